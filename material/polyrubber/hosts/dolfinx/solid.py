"""A body of rubber on a DOLFINx mesh: its unknowns and its forms."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import basix
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import assign
from dolfinx.mesh import Mesh, MeshTags

from polyrubber.errors import DeformationError, InputError, positive
from polyrubber.hosts.dolfinx.kinematics import embed, formulation_named, kinematics
from polyrubber.hosts.dolfinx.points import MaterialPoints
from polyrubber.hosts.dolfinx.regions import Regions
from polyrubber.hosts.dolfinx.spaces import linear_fit, pressure_space
from polyrubber.hosts.dolfinx.threads import share_blas_threads
from polyrubber.hosts.dolfinx.version import explaining_changes
from polyrubber.kernel.protocol import ConstitutiveLaw

QUADRATURE_DEGREES = range(4, 9)
STABILIZATION = 10.0
_CELLS = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")


class Solid:
    """A body of rubber: quadratic displacement `u` and linear pressure `p` (Taylor-Hood), and their forms.

    The forms make this potential stationary, where K is the bulk modulus. Plane stress needs no pressure.

        Π = ∫ W(F̄) + κ/2 (J - 1)² - (1 - κ/K) [p (J - 1) + p² / 2K] dV

    `residual` holds one UFL form for each of `fields`, and `jacobian` the blocks of their derivative. Both
    are valid after `update()`. Write loads with the test function `v`, and multiply them by `weight`, which
    is 1, the thickness or 2πr. `dt` is the length of a step in time, which a viscous material needs
    unless `Solver.steps` drives it. `regions` and `points` serve the solver, and are not public.

    Args:
        mesh: of triangles, quadrilaterals, tetrahedra or hexahedra.
        material: a `Material`, or a dict from the values of `cell_tags` to materials.
        formulation: "3d", "plane-strain", "plane-stress" or "axisymmetric" (x is the radius and y the axis).
        cell_tags: for several materials.
        thickness: in plane strain and plane stress.
        quadrature_degree: from 4 to 8.
        stabilization: κ in shear moduli. The pressure holds the volume only on average, and without κ cells would
            swell and shrink in patches at large stretch.
        prevent_folding: adds an energy to cells that are close to folding, as at a bonded edge in heavy compression.
            It is in no form: only `Solver` applies it.

    Example:
        >>> import polyrubber as pr
        >>> from polyrubber.hosts.dolfinx import Solid
        >>> from dolfinx import mesh
        >>> from mpi4py import MPI
        >>> rubber = pr.Material(pr.Network({50: 1}, law="gaussian"), shear_modulus=0.5)
        >>> solid = Solid(mesh.create_unit_square(MPI.COMM_SELF, 2, 2), rubber, "plane-strain")
        >>> solid.u.interpolate(lambda x: [0.8 * x[1], 0 * x[1]])  # simple shear
        >>> solid.update()
        >>> print(f"{solid.cauchy_stress()[0, 0, 0, 1]:.4f}")
        0.4000
    """

    @explaining_changes()
    def __init__(
        self,
        mesh: Mesh,
        material: ConstitutiveLaw | Mapping[int, ConstitutiveLaw],
        formulation: str | None = None,
        *,
        cell_tags: MeshTags | None = None,
        thickness: float = 1.0,
        quadrature_degree: int = 4,
        stabilization: float = STABILIZATION,
        prevent_folding: bool = False,
    ) -> None:
        _check_discretisation(mesh, quadrature_degree)
        self.mesh, self.prevent_folding = mesh, prevent_folding
        self.unfolding_share = 1.0  # less only while a solver brings that energy in
        self.dt: float | None = None
        self.formulation = formulation_named(formulation, mesh.topology.dim)
        if thickness != 1 and not self.formulation.startswith("plane"):
            raise InputError("Only plane stress and plane strain have a thickness. Leave it out.")
        self.regions = regions = Regions(
            mesh, material, cell_tags, positive("stabilization", stabilization, or_zero=True)
        )
        share_blas_threads()

        space = fem.functionspace(mesh, ("Lagrange", 2, (mesh.topology.dim,)))
        self.u = fem.Function(space, name="displacement")
        self.v = ufl.TestFunction(space)
        self.dx = ufl.Measure("dx", mesh, metadata={"quadrature_degree": quadrature_degree})
        motion = kinematics(self.formulation, self.u, fem.Constant(mesh, positive("thickness", thickness)))
        self.F, self.weight = motion.F, motion.weight
        plane_stress = self.formulation == "plane-stress"
        at_points = [
            each if plane_stress else each.replace(bulk_modulus=bulk or None)
            for each, bulk in zip(regions.materials, regions.pointwise_bulk, strict=True)
        ]
        self.points = MaterialPoints(
            self.u, quadrature_degree, motion, at_points, regions.of_cell, plane_stress
        )
        self._strain = motion.strain
        work = ufl.dot(self.points.stress, ufl.derivative(self._strain, self.u, self.v))

        self.p: Any = None
        self._volume_ratio: Any = None
        if plane_stress:
            self.fields, integrands = [self.u], [work]
            self._follow_thickness()
        else:
            pressures = pressure_space(mesh, regions.of_cell, len(regions.materials))
            self.p = fem.Function(pressures, name="pressure")
            J = ufl.det(self.F)
            self.fields = [self.u, self.p]
            share = regions.function(regions.pressure_shares)
            integrands = [
                work - share * self.p * ufl.derivative(J, self.u, self.v),
                share * (regions.volume_under(self.p, regions.function) - J) * ufl.TestFunction(pressures),
            ]
        self.residual = tuple(integrand * self.weight * self.dx for integrand in integrands)
        self.update(0.0)

    @cached_property
    def jacobian(self) -> tuple[tuple[ufl.Form | None, ...], ...]:
        """The derivatives of `residual` by `fields`."""
        return tuple(tuple(self.derivative(form)) for form in self.residual)

    def _follow_thickness(self) -> None:
        """Lets loads on the edge of a compressible sheet see its true thickness in `F`."""
        if self.regions.compliances.any():
            self._volume_ratio = fem.Function(fem.functionspace(self.mesh, ("DG", 1)))
            cell = self.mesh.basix_cell()
            self._to_vertices = linear_fit(cell, self.points.degree, basix.geometry(cell))
            self.F = embed(self.F, self._volume_ratio * self.F[2, 2])

    def derivative(self, form: ufl.Form) -> list[ufl.Form | None]:
        """The derivatives of a residual `form` by each of `fields`, through the material. None where zero.

        Example:
            >>> import polyrubber as pr
            >>> from polyrubber.hosts.dolfinx import Solid
            >>> from dolfinx import mesh
            >>> from mpi4py import MPI
            >>> square = mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
            >>> solid = Solid(square, pr.Material(pr.Network({25: 1}), shear_modulus=0.5), "plane-strain")
            >>> [len(block.arguments()) for block in solid.derivative(solid.residual[0])]
            [2, 2]
        """
        self.points.check_measures(form)
        blocks = []
        for field in self.fields:
            trial = ufl.TrialFunction(field.function_space)
            block = ufl.derivative(form, field, trial)
            if field is self.u and self.points.stress in form.coefficients():
                strain = ufl.algorithms.expand_derivatives(ufl.derivative(self._strain, field, trial))
                expanded = ufl.algorithms.expand_derivatives(form)
                block += ufl.derivative(expanded, self.points.stress, ufl.dot(self.points.tangent, strain))
            block = ufl.algorithms.expand_derivatives(block)
            blocks.append(None if block.empty() else block)
        return blocks

    def update(self, dt: float | None = None) -> None:
        """Evaluates the material at the present `u`. A bad point raises `DeformationError` on every rank.

        With memory it tries a step from the accepted state, which stays as it is until `accept()`.

        Args:
            dt: the length of that step in time; by default the attribute `dt`.

        Example:
            >>> import polyrubber as pr
            >>> from polyrubber.hosts.dolfinx import Solid
            >>> from dolfinx import mesh
            >>> from mpi4py import MPI
            >>> square = mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
            >>> solid = Solid(square, pr.Material(pr.Network({25: 1}), shear_modulus=0.5), "plane-strain")
            >>> solid.u.interpolate(lambda x: [-2 * x[0], 0 * x[1]])  # inside out
            >>> solid.update()
            Traceback (most recent call last):
            polyrubber.errors.DeformationError: At the point ...
        """
        self.points.update(time_step(self, dt))
        if self._volume_ratio is not None:
            J = self.points.volume_ratio()
            dofs = self._volume_ratio.function_space.dofmap.list[: len(J)]
            self._volume_ratio.x.array[dofs] = J @ self._to_vertices.T

    def accept(self) -> None:
        """Ends a step: the material remembers the last `update()`. `Solver` and `attach` call it for you.

        Example:
            >>> import polyrubber as pr
            >>> from polyrubber.hosts.dolfinx import Solid
            >>> from dolfinx import mesh
            >>> from mpi4py import MPI
            >>> rubber = pr.Material(pr.Network({50: 1}, law="gaussian"), 0.5, mullins=pr.Mullins(r=2, m=0.1))
            >>> solid = Solid(mesh.create_unit_square(MPI.COMM_SELF, 2, 2), rubber, "plane-strain")
            >>> for shear in (2.0, 0.1):
            ...     solid.u.interpolate(lambda x: [shear * x[1], 0 * x[1]])
            ...     solid.update()
            ...     solid.accept()
            >>> print(f"{solid.cauchy_stress()[0, 0, 0, 1]:.4f}")  # half of the virgin stress
            0.0250
        """
        self.points.accept()

    def attach(self, problem: Any, *, accept: bool = True) -> None:
        """Makes `problem`, a `dolfinx.fem.petsc.NonlinearProblem`, update the material before each residual.

        At a bad point the residual is infinite, and the line searches "bt" and "secant" back off.

        Args:
            problem: its unknowns are `fields`.
            accept: with memory, each `problem.solve()` that converges ends a step. False leaves `accept()` to you.

        Example:
            >>> import polyrubber as pr
            >>> from polyrubber.hosts.dolfinx import Solid
            >>> from dolfinx import mesh
            >>> from mpi4py import MPI
            >>> square = mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
            >>> solid = Solid(square, pr.Material(pr.Network({25: 1}), shear_modulus=0.5), "plane-strain")
            >>> from dolfinx.fem.petsc import NonlinearProblem
            >>> problem = NonlinearProblem(solid.residual, solid.fields, J=solid.jacobian, petsc_options_prefix="a")
            >>> solid.attach(problem)
        """
        if self.prevent_folding:
            raise InputError(
                "Only Solver can apply prevent_folding. Solve with it, or leave that keyword out."
            )
        vector, (assemble, arguments, keywords) = problem.solver.getFunction()

        def residual(snes: Any, x: Any, b: Any) -> None:
            assign(x, problem.u)
            self.u.x.scatter_forward()
            try:
                self.update()
            except DeformationError:
                b.set(np.inf)
            else:
                assemble(snes, x, b, *arguments, **keywords)

        problem.solver.setFunction(residual, vector)
        solve = problem.solve

        def step() -> Any:
            time_step(self, None)  # PETSc would bury this error in its own
            solution = solve()
            if accept and problem.solver.getConvergedReason() > 0:
                self.update()
                self.accept()
            return solution

        if self.points.has_memory and "solve" not in vars(problem):
            problem.solve = step

    def cauchy_stress(self) -> np.ndarray:
        """The stress at the last update, of shape (this rank's cells, quadrature points, 3, 3).

        Example:
            >>> import polyrubber as pr
            >>> from polyrubber.hosts.dolfinx import Solid
            >>> from dolfinx import mesh
            >>> from mpi4py import MPI
            >>> square = mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
            >>> solid = Solid(square, pr.Material(pr.Network({25: 1}), shear_modulus=0.5), "plane-strain")
            >>> solid.cauchy_stress().shape
            (8, 6, 3, 3)
        """
        stress = self.points.material_stress()
        if self.p is None:
            pressure = stress[..., 2, 2]
        else:
            pressure = self.regions.column(self.regions.pressure_shares) * self.points.values_of(self.p)
        for axis in range(3):  # zz last, since in plane stress `pressure` is a view of it
            stress[..., axis, axis] -= pressure
        return stress

    def strain_energy(self) -> np.ndarray:
        """Per undeformed volume at the last update, of shape (this rank's cells, quadrature points).

        The volumetric part is included. With memory it is what is stored. Without, its integral at
        equilibrium is the potential Π.

        Example:
            >>> import polyrubber as pr
            >>> from polyrubber.hosts.dolfinx import Solid
            >>> from dolfinx import mesh
            >>> from mpi4py import MPI
            >>> rubber = pr.Material(pr.Network({50: 1}, law="gaussian"), shear_modulus=0.5)
            >>> solid = Solid(mesh.create_unit_square(MPI.COMM_SELF, 2, 2), rubber, "plane-strain")
            >>> solid.u.interpolate(lambda x: [0.8 * x[1], 0 * x[1]])  # simple shear
            >>> solid.update()
            >>> print(f"{solid.strain_energy().max():.4f}")
            0.1600
        """
        energy = self.points.material_energy()
        return energy if self.p is None else energy + self.regions.energy_under(self.points.values_of(self.p))

    def dissipated_energy(self) -> np.ndarray:
        """Lost since the virgin state, per undeformed volume, of shape (this rank's cells, quadrature points).

        Example:
            >>> import polyrubber as pr
            >>> from polyrubber.hosts.dolfinx import Solid
            >>> from dolfinx import mesh
            >>> from mpi4py import MPI
            >>> rubber = pr.Material(pr.Network({50: 1}, law="gaussian"), 0.5, mullins=pr.Mullins(r=2, m=0.1))
            >>> solid = Solid(mesh.create_unit_square(MPI.COMM_SELF, 2, 2), rubber, "plane-strain")
            >>> solid.u.interpolate(lambda x: [2 * x[1], 0 * x[1]])
            >>> solid.update()
            >>> print(f"{solid.dissipated_energy().max():.3f}", f"{solid.strain_energy().max():.3f}")
            0.472 0.528
        """
        return self.points.of_response("dissipation")

    def softening(self) -> np.ndarray:
        """The factor η of Mullins softening, of shape (this rank's cells, quadrature points). It is 1 at first.

        Example:
            >>> import polyrubber as pr
            >>> from polyrubber.hosts.dolfinx import Solid
            >>> from dolfinx import mesh
            >>> from mpi4py import MPI
            >>> rubber = pr.Material(pr.Network({50: 1}, law="gaussian"), 0.5, mullins=pr.Mullins(r=2, m=0.1))
            >>> solid = Solid(mesh.create_unit_square(MPI.COMM_SELF, 2, 2), rubber, "plane-strain")
            >>> print(solid.softening().min())
            1.0
        """
        return self.points.of_response("softening")

    def broken_fraction(self) -> np.ndarray:
        """The share of all chains that scission has broken, of shape (this rank's cells, quadrature points).

        Example:
            >>> import polyrubber as pr
            >>> from polyrubber.hosts.dolfinx import Solid
            >>> from dolfinx import mesh
            >>> from mpi4py import MPI
            >>> rubber = pr.Material(pr.Network({9: 0.3, 400: 0.7}), 0.5, scission=pr.Scission())
            >>> solid = Solid(mesh.create_unit_square(MPI.COMM_SELF, 2, 2), rubber, "plane-strain")
            >>> solid.u.interpolate(lambda x: [4 * x[1], 0 * x[1]])
            >>> solid.update()
            >>> print(f"{solid.broken_fraction().max():.3f}")
            0.300
        """
        return self.points.of_response("broken_fraction")

    def lockup_fraction(self) -> np.ndarray:
        """`Material.lockup_fraction` at the last update, of shape (this rank's cells, quadrature points).

        Example:
            >>> import polyrubber as pr
            >>> from polyrubber.hosts.dolfinx import Solid
            >>> from dolfinx import mesh
            >>> from mpi4py import MPI
            >>> square = mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
            >>> solid = Solid(square, pr.Material(pr.Network({25: 1}), shear_modulus=0.5), "plane-strain")
            >>> print(f"{solid.lockup_fraction().max():.1f}")  # at rest, about 1/√25
            0.2
        """
        return self.points.lockup_fraction()


def time_step(solid: Solid, dt: float | None) -> float:
    """The one given, or else the solid's own. Only an elastic or softening material can do without."""
    dt = solid.dt if dt is None else dt
    if dt is None and solid.points.viscous:
        raise InputError(
            "The material is viscous, so a step needs a length in time. Set solid.dt, where 0 gives the instantaneous "
            "response and inf the relaxed one, or let Solver.steps choose the steps."
        )
    return math.inf if dt == math.inf else positive("dt", 0.0 if dt is None else dt, or_zero=True)


def _check_discretisation(mesh: Mesh, degree: int) -> None:
    if mesh.topology.cell_name() not in _CELLS or mesh.geometry.dim != mesh.topology.dim:
        raise InputError(
            f"The mesh has {mesh.topology.cell_name()} cells in {mesh.geometry.dim}-D space. Use triangles or "
            "quadrilaterals with two coordinates (gdim=2), or tetrahedra or hexahedra."
        )
    if degree not in QUADRATURE_DEGREES:
        raise InputError(f"quadrature_degree must be a whole number from 4 to 8, not {degree!r}.")
