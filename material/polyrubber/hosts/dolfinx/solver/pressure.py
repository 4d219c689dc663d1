"""Refusing a pressure that nothing determines."""

import numpy as np
from dolfinx.fem import petsc
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsqr

from polyrubber.errors import InputError, coordinates
from polyrubber.hosts.dolfinx.compiling import compile_form
from polyrubber.hosts.dolfinx.solver.system import System


def require_determined_pressure(system: System) -> None:
    """Incompressible rubber that cannot change its volume anyway is at rest under any pressure.

    That may be the whole part, one of several bodies, or regions that can only trade volume with each other.
    """
    solid, comm = system.solid, system.comm
    if solid.p is None or solid.regions.compliances.all():
        return
    piece_of_dof = _incompressible_pieces(system)
    coupling = petsc.assemble_matrix(compile_form(solid.jacobian[0][1], comm))
    coupling.assemble()
    starts, columns, values = coupling.getValuesCSR()
    rows = np.repeat(np.arange(len(system.fixed)), np.diff(starts))
    pieces, kept = piece_of_dof[columns], piece_of_dof[columns] >= 0
    # The rate of each piece's volume with each displacement.
    shape = (len(system.fixed), piece_of_dof.max() + 1)
    rates = sparse.csr_array((values[kept], (rows[kept], pieces[kept])), shape=shape)
    sizes = np.sqrt(comm.allreduce((rates * rates).sum(axis=0)))
    gram = _unbalanced_gram(system, rates).multiply(1 / sizes).multiply(1 / sizes[:, None]).tocsr()
    clusters = connected_components(abs(gram) > 1e-14, directed=False)[1]
    for cluster in range(clusters.max() + 1):
        members = np.flatnonzero(clusters == cluster)
        if np.linalg.eigvalsh(gram[members][:, members].toarray())[0] < 1e-14:
            raise InputError(
                f"The material at {_place(system, np.isin(piece_of_dof, members))} is incompressible and held all "
                "round, so nothing determines its pressure. Give it a bulk_modulus, or free a part of its boundary."
            )


def _unbalanced_gram(system: System, rates: sparse.csr_array) -> sparse.csr_array:
    """Of what is left of the columns of `rates`, once supports and constraints, such as a plate, bear all they can."""

    def where_free(forces: sparse.csr_array) -> sparse.csr_array:
        return (forces - system.sliding.across @ forces if system.sliding else forces)[~system.fixed]

    comm, free = system.comm, where_free(rates)
    if not system.terms.multipliers:
        return comm.allreduce(free.T @ free)
    nodal, own = system.terms.constraint_forces()
    nodal = where_free(nodal)
    tied = np.diff(nodal.indptr) > 0
    constraints = sparse.vstack([*comm.allgather(nodal[tied]), own], format="csr")
    left = np.pad(np.vstack(comm.allgather(free[tied].toarray())), ((0, own.shape[0]), (0, 0)))
    for piece in np.flatnonzero(left.any(axis=0)):
        left[:, piece] -= constraints @ lsqr(constraints, left[:, piece], atol=1e-12, btol=1e-12)[0]
    return comm.allreduce(free[~tied].T @ free[~tied]) + sparse.csr_array(left.T @ left)


def _incompressible_pieces(system: System) -> np.ndarray:
    """For every pressure dof of the whole mesh: which connected piece of one region it is in, or -1."""
    regions, dofmap = system.solid.regions, system.spaces[1].dofmap
    dofs = dofmap.list[: len(regions.of_cell)][regions.compliances[regions.of_cell] == 0]
    local = dofmap.index_map.size_local + dofmap.index_map.num_ghosts
    labels = _components(np.column_stack([dofs[:, :1].repeat(dofs.shape[1]), dofs.ravel()]), local)
    used = np.unique(dofs)
    leaders = np.unique(labels, return_index=True)[1][labels[used]]
    links = [dofmap.index_map.local_to_global(each.astype(np.int32)) for each in (leaders, used)]
    every = np.vstack(system.comm.allgather(np.column_stack(links)))
    used = np.unique(every)
    piece = np.full(system.pressure_dofs, -1)
    piece[used] = np.unique(_components(every, len(piece))[used], return_inverse=True)[1]
    return piece


def _components(links: np.ndarray, size: int) -> np.ndarray:
    graph = sparse.coo_array((np.ones(len(links)), links.T), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def _place(system: System, chosen_dofs: np.ndarray) -> str:
    solid, dofmap = system.solid, system.spaces[1].dofmap
    first_dofs = dofmap.index_map.local_to_global(dofmap.list[: len(solid.regions.of_cell), 0].copy())
    nodes = solid.mesh.geometry.dofmaps[0][np.flatnonzero(chosen_dofs[first_dofs])]
    centres = solid.mesh.geometry.x[nodes, : solid.mesh.topology.dim].mean(axis=1)
    found = system.comm.allgather(min(centres.tolist(), default=None))
    return coordinates(min(centre for centre in found if centre))
