"""The stress in a homogeneous test, at constant volume or with faces that are free of stress."""

import math

import numpy as np
from scipy.optimize.elementwise import find_root

from polyrubber.errors import DeformationError, SolveError
from polyrubber.kernel.elastic.volumetric import volumetric_terms
from polyrubber.kernel.material import Material
from polyrubber.kernel.models.base import Accuracy
from polyrubber.kernel.runtime.progress import Advance, progress_bar
from polyrubber.kernel.status import EXPLANATIONS, Status
from polyrubber.lab.homogeneous.deformations import Deformations

#: How a change of volume is shared among the axes: those that are not held take it.
SWELLING = {"uniaxial": (0, 0.5, 0.5)} | dict.fromkeys(("equibiaxial", "pure-shear", "biaxial"), (0, 0, 1))
_LARGEST_LOG_VOLUME = 4.0
_BEST_SLOW_ACCURACY = 1e-6
_USUAL_SUMS = 7  # for the progress bar: how often each row is summed until its faces are free


def nominal_and_true_stress(
    material: Material, mode: str, stretch: np.ndarray, accuracy: float = 1e-7
) -> tuple[np.ndarray, np.ndarray]:
    """The nominal and the true stress."""
    deformations, volume = Deformations.of_test(mode, stretch), np.ones(stretch.size)
    if material.bulk_modulus is not None and mode in SWELLING:
        shift = np.array(SWELLING[mode]) - 1 / 3
        with progress_bar("Freeing the faces", guessed=True) as advance:
            advance(0, _USUAL_SUMS * len(deformations.strains))
            log_volume = _log_volume(material, deformations, shift, accuracy, advance)
        deformations = Deformations(deformations.strains + np.outer(log_volume, shift), deformations.weights)
        volume = np.exp(log_volume)
    nominal = direct_stress(material, deformations, accuracy).reshape(stretch.shape)
    return nominal, nominal if mode == "simple-shear" else nominal * stretch / volume.reshape(stretch.shape)


def direct_stress(material: Material, deformations: Deformations, accuracy: float) -> np.ndarray:
    """A state that the material cannot reach raises a `DeformationError`."""
    stress = deformations.stress(
        direct_jets(material, deformations, accuracy), material.elastic.differentiable
    )
    return np.where(deformations.strains.any(axis=1), stress, 0.0)


def direct_jets(material: Material, deformations: Deformations, accuracy: float) -> np.ndarray:
    """The elastic energy of all that cannot break."""
    elastic = material.holding_chains
    if not elastic.cheap:
        accuracy = max(accuracy, _BEST_SLOW_ACCURACY)
    jets, status = elastic.jets(deformations.distinct, Accuracy(accuracy, tangent=False))
    if status.any():
        first = int((status != 0).argmax())
        code = Status(status[first])
        cause = material.explain(code) if code == Status.LOCKED else EXPLANATIONS[code]
        row = int(deformations.each_row(np.arange(len(status)) == first).argmax())
        raise DeformationError(
            f"At a largest principal stretch of {math.exp(deformations.distinct[first, 0]):.5g}: {cause}",
            (row,),
            code,
        )
    return jets


def _log_volume(
    material: Material, deformations: Deformations, shift: np.ndarray, accuracy: float, advance: Advance
) -> np.ndarray:
    """The ln J at which axis 3 is free of stress."""
    bulk_modulus, differentiable = material.bulk_modulus, material.elastic.differentiable

    def free_stress(log_volume: np.ndarray, rows: np.ndarray) -> np.ndarray:
        moved = Deformations(
            deformations.strains[rows] + np.outer(log_volume, shift), deformations.weights[rows]
        )
        simo_taylor = material.volumetric == "simo-taylor"
        mean = volumetric_terms(np.exp(log_volume), log_volume, bulk_modulus, simo_taylor)[1]
        deviatoric = moved.deviatoric(direct_jets(material, moved, accuracy), differentiable)
        advance(len(rows), 0)
        return (deviatoric[:, 2] + mean) / bulk_modulus

    log_volume, rows = np.zeros(len(deformations.strains)), np.arange(len(deformations.strains))
    start = free_stress(log_volume, rows)
    loaded = rows[(np.abs(start) > 1e-15) & deformations.strains.any(axis=1)]
    if not len(loaded):
        return log_volume
    # The bracket grows from the constant volume, so that it finds the branch that starts from rest.
    near, far, short = log_volume.copy(), (-1.5 * start).clip(-0.02, 0.02), loaded
    while len(short := short[free_stress(far[short], short) * start[short] > 0]):
        near[short], far[short] = far[short], 1.3 * far[short]
        if np.abs(far).max() > _LARGEST_LOG_VOLUME:
            raise SolveError(
                f"With bulk_modulus = {bulk_modulus:g} the volume collapses before the test ends. Raise it, "
                "set volumetric = 'simo-taylor', or stretch less."
            )
    bracket = np.minimum(near, far)[loaded], np.maximum(near, far)[loaded]
    found = find_root(free_stress, bracket, args=(loaded,), tolerances={"xrtol": accuracy / 10})
    if not found.success.all():
        raise SolveError(
            "No volume leaves the free faces without stress. Use a larger bulk_modulus, or none."
        )
    log_volume[loaded] = found.x
    return log_volume
