"""The compiled loops of a 3-D solve, and the choice and the work of multigrid."""

import os
import runpy
import subprocess
import sys

import numpy as np
import pytest

from compiled_support import COMM, check_assembly, check_sweeps, curved_cube, strained
from fem_support import (
    GAUSSIAN,
    arguments,
    gaussian,
    history,
    hold,
    main,
    on,
    run_block,
    run_on,
    summary,
    table,
    write_block,
    write_case,
)
from polyrubber import InputError
from support import ROOT

# isort: split
from dolfinx import fem, mesh
from petsc4py import PETSc

from polyrubber.hosts.dolfinx import Solid, Solver
from polyrubber.hosts.dolfinx.assembly import storage
from polyrubber.hosts.dolfinx.compiling import compile_expression
from polyrubber.kernel.runtime import emitted

LINEAR = "polyrubber.hosts.dolfinx.solver.linear"
BASE = on("bottom", x=0, y=0, z=0)


def straight_cube():
    return mesh.create_unit_cube(COMM, 2, 1, 3)


@pytest.mark.parametrize(
    "cell",
    ["tetrahedron", *(pytest.param(each, marks=pytest.mark.slow) for each in ("hexahedron", "straight"))],
)
def test_the_compiled_loops_equal_the_forms(cell):
    solid, bcs = strained(straight_cube() if cell == "straight" else curved_cube(cell, (2, 3, 1)))
    points, domain = solid.points, solid.mesh
    cells = np.arange(len(points.F), dtype=np.int32)
    expected = compile_expression(solid.F, points.reference_points, COMM).eval(domain, cells)
    assert np.abs(points.F - expected).max() < 1e-13
    check_assembly(solid, bcs)
    check_assembly(solid, bcs, steady=False)
    check_sweeps(solid, bcs)


@pytest.mark.slow
def test_so_they_do_with_the_width_of_other_processors(tmp_path):
    script = (
        "from polyrubber.kernel.runtime import emitted; emitted.WIDTH = {4: 8, 8: 4}[emitted.WIDTH]\n"
        "from compiled_support import *; check_assembly(*strained(curved_cube('tetrahedron', (3, 1, 1))))"
    )
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(tmp_path)
    }  # or that code would stay in the usual cache
    subprocess.run([sys.executable, "-c", script], cwd=ROOT / "tests", env=environment, check=True)


@pytest.mark.parametrize(("given", "wide"), [("", False), ("+avx2,-avx512f", False), ("+avx512f", True)])
def test_the_width_follows_numbas_target_and_not_the_host(monkeypatch, given, wide):
    """Hosts of two kinds may share one cache, of code that is compiled for both."""
    monkeypatch.setattr("numba.config.CPU_FEATURES", given)
    assert runpy.run_path(emitted.__file__)["WIDTH"] == (8 if wide else 4)


def test_a_petsc_whose_arrays_cannot_be_reached_gives_the_same(monkeypatch):
    assert storage._library() is not None
    monkeypatch.setattr(storage, "_library", lambda: None)
    solid, bcs = strained(curved_cube("tetrahedron", (2, 1, 1)), seed=1)
    check_assembly(solid, bcs)
    check_sweeps(solid, bcs)


@pytest.mark.slow
def test_three_ranks_assemble_and_sweep_alike():
    done = run_on(3, ROOT / "tests" / "compiled_support.py")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("agrees") == 3


def test_a_mesh_that_a_script_moves_is_measured_again():
    solid = Solid(straight_cube(), gaussian())
    solid.u.interpolate(lambda x: [0.5 * x[1], 0 * x[0], 0 * x[0]])
    solid.mesh.geometry.x[:, 1] *= 2
    solid.update()
    assert solid.points.F[..., 0, 1] == pytest.approx(0.25)


def block(folder, size=(1, 1, 1), solver=(), **tables):
    tables = {"displacement": [BASE, on("top", y=-0.1 * size[1])], **tables}
    solver = {"steps": 2, **dict(solver)}
    return run_block(folder, "tetra", (4, 4, 4), lambda x: x * size, "3d", solver=solver, **tables).summary


def test_auto_tries_multigrid_on_a_bulky_part_alone(tmp_path, monkeypatch):
    direct = block(tmp_path)
    monkeypatch.setattr(f"{LINEAR}._TRIED_FROM_DOFS", 1000)
    tried = block(tmp_path)
    assert (direct["linear_solver"], tried["linear_solver"], tried["factorisations"]) == (
        "direct",
        "iterative",
        0,
    )
    assert tried["stability"] == "checked"
    assert block(tmp_path, (40, 1, 40))["linear_solver"] == "direct"
    assert block(tmp_path, solver={"petsc": {"mat_mumps_icntl_14": 50}})["linear_solver"] == "direct"
    monkeypatch.setattr(f"{LINEAR}._BRIEF_PATIENCE", 3)
    given_up = block(tmp_path)
    assert given_up["linear_solver"] == "direct"
    for each in (tried, given_up):
        assert each["last_step"]["reaction_y[top]"] == pytest.approx(
            direct["last_step"]["reaction_y[top]"], rel=1e-8
        )


def test_options_for_petscs_own_cycle_still_reach_it(tmp_path, recwarn):
    counts = [
        block(
            tmp_path, solver={"linear": "iterative", "petsc": {"fieldsplit_u_mg_levels_ksp_max_it": sweeps}}
        )
        for sweeps in (1, 6)
    ]
    assert counts[1]["krylov_iterations"] < 0.7 * counts[0]["krylov_iterations"]
    assert not [each for each in recwarn if "did not use" in str(each.message)]


BALL = {"shape": "sphere", "center": [0.5, 1.6, 0.5], "radius": 0.6, "direction": [0, -1, 0]}


@pytest.mark.parametrize(
    "surface",
    [{"point": [0, 1, 0], "normal": [0, -1, 0], "friction": 0.3}, BALL, BALL | {"stiffness": 1e6}],
    ids=["rough plane", "ball", "hard ball"],
)
def test_contact_at_most_doubles_the_iterations_of_multigrid(tmp_path, surface):
    solver, contact = {"linear": "iterative"}, [on("top", travel=0.1, **surface)]
    free, pressed = (
        block(tmp_path, solver=solver),
        block(tmp_path, solver=solver, displacement=[BASE], contact=contact),
    )
    free_rate, rate = (each["krylov_iterations"] / each["newton_iterations"] for each in (free, pressed))
    assert rate < 2 * free_rate < 30
    # A state on the way to a curved surface is deep in it, and must not be taken for an unstable one.
    assert (pressed["cut_backs"], pressed["linear_solver"]) == (0, "iterative")


@pytest.mark.parametrize("hardness", [{"stiffness": 1e5}, {"tolerance": 1e-7}])
def test_multigrid_does_not_stall_where_hard_contact_slides(tmp_path, hardness):
    plane = on("top", travel=0.05, point=[0, 1, 0], normal=[0, -1, 0], friction=0.3, **hardness)
    direct, iterative = (
        block(tmp_path, solver={"linear": linear}, displacement=[BASE], contact=[plane])
        for linear in ("direct", "iterative")
    )
    assert iterative["cut_backs"] == direct["cut_backs"]
    assert iterative["krylov_iterations"] < 20 * iterative["newton_iterations"]
    assert iterative["last_step"]["contact_force[top]"] == pytest.approx(
        direct["last_step"]["contact_force[top]"], rel=1e-7
    )


@pytest.mark.parametrize(
    ("linear", "tolerance"), [("iterative", 1e-9), ("iterative", 1e-5), ("direct", 1e-5)]
)
@pytest.mark.parametrize("shift", [0.0, 30.0])
def test_the_tolerance_holds_for_the_force_on_confined_rubber(linear, tolerance, shift):
    solid = Solid(mesh.create_unit_cube(COMM, 3, 3, 3), gaussian(shear_modulus=1.0, bulk_modulus=1e6))
    space, squeeze = solid.u.function_space, fem.Constant(solid.mesh, 0.0)
    bcs = []
    for axis, side in np.ndindex(3, 2):
        facets = mesh.locate_entities_boundary(solid.mesh, 2, lambda x, a=axis, s=side: np.isclose(x[a], s))
        dofs = fem.locate_dofs_topological(space.sub(axis), 2, facets)
        value = squeeze if (axis, side) == (2, 1) else shift * (axis == 0)
        bcs.append(fem.dirichletbc(value, dofs, space.sub(axis)))
    solver = Solver(solid, bcs, linear=linear, tolerance=tolerance, checks=False)
    solid.u.x.array[::3] = shift
    for stretch in (0.999, 0.9998):
        squeeze.value = stretch - 1
        solver.solve()
        exact = 1e6 * (stretch - 1) + 2 / 3 * stretch ** (-5 / 3) * (stretch**2 - 1)
        force = solver.reactions.x.array[bcs[-1].dof_indices()[0]].sum()
        assert force == pytest.approx(exact, rel=10 * tolerance)


@pytest.mark.parametrize("options", [{"ksp_diagonal_scale": True}, {"ksp_type": "bicg"}])
def test_an_option_that_fails_only_in_a_solve_is_named(tmp_path, options):
    with pytest.raises(InputError, match=f"cannot work with the options.*{min(options)}"):
        block(tmp_path, solver={"linear": "iterative", "petsc": options})


def test_petscs_blocked_matrices_are_refused():
    options = PETSc.Options()
    options["mat_type"] = "sbaij"
    try:
        with pytest.raises(InputError, match=r"mat_type.*PETSC_OPTIONS"):
            Solver(Solid(straight_cube(), gaussian()))
    finally:
        del options["mat_type"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("friction", "steps"), [(0.0, 4), (0.3, 12)]
)  # with friction, a halved step would show
def test_multigrid_under_hard_contact_gives_the_direct_answer_on_two_ranks(tmp_path, friction, steps):
    write_block(tmp_path, "tetra", (4, 4, 4))
    ball = table("contact", boundary="top", travel=0.1, stiffness=1e5, friction=friction, **BALL)
    sections = (GAUSSIAN, hold("bottom", x=0, y=0, z=0), ball)
    assert main(arguments(write_case(tmp_path, "3d", *sections, steps=steps), out="direct")) == 0
    direct = history(tmp_path / "direct")
    case = write_case(tmp_path, "3d", *sections, steps=f'{steps}\nlinear = "iterative"')
    done = run_on(2, "-m", "polyrubber", *arguments(case))
    assert done.returncode == 0, done.stderr
    record = summary(tmp_path / "out")
    assert record["krylov_iterations"] < 20 * record["newton_iterations"]
    assert record["last_step"]["contact_force[top]"] == pytest.approx(
        direct["contact_force[top]"][-1], rel=1e-5
    )


def test_multigrid_that_cannot_give_a_tight_first_solve_goes_on_with_a_usual_one(tmp_path):
    options = {"linear": "iterative", "petsc": {"ksp_max_it": 17}}
    limited, direct = block(tmp_path, solver=options | {"tolerance": 1e-6}), block(tmp_path)
    assert limited["cut_backs"] == 0
    assert limited["last_step"]["reaction_y[top]"] == pytest.approx(
        direct["last_step"]["reaction_y[top]"], rel=1e-5
    )


def test_multigrid_solves_a_laminate_of_steel_and_rubber():
    domain = mesh.create_box(COMM, [[0, 0, 0], [20, 20, 10]], (8, 8, 10))
    cells = np.arange(domain.topology.index_map(3).size_local, dtype=np.int32)
    layer = mesh.compute_midpoints(domain, 3, cells)[:, 2].astype(np.int32)
    tags = mesh.meshtags(domain, 3, cells, np.isin(layer, (3, 6)).astype(np.int32))
    materials = {0: gaussian(bulk_modulus=500.0), 1: gaussian(shear_modulus=8e4, bulk_modulus=1.6e5)}
    solid = Solid(domain, materials, cell_tags=tags)
    space = solid.u.function_space
    bcs = [
        fem.dirichletbc(
            np.array([0.01 * z, 0, 0]),
            fem.locate_dofs_geometrical(space, lambda x, z=z: np.isclose(x[2], z)),
            space,
        )
        for z in (0, 10)
    ]
    solver = Solver(solid, bcs, linear="iterative", checks=False)
    iterations = solver.solve()
    assert solver.statistics["krylov_iterations"] < 60 * iterations
