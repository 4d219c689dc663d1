"""The results at the nodes, of which each rank has a slice."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from polyrubber.fem.discretisation import Discretisation
from polyrubber.fem.output.columns import Row, column, components
from polyrubber.fem.output.quadrature import Quadrature
from polyrubber.fem.output.tensors import (
    COLUMNS,
    ROWS,
    descending,
    log_stretches,
    principal_values,
    von_mises,
)
from polyrubber.fem.output.vtu import CELL_TYPES
from polyrubber.fem.slices import Route, index_in
from polyrubber.hosts.dolfinx.spaces import linear_fit

_STRESS_NAMES = ("xx", "yy", "zz", "xy", "yz", "xz")


@dataclass(frozen=True)
class Fields:
    """At this rank's slice of the shown nodes. Vectors have three components."""

    displacement: np.ndarray
    stress: np.ndarray
    lockup_fraction: np.ndarray
    strain_energy: np.ndarray
    log_stretches: np.ndarray
    of_memory: dict[str, np.ndarray]
    """Empty for elastic materials."""
    of_loads: dict[str, np.ndarray]

    def arrays(self) -> dict[str, np.ndarray]:
        """What users get."""
        return {
            "displacement": self.displacement,
            "pressure": -(self.stress[:, 0] + self.stress[:, 1] + self.stress[:, 2]) / 3,
            "cauchy_stress": self.stress,
            "von_mises": von_mises(self.stress),
            "lockup_fraction": self.lockup_fraction,
            "strain_energy": self.strain_energy,
            "principal_stretches": np.exp(np.column_stack(descending(*self.log_stretches.T))),
            "principal_stresses": principal_values(self.stress),
            **self.of_memory,
            **self.of_loads,
        }


class Recovery:
    """Fits a linear element to each cell's quadrature points, and averages the fits at the nodes. Collective.

    A node where two materials meet is shown once for each, since stress jumps there.
    """

    def __init__(self, domain: Discretisation, quadrature_degree: int) -> None:
        self._domain, share, shape = domain, domain.share, domain.part.shape
        self._volumes = Quadrature(domain).volumes
        cells = domain.by_cells.from_slice(share.shown_cells)
        used = np.zeros(cells.max(initial=0) + 1, dtype=bool)
        used[cells] = True
        numbers, cells = np.flatnonzero(used), (np.cumsum(used, dtype=np.int32) - 1)[cells]
        self._route = Route(domain.comm, share.common.shown_count, numbers)
        self._fit = linear_fit(shape.cell, quadrature_degree, shape.nodes)
        self._sum = sparse.csc_array(
            (np.ones(cells.size), cells.ravel(), np.arange(cells.size + 1, dtype=np.int32)),
            shape=(len(numbers), cells.size),
        )
        self._uses = self._route.to_slice(self._sum @ np.ones(cells.size), add=True)[:, None]
        self._dofs = np.empty(len(numbers), dtype=np.int32)
        self._dofs[cells] = domain.solid.u.function_space.dofmap.list
        self._on_skin = index_in(share.common.skin_nodes, share.shown_nodes)
        rows = np.arange(domain.by_cells.slice.start, domain.by_cells.slice.stop, dtype=np.int32)
        self.grid = {
            "points": _spatial(share.shown_points),
            "cells": share.shown_cells[:, np.argsort(shape.from_vtk)],
            "material": share.materials,
        }
        """This rank's slices. Cells have their nodes in VTK's order."""
        self.cell_kinds = {
            "offsets": (rows + 1) * len(shape.nodes),
            "types": np.full(len(rows), CELL_TYPES[shape.vtk_kind], dtype=np.int64),
        }

    def _at_nodes(self, quantities: list[np.ndarray]) -> np.ndarray:
        sums = np.column_stack([self._sum @ (values @ self._fit.T).ravel() for values in quantities])
        return self._route.to_slice(sums, add=True) / self._uses

    def read(self, of_loads: dict[str, np.ndarray]) -> tuple[Fields, Row]:
        """The present fields, and their columns of the history. `of_loads` are by the skin's nodes."""
        domain, solid = self._domain, self._domain.solid
        stress = np.moveaxis(solid.cauchy_stress(), (2, 3), (0, 1))[ROWS, COLUMNS]
        fraction, energy, u = solid.lockup_fraction(), solid.strain_energy(), domain.by_node(solid.u)
        row = {
            "max_displacement": domain.largest(np.einsum("ni,ni->n", u, u)) ** 0.5,
            "max_von_mises": domain.largest(von_mises(np.moveaxis(stress, 0, -1))),
            "max_lockup_fraction": domain.largest(fraction),
            "max_volume_change": domain.largest(np.abs(solid.points.volume_ratio() - 1)),
        }
        memory, lost = self._memory()
        # As logarithms, stretches stay positive and keep their product.
        nodal = self._at_nodes([*stress, fraction, energy, *log_stretches(solid.points.F), *memory.values()])
        ranges = {
            "dissipated_energy": (0, None),
            "softening": (lost.get("min_softening"), 1),
            "broken_fraction": (0, lost.get("max_broken_fraction")),
        }
        fields = Fields(
            _spatial(self._route.to_slice(u.take(self._dofs, axis=0))),
            nodal[:, :6],
            # Extrapolation must not show a lock-up that the material never met.
            nodal[:, 6].clip(0, row["max_lockup_fraction"]),
            nodal[:, 7].clip(0),
            nodal[:, 8:11],
            {name: values.clip(*ranges[name]) for name, values in zip(memory, nodal[:, 11:].T, strict=True)},
            {name: np.append(values, 0.0)[self._on_skin] for name, values in of_loads.items()},
        )
        for name, (nodes, weights) in domain.share.common.probes.items():
            row |= self._probe(fields, name, nodes - self._route.slice.start, weights)
        return fields, row | {"strain_energy": float(domain.total((energy * self._volumes).ravel())), **lost}

    def _probe(self, fields: Fields, name: str, nodes: np.ndarray, weights: np.ndarray) -> Row:
        mine = (nodes >= 0) & (nodes < len(fields.stress))
        wanted = (fields.displacement, fields.stress, fields.lockup_fraction, *fields.of_memory.values())
        found = self._domain.total(
            weights[mine, None] * np.column_stack([each[nodes[mine]] for each in wanted])
        )
        stress = found[3:9]
        scalars = {
            **{f"stress_{key}": value for key, value in zip(_STRESS_NAMES, stress, strict=True)},
            "pressure": -stress[:3].mean(),
            "von_mises": von_mises(stress),
            **dict(zip(("lockup_fraction", *fields.of_memory), found[9:], strict=True)),
        }
        return components("displacement", name, found[: self._domain.part.dimension]) | {
            column(key, name): float(value) for key, value in scalars.items()
        }

    def _memory(self) -> tuple[dict[str, np.ndarray], Row]:
        """The fields of memory at the quadrature points, and their columns. Collective."""
        domain, solid = self._domain, self._domain.solid
        if not solid.points.has_memory:
            return {}, {}
        losses = [
            "mullins_dissipation",
            "viscous_dissipation",
            *["scission_dissipation"] * solid.points.has_scission,
        ]
        parts = {
            name: float(domain.total((solid.points.of_response(name) * self._volumes).ravel()))
            for name in losses
        }
        softening = solid.softening()
        row = {
            "dissipated_energy": sum(parts.values()),
            **parts,
            "min_softening": 1 - domain.largest(1 - softening),
        }
        fields = {"dissipated_energy": solid.dissipated_energy(), "softening": softening}
        if solid.points.has_scission:
            fields["broken_fraction"] = solid.broken_fraction()
            row["max_broken_fraction"] = domain.largest(fields["broken_fraction"])
        return fields, row


def _spatial(vectors: np.ndarray) -> np.ndarray:
    result = np.zeros((len(vectors), 3))
    result[:, : vectors.shape[1]] = vectors
    return result
