"""The discrete equations of a solid, as one PETSc vector and one nested matrix."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

from polyrubber.errors import InputError
from polyrubber.hosts.dolfinx.compiling import compile_form
from polyrubber.hosts.dolfinx.solid import Solid
from polyrubber.hosts.dolfinx.solver.body import Body, CompiledBody
from polyrubber.hosts.dolfinx.solver.damping import Damping
from polyrubber.hosts.dolfinx.solver.sliding import Sliding
from polyrubber.hosts.dolfinx.solver.terms import Term, Terms
from polyrubber.hosts.dolfinx.solver.unfolding import Unfolding


class System:
    """Each rank's part of a vector is its displacements, its pressures over `pressure_scale`, and the terms' unknowns.

    With that scale every unknown is a length and every equation a force, whatever the user's units.
    """

    def __init__(
        self, solid: Solid, bcs: Sequence[fem.DirichletBC | Sliding], loads: Sequence[ufl.Form | Term]
    ) -> None:
        terms = [load for load in loads if isinstance(load, Term)]
        forms = [load for load in loads if not isinstance(load, Term)]
        self.solid, self.comm = solid, solid.mesh.comm
        self.bcs = [bc for bc in bcs if not isinstance(bc, Sliding)]
        self.sliding = next((bc for bc in bcs if isinstance(bc, Sliding)), None)
        self.seconds = 0.0
        self.dt = 0.0
        """The real time from the accepted state to the one that is sought."""
        self.spaces = [field.function_space for field in solid.fields]
        # A condition gives its space in DOLFINx's inner form, and an empty one gives ours in the same.
        own = fem.dirichletbc(solid.u, np.empty(0, dtype=np.int32)).function_space
        if not all(own.contains(bc.function_space) for bc in self.bcs):
            raise InputError("Boundary conditions must be on solid.u.function_space or its components.")
        if any(form.arguments() != (solid.v,) for form in forms):
            raise InputError(
                "Each load must be a linear form in solid.v, such as dot(traction, solid.v) * ds."
            )
        for form in forms:
            solid.points.check_measures(form)

        # Each load is compiled apart from the rest, so that any mix of them is found in the cache.
        self._loads = compile_form(forms, self.comm)
        self._load_blocks = [
            (j, compile_form(block, self.comm))
            for form in forms
            for j, block in enumerate(solid.derivative(-form))
            if block
        ]
        self.has_load_stiffness = bool(self._load_blocks or terms)
        self.assemblies = 0
        """Counts the changes of the matrix."""
        self.pattern = 0
        """Changes when the matrix gains entries."""
        self.conservative = True
        """Whether the present matrix is fit to judge stability by."""
        self._asymmetry: float | None = 0.0
        self._load_norm = 0.0

        self._owned = [space.dofmap.index_map.size_local * space.dofmap.index_map_bs for space in self.spaces]
        self._forces = [fem.Function(space).x for space in self.spaces]
        self.reactions = fem.Function(self.spaces[0], name="reactions")
        self.fixed = np.zeros(self._owned[0], dtype=bool)
        for bc in self.bcs:
            dofs, owned = bc.dof_indices()
            self.fixed[dofs[:owned]] = True
        self.terms = Terms(terms, solid.u, self.fixed)
        if "baij" in (kind := PETSc.Options().getString("mat_type", "")):
            raise InputError(f"The solver cannot work with -mat_type {kind}. Take it out of PETSC_OPTIONS.")
        self._body = (
            CompiledBody(solid, solid.points.cells, self.bcs, steady=not self.terms.change_pattern)
            if solid.points.cells
            else Body(solid, self.bcs)
        )
        self._matrices = dict(self._body.matrices)
        self._local_size = sum(self._owned) + self.terms.owned
        self.size = self.comm.allreduce(self._local_size)
        self.matrix = self._nest()
        self.pressure_dofs = self.comm.allreduce(sum(self._owned[1:]))
        self.free_dofs = self.comm.allreduce(int(np.sum(~self.fixed)))
        self._choose_scales()
        self.damping = Damping(solid, self.bcs, self.sliding, self.diameter)
        self._held_diagonal = self._matrices[0, 0].createVecLeft()
        self._held_diagonal.array[:] = self.stiffness * self.fixed

    @cached_property
    def _unfolding(self) -> Unfolding:
        return Unfolding(self.solid, self.bcs)

    def _nest(self) -> PETSc.Mat:
        last = len(self.spaces)
        if self.terms.size:
            sizes = {0: self._matrices[0, 0].getSizes()[0], last: (self.terms.owned, self.terms.size)}
            for i, j in ((0, last), (last, 0), (last, last)):
                self._matrices[i, j] = PETSc.Mat().createAIJ((sizes[i], sizes[j]), nnz=0, comm=self.comm)
                self._matrices[i, j].assemble()
        indices = range(last + bool(self.terms.size))
        return PETSc.Mat().createNest(
            [[self._matrices.get((i, j)) for j in indices] for i in indices], comm=self.comm
        )

    def _choose_scales(self) -> None:
        mesh, dimension = self.solid.mesh, self.solid.mesh.topology.dim
        x = mesh.geometry.x
        low = np.min(self.comm.allgather(x.min(axis=0, initial=np.inf)), axis=0)
        high = np.max(self.comm.allgather(x.max(axis=0, initial=-np.inf)), axis=0)
        self.centre, self.diameter = (low + high) / 2, float(np.linalg.norm(high - low))
        cells = mesh.topology.index_map(dimension)
        sizes = mesh.h(dimension, np.arange(cells.size_local, dtype=np.int32))
        self.cell_size = self.comm.allreduce(sizes.sum()) / cells.size_global
        volume = fem.assemble_scalar(compile_form(self.solid.weight * self.solid.dx, self.comm))
        modulus = self.solid.regions.shear_moduli.min()
        self._volume = self.comm.allreduce(volume)
        self.stiffness = modulus * self._volume / cells.size_global / self.cell_size**2
        self.pressure_scale = modulus / self.cell_size

    @contextmanager
    def _timed(self) -> Iterator[None]:
        start, material = time.perf_counter(), self.solid.points.seconds
        try:
            yield
        finally:
            self.seconds += time.perf_counter() - start - (self.solid.points.seconds - material)

    def create_vector(self) -> PETSc.Vec:
        return PETSc.Vec().createMPI((self._local_size, self.size), comm=self.comm)

    def _join(self, vectors: Sequence[la.Vector], pressure_factor: float, own: np.ndarray) -> np.ndarray:
        joined = np.concatenate([v.array[:owned] for v, owned in zip(vectors, self._owned, strict=True)])
        joined[self._owned[0] :] *= pressure_factor
        return np.concatenate([joined, own])

    def solution(self) -> np.ndarray:
        return self._join(
            [field.x for field in self.solid.fields], 1 / self.pressure_scale, self.terms.unknowns()
        )

    def displacement(self, solution: np.ndarray) -> np.ndarray:
        """A view of that part of a solution, or of each row of solutions."""
        return solution[..., : len(self.fixed)]

    def nodal(self, solution: np.ndarray) -> np.ndarray:
        """The displacement of a solution, with a row for each of this rank's nodes, ghosts included."""
        vector = fem.Function(self.spaces[0]).x
        vector.array[: len(self.fixed)] = self.displacement(solution)
        vector.scatter_forward()
        return vector.array.reshape(-1, self.solid.mesh.topology.dim).copy()

    def norm(self, values: np.ndarray) -> float:
        return float(np.sqrt(self.comm.allreduce(np.sum(values**2))))

    def move_to(self, solution: np.ndarray) -> None:
        """Sets the fields and updates the material, which may raise `DeformationError`."""
        with self._timed():
            displacement, pressure, own = np.split(solution, [self._owned[0], sum(self._owned)])
            self.terms.move_to(own)
            for field, values in zip(
                self.solid.fields, (displacement, pressure * self.pressure_scale), strict=False
            ):
                field.x.array[: len(values)] = values
                field.x.scatter_forward()
            self.solid.update(self.dt)

    def prescribed(self) -> np.ndarray:
        """The present values of the boundary conditions, at the dofs marked in `fixed`."""
        values = np.zeros_like(self.solid.u.x.array)
        for bc in self.bcs:
            bc.set(values)
        return values[: len(self.fixed)][self.fixed]

    def gap(self, solution: np.ndarray) -> np.ndarray:
        """How far each displacement is from where the supports hold it, and zero in the free directions."""
        gap = self.sliding.gap(solution) if self.sliding else np.zeros(len(self.fixed))
        gap[self.fixed] = self.displacement(solution)[self.fixed] - self.prescribed()
        return gap

    def replace_held(self, nodal: np.ndarray, held: np.ndarray) -> None:
        """Puts `held`, which is zero in the free directions, in the place of that part of `nodal`."""
        nodal[self.fixed] = 0
        if self.sliding:
            nodal -= self.sliding.across @ nodal
        nodal += held

    def largest(self, values: np.ndarray) -> float:
        return float(self.comm.allreduce(np.abs(values).max(initial=0.0), op=MPI.MAX))

    def residual(self) -> np.ndarray:
        """The out-of-balance forces. Also sets `reactions`, `force_norm` and `supports_met`."""
        with self._timed():
            fields, forces = self.solid.fields, self._forces
            for vector in forces:
                vector.array[:] = 0
            self._body.add_forces([vector.array for vector in forces])
            if self.solid.prevent_folding:
                self._unfolding.add_forces(forces[0].array)
            for vector in forces:
                vector.scatter_reverse(la.InsertMode.add)
            internal = forces[0].array[: len(self.fixed)]
            self.force_norm = self.norm(internal)
            self._assemble(self.reactions.x, self._loads)
            resisting = -self.reactions.x.array[: len(self.fixed)]
            own = self.terms.add_residual(resisting)
            self._load_norm = self.norm(resisting)
            internal += resisting
            self.reactions.x.array[: len(self.fixed)] = np.where(self.fixed, internal, 0.0)
            if self.sliding:
                self.reactions.x.array[: len(self.fixed)] += self.sliding.across @ internal
            self.reactions.x.scatter_forward()

            if self.damping.rate:
                internal += self.damping.rate * self.damping.times(
                    self.displacement(fields[0].x.array) - self.damping.anchor
                )
            gap = self.gap(fields[0].x.array)
            # Along an inclined direction the gap is a sum, which has round-off.
            self.supports_met = self.largest(np.where(self.fixed, gap, gap / 100)) <= 1e-14 * self.diameter
            if not self.supports_met:
                self._lift(gap)
                self.terms.lift(-gap, internal, own)
            self.replace_held(internal, self.stiffness * gap)
            return self._join(forces, self.pressure_scale, own)

    def volume_error(self) -> float:
        """About the root mean square of how far J is from that of the pressure, at the last `residual`."""
        if not self.pressure_dofs:
            return 0.0
        return self.norm(self._forces[1].array[: self._owned[1]]) * self.pressure_dofs**0.5 / self._volume

    def round_off(self) -> float:
        """The residual that the last digit of the displacement is worth, by the present matrix."""
        diagonal = self._matrices[0, 0].getDiagonal().array
        return np.finfo(float).eps * self.norm(diagonal * self.displacement(self.solid.u.x.array))

    @staticmethod
    def _assemble(vector: la.Vector, forms: Sequence[fem.Form]) -> None:
        vector.array[:] = 0
        for form in forms:
            fem.assemble_vector(vector.array, form)
        vector.scatter_reverse(la.InsertMode.add)

    def _lift(self, gap: np.ndarray) -> None:
        """Adds, to first order, the forces that moving the supports to their places will cause."""
        for vector, owned in zip(self._forces, self._owned, strict=True):
            vector.array[owned:] = 0
        u = self.solid.u.x.array
        for bcs in [self.bcs, [self.sliding.closing(u)]] if self.sliding else [self.bcs]:
            self._body.add_change([vector.array for vector in self._forces], bcs)
            for j, form in self._load_blocks:
                if j == 0:
                    fem.apply_lifting(self._forces[0].array, [form], [bcs], [u], alpha=-1.0)
        if self.solid.prevent_folding:
            self._unfolding.add_change(self._forces[0].array, -self.nodal(gap).ravel())
        for vector in self._forces:
            vector.scatter_reverse(la.InsertMode.add)

    def assemble_matrix(self, *, conservative: bool = True) -> None:
        """Newton's method needs the true tangent, and the test of stability the `conservative` one."""
        with self._timed():
            for matrix in self._matrices.values():
                matrix.zeroEntries()
            self._body.fill_matrices()
            flush = PETSc.Mat.AssemblyType.FLUSH  # DOLFINx ends by inserting, which cannot mix with adding
            if self.solid.prevent_folding:
                self._matrices[0, 0].assemble(flush)
                self._unfolding.add_to(self._matrices[0, 0])
            for j, form in self._load_blocks:
                self._matrices[0, j].assemble(flush)
                petsc.assemble_matrix(self._matrices[0, j], form, self.bcs, diag=0.0)
            for (i, j), matrix in self._matrices.items():
                matrix.assemble()
                if 0 < max(i, j) < len(self.spaces):
                    matrix.scale(self.pressure_scale ** (i + j))
            self._matrices[0, 0].setDiagonal(self._held_diagonal, PETSc.InsertMode.ADD_VALUES)
            if self.terms:
                self._add_terms(conservative)
            if self.sliding:
                whole = not self.terms.change_pattern
                for (i, j), matrix in self._matrices.items():
                    self.sliding.project(matrix, rows=i == 0, columns=j == 0, whole_blocks=whole)
                self.sliding.hold(self._matrices[0, 0], self.stiffness)
            if self.terms.change_pattern:
                self.pattern = sum(int(matrix.getInfo()["nz_used"]) for matrix in self._matrices.values())
            self.conservative = conservative or not self.dissipates
            self.matrix.assemble()
            self.assemblies += 1
            self._asymmetry = None if self.has_load_stiffness else 0.0
            if self.damping.rate:
                self.shift_matrix(self.damping.rate)

    def _add_terms(self, conservative: bool) -> None:
        structure, last = PETSc.Mat.Structure, len(self.spaces)
        pattern = structure.DIFFERENT if self.terms.change_pattern else structure.SUBSET
        for (i, j), block in self.terms.blocks(conservative).items():
            self._matrices[last * i, last * j].axpy(1.0, block, pattern)
            block.destroy()

    @property
    def dissipates(self) -> bool:
        return any(term.dissipates for term in self.terms)

    def begin_step(self, dt: float = 0.0, *, ramped: bool = False) -> None:
        """Forgets what was tried since the last accepted step. In a `ramped` one the strain changes steadily."""
        self.dt = dt
        self.solid.points.ramp_over(dt if ramped else 0.0)
        for term in self.terms:
            term.begin()

    def accept_step(self) -> None:
        """At the state of the last residual."""
        for term in self.terms:
            term.accept()
        self.solid.accept()
        self.dt = 0.0

    def shift_matrix(self, shift: float) -> None:
        """Adds `shift` times the damping matrix."""
        self._matrices[0, 0].axpy(shift, self.damping.matrix, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        self.matrix.assemble()
        self.assemblies += 1

    def asymmetry(self) -> float:
        """Of the present matrix, against the size of the loads' stiffness, which alone can cause it."""
        if self._asymmetry is None:
            block = self.matrix if self.terms.size else self._matrices[0, 0]
            x, forward = (
                (self.create_vector(), self.create_vector()) if self.terms.size else block.createVecs()
            )
            backward = forward.duplicate()
            x.array[:] = np.random.default_rng(self.comm.rank).normal(size=len(x.array))
            block.mult(x, forward)
            block.multTranspose(x, backward)
            skew = (forward - backward).norm()
            # A pressure's stiffness is about its force on a node over the size of a cell.
            visible = skew > 1e-13 * forward.norm()
            self._asymmetry = skew / max(self._load_norm / self.cell_size, skew) if visible else 0.0
        return self._asymmetry
