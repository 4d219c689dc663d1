"""A material's curve in a standard test, and how far the test goes by default."""

import math

import numpy as np
from numpy.typing import ArrayLike

from polyrubber.errors import InputError, positive
from polyrubber.kernel.curves.modes import MODES
from polyrubber.kernel.curves.plot import stretch_to_show
from polyrubber.kernel.material import Material
from polyrubber.kernel.runtime.progress import progress_bar
from polyrubber.kernel.trials import mean_segments
from polyrubber.lab.curves import Curve, check_mode, check_stretch
from polyrubber.lab.homogeneous.history import stress_along
from polyrubber.lab.homogeneous.paths import travel
from polyrubber.lab.homogeneous.stress import nominal_and_true_stress

_DEFAULT_POINTS = 41


def curve(
    material: Material,
    mode: str = "uniaxial",
    stretch: ArrayLike | None = None,
    *,
    time: ArrayLike | None = None,
    rate: float | None = None,
) -> Curve:
    """The nominal stress of `material` in one test. With a bulk modulus, the free faces move as it dictates.

    A material with memory starts virgin and at rest, and goes straight from row to row in their order. Viscous
    branches need `time` or `rate`. The result does not depend on how many rows lie along the way.

    Args:
        material: any variant of the model.
        mode: "uniaxial", "equibiaxial", "pure-shear" (planar tension), "simple-shear" or "biaxial".
        stretch: (n,), or (n, 2) if biaxial. In simple shear, the amount of shear. By default it runs from rest to a
            little short of lock-up.
        time: (n,), in seconds since the test left rest. Two rows at one time make a jump, and so do first rows that
            lie in a hold.
        rate: in place of `time`, a constant engineering strain rate per second.

    Raises:
        DeformationError: at a stretch past lock-up.

    Example:
        Gaussian chains are neo-Hookean, with the stress G (λ - 1/λ²) in tension.

        >>> import polyrubber as pr
        >>> from polyrubber import lab
        >>> rubber = pr.Material(pr.Network({100: 1}, law="gaussian"), shear_modulus=0.4)
        >>> lab.curve(rubber, "uniaxial", [1.0, 2.0]).stress.round(6).tolist()
        [0.0, 0.7]
    """
    _check_material(material)
    mode = check_mode(mode)
    if stretch is None:
        if mode not in MODES:
            raise InputError("A biaxial curve has no default path. Give stretch, of shape (n, 2).")
        stretch = even_steps(mode, 1.0, default_max_stretch(material), _DEFAULT_POINTS)
    stretch = check_stretch(mode, stretch)
    times = _times(mode, stretch, time, rate)
    if material.branches and times is None:
        raise InputError(
            "This material is viscous, so its curve depends on the speed. Give rate=, the engineering strain rate "
            "per second, or time= for each row. For a slow first loading, use material.replace(viscous=())."
        )
    notes = ("from virgin material, with the rows in their order",) * material.has_memory
    return Curve(mode, stretch, stresses(material, mode, stretch, times)[0], time=times, notes=notes)


def frequency_sweep(material: Material, frequencies: ArrayLike) -> dict[str, np.ndarray]:
    """The shear moduli of virgin material in a small oscillation about rest. In tension they are three times these.

    Args:
        material: one with viscous branches.
        frequencies: (n,), in Hz.

    Returns:
        The arrays "frequency_Hz", "storage_modulus", "loss_modulus" and "loss_factor", which is tan δ.

    Example:
        >>> import math
        >>> import polyrubber as pr
        >>> from polyrubber import lab
        >>> rubber = pr.Material(pr.Network({25: 1}), 0.5, viscous=[pr.Maxwell(shear_modulus=1.0, time=1.0)])
        >>> lab.frequency_sweep(rubber, [1 / (2 * math.pi)])["loss_factor"].round(6).tolist()
        [0.5]
    """
    _check_material(material)
    if not material.branches:
        raise InputError(
            "This material has no viscous branches, so its modulus is the same at every frequency and it has no "
            "loss. Give it some, or fit them with --viscous N."
        )
    frequency = _numbers(frequencies)
    if frequency.ndim != 1 or not frequency.size or not ((frequency >= 1e-30) & (frequency <= 1e30)).all():
        raise InputError(
            "frequencies must list numbers from 1e-30 to 1e30 Hz, such as np.geomspace(0.01, 100)."
        )
    modulus = np.full(len(frequency), complex(material.initial_shear_modulus))
    for branch in material.branches:
        phase = 2j * np.pi * frequency * branch.time
        modulus += branch.shear_modulus * phase / (1 + phase)
    return {
        "frequency_Hz": frequency,
        "storage_modulus": modulus.real,
        "loss_modulus": modulus.imag,
        "loss_factor": modulus.imag / modulus.real,
    }


def stresses(
    material: Material, mode: str, stretch: np.ndarray, time: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The nominal and the true stress, with or without memory."""
    if material.has_memory:
        with progress_bar("Following the test", "about a second for 10,000 rows"):
            return stress_along(material, mode, stretch, time)
    return nominal_and_true_stress(material, mode, stretch)


def _check_material(material: object) -> None:
    if not isinstance(material, Material):
        raise InputError(f"material must be a Material, such as load_material gives, not {material!r}.")


def _numbers(given: ArrayLike) -> np.ndarray:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        return np.array(math.nan)


def _times(mode: str, stretch: np.ndarray, time: ArrayLike | None, rate: float | None) -> np.ndarray | None:
    if time is None:
        if rate is not None and not 1e-30 <= positive("rate", rate) <= 1e30:
            raise InputError(f"rate must lie between 1e-30 and 1e30 per second, not {rate:g}.")
        return None if rate is None else travel(mode, stretch) / rate
    if rate is not None:
        raise InputError("Give time or rate, and not both.")
    times = _numbers(time)
    if times.shape != stretch.shape[:1] or not (np.diff(times, prepend=0) >= 0).all() or times[-1] > 1e100:
        raise InputError(
            f"time must give the seconds at each of the {len(stretch)} rows. They start at zero or later, are finite, "
            "and never fall."
        )
    return times


def default_max_stretch(material: Material) -> float:
    groups = material.breaking_chains.breaking if material.breaking_chains else ()
    return stretch_to_show(material.holding_chains, math.sqrt(mean_segments(material.network)), groups)


def even_steps(mode: str, low: float, high: float, points: int) -> np.ndarray:
    """In simple shear, between the amounts of shear that have these principal stretches."""
    if mode == "simple-shear":
        low, high = low - 1 / low, high - 1 / high
    return np.linspace(low, high, points).round(12)
