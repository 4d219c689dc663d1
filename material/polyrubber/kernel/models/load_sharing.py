"""φ for chains that share the stretch of each direction. This is our extension, and not the paper's.

    φ(λ²) = min Σ c n ψ(y λ_j)   subject to   Σ c n y² λ_j = λ Σ c n y²,      y = d/ℓ

At the minimum a chain's force is t y, with one multiplier t, and dφ/dλ = t Σ c n y².
"""

import math
from collections.abc import Sequence

import numpy as np

from polyrubber.kernel.models.chain_terms import ChainTerms
from polyrubber.kernel.models.piecewise import LARGEST_SQUARE, SMALLEST_GAP, Piecewise, integrate
from polyrubber.network.network import Network

#: A sum over terms is smooth in ln y, so each unit of it needs only this many.
_NODES = np.cos(np.pi * (np.arange(16) + 0.5) / 16)
_ROUGH_FORCES = np.exp(np.arange(-5, 18, 0.02))
_STEP = 0.1  # in ln t, between knots


class SharedLoad:
    """Stands in for `ChainTerms`. `reach` is one over the squared stretch at which all chains are taut."""

    linear = 0.0

    def __init__(self, terms: ChainTerms) -> None:
        self._terms = {law: _condensed(x[x > 0], (w * x)[x > 0]) for law, (x, w) in terms.by_law.items()}
        self.stiffness = terms.stiffness
        self.reach = (self.stiffness / sum(float(g @ (1 / y)) for y, g in self._terms.values())) ** 2
        #: One Gaussian chain takes up any stretch.
        self.locks = all(law.locks for law in self._terms)
        self._tautest = max(float(y.max()) for y, _ in self._terms.values())

    def stretch(self, multiplier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """λ, and its derivative in t."""
        stretch, rate = np.zeros((2, len(multiplier)))
        for law, (y, g) in self._terms.items():
            chains = law.at_force(np.outer(multiplier, y))
            stretch += chains.extension @ (g / y)
            rate += (chains.extension_rate / chains.force_rate) @ g
        return stretch / self.stiffness, rate / self.stiffness

    def rough_slope(self, squares: np.ndarray) -> np.ndarray:
        """φ' to about 1e-4."""
        multiplier = _ROUGH_FORCES / self._tautest
        terms = self._terms.items()
        stretch = sum((g / y) @ law.rough_extension(y[:, None] * multiplier) for law, (y, g) in terms)
        stretch /= self.stiffness
        return np.interp(np.sqrt(squares), stretch, self.stiffness * multiplier / (2 * stretch))

    def table(self) -> Piecewise:
        # A worm-like energy has a term in r³, which is singular in r² at zero.
        first = 1e-7 if any(law.name == "worm-like" for law in self._terms) else 0.5
        grid = np.exp(np.arange(math.log(first), 45, _STEP)) / self._tautest
        squares = self.stretch(grid)[0] ** 2
        kept = squares * self.reach < (1 - SMALLEST_GAP if self.locks else LARGEST_SQUARE)
        grid, knots = np.append(0, grid[kept]), np.append(0, squares[kept])

        def slope(s: np.ndarray) -> np.ndarray:
            wanted = np.sqrt(s)
            multiplier = np.interp(wanted, np.sqrt(knots), grid)
            for _ in range(4):
                stretch, rate = self.stretch(multiplier)
                multiplier -= (stretch - wanted) / rate
            return self.stiffness * multiplier / (2 * wanted)

        return integrate(knots, slope)


def chain_function(
    network: Network, load_sharing: bool, members: Sequence[int] | None = None
) -> ChainTerms | SharedLoad:
    """Gaussian chains alone take equal stretches, shared or not."""
    terms = ChainTerms(network, members)
    return SharedLoad(terms) if load_sharing and terms.nonlinear else terms


def _condensed(squares: np.ndarray, stiffness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """y and c n y². Where terms are many, they are spread over Chebyshev nodes in ln y."""
    logarithm = np.log(squares) / 2
    if len(squares) <= len(_NODES):
        return np.exp(logarithm), stiffness
    places, shares = [], []
    for unit in np.unique(np.floor(logarithm)):
        own = np.floor(logarithm) == unit
        x, g = logarithm[own], stiffness[own]
        if len(x) > len(_NODES) and np.ptp(x) > 1e-9:
            centre, half = (x.max() + x.min()) / 2, np.ptp(x) / 2
            given, nodes = (
                np.polynomial.chebyshev.chebvander(z, len(_NODES) - 1) for z in ((x - centre) / half, _NODES)
            )
            x, g = centre + half * _NODES, np.linalg.solve(nodes.T, g @ given)
        places.append(x)
        shares.append(g)
    return np.exp(np.concatenate(places)), np.concatenate(shares)
