"""Forces that no UFL form can give, such as those of contact, and unknowns that belong to no field."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from dolfinx import fem
from petsc4py import PETSc
from scipy import sparse


class Term(ABC):
    """A part of the residual that depends on some nodes, and perhaps on unknowns of its own.

    Its variables are the displacements of its nodes, one node after another, and then those unknowns. Every rank
    holds the whole term and does the same work on it, so its state does not depend on the number of ranks.
    """

    rows: np.ndarray
    """For each of its nodes, the local number of that node if this rank owns it, and otherwise -1."""
    unknowns = np.empty(0)
    """Scaled so that each is a length and its equation a force. The system keeps them up to date."""
    multipliers = 0
    """How many of the unknowns, the last ones, enforce a constraint and so give a negative pivot in a stable state."""
    held: np.ndarray | None = None
    """Which of its variables the supports hold. The system sets it."""
    joins_cells = False
    """Whether it couples nodes that share no cell."""

    @abstractmethod
    def residual(self, variables: np.ndarray) -> np.ndarray:
        """Signed like the internal forces: the derivative of its potential, if it has one."""

    @abstractmethod
    def tangent(self, conservative: bool) -> sparse.coo_array:
        """At the last `residual`. The `conservative` one is for judging stability, and has no sliding friction."""

    @property
    def dissipates(self) -> bool:
        """Whether the two tangents differ, and a step cannot be retraced."""
        return False

    def pass_by(self, variables: np.ndarray) -> None:
        """Moves its tangent to a state on the way to the last equilibrium."""
        self.residual(variables)

    def begin(self) -> None:  # noqa: B027 - optional
        """A step starts, or starts again, from the accepted state."""

    def linearise(self) -> None:  # noqa: B027 - optional
        """Newton's method is about to take a step from the state of the last `residual`."""

    def revise(self) -> bool:
        """Looks at a converged state. True if it changed something, such as multipliers, so that Newton must go on."""
        return False

    def is_settling(self) -> bool:
        """Whether Newton's method, though out of iterations, is still finding out where contact is."""
        return False

    def trouble(self) -> str | None:
        """Why the step failed, if the term knows."""
        return None

    def accept(self) -> None:  # noqa: B027 - optional
        """The state of the last `residual` ends a step."""


class Terms:
    """Joins terms to the divided system. The first rank owns all their unknowns."""

    def __init__(self, terms: Sequence[Term], u: fem.Function, fixed: np.ndarray) -> None:
        self._terms, self._u = list(terms), u
        dofmap, self._comm = u.function_space.dofmap, u.function_space.mesh.comm
        size = dofmap.index_map_bs
        self._range = size * np.array(dofmap.index_map.local_range)
        self._displacements = size * dofmap.index_map.size_global
        self._starts = np.cumsum([0, *(len(term.unknowns) for term in terms)])
        self.size = int(self._starts[-1])
        self.owned = 0 if self._comm.rank else self.size
        self.multipliers = sum(term.multipliers for term in terms)
        self.change_pattern = bool(self.size) or any(term.joins_cells for term in terms)
        self._dofs = [(size * term.rows[:, None] + np.arange(size)).ravel() for term in terms]
        self._numbers, self._held = [], []
        for index, term in enumerate(terms):
            own = np.arange(*self._starts[index : index + 2])
            numbers = self._gather(index, np.arange(*self._range))
            self._numbers.append(np.concatenate([numbers, self._displacements + own]))
            self._held.append(np.pad(self._gather(index, fixed.astype(int)) > 0, (0, len(own))))
            term.held = self._held[-1]

    def __iter__(self) -> Iterator[Term]:
        return iter(self._terms)

    def __bool__(self) -> bool:
        return bool(self._terms)

    def _gather(self, index: int, values: np.ndarray) -> np.ndarray:
        dofs = self._dofs[index]
        mine = np.zeros(len(dofs), dtype=values.dtype)
        mine[dofs >= 0] = values[dofs[dofs >= 0]]
        return self._comm.allreduce(mine)

    def _scatter(self, index: int, values: np.ndarray, forces: np.ndarray, own: np.ndarray) -> None:
        dofs = self._dofs[index]
        forces[dofs[dofs >= 0]] += values[: len(dofs)][dofs >= 0]
        if self.owned:
            own[self._starts[index] : self._starts[index + 1]] += values[len(dofs) :]

    def unknowns(self) -> np.ndarray:
        return np.concatenate([[], *(term.unknowns for term in self)])[: self.owned]

    def move_to(self, unknowns: np.ndarray) -> None:
        if self.size:
            pieces = np.split(self._comm.bcast(unknowns.copy()), self._starts[1:-1])
            for term, piece in zip(self, pieces, strict=True):
                term.unknowns = piece

    def add_residual(self, forces: np.ndarray) -> np.ndarray:
        """Adds to the nodal `forces`, and returns the residual of the terms' own equations."""
        own = np.zeros(self.owned)
        for index, term in enumerate(self):
            self._scatter(index, term.residual(self._variables(index)), forces, own)
        return own

    def _variables(self, index: int) -> np.ndarray:
        return np.concatenate([self._gather(index, self._u.x.array), self._terms[index].unknowns])

    def move_tangents(self) -> None:
        """To the present state, which is on the way to the last equilibrium."""
        for index, term in enumerate(self):
            term.pass_by(self._variables(index))

    def lift(self, moves: np.ndarray, forces: np.ndarray, own: np.ndarray) -> None:
        """Adds the first-order effect of `moves` of the owned dofs, which are zero where they are free."""
        for index, term in enumerate(self):
            move = np.pad(self._gather(index, moves), (0, len(term.unknowns)))
            if move.any():
                self._scatter(index, term.tangent(False).tocsr() @ move, forces, own)

    def constraint_forces(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Of each multiplier: on this rank's dofs, and in the equations of all the terms' unknowns."""
        height, columns = self._displacements + self.size, []
        for term, numbers in zip(self, self._numbers, strict=True):
            if term.multipliers:
                own = term.tangent(False).tocsc()[:, -term.multipliers :].tocoo()
                columns.append(
                    sparse.coo_array((own.data, (numbers[own.row], own.col)), (height, term.multipliers))
                )
        whole = sparse.hstack(columns, format="csr")
        return whole[slice(*self._range)], whole[self._displacements :]

    def nodal_blocks(self, conservative: bool) -> tuple[np.ndarray, np.ndarray]:
        """This rank's nodes that a term acts on, and the stiffness of each against its own displacement."""
        size = self._u.function_space.dofmap.index_map_bs
        nodes = np.unique(np.concatenate([term.rows[term.rows >= 0] for term in self]))
        blocks = np.zeros((len(nodes), size, size))
        for term, dofs, held in zip(self, self._dofs, self._held, strict=True):
            tangent = term.tangent(conservative)
            kept = (tangent.row // size == tangent.col // size) & ~(held[tangent.row] | held[tangent.col])
            kept &= dofs[tangent.row] >= 0
            rows, columns = dofs[tangent.row[kept]], dofs[tangent.col[kept]]
            np.add.at(
                blocks,
                (np.searchsorted(nodes, rows // size), rows % size, columns % size),
                tangent.data[kept],
            )
        return nodes, blocks

    def blocks(self, conservative: bool) -> dict[tuple[bool, bool], PETSc.Mat]:
        """By whether rows and columns are of the terms' own unknowns. Their pattern is symmetric."""
        own = self._displacements + np.arange(self.size)
        entries = [(np.zeros(self.size), own, own)]
        for term, numbers, held in zip(self, self._numbers, self._held, strict=True):
            tangent = term.tangent(conservative)
            free = ~(held[tangent.row] | held[tangent.col])
            rows, columns, values = numbers[tangent.row[free]], numbers[tangent.col[free]], tangent.data[free]
            entries += [(values, rows, columns), (np.zeros_like(values), columns, rows)]
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        whole = sparse.csr_array((values, (rows, columns)), shape=(self._displacements + self.size,) * 2)
        layouts = {False: (int(np.ptp(self._range)), self._displacements), True: (self.owned, self.size)}
        mine = {
            False: slice(*self._range),
            True: slice(self._displacements, self._displacements + self.owned),
        }
        every = {False: slice(self._displacements), True: slice(self._displacements, None)}
        kinds = (False, True) if self.size else (False,)
        return {
            (i, j): self._matrix(whole[mine[i], every[j]], layouts[i], layouts[j])
            for i in kinds
            for j in kinds
        }

    def _matrix(self, block: sparse.csr_array, *layouts: tuple[int, int]) -> PETSc.Mat:
        csr = (block.indptr.astype(PETSc.IntType), block.indices.astype(PETSc.IntType), block.data)
        return PETSc.Mat().createAIJ(layouts, csr=csr, comm=self._comm)
