"""Buckling, against Euler's column, the elastica and the ring under pressure."""

import re

import numpy as np
import pytest
from scipy.special import ellipk

from fem_support import (
    GAUSSIAN,
    CheckWarning,
    arguments,
    gaussian,
    history,
    hold,
    kinds,
    main,
    on,
    pr,
    run_block,
    run_on,
    summary,
    table,
    write_block,
    write_case,
)

# isort: split
from dolfinx import fem, mesh
from mpi4py import MPI

from polyrubber.fem.output.folder import ResultsFolder
from polyrubber.hosts.dolfinx import Solid, Solver

BENDING = 4 * 0.5 * 2**3 / 12  # E I of the column, with E = 4 G in plane strain
EULER = 4 * np.pi**2 * BENDING / 40**2
CRITICAL_TIME = EULER / (4 * 0.5 * 2) * 40 / 4


def column(folder, **tables):
    tables = {"displacement": [on("bottom", x=0, y=0), on("top", x=0, y=-4)], **tables}
    probe = [{"name": "mid", "point": [1, 20]}]
    return run_block(folder, "quad", (2, 30), lambda x: x * [2, 40], "plane-strain", probe=probe, **tables)


def column_case(folder):
    write_block(folder, "quad", (2, 30), lambda x: x * [2, 40])
    supports = hold("bottom", x=0, y=0) + hold("top", x=0, y=-4)
    return write_case(
        folder, "plane-strain", GAUSSIAN, supports, table("probe", name="mid", point=[1, 20]), steps=10
    )


def force(result):
    return -result.history["reaction_y[top]"][-1]


def reported(warning, name):
    return float(re.search(re.escape(name) + r" = ([-\d.e]+)", warning["message"])[1])


@pytest.mark.parametrize(("side_load", "steps"), [(3e-5, 10), (3e-5, 1), (-3e-5, 3)])
def test_a_side_loaded_column_bows_with_its_load(tmp_path, side_load, steps):
    result = column(tmp_path, body_force=[{"x": side_load}], solver={"steps": steps})
    assert force(result) == pytest.approx(0.0345, rel=2e-3)  # as 100 steps give with no check
    assert result.history["displacement_x[mid]"][-1] == pytest.approx(np.sign(side_load) * 7.63, rel=0.01)
    assert result.warnings == []


@pytest.mark.parametrize(("side_load", "steps"), [(-1e-7, 12), (1e-7, 37), (1e-10, 100)])
def test_a_nearly_perfect_column_never_changes_sides(tmp_path, side_load, steps):
    bow = column(tmp_path, body_force=[{"x": side_load}], solver={"steps": steps}).history[
        "displacement_x[mid]"
    ]
    assert (np.diff(np.sign(side_load) * bow) > -1e-3).all()
    assert abs(bow[-1]) > 7


@pytest.mark.parametrize(
    "solver",
    [{}, {"linear": "iterative"}, {"tolerance": 1e-3}, {"petsc": {"pc_type": "lu"}}],
    ids=["default", "iterative", "loose", "own factors"],
)
def test_a_perfect_column_buckles_at_eulers_load(tmp_path, solver):
    result = column(tmp_path, solver=solver)
    (warning,) = result.warnings
    assert warning["kind"] == "unstable"
    assert warning["time"] == pytest.approx(CRITICAL_TIME, rel=0.02)
    assert -reported(warning, "reaction_y[top]") == pytest.approx(EULER, rel=0.05)
    assert warning["place"][1] == pytest.approx(20)
    assert warning["share"] > 0.8
    # On the elastica, the force grows by half the shortening.
    assert force(result) == pytest.approx(-reported(warning, "reaction_y[top]") * 1.046, rel=0.01)
    assert -result.history["reaction_y[top]"].min() < 0.036
    assert result.summary["stability"] == "checked"


def test_an_option_keeps_the_unstable_branch(tmp_path):
    result = column(tmp_path, solver={"stability": "warn"})
    assert force(result) == pytest.approx(2 * 0.5 * (0.9**-3 - 0.9), rel=0.03)
    assert kinds(result.warnings) == ["unstable"]
    assert result.warnings[0]["time"] == pytest.approx(CRITICAL_TIME, rel=0.02)
    unchecked = column(tmp_path, solver={"checks": False})
    assert (unchecked.warnings, unchecked.summary["stability"]) == ([], "not checked")
    assert force(unchecked) == pytest.approx(force(result))


def test_a_part_too_large_to_factorise_is_still_suspected(tmp_path, monkeypatch):
    monkeypatch.setattr("polyrubber.hosts.dolfinx.solver.linear._FACTORISE_UP_TO_DOFS", {2: 0, 3: 0})
    supports = [on("bottom", x=0, y=0), on("top", x=0, y=[-0.2, -1])]
    result = column(tmp_path, displacement=supports, solver={"linear": "iterative", "steps": [1, 2]})
    assert result.summary["factorisations"] == 0
    assert kinds(result.warnings) == ["unstable"]
    assert 0.2 + 0.8 * (result.warnings[0]["time"] - 1) == pytest.approx(4 * CRITICAL_TIME, rel=0.03)
    assert result.summary["stability"].startswith("not judged in")


def test_multigrid_that_shares_the_unstable_mode_is_not_believed(tmp_path):
    # So far past the critical load, even the coarsest level is unstable.
    result = column(tmp_path, solver={"linear": "iterative", "steps": 1, "stability": "warn"})
    assert result.warnings[0]["time"] == pytest.approx(CRITICAL_TIME, rel=0.02)
    solid, push, solver, bcs = scripted_column(checks=False)
    push.value[1] = -12
    solver.solve()
    with pytest.warns(CheckWarning):
        assert "unstable" in kinds(Solver(solid, bcs, linear="iterative").audit())


def test_a_cantilever_under_a_force_follows_the_elastica(tmp_path):
    modulus = np.sin(np.radians(30))  # for a tip that turns by 60°
    load = ellipk(modulus**2) ** 2 * 4 * 0.5 * 0.4**3 / 12 / 40**2
    tables = {"displacement": [on("bottom", x=0, y=0)], "traction": [on("top", y=-load / 0.4)]}
    result = run_block(tmp_path, "quad", (1, 60), lambda x: x * [0.4, 40], "plane-strain", **tables)
    assert result.warnings[0]["time"] == pytest.approx((np.pi / 2 / ellipk(modulus**2)) ** 2, rel=0.015)
    tip = abs(result.history["displacement_x[top]"][-1])
    assert tip == pytest.approx(40 * 2 * modulus / ellipk(modulus**2), rel=0.03)


def test_a_ring_buckles_under_a_pressure_that_follows_it(tmp_path):
    def quarter(x):
        return (9.8 + 0.4 * x[:, :1]) * np.column_stack(
            [np.cos(np.pi / 2 * x[:, 1]), np.sin(np.pi / 2 * x[:, 1])]
        )

    critical = 3 * (4 * 0.5 * 0.4**3 / 12) / 10**3
    tables = {
        "displacement": [on("bottom", y=0), on("top", x=0)],
        "pressure": [on("right", value=1.2 * critical)],
    }
    result = run_block(tmp_path, "quad", (2, 24), quarter, "plane-strain", **tables)
    assert reported(result.warnings[0], "pressure[right]") == pytest.approx(critical, rel=0.015)
    assert result.history["max_displacement"][-1] > 3
    assert result.summary["stability"] == "checked"


def test_a_square_column_has_two_modes_at_one_load(tmp_path):
    supports = [on("bottom", x=0, y=0, z=0), on("top", x=0, y=-1, z=0)]
    result = run_block(
        tmp_path, "hexahedron", (1, 12, 1), lambda x: x * [2, 40, 2], "3d", displacement=supports
    )
    assert kinds(result.warnings) == ["unstable"]
    assert force(result) == pytest.approx(4 * np.pi**2 * 1.5 * 2**4 / 12 / 40**2, rel=0.12)


@pytest.mark.slow
def test_a_dome_that_snaps_onto_a_curved_stop_is_reported(tmp_path):
    def dome(x):
        radius, angle = 20 + 0.5 * x[:, 1], np.radians(17) * x[:, 0]
        return np.column_stack([radius * np.sin(angle), radius * np.cos(angle)])

    tables = {
        "displacement": [on("right", x=0, y=0)],
        "pressure": [on("top", value=0.0012)],
        "solver": {"steps": 5},
    }
    stop = on("bottom", shape="sphere", center=[0, -181], radius=200)
    free, stopped = (
        run_block(tmp_path, "quad", (24, 2), dome, "axisymmetric", **tables, **more).warnings[0]
        for more in ({}, {"contact": [stop]})
    )
    assert "snaps" in stopped["message"]
    assert stopped["time"] == pytest.approx(free["time"], rel=0.01)


@pytest.mark.slow
def test_an_arch_that_snaps_has_its_limit_load_reported(tmp_path):
    def arch(x):
        return np.column_stack([20 * x[:, 0], 0.5 * x[:, 1] + 1.2 * np.sin(np.pi / 2 * x[:, 0])])

    tables = {"displacement": [on("left", x=0, y=0), on("right", x=0)], "pressure": [on("top", value=1e-4)]}
    limits = []
    for steps in (1, 3, 7, 30):  # the first spans the whole snap
        result = run_block(tmp_path, "quad", (16, 1), arch, "plane-strain", **tables, solver={"steps": steps})
        assert "snaps" in result.warnings[0]["message"]
        limits.append(result.warnings[0]["time"])
    assert limits == pytest.approx([limits[0]] * 4, rel=0.01)
    # With few iterations and no checks, plain steps cannot leap, and end at the limit.
    with pytest.raises(pr.SolveError) as caught:
        tables["pressure"] = [on("top", value=1.1e-4 * limits[0])]
        run_block(
            tmp_path,
            "quad",
            (16, 1),
            arch,
            "plane-strain",
            **tables,
            solver={"checks": False, "max_iterations": 6},
        )
    assert 1.1 * caught.value.result.history["time"][-1] == pytest.approx(1, rel=0.01)


def test_an_unsymmetric_tangent_is_named_and_raises_no_alarm(tmp_path):
    tables = {"displacement": [on("left", x=0, y=0)], "pressure": [on("top", value=6e-4)]}
    result = run_block(tmp_path, "quad", (30, 2), lambda x: x * [20, 1], "plane-strain", **tables)
    assert result.history["max_displacement"][-1] > 25
    assert result.warnings == []
    assert "flutter" in result.summary["stability"]


@pytest.mark.slow
def test_ranks_buckle_alike_and_strict_fails(tmp_path, capsys):
    case = column_case(tmp_path)
    assert main(arguments(case, "--strict")) == 1
    assert capsys.readouterr().err.count("warning (unstable): At time 0.083") == 1
    run = run_on(2, "-m", "polyrubber", "run", case, "--out", tmp_path / "parallel", "--no-pictures")
    assert (run.returncode, run.stderr.count("warning (unstable)")) == (0, 1)
    assert "Solved" not in run.stdout
    one, two = (summary(tmp_path / name) for name in ("out", "parallel"))
    assert one["converged"] is True
    assert two["warnings"][0]["time"] == pytest.approx(one["warnings"][0]["time"], rel=0.01)
    assert history(tmp_path / "parallel")["reaction_y[top]"][-1] == pytest.approx(
        one["last_step"]["reaction_y[top]"]
    )
    assert main(arguments(case, "--resume")) == 0
    assert summary(tmp_path / "out")["warnings"] == one["warnings"]


def scripted_column(**options):
    strip = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 40]], [2, 30], mesh.CellType.quadrilateral)
    solid = Solid(strip, gaussian(), "plane-strain")
    space, push = solid.u.function_space, fem.Constant(strip, np.zeros(2))
    ends = [fem.locate_dofs_geometrical(space, lambda x, at=at: np.isclose(x[1], at)) for at in (0, 40)]
    bcs = [fem.dirichletbc(np.zeros(2), ends[0], space), fem.dirichletbc(push, ends[1], space)]
    return solid, push, Solver(solid, bcs, **options), bcs


def test_scripts_get_the_same_checks():
    solid, push, solver, _ = scripted_column()
    with pytest.warns(CheckWarning, match="buckles"):
        list(solver.steps(lambda time: np.copyto(push.value, [0, -4 * time]), [0.25]))
    assert solver.warnings[0]["time"] == pytest.approx(CRITICAL_TIME, rel=0.02)
    bow = np.abs(solid.u.x.array[::2]).max()

    solid, push, solver, _ = scripted_column()
    push.value[1] = -1
    with pytest.warns(CheckWarning, match="buckles"):
        solver.solve()
    assert np.abs(solid.u.x.array[::2]).max() == pytest.approx(bow, rel=1e-6)

    solid, push, solver, bcs = scripted_column(checks=False)
    push.value[1] = -1
    solver.solve()
    straight = solid.u.x.array.copy()
    with pytest.warns(CheckWarning):
        assert kinds(Solver(solid, bcs).audit()) == ["unstable"]
    assert solid.u.x.array == pytest.approx(straight)


def test_resuming_on_an_unstable_branch_finds_no_second_critical_load(tmp_path, monkeypatch):
    case, write = column_case(tmp_path), ResultsFolder.write_checkpoint
    case.write_text(case.read_text().replace("[mesh]", 'stability = "warn"\n[mesh]'))

    def interrupt(self, checkpoint):
        write(self, checkpoint)
        if checkpoint.history[-1]["time"] == 0.5:
            raise KeyboardInterrupt

    monkeypatch.setattr(ResultsFolder, "write_checkpoint", interrupt)
    assert main(arguments(case)) == 130
    assert main(arguments(case, "--resume")) == 0
    (warning,) = summary(tmp_path / "out")["warnings"]
    assert warning["time"] == pytest.approx(CRITICAL_TIME, rel=0.02)


def test_a_part_with_no_state_to_fall_into_stops(tmp_path, monkeypatch):
    monkeypatch.setattr("polyrubber.hosts.dolfinx.solver.relaxation._MAX_STEPS", 0)
    with pytest.raises(pr.SolveError, match="no stable state was found") as caught:
        column(tmp_path)
    assert caught.value.result.history["time"][-1] == pytest.approx(CRITICAL_TIME, rel=0.02)
    assert kinds(caught.value.result.warnings) == ["unstable"]
