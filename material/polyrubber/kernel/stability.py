"""Where an incompressible material stops being stable along the standard tests."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polyrubber.errors import InputError, number
from polyrubber.kernel.curves.modes import POWERS, mode_gradients
from polyrubber.kernel.models.jet import PLANE
from polyrubber.kernel.response import Response
from polyrubber.kernel.runtime.progress import progress_bar

_START = 1e-4


class Stability(NamedTuple):
    """The first stretch (in simple shear, the amount of shear) at which each property fails; None if it holds.

    Attributes:
        drucker: Kirchhoff stress stops being monotone in logarithmic strain, the check that Abaqus makes.
        ellipticity: a plane shear wave loses its stiffness, so that bands can form.
        checked_to: where the search ended: the stretch asked for, or the end of the material's range.
    """

    drucker: float | None
    ellipticity: float | None
    checked_to: float


def stability_along_tests(
    evaluate: Callable[[np.ndarray], Response], max_stretch: float, points: int
) -> dict[str, Stability]:
    """`evaluate` is the isochoric response, with bad points flagged."""
    if number("max_stretch", max_stretch) < 1.01:
        raise InputError(f"max_stretch must be 1.01 or more, not {max_stretch!r}.")
    strains = np.append(_START, np.linspace(0, math.log(max_stretch), points + 1)[1:])
    found = {}
    with progress_bar("Checking stability") as advance:
        advance(0, 2 * len(POWERS))
        for mode in POWERS:
            # Equibiaxial compression is uniaxial tension, and so on: the largest stretch is the same throughout.
            for sense, scale in (("tension", 1), ("compression", min(POWERS[mode]))):
                found[f"{mode}-{sense}"] = _scan(evaluate, mode, strains / scale)
                advance(1, 0)
    # Simple shear is pure shear with turned axes, and neither property depends on the axes.
    drucker, ellipticity, end = (None if x is None else x - 1 / x for x in found["pure-shear-tension"])
    found["simple-shear"] = Stability(drucker, ellipticity, end or 0.0)
    return found


def _scan(evaluate: Callable[[np.ndarray], Response], mode: str, strains: np.ndarray) -> Stability:
    margins = _margins(evaluate, mode, strains)
    valid = int(np.append(np.isnan(margins[:, 0]), True).argmax())
    onsets: list[float | None] = []
    for criterion in range(2):
        failed = np.flatnonzero(margins[:valid, criterion] <= 0)
        if not failed.size or failed[0] == 0:
            onsets.append(1.0 if failed.size else None)
            continue
        low, high = strains[failed[0] - 1 : failed[0] + 1]
        for _ in range(8):
            middle = (low + high) / 2
            holds = _margins(evaluate, mode, np.array([middle]))[0, criterion] > 0
            low, high = (middle, high) if holds else (low, middle)
        onsets.append(math.exp(high))
    return Stability(onsets[0], onsets[1], math.exp(strains[valid - 1]) if valid else 1.0)


def _margins(evaluate: Callable[[np.ndarray], Response], mode: str, strains: np.ndarray) -> np.ndarray:
    """The least stiffness by each criterion, (n, 2); NaN where there is no answer."""
    F = mode_gradients(mode, np.exp(strains))
    # Equal stretches are separated slightly, since a kink there shows only as a negative stiffness beside it.
    F = F * np.exp(_START / 10 * np.array([0.3, 0.7, -1]))
    response, margins = evaluate(F), np.full((len(F), 2), np.nan)
    assert response.tangent is not None
    for point in np.flatnonzero(response.status == 0):
        stretches, tangent = F[point].diagonal(), response.tangent[point]
        hessian = (
            np.einsum("aabb->ab", tangent) * np.outer(stretches, stretches)
            + response.stress[point] * stretches
        )
        kirchhoff = response.stress[point].diagonal() * stretches
        logarithms = np.log(stretches)
        shear = [(kirchhoff[a] - kirchhoff[a - 1]) / (logarithms[a] - logarithms[a - 1]) for a in range(3)]
        margins[point] = (
            min(*np.linalg.eigvalsh(PLANE @ hessian @ PLANE.T), *shear),
            least_wave_stiffness(stretches[None], tangent[None])[0],
        )
    return margins


def least_wave_stiffness(stretches: np.ndarray, tangents: np.ndarray, angles: int = 31) -> np.ndarray:
    """At diagonal states (n, 3): over normals N and amplitudes m that keep the volume, m·F⁻ᵀN = 0."""
    # Every wave normal in the three principal planes and between them; by symmetry one octant is enough.
    polar, azimuth = (grid.ravel() for grid in np.meshgrid(*[np.linspace(0, np.pi / 2, angles)] * 2))
    directions = np.column_stack(
        [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    )
    # Bands form at angles that are moderate either before or after the deformation, or half-way.
    normals = np.hstack([directions * stretches[:, None] ** power for power in (0, 0.5, 1)])
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    dyads = (normals[..., None] * normals[:, :, None]).reshape(*normals.shape[:2], 9)
    acoustic = (dyads @ tangents.transpose(0, 2, 4, 1, 3).reshape(-1, 9, 9)).reshape(*normals.shape, 3)
    current = normals / stretches[:, None]
    first = np.cross(current, [1, -1, 0])  # never parallel to a normal in the first octant
    first, second = (m / np.linalg.norm(m, axis=2, keepdims=True) for m in (first, np.cross(current, first)))
    on_first, on_second = (np.einsum("nwij,nwj->nwi", acoustic, m) for m in (first, second))
    a, b, c = (
        np.einsum("nwi,nwi->nw", *pair)
        for pair in ((first, on_first), (first, on_second), (second, on_second))
    )
    return ((a + c) / 2 - np.hypot((a - c) / 2, b)).min(axis=1)
