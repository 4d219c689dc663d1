"""Force-extension laws of one chain, per Kuhn segment and in units of kT and the segment length.

With x = r/ℓ the extension over the contour length and η the force, extensible links add η/κ to x.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from polyrubber.cache import memoized

LAWS = ("kuhn-grun", "gaussian", "worm-like")


class ForceExtension(NamedTuple):
    """A law along a parameter p ≥ 0 in which it is explicit. Rates are derivatives in p."""

    extension: np.ndarray
    extension_rate: np.ndarray
    force: np.ndarray
    force_rate: np.ndarray
    energy: np.ndarray


def _gaussian(p: np.ndarray) -> ForceExtension:
    one = np.ones_like(p)
    return ForceExtension(p / 3, one / 3, p, one, p * p / 6)


def _kuhn_grun(p: np.ndarray) -> ForceExtension:
    """x = L(η). Below η = 1 the closed forms cancel, so Lambert's continued fraction is used."""
    small = p < 1
    square = np.minimum(p, 1) ** 2
    fraction = np.full_like(p, 19.0)
    for odd in range(17, 1, -2):
        fraction = odd + square / fraction
    large = np.maximum(p, 1)
    decay = np.exp(-2 * large)
    coth_excess = 2 * decay / (1 - decay)
    extension = np.where(small, p / fraction, 1 + coth_excess - 1 / large)
    rate = np.where(small, 1 - extension**2 - 2 / fraction, large**-2 - coth_excess * (2 + coth_excess))
    # η/sinh η = sqrt((η coth η)² - η²), and η coth η = 1 + η x.
    work = square / fraction
    energy = np.where(
        small,
        work + np.log1p(work * (2 + work) - square) / 2,
        large * coth_excess - 1 + np.log(2 * large / (1 - decay)),
    )
    return ForceExtension(extension, rate, p, np.ones_like(p), energy)


def _worm_like(p: np.ndarray) -> ForceExtension:
    """Marko and Siggia's η = 1/(2 (1 - x)²) - 1/2 + 2x, for a segment of two persistence lengths."""
    x, rate = p / (1 + p), (1 + p) ** -2
    return ForceExtension(x, rate, p * p / 2 + p + 2 * x, p + 1 + 2 * rate, x * (p / 2 + x))


_RIGID_LAWS = {"kuhn-grun": _kuhn_grun, "gaussian": _gaussian, "worm-like": _worm_like}


@memoized
def _rigid_samples(name: str, start: float, stop: float, step: float) -> tuple[np.ndarray, ForceExtension]:
    p = np.exp(np.arange(start, stop, step))
    return p, _RIGID_LAWS[name](p)


@dataclass(frozen=True)
class ChainLaw:
    name: str
    link_stiffness: float | None = None

    @property
    def linear(self) -> bool:
        return self.name == "gaussian"

    @property
    def locks(self) -> bool:
        return not self.linear and self.link_stiffness is None

    @property
    def compliance(self) -> float:
        return 1 / self.link_stiffness if self.link_stiffness else 0.0

    def at(self, p: np.ndarray) -> ForceExtension:
        return self._with_links(_RIGID_LAWS[self.name](p))

    def at_force(self, force: np.ndarray) -> ForceExtension:
        """To round-off. Only the worm-like law has a parameter other than its force."""
        if self.name != "worm-like":
            return self.at(force)
        p = 2 * force / (3 + np.sqrt(9 + 2 * force))
        for _ in range(5):
            guess = _worm_like(p)
            p = p - (guess.force - force) / guess.force_rate
        return self.at(p)

    def rough_extension(self, force: np.ndarray) -> np.ndarray:
        """Many times quicker than `at_force`, for an error of about 1e-16 over the force."""
        if self.name != "kuhn-grun":
            return self.at_force(force).extension
        return 1 / np.tanh(force) - 1 / force + self.compliance * force

    def rough_secant(self) -> tuple[np.ndarray, np.ndarray]:
        """Extensions that are close enough to interpolate between, and the force over each."""
        rigid = _rigid_samples(self.name, -5, 18, 0.02)[1]
        extension = rigid.extension + self.compliance * rigid.force
        return extension, rigid.force / extension

    def sampled(self, start: float, stop: float, step: float) -> tuple[np.ndarray, ForceExtension]:
        """p at even steps in ln p, and the curve there. It is quick, for fits that try many link stiffnesses."""
        p, rigid = _rigid_samples(self.name, start, stop, step)
        return p, self._with_links(rigid)

    def _with_links(self, rigid: ForceExtension) -> ForceExtension:
        x, rate, force, force_rate, energy = rigid
        c = self.compliance
        return ForceExtension(
            x + c * force, rate + c * force_rate, force, force_rate, energy + c * force**2 / 2
        )

    def force(self, extension: np.ndarray) -> np.ndarray:
        """The inverse of the law, to round-off. For rigid links, `extension` must be below 1."""
        grid, curve = self.sampled(-8, 25 if self.locks else 45, 0.1)
        p = np.interp(extension, np.append(0, curve.extension), np.append(0, grid))
        for _ in range(3):
            guess = self.at(p)
            p = p - (guess.extension - extension) / guess.extension_rate
        return self.at(p).force

    def rms_length(self, segments: float) -> float:
        """The root of ⟨r²⟩ under the density r² exp(-n ψ), by the trapezoidal rule in ln p."""
        if self.linear:
            return math.sqrt(segments * (1 + 3 * self.compliance))
        squares, energy, rate, p = _length_samples(self)
        density = squares * np.exp(-segments * energy) * rate * p
        return segments * math.sqrt(density @ squares / density.sum())


@lru_cache(maxsize=4)  # a fit asks for each of its chains, and for several networks in a row
def _length_samples(law: ChainLaw) -> tuple[np.ndarray, ...]:
    p, curve = law.sampled(-23, 20, 0.1)
    return curve.extension**2, curve.energy, curve.extension_rate, p
