"""The material at the quadrature points of a mesh."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import basix
import numpy as np
import ufl
from dolfinx import fem

from polyrubber import Response, Status
from polyrubber.errors import DeformationError, InputError, coordinates
from polyrubber.hosts.dolfinx.assembly.cells import Cells
from polyrubber.hosts.dolfinx.compiling import compile_expression
from polyrubber.hosts.dolfinx.history import History
from polyrubber.hosts.dolfinx.kinematics import Kinematics
from polyrubber.hosts.dolfinx.plane_stress import relax_thickness
from polyrubber.hosts.dolfinx.spaces import quadrature_function
from polyrubber.hosts.dolfinx.viscous import Instant
from polyrubber.kernel.protocol import ConstitutiveLaw
from polyrubber.kernel.runtime.jit import compiled


@compiled
def _determinants(F: np.ndarray, ratios: np.ndarray) -> None:
    for n in range(len(F)):
        ratios[n] = (
            F[n, 0, 0] * (F[n, 1, 1] * F[n, 2, 2] - F[n, 1, 2] * F[n, 2, 1])
            + F[n, 0, 1] * (F[n, 1, 2] * F[n, 2, 0] - F[n, 1, 0] * F[n, 2, 2])
            + F[n, 0, 2] * (F[n, 1, 0] * F[n, 2, 1] - F[n, 1, 1] * F[n, 2, 0])
        )


@compiled
def _push_forward(P: np.ndarray, F: np.ndarray, ratios: np.ndarray) -> None:
    """Turns P into P Fᵀ / J."""
    for n in range(len(F)):
        for i in range(3):
            a, b, c = P[n, i, 0] / ratios[n], P[n, i, 1] / ratios[n], P[n, i, 2] / ratios[n]
            for j in range(3):
                P[n, i, j] = a * F[n, j, 0] + b * F[n, j, 1] + c * F[n, j, 2]


@dataclass
class Region:
    material: ConstitutiveLaw
    rows: slice | np.ndarray
    response: Response
    history: History


class MaterialPoints:
    """Fills `stress` and `tangent`, the derivatives of the energy by the varying entries of F."""

    def __init__(
        self,
        u: fem.Function,
        degree: int,
        motion: Kinematics,
        materials: Sequence[ConstitutiveLaw],
        region_of_cell: np.ndarray,
        plane_stress: bool,
    ) -> None:
        mesh = u.function_space.mesh
        self.degree = degree
        self.seconds = 0.0
        self._mesh, self.comm = mesh, mesh.comm
        self.has_memory = any(material.has_memory for material in materials)
        self.has_scission = any(getattr(material, "scission", None) for material in materials)
        self.viscous = any(material.relaxation_times for material in materials)
        self._failed = False
        self._plane_stress = plane_stress
        self.reference_points, _ = basix.make_quadrature(mesh.basix_cell(), degree)
        self.cells = Cells(u, degree) if mesh.topology.dim == 3 else None
        self._expression = (
            None if self.cells else compile_expression(motion.F, self.reference_points, mesh.comm)
        )
        self._cells = np.arange(len(region_of_cell), dtype=np.int32)
        self.F = np.empty((len(self._cells), len(self.reference_points), 3, 3))
        self._flat_F = self.F.reshape(-1, 3, 3)

        count, size = len(self._flat_F), len(motion.varying)
        self.stress = quadrature_function(mesh, degree, (size,))
        self.tangent = quadrature_function(mesh, degree, (size, size))
        self._stress = self.stress.x.array.reshape(-1, size)[:count]
        self._tangent = self.tangent.x.array.reshape(-1, size**2)[:count]
        self._stress_entries = np.array(motion.varying)
        self._tangent_entries = (9 * self._stress_entries[:, None] + self._stress_entries).ravel()

        self._in_place = size == 9 and len(materials) == 1
        region_of_point = region_of_cell.repeat(len(self.reference_points))
        self.regions = []
        for index, material in enumerate(materials):
            rows = np.flatnonzero(region_of_point == index)
            self.regions.append(
                Region(
                    material,
                    rows if len(materials) > 1 else slice(None),
                    self._response(len(rows)),
                    History(material, len(rows)),
                )
            )

    def _response(self, count: int) -> Response:
        stress, tangent = (
            (self._stress, self._tangent) if self._in_place else (np.empty(n * count) for n in (9, 81))
        )
        return Response(
            energy=np.empty(count),
            stress=stress.reshape(count, 3, 3),
            tangent=tangent.reshape(count, 3, 3, 3, 3),
            status=np.zeros(count, dtype=np.int8),
        )

    def update(self, dt: float = 0.0) -> None:
        """At the present displacement, `dt` after the accepted state. A bad point raises on every rank."""
        self._failed = True
        if self.cells:
            self.cells.fill_gradients(self.F)
        elif self._expression:
            self._expression.eval(self._mesh, self._cells, self.F)
            # A cell turned over in the plane and out of it would otherwise pass with det F > 0.
            np.maximum(self._flat_F[:, 2, 2], 0, out=self._flat_F[:, 2, 2])
        failure = None
        for region in self.regions:
            self._evaluate(region, dt)
            failure = failure or self._first_failure(region)
        for found in self._mesh.comm.allgather(failure):
            if found:
                raise DeformationError(found[0], status=found[1])
        self._failed = False

    def ramp_over(self, dt: float) -> None:
        """The step to come lasts `dt`, and the strain changes steadily in it."""
        start = time.perf_counter()
        for region in self.regions:
            region.history.ramp_over(dt)
        self.seconds += time.perf_counter() - start

    def accept(self) -> None:
        """Makes the state of the last update the one that steps start from."""
        if self._failed and self.has_memory:
            raise InputError(
                "The last update met a bad point, so it has no state to accept. Take a shorter step."
            )
        for region in self.regions:
            if region.material.has_memory:
                region.history.accept(self.gradients_of(region), region.response)

    def gradients_of(self, region: Region) -> np.ndarray:
        return self._flat_F[region.rows]

    def end_of(self, region: Region) -> Instant:
        """Its viscous branches at the last update."""
        return region.history.end(self.gradients_of(region), region.response)

    def saved(self) -> np.ndarray:
        """The accepted state: (this rank's cells, quadrature points, variables), filled up with zeros."""
        width = max(region.history.width for region in self.regions)
        saved = np.zeros((len(self._flat_F), width))
        for region in self.regions:
            if region.history.width:
                saved[region.rows, : region.history.width] = region.history.saved()
        return saved.reshape(*self.F.shape[:2], width)

    def restore(self, saved: np.ndarray) -> None:
        """An update of no duration must follow, and be accepted."""
        flat = saved.reshape(len(self._flat_F), max(region.history.width for region in self.regions))
        for region in self.regions:
            region.history.restore(flat[region.rows])

    def _evaluate(self, region: Region, dt: float) -> None:
        material, state, dt = region.history.step(dt)
        F, response = self._flat_F[region.rows], region.response
        start = time.perf_counter()
        if self._plane_stress and region.material.bulk_modulus is not None:
            relax_thickness(material, F, response, state, dt)
            self._flat_F[region.rows] = F
        else:
            material.evaluate(F, out=response, on_error="flag", state=state, dt=dt)
        self.seconds += time.perf_counter() - start
        if not self._in_place:
            assert response.tangent is not None
            self._stress[region.rows] = response.stress.reshape(-1, 9).take(self._stress_entries, axis=1)
            self._tangent[region.rows] = response.tangent.reshape(-1, 81).take(self._tangent_entries, axis=1)

    def _first_failure(self, region: Region) -> tuple[str, int] | None:
        status = region.response.status
        if not status.any():
            return None
        first = np.flatnonzero(status)[0]
        cause = Status(status[first])
        row = np.arange(len(self._flat_F))[region.rows][first]
        return f"At {self.place(row)}: {region.material.explain(cause)}", cause

    def place(self, row: int) -> str:
        """The undeformed coordinates of a quadrature point, for a message."""
        cell, point = divmod(int(row), len(self.reference_points))
        geometry = self._mesh.geometry
        nodes = geometry.x[geometry.dofmaps[0][cell], : geometry.dim]
        x = geometry.cmaps[0].push_forward(self.reference_points[point : point + 1], nodes)[0]
        return f"the point {coordinates(x)} of the undeformed mesh"

    def largest(self, values: np.ndarray) -> tuple[float, str]:
        """The largest of one value for each point, over all ranks, and its place."""
        mine = (float(values.max()), self.place(int(values.argmax()))) if values.size else (-np.inf, "")
        return max(self._mesh.comm.allgather(mine))

    def check_measures(self, form: ufl.Form) -> None:
        """Refuses a `form` that integrates the stress by another rule than the material's."""
        for integral in form.integrals():
            if self.stress not in ufl.algorithms.extract_coefficients(integral):
                continue
            asked = {key: value for key, value in integral.metadata().items() if key.startswith("quadrature")}
            own = {"quadrature_degree": self.degree, "quadrature_rule": "default"}
            if integral.integral_type() != "cell" or not asked.items() <= own.items():
                raise InputError(
                    f"The material's stress exists only at the cell quadrature points of degree "
                    f"{self.degree}, but the form integrates it over a {integral.integral_type()} "
                    f"measure with {asked or 'its own points'}. Use solid.dx, or build the Solid with another "
                    "quadrature_degree."
                )

    def values_of(self, field: fem.Function) -> np.ndarray:
        """Of a scalar field: (this rank's cells, quadrature points)."""
        space = field.function_space
        shapes = space.element.basix_element.tabulate(0, self.reference_points)[0, :, :, 0]
        return field.x.array[space.dofmap.list[: len(self._cells)]] @ shapes.T

    def material_stress(self) -> np.ndarray:
        """The Cauchy stress that the material last gave, which lacks any constraint's pressure."""
        stress = np.empty_like(self._flat_F)
        for region in self.regions:
            stress[region.rows] = region.response.stress
        _push_forward(stress, self._flat_F, self.volume_ratio().ravel())
        return stress.reshape(self.F.shape)

    def material_energy(self) -> np.ndarray:
        """The energy per undeformed volume that the material last gave, which lacks the pressure field's."""
        return self.of_response("energy")

    def of_response(self, name: str) -> np.ndarray:
        """A scalar of the last `Response`: (this rank's cells, quadrature points)."""
        values = np.empty(len(self._flat_F))
        for region in self.regions:
            values[region.rows] = getattr(region.response, name)
        return values.reshape(self.F.shape[:2])

    def volume_ratio(self) -> np.ndarray:
        ratios = np.empty(len(self._flat_F))
        _determinants(self._flat_F, ratios)
        return ratios.reshape(self.F.shape[:2])

    def lockup_fraction(self, *, locking_only: bool = False) -> np.ndarray:
        """With `locking_only`, it is zero where links are extensible."""
        fraction = np.zeros(len(self._flat_F))
        for region in self.regions:
            if not locking_only or np.isfinite(region.material.lockup_stretch):
                fraction[region.rows] = region.material.lockup_fraction(self._flat_F[region.rows])
        return fraction.reshape(self.F.shape[:2])
