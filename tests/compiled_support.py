"""The compiled assembly and sweeps against FFCx and PETSc. Run as a script, it checks them on several ranks."""

import numpy as np

from fem_support import bimodal, gaussian

from mpi4py import MPI  # isort: skip  (it must come before DOLFINx)

import basix.ufl
import ufl
from dolfinx import fem, mesh

from polyrubber.hosts.dolfinx import Solid
from polyrubber.hosts.dolfinx.solver.body import Body, CompiledBody
from polyrubber.hosts.dolfinx.solver.smoothing import Smoother
from polyrubber.hosts.dolfinx.solver.system import System

COMM = MPI.COMM_WORLD


def curved_cube(cell, counts):
    """Of second order."""
    straight = mesh.create_unit_cube(MPI.COMM_SELF, *counts, mesh.CellType[cell])
    space = fem.functionspace(straight, ("Lagrange", 2))
    x, cells = space.tabulate_dof_coordinates(), space.dofmap.list.astype(np.int64)
    x += 0.05 * np.sin(3 * x[:, [1, 2, 0]] * x)
    mine = slice(0 if COMM.rank else None)
    return mesh.create_mesh(
        COMM, cells[mine], ufl.Mesh(basix.ufl.element("Lagrange", cell, 2, shape=(3,))), x[mine]
    )


def strained(domain, seed=0):
    """Two materials, random fields, and supports that hold whole nodes and single components."""
    cells = np.arange(domain.topology.index_map(3).size_local, dtype=np.int32)
    far = mesh.compute_midpoints(domain, 3, cells)[:, 0] > 0.5
    tags = mesh.meshtags(domain, 3, cells, far.astype(np.int32))
    materials = {0: bimodal(bulk_modulus=30.0, volumetric="simo-taylor"), 1: gaussian(bulk_modulus=90.0)}
    solid, random = Solid(domain, materials, cell_tags=tags), np.random.default_rng(seed + COMM.rank)
    solid.u.interpolate(
        lambda x: [0.3 * x[0] + 0.2 * x[1] ** 2, -0.1 * x[1], 0.1 * x[0] * x[2] - 0.15 * x[2]]
    )
    solid.u.x.array[:] += random.uniform(-0.003, 0.003, len(solid.u.x.array))
    solid.p.x.array[:] = random.uniform(-0.5, 0.5, len(solid.p.x.array))
    for field in solid.fields:
        field.x.scatter_forward()
    solid.update()
    space = solid.u.function_space
    base = fem.locate_dofs_geometrical(space, lambda x: x[2] < 1e-9)
    side = mesh.locate_entities_boundary(domain, 2, lambda x: x[0] < 1e-9)
    return solid, [
        fem.dirichletbc(np.array([0.1, 0.2, -0.3]), base, space),
        fem.dirichletbc(0.4, fem.locate_dofs_topological(space.sub(1), 2, side), space.sub(1)),
    ]


def check_assembly(solid, bcs, *, steady=True):
    results = []
    for body in (Body(solid, bcs), CompiledBody(solid, solid.points.cells, bcs, steady=steady)):
        forces, change = ([np.zeros_like(field.x.array) for field in solid.fields] for _ in range(2))
        body.add_forces(forces)
        body.add_change(change, bcs)
        for _ in range(2):  # nothing of the first may be left in the second
            for matrix in body.matrices.values():
                matrix.zeroEntries()
            body.fill_matrices()
            for matrix in body.matrices.values():
                matrix.assemble()
        matrices = [part for matrix in body.matrices.values() for part in matrix.getValuesCSR()]
        results.append([*forces, *change, *matrices])
    for expected, found in zip(*results, strict=True):
        assert np.abs(found - expected).max(initial=0) <= 1e-12 * np.abs(expected).max(initial=0)


def check_sweeps(solid, bcs):
    """They give the true product and residual, and together a symmetric method that converges."""
    system = System(solid, bcs, [])
    system.assemble_matrix()
    matrix = system.matrix.getNestSubMatrix(0, 0)
    smoother, random = Smoother(matrix), np.random.default_rng(COMM.rank)
    smoother.refresh()
    matrix.scale(1.5)  # the second copy is made by other means
    smoother.refresh()
    assert smoother.is_definite()
    a, b, x, y, found, expected = (matrix.createVecLeft() for _ in range(6))
    for vector in (a, b):
        vector.array[:] = random.normal(size=len(vector.array))
    smoother.add_product(b, found)
    matrix.mult(b, expected)
    assert (found - expected).norm() < 1e-13 * expected.norm()
    for load, result in ((a, y), (b, x)):
        smoother.forwards(load, result, found)
        matrix.mult(result, expected)
        assert (load - expected - found).norm() < 1e-12 * load.norm()
        smoother.backwards(load, result)
    assert abs(a.dot(x) - b.dot(y)) < 1e-12 * a.norm() * x.norm()
    for _ in range(5):  # each sweep lowers the energy
        matrix.mult(x, expected)
        before = x.dot(expected) / 2 - x.dot(b)
        smoother.backwards(b, x)
        matrix.mult(x, expected)
        assert x.dot(expected) / 2 - x.dot(b) < before < 0


if __name__ == "__main__":
    for counts in ((4, 2, 3), (2, 1, 1)):  # the second leaves a rank without cells
        solid, bcs = strained(curved_cube("hexahedron", counts))
        check_assembly(solid, bcs)
        check_assembly(solid, bcs, steady=False)
        check_sweeps(solid, bcs)
    print("agrees")
