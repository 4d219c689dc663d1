"""Following a force or a pressure past its limit points."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from fem_support import (
    BIMODAL,
    GAUSSIAN,
    arguments,
    balloon_pressure,
    bimodal,
    history,
    hold,
    kinds,
    main,
    on,
    pr,
    run_block,
    run_on,
    solve,
    summary,
    table,
    wedge,
    write_block,
    write_case,
)

FOLLOW = {"arc_length": True, "steps": 5}


def balloon(folder, cells=12, **tables):
    tables = {"symmetry": [on("bottom")], "pressure": [on("left", value=0.007)], "solver": FOLLOW} | tables
    return run_block(folder, "quad", (1, cells), lambda x: wedge(x, 90, (10, 10.1)), "axisymmetric", **tables)


def shallow(x):
    return np.column_stack([10 * x[:, 0], x[:, 0] + 0.45 * (x[:, 1] - 0.5)])


def strut(folder, **tables):
    """Half of a shallow V, which snaps through and is stable upside down."""
    tables |= {"boundaries": {"pin": {"x": 0, "y": 0}}, "displacement": [on("pin", x=0, y=0)]}
    return run_block(folder, "quad", (6, 1), shallow, "plane-strain", **tables)


def limits(result, column):
    return [result.history[column][each["step"]] for each in result.summary["limit_points"]]


@pytest.mark.slow
def test_an_arch_under_a_force_follows_the_curve_of_displacement_control(tmp_path):
    pushed = strut(tmp_path, plate=[on("right", x=0, degrees=0, y=-2.6)], solver={"steps": 52}).history
    curve = CubicSpline(-pushed["displacement_y[right]"], -pushed["force_y[right]"])
    result = strut(tmp_path, plate=[on("right", x=0, degrees=0, force_y=-float(curve(2.5)))], solver=FOLLOW)
    travel, force = -result.history["displacement_y[right]"], -result.history["force_y[right]"]
    print("arch:", np.abs(force - curve(travel)).max() / force.max(), len(force), force.min())
    assert force == pytest.approx(curve(travel), abs=1e-3 * force.max())
    assert force.min() < -0.1 * force[result.summary["limit_points"][0]["step"]]
    assert (np.diff(travel) > 0).all()
    assert (result.history["time"][-1], travel[-1]) == (1, pytest.approx(2.5, rel=1e-4))
    assert [each["kind"] for each in result.summary["limit_points"]] == ["maximum", "minimum"]
    extremes = -curve(curve.derivative().roots(extrapolate=False))
    assert limits(result, "force_y[right]") == pytest.approx(extremes, rel=1e-3)
    assert not result.warnings


def test_the_message_at_a_limit_names_the_way_on(tmp_path):
    with pytest.raises(pr.SolveError, match="arc_length = true"):
        balloon(tmp_path, 4, solver={"steps": 2})
    with pytest.raises(pr.InputError, match='needs linear = "direct"'):
        balloon(tmp_path, 4, solver=FOLLOW | {"linear": "iterative"})


@pytest.mark.slow
def test_a_balloon_goes_over_its_maximum_and_up_to_the_pressure_asked_for(tmp_path):
    result = balloon(tmp_path, 24, material=bimodal().replace(link_stiffness=300))
    exact = lambda ratio: balloon_pressure(bimodal().replace(link_stiffness=300), ratio)  # noqa: E731
    most = -minimize_scalar(lambda ratio: -exact(ratio), bounds=(2, 4)).fun
    least = minimize_scalar(exact, bounds=(40, 130)).fun
    print("balloon:", np.divide(limits(result, "pressure[left]"), [most, least]) - 1, result.summary["steps"])
    assert limits(result, "pressure[left]") == pytest.approx([most, least], rel=1e-4)
    assert result.history["pressure[left]"][-1] == 0.007
    assert not result.warnings


@pytest.mark.slow
def test_a_pressure_that_never_comes_back_ends_in_a_clear_stop(tmp_path, monkeypatch):
    monkeypatch.setattr("polyrubber.hosts.dolfinx.solver.arc_length._MAX_MOTION", 2)
    with pytest.raises(
        pr.SolveError, match=r"not come back to its maximum.*does not come to the load"
    ) as stop:
        balloon(tmp_path, 6)
    assert [each["kind"] for each in stop.value.result.summary["limit_points"]] == ["maximum"]


@pytest.mark.slow
def test_a_column_takes_the_buckled_branch_at_eulers_load(tmp_path):
    euler = np.pi**2 * 2.0 / 12 / 40**2
    tables = {"displacement": [on("left", x=0, y=0)], "traction": [on("right", x=-1.2 * euler)]}
    followed, stepped = (
        run_block(tmp_path, "quad", (20, 1), lambda x: x * [20, 1], "plane-strain", solver=solver, **tables)
        for solver in (FOLLOW, {"steps": 5})
    )
    assert kinds(followed.warnings) == ["unstable"]
    assert followed.warnings[0]["time"] == pytest.approx(1 / 1.2, rel=0.03)
    tips = [abs(each.history["displacement_y[right]"][-1]) for each in (followed, stepped)]
    assert tips[0] == pytest.approx(tips[1], rel=1e-6)
    assert tips[0] > 10


@pytest.mark.slow
def test_a_balloon_that_meets_a_wall_on_its_falling_branch_ends_as_a_cavity_does(tmp_path):
    wall = {
        "contact": [on("right", point=[0, 20], normal=[0, -1])],
        "material": bimodal().replace(link_stiffness=300),
    }
    filled = balloon(
        tmp_path, pressure=None, cavity=[on("left", volume_ratio=100)], solver={"steps": 2}, **wall
    )
    last = filled.summary["last_step"]
    followed = balloon(tmp_path, pressure=[on("left", value=last["pressure[left]"])], **wall)
    assert len(followed.summary["limit_points"]) == 2
    assert followed.summary["last_step"]["contact_force[right]"] == pytest.approx(
        last["contact_force[right]"], rel=5e-3
    )
    assert not filled.warnings + followed.warnings


@pytest.mark.slow
def test_a_balloon_that_has_filled_its_mould_goes_on_to_the_pressure_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr("polyrubber.hosts.dolfinx.solver.arc_length._MAX_STEPS", 80)
    mould = on("right", shape="sphere", center=[0, 0], radius=20, hollow=True)
    result = balloon(tmp_path, contact=[mould], pressure=[on("left", value=0.02)], material=bimodal())
    free = balloon_pressure(bimodal(), (20**3 - 10.1**3 + 10**3) / 10**3)
    assert [each["kind"] for each in result.summary["limit_points"]] == ["maximum", "minimum"]
    assert limits(result, "pressure[left]")[1] == pytest.approx(free, rel=2e-3)
    assert result.history["peak_pressure[right]"][-1] == pytest.approx(0.02 - free, rel=0.01)
    assert not result.warnings


@pytest.mark.slow
def test_an_arch_that_lands_on_a_stop_does_not_turn_back(tmp_path):
    loads = {
        "plate": [on("right", x=0, degrees=0, force_y=-0.02)],
        "contact": [on("bottom", point=[0, -1.6], normal=[0, 1])],
    }
    followed = strut(tmp_path, solver=FOLLOW, **loads)
    assert [each["kind"] for each in followed.summary["limit_points"]] == ["maximum", "minimum"]
    assert np.diff(followed.history["displacement_y[right]"]).max() < 1e-3
    assert followed.history["contact_force[bottom]"][-1] > 0.015
    assert not followed.warnings


def assert_same_history(folder, other):
    found, expected = history(folder), history(other)
    for name in expected.keys() - {"newton_iterations"}:
        scale = np.abs(expected[name]).max()
        assert found[name] == pytest.approx(expected[name], abs=1e-5 * scale + 1e-8), name


@pytest.mark.slow
def test_it_resumes_on_two_ranks_where_the_force_has_reversed(tmp_path, monkeypatch, capsys):
    write_block(tmp_path, "quad", (6, 1), shallow)
    pin = "[boundaries]\npin = {x = 0, y = 0}\n" + hold("pin", x=0, y=0)
    plate = table("plate", boundary="right", x=0, degrees=0, force_y=[-0.001, 0])
    case = write_case(tmp_path, "plane-strain", GAUSSIAN, pin, plate, steps="3\narc_length = true")
    whole = solve(case, out="whole")
    assert capsys.readouterr().err.count("the load has a m") == 2
    assert whole["displacement_y[right]"][-1] < -1  # unloaded, it stays upside down
    monkeypatch.setattr("polyrubber.hosts.dolfinx.solver.arc_length._MAX_STEPS", np.argmax(whole["time"] < 0))
    assert main(arguments(case)) == 1
    text = case.read_text()
    case.write_text(text.replace("arc_length = true", ""))
    assert main(arguments(case, "--resume")) == 2
    case.write_text(text)
    run = run_on(2, "-m", "polyrubber", *arguments(case, "--resume"))
    assert run.returncode == 0, run.stderr
    assert_same_history(tmp_path / "out", tmp_path / "whole")
    assert len(summary(tmp_path / "out")["limit_points"]) == 2
    assert 'timestep="2"' in (tmp_path / "out" / "fields.pvd").read_text()


@pytest.mark.slow
def test_a_run_that_stopped_at_its_limit_goes_on_by_arc_length(tmp_path):
    write_block(tmp_path, "quad", (1, 6), lambda x: wedge(x, 90, (10, 10.1)))
    loads = table("symmetry", boundary="bottom") + table("pressure", boundary="left", value=0.007)
    case = write_case(tmp_path, "axisymmetric", BIMODAL, "link_stiffness = 300", loads)
    assert main(arguments(case)) == 1
    case.write_text(case.read_text().replace("[mesh]", "arc_length = true\n[mesh]"))
    assert solve(case, "--resume")["pressure[left]"][-1] == 0.007
    assert [each["kind"] for each in summary(tmp_path / "out")["limit_points"]] == ["maximum", "minimum"]


@pytest.mark.slow
def test_a_sector_with_a_cavity_and_a_plate_is_extended_on_two_ranks(tmp_path):
    write_block(tmp_path, "tetra", (1, 2, 1), wedge)

    def write(ratios, forces):
        mirrors = [table("symmetry", boundary=name) for name in ("bottom", "top", "back")]
        loads = (
            table("cavity", boundary="left", volume_ratio=ratios),
            table("plate", boundary="front", force_z=forces),
        )
        return write_case(tmp_path, "3d", GAUSSIAN, *mirrors, *loads)

    solve(write(1.3, -5))
    case = write([1.3, 1.2], [-5, 8])
    whole = solve(case, out="whole")
    assert whole["force_z[front]"][-1] == pytest.approx(8)
    assert summary(tmp_path / "whole")["stability"] == "checked"
    run = run_on(2, "-m", "polyrubber", *arguments(case, "--resume"))
    assert run.returncode == 0, run.stderr
    assert_same_history(tmp_path / "out", tmp_path / "whole")
