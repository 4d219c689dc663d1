"""One cross-link, as the paper studies it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polyrubber.errors import DeformationError, InputError
from polyrubber.kernel.elastic.spectral import principal_frame
from polyrubber.kernel.models.base import Accuracy
from polyrubber.kernel.models.cross_link_sum import cross_link_energy
from polyrubber.kernel.models.free_rotation import FreeCrossLink
from polyrubber.kernel.models.junction import junction_energy, springs_of
from polyrubber.kernel.models.orientations import NoAnswer
from polyrubber.kernel.models.relaxation import relax
from polyrubber.kernel.models.variant import Variant
from polyrubber.kernel.response import as_gradients, point_name
from polyrubber.kernel.runtime.progress import progress_bar
from polyrubber.kernel.runtime.threads import thread_map
from polyrubber.kernel.status import EXPLANATIONS, Status
from polyrubber.network.frozen import Frozen, shadowable
from polyrubber.network.links import CrossLinkGeometry
from polyrubber.network.lockup import fixed_junction_tautness, relaxed_tautness
from polyrubber.network.sites import (
    GivenSites,
    Sites,
    check_functionality,
    default_sites,
    sites_as_given,
    unit_sites,
)
from polyrubber.network.species import Chains, Species, as_given, as_species


@dataclass(frozen=True, eq=False)
class CrossLinkState:
    """A cross-link in one orientation. Lengths are in Kuhn segments, energy in kT, forces in their ratio.

    Attributes:
        energy: of the chains.
        rotation: Q, which turns the cross-link before F acts.
        junction: its position after the deformation, (3,).
        ends: F Q X for each chain, (k, 3).
        stretches: each chain's length over its rest length, (k,).
        extensions: each chain's length over its contour length, (k,).
        forces: each chain's pull on the junction, (k, 3). They cancel at an exact junction.
    """

    energy: float
    rotation: np.ndarray
    junction: np.ndarray
    ends: np.ndarray
    stretches: np.ndarray
    extensions: np.ndarray
    forces: np.ndarray


class CrossLink(Frozen):
    """One cross-link of three to eight chains. It cannot be changed; see `replace`.

    Chain i ends at Xᵢ, one rest length along its site. Turned by Q and deformed by F, with the junction at y,
    the cross-link stores W(Q) = Σ wᵢ(|F Q Xᵢ - y|), where wᵢ is the chain's energy.

    Args:
        chains: each a number of Kuhn segments or a `Species`, in the order of the paper's sites.
        law, rest_length, link_stiffness, sites: as for `Network`.

    Examples:
        >>> import polyrubber as pr
        >>> pr.CrossLink([40, 120, 120, 120], rest_length="sqrt-n").chains
        (40.0, 120.0, 120.0, 120.0)
    """

    _cross_link: CrossLinkGeometry
    _species: tuple[Species, ...]
    _sites: GivenSites

    def __init__(
        self,
        chains: Sequence[float | Species],
        law: str = "kuhn-grun",
        rest_length: str = "rms",
        link_stiffness: float | None = None,
        *,
        sites: Sites = None,
    ) -> None:
        if not isinstance(chains, Sequence | np.ndarray) or isinstance(chains, str):
            raise InputError(
                f"chains must list the chains' segments, as in [40, 120, 120, 120]; got {chains!r}."
            )
        k = check_functionality(len(chains))
        directions = default_sites(k) if sites is None else unit_sites(sites)
        if len(directions) != k:
            raise InputError(
                f"There are {k} chains but {len(directions)} sites. Give one site to each chain."
            )
        species = [as_species(chain) for chain in chains]
        kinds = list(dict.fromkeys(species))
        members = np.array([kinds.index(kind) for kind in species])
        cross_link = CrossLinkGeometry(Chains(kinds, law, rest_length, link_stiffness), members, directions)
        vars(self).update(_cross_link=cross_link, _species=tuple(species), _sites=sites_as_given(sites))

    def replace(self, **changes: Any) -> "CrossLink":
        """A changed copy.

        Args:
            changes: any keywords of `CrossLink`.

        Examples:
            >>> import polyrubber as pr
            >>> pr.CrossLink([40, 120, 120]).replace(law="gaussian")
            CrossLink(chains=(40.0, 120.0, 120.0), law='gaussian', rest_length='rms')
        """
        self._check_names(changes)
        return CrossLink(**self.keywords() | changes)

    @shadowable
    def chains(self) -> tuple[float | Species, ...]:
        """Segments, or a `Species` where it has its own law or segment length."""
        return tuple(map(as_given, self._species))

    @shadowable
    def law(self) -> str:
        """As for `Network`."""
        return self._cross_link.chains.law

    @shadowable
    def rest_length(self) -> str:
        """As for `Network`."""
        return self._cross_link.chains.rest_length

    @shadowable
    def link_stiffness(self) -> float | None:
        """As for `Network`."""
        return self._cross_link.chains.link_stiffness

    @shadowable
    def sites(self) -> GivenSites:
        """As for `Network`."""
        return self._sites

    def keywords(self) -> dict[str, Any]:
        return self._our_values(CrossLink, ("chains", "law", "rest_length", "link_stiffness", "sites"))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._rebuilding(CrossLink, self.keywords())

    def __setstate__(self, old: dict[str, Any]) -> None:
        """Reads a pickle of version 0.1.0, which holds only the arrays."""
        cross_link = old.pop("_link")
        arrays = cross_link.chains
        laws = [None if law.name == arrays.law else law.name for law in arrays.laws]
        kinds = [
            Species(n, laws[i], contour / n)
            for n, i, contour in zip(arrays.segments, arrays.law_index, arrays.contour, strict=True)
        ]
        sites = (
            None
            if np.array_equal(cross_link.sites, default_sites(len(cross_link.sites)))
            else cross_link.sites
        )
        options = (arrays.law, arrays.rest_length, arrays.link_stiffness)
        CrossLink.__init__(self, [kinds[i] for i in cross_link.members], *options, sites=sites)
        vars(self).update(old)

    def __repr__(self) -> str:
        return f"CrossLink({self._listed_keywords()})"

    def energy(
        self,
        F: ArrayLike,
        limit: str = "frame-averaging",
        junction: str = "gaussian",
        *,
        method: str = "auto",
        rule: str | int | None = None,
        beta: float | None = None,
        torsion: float | None = None,
        fluctuations: bool = False,
    ) -> float | np.ndarray:
        """The paper's W_c in kT: W(Q) averaged or minimised over Q, as `limit` says.

        Args:
            F: (..., 3, 3), taken as given: no change of volume is split off.
            limit, junction, method, rule, beta, torsion, fluctuations: as for `Material`.

        Examples:
            >>> import numpy as np
            >>> import polyrubber as pr
            >>> gaussian = pr.CrossLink([50, 50, 50, 50], law="gaussian")
            >>> round(gaussian.energy(np.diag([2, 1, 0.5])), 6)  # four chains of I1/2 each
            10.5
        """
        variant = Variant(limit, junction, method, rule, beta, torsion, fluctuations)
        F = as_gradients(F)
        _, stretches, _, status = principal_frame(F.reshape(-1, 3, 3))
        energy_at = cross_link_energy(self._cross_link, variant)

        def one(point: int) -> float:
            try:
                if status[point]:
                    raise NoAnswer(status[point])
                if not variant.rotates_freely and self._locked(stretches[point], variant.junction):
                    raise NoAnswer(Status.LOCKED)
                strains = np.log(stretches[point])
                if variant.limit == "frame-averaging":
                    with suppress(NoAnswer):  # more digits cost little, except very near lock-up
                        return energy_at(strains, Accuracy(1e-8, tangent=False))[0]
                return energy_at(strains, Accuracy(1e-6, tangent=False, energy_only=True))[0]
            except NoAnswer as failure:
                raise self._error(failure, tuple(map(int, np.unravel_index(point, F.shape[:-2])))) from None
            finally:
                advance(1, 0)

        with progress_bar("Summing over orientations") as advance:
            advance(0, len(status))
            energies: np.ndarray = np.array(thread_map(one, range(len(status)))).reshape(F.shape[:-2])
        return energies if energies.ndim else float(energies)

    def inspect(
        self,
        F: ArrayLike,
        limit: str = "frame-averaging",
        junction: str = "gaussian",
        *,
        rotation: ArrayLike | None = None,
    ) -> CrossLinkState:
        """The positions, stretches and forces at one deformation.

        Args:
            F: (3, 3).
            limit: "free-rotation" finds the best orientation; "frame-averaging" takes `rotation`.
            junction: as for `Material`.
            rotation: Q, (3, 3). By default the cross-link is not turned.

        Examples:
            >>> import numpy as np
            >>> import polyrubber as pr
            >>> state = pr.CrossLink([40, 120, 120, 120]).inspect(np.diag([2, 1, 0.5]), junction="exact")
            >>> np.allclose(state.forces.sum(axis=0), 0)
            True
        """
        if str(limit).lower().replace("_", "-") not in ("frame-averaging", "free-rotation"):
            raise InputError(
                f"With limit={limit!r} a cross-link has no single orientation. Inspect it under 'free-rotation', "
                "or under 'frame-averaging' with a rotation."
            )
        variant, F = Variant(limit, junction), as_gradients(F)
        if F.ndim != 2:
            raise InputError(f"inspect takes one F of shape (3, 3), not {F.shape}.")
        if variant.rotates_freely and rotation is not None:
            raise InputError("Free rotation finds its own orientation. Remove rotation.")
        cross_link, springs = self._cross_link, springs_of(self._cross_link)
        (U,), (stretches,), (Vt,), (status,) = principal_frame(F[None])
        try:
            if status:
                raise NoAnswer(status)
            if variant.rotates_freely:
                _, Q, y = FreeCrossLink(cross_link, variant.junction, False).optimum(np.log(stretches))
                hand = np.sign(
                    np.linalg.det(Vt.T @ Q)
                )  # a mirror image, inverted, is a rotation of equal energy
                Q, y = hand * Vt.T @ Q, hand * U @ y
            else:
                Q = np.eye(3) if rotation is None else _checked_rotation(rotation)
                y = F @ Q @ cross_link.centre * (variant.junction != "linearized")
            ends = cross_link.ends @ (F @ Q).T
            if variant.junction == "exact" and (status := relax(springs, ends, y)):
                raise NoAnswer(status)
            end_jets, y_jets = (x[..., None] * np.eye(6)[0] for x in (ends, y))
            energy, forces = np.empty(6), np.empty_like(end_jets)
            steps = int(variant.junction == "linearized")
            if status := junction_energy(springs, end_jets, y_jets, steps, False, forces, energy):
                raise NoAnswer(status)
        except NoAnswer as failure:
            raise self._error(failure, ()) from None
        y = y_jets[:, 0]
        lengths = np.linalg.norm(ends - y, axis=1)
        rest, contour = (
            cross_link.chains.rest[cross_link.members],
            cross_link.chains.contour[cross_link.members],
        )
        return CrossLinkState(float(energy[0]), Q, y, ends, lengths / rest, lengths / contour, forces[..., 0])

    def _locked(self, stretches: np.ndarray, junction: str) -> bool:
        """In some orientation. The points of a rule would miss it."""
        if (
            not self._cross_link.chains.locks
            or stretches[0] * fixed_junction_tautness(self._cross_link, junction) < 1
        ):
            return False
        return junction != "exact" or relaxed_tautness(self._cross_link, stretches**2) >= 1

    def _error(self, failure: NoAnswer, index: tuple[int, ...]) -> DeformationError:
        status = failure.status
        if status == Status.LOCKED and not self._cross_link.chains.locks:
            status = Status.OUT_OF_RANGE
        return DeformationError(f"At {point_name(index)}: {EXPLANATIONS[status]}", index, status)


def _checked_rotation(rotation: ArrayLike) -> np.ndarray:
    Q = np.asarray(rotation, dtype=float)
    if Q.shape != (3, 3) or not np.allclose(Q.T @ Q, np.eye(3), rtol=0, atol=1e-8) or np.linalg.det(Q) < 0:
        raise InputError("rotation must be a 3 x 3 orthogonal matrix with determinant 1.")
    return Q
