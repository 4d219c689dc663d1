"""What a fit may ask about a trial network, of which it tries thousands without building a `Material`."""

import math
from typing import NamedTuple

import numpy as np

from polyrubber.errors import InputError
from polyrubber.kernel.elastic.isochoric import Isochoric, tube_jets
from polyrubber.kernel.elastic.moduli import MAX_TABLE_STRETCH
from polyrubber.kernel.history import groups, scission
from polyrubber.kernel.history.scission import Thresholds, broken_share
from polyrubber.kernel.models.base import Accuracy
from polyrubber.kernel.models.chain_terms import ChainTerms
from polyrubber.kernel.models.load_sharing import chain_function
from polyrubber.kernel.models.variant import Variant
from polyrubber.kernel.table import plan
from polyrubber.network.network import Network

#: The largest `table_stretch`, and the stiffest links whose table goes on past taut chains.
LONGEST_TABLE, STIFFEST_LINKS = MAX_TABLE_STRETCH, plan.STIFFEST_LINKS
#: The least `rupture` of scission over its `onset`, and the largest `rupture` of rigid links.
NARROWEST_SCISSION, RIGID_RUPTURE = scission.NARROWEST, groups.RIGID_RUPTURE
_LADDER = 6 * np.linspace(0, 1, 36) ** 2


class Trial(NamedTuple):
    """The energy of a network and its shear modulus, both per unit of M kT."""

    jets: np.ndarray
    differentiable: bool
    shear_modulus: float


def network_trial(
    network: Network, variant: Variant, strains: np.ndarray, accuracy: Accuracy, largest_stretch: float
) -> Trial | None:
    """The direct sum at `strains`, which reach `largest_stretch`; None if any of them has no answer."""
    try:
        energy = Isochoric(network, variant)
    except InputError:  # it is locked at rest
        return None
    model = energy.model
    locks_at_a_stretch = energy.locks and model.differentiable and not energy.taut_region.by_invariant
    if locks_at_a_stretch and model.taut_stretch <= largest_stretch:
        return None
    jets, status = energy.jets(strains, accuracy, (0, 1))
    return None if status.any() else Trial(jets, model.differentiable, energy.nominal_modulus)


def table_can_reach(network: Network, variant: Variant, stretch: float) -> bool:
    """False where lock-up would end the network's table first, in any mode."""
    return Isochoric(network, variant).table_can_reach(stretch)


def tube_trial(strains: np.ndarray, exponent: float) -> np.ndarray:
    """The jets of the tube term, per unit of its modulus."""
    return tube_jets(strains, exponent)


def rough_response(network: Network, nodes: np.ndarray, load_sharing: bool) -> tuple[np.ndarray, float]:
    """φ' at the squared stretches `nodes`, where the closed-form energy is the sphere average of φ; and lock-up."""
    terms = chain_function(network, load_sharing)
    return terms.rough_slope(nodes), terms.reach**-0.5 if terms.locks else math.inf


def rough_species(network: Network, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each species: d/ℓ of its tautest chain, and its share of φ' at `nodes`. No chain is Gaussian."""
    (law,) = network.composition.chains.laws
    secant, tautness, slopes = law.rough_secant(), [], []
    for kind in range(len(network.composition.fractions)):
        terms = ChainTerms(network, [kind])
        squares, weights = terms.by_law[law]
        # Terms are shared between the nearest two of a ladder that hangs from the tautest, so the sum stays smooth.
        rung = np.interp(np.log(terms.reach / squares.clip(1e-300)), _LADDER, np.arange(len(_LADDER)))
        lower = np.minimum(rung.astype(int), len(_LADDER) - 2)
        stiffness = weights * squares / 2
        shares = np.bincount(lower, stiffness * (lower + 1 - rung), len(_LADDER))
        shares += np.bincount(lower + 1, stiffness * (rung - lower), len(_LADDER))
        extension = np.sqrt(np.outer(terms.reach * np.exp(-_LADDER[shares > 0]), nodes))
        slopes.append(shares[shares > 0] @ np.interp(extension, *secant))
        tautness.append(terms.reach**0.5)
    return np.array(tautness), np.array(slopes)


def surviving_share(top: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Of chains that break between the energies `low` and `high`, and whose largest so far is `top`."""
    return 1 - broken_share(top, Thresholds(1, low, high, 1 / np.log(high / low)))[0]


def mean_segments(network: Network) -> float:
    """The number average over its chains."""
    return network.composition.mean_segments
