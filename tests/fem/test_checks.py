"""Folded cells, volume error, self-penetration and sunken contact: found where they are, and only there."""

import itertools
import re

import numpy as np
import pytest
from PIL import Image

from fem_support import (
    GAUSSIAN,
    arguments,
    gaussian,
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
import basix.ufl
from dolfinx import mesh
from mpi4py import MPI

from polyrubber.hosts.dolfinx import Solid
from polyrubber.hosts.dolfinx.checks.bernstein import Bernstein
from polyrubber.hosts.dolfinx.checks.folding import Folding
from polyrubber.hosts.dolfinx.checks.geometry import Geometry
from polyrubber.hosts.dolfinx.checks.overlap import Overlap
from polyrubber.hosts.dolfinx.checks.surface import Surface
from polyrubber.hosts.dolfinx.checks.volume import VolumeError

CELLS = ["triangle", "quadrilateral", "tetrahedron", "hexahedron"]


def block(cell, counts, formulation="plane-strain", **material):
    solid = cell in CELLS[2:]
    create = mesh.create_unit_cube if solid else mesh.create_unit_square
    domain = create(MPI.COMM_WORLD, *counts[: 2 + solid], mesh.CellType[cell])
    return Solid(domain, gaussian(**material), "3d" if solid else formulation)


def move(solid, position):
    solid.u.interpolate(lambda x: (np.array(position(x)) - x)[: solid.mesh.topology.dim])


def by_kind(warnings):
    return {warning["kind"]: warning for warning in warnings}


@pytest.mark.parametrize(("dimension", "simplex"), [(2, True), (2, False), (3, True), (3, False)])
def test_a_dip_between_the_samples_is_found(dimension, simplex):
    bernstein, random = Bernstein(dimension, 3, simplex), np.random.default_rng(dimension)
    centres = (
        random.dirichlet(np.ones(dimension + 1), 40)[:, 1:] if simplex else random.random((40, dimension))
    )
    bowls = np.sum((bernstein.points - centres[:, None]) ** 2, axis=2)
    rows, _, points = bernstein.negative(bowls - 1e-3)
    assert set(rows) == set(range(40))
    assert np.sum((points - centres[rows]) ** 2, axis=1).max() < 1e-3
    assert not len(bernstein.negative(bowls + 1e-5)[0])


@pytest.mark.parametrize("cell", CELLS)
def test_the_slightest_fold_at_a_face_is_found(cell):
    solid = block(cell, (2, 1, 1))
    check = Folding(Geometry(solid))
    # The stretch along x is x - c, so cells fold on the left face as c passes zero.
    move(solid, lambda x: [x[0] ** 2 / 2 + 0.002 * x[0], x[1], x[2]])
    assert not list(check())
    move(solid, lambda x: [x[0] ** 2 / 2 - 0.002 * x[0], x[1], x[2]])
    (finding,) = check()
    assert (finding.kind, finding.place[0]) == ("folded", 0)
    assert finding.share == pytest.approx(0.5)


def test_a_ring_that_has_crossed_the_axis_is_folded():
    solid = block("quadrilateral", (2, 2), "axisymmetric")
    check = Folding(Geometry(solid))
    assert not list(check())
    move(solid, lambda x: [x[0] - 0.01, x[1], x[2]])
    assert next(check()).share == pytest.approx(0.25)


@pytest.mark.parametrize(("volumetric", "pressure"), [("quadratic", 0.8), ("simo-taylor", 1 / 0.6 - 0.6)])
def test_volume_may_change_as_the_bulk_modulus_allows(volumetric, pressure):
    solid = block("triangle", (2, 2), bulk_modulus=2.0, volumetric=volumetric)
    check = VolumeError(Geometry(solid))
    move(solid, lambda x: [0.6 * x[0], x[1], x[2]])
    solid.update()
    (finding,) = check()
    assert (finding.severity, finding.share) == pytest.approx((0.4, 1))
    solid.p.x.array[:] = pressure
    for volume, warned in ((0.48, True), (0.52, False), (0.68, False), (0.72, True)):
        move(solid, lambda x, volume=volume: [volume * x[0], x[1], x[2]])
        solid.update()
        assert bool(list(check())) == warned


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("thickness", [0.3, 0.01])
def test_a_strip_rolled_past_a_whole_turn_meets_itself(cell, thickness):
    solid = block(cell, (24, 1, 1))
    check = Overlap(Surface(Geometry(solid)))
    found = []
    for turns in (0.5, 0.99, 1.0, 1.02):
        angle = 2 * np.pi * turns
        move(
            solid, lambda x, a=angle: [*((1 + thickness * x[1]) * [np.sin(a * x[0]), np.cos(a * x[0])]), x[2]]
        )
        found.append(list(check()))
    assert [len(each) for each in found] == [0, 0, 0, 1]
    assert min(found[3][0].place[0], 1 - found[3][0].place[0]) < 0.03


def boxes(*corners):
    """One hexahedron, or quadrilateral, between each pair of opposite corners."""
    dimension = len(corners[0][0])
    unit = np.array(list(itertools.product((0, 1), repeat=dimension)))[:, ::-1]
    points = np.vstack([low + unit * np.subtract(high, low) for low, high in corners]).astype(float)
    element = basix.ufl.element("Lagrange", CELLS[2 * dimension - 3], 1, shape=(dimension,))
    domain = mesh.create_mesh(
        MPI.COMM_WORLD, np.arange(len(points)).reshape(len(corners), -1), element, points
    )
    solid = Solid(domain, gaussian(), "3d" if dimension == 3 else "plane-strain")
    return solid, Overlap(Surface(Geometry(solid)))


def lower_the_second(solid, by, sideways=0.0):
    solid.u.interpolate(lambda x: np.outer([sideways, -by, 0], x[1] > 1.1)[: solid.mesh.topology.dim])


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_pin_through_a_sheet_and_a_lip_past_a_lip(dimension):
    sheet = [(0, 0.9, 0)[:dimension], (9, 1, 9)[:dimension]]
    solid, check = boxes(sheet, [(2.8, 1.2, 2.8)[:dimension], (3.1, 9, 3.1)[:dimension]])
    lower_the_second(solid, 0.15)
    assert not list(check())
    lower_the_second(solid, 1.7)
    assert "passed into" in next(check()).what

    for sideways, passed in ((0, True), (100, False)):
        solid, check = boxes(sheet, [(1, 1.2, 1)[:dimension], (8, 1.3, 8)[:dimension]])
        check.start_here()
        lower_the_second(solid, 1, sideways)
        assert ["right through" in finding.what for finding in check()] == [True] * passed


def test_the_depth_of_two_blocks_in_each_other():
    solid, check = boxes([(0, -5), (6, 1)], [(1, 1.2), (5, 7)])
    lower_the_second(solid, 1.7)
    assert "by about 1.5 " in next(check()).what


def test_a_cone_may_be_pushed_past_its_seat(tmp_path):
    def cone(x):
        return np.column_stack([9 - 7 * x[:, 1] + x[:, 0], 2 * x[:, 1]])

    supports = [on("bottom", y=0), on("top", y=-3)]
    assert run_block(tmp_path, "quad", (2, 10), cone, "axisymmetric", displacement=supports).warnings == []


def half_tube(x):
    return (4 + x[:, :1]) * np.column_stack([np.sin(np.pi * x[:, 1]), -np.cos(np.pi * x[:, 1])])


@pytest.mark.slow
def test_a_tube_squeezed_shut_is_reported_alike_on_ranks_and_pictured(tmp_path):
    write_block(tmp_path, "triangle", (3, 40), half_tube)
    floor = table("contact", name="floor", boundary="right", point=[0, -5], normal=[0, 1])
    door = table("contact", name="door", boundary="right", point=[0, 5], normal=[0, -1], travel=8.4)
    probes = table("probe", name="upper", point=[0, 4]) + table("probe", name="lower", point=[0, -4])
    case = write_case(
        tmp_path,
        "plane-strain",
        GAUSSIAN,
        hold("bottom", x=0),
        hold("top", x=0),
        floor,
        door,
        probes,
        steps=10,
    )
    assert main(["run", str(case), "--out", str(tmp_path / "out"), "--quiet"]) == 0
    record = summary(tmp_path / "out")
    warning, last = by_kind(record["warnings"])["self-contact"], record["last_step"]
    overlap = last["displacement_y[lower]"] - last["displacement_y[upper]"] - 8
    assert float(re.findall(r"by about ([\d.]+)", warning["message"])[-1]) == pytest.approx(overlap, rel=0.05)
    assert 0.85 < warning["time"] <= 1
    assert np.hypot(*warning["place"]) == pytest.approx(4, rel=0.01)
    assert 0.3 < warning["share"] < 0.45  # at most the bore
    for name in ("deformed.png", "curve.png"):
        with Image.open(tmp_path / "out" / name) as picture:
            assert "travel[door] = 8.4" in picture.text["Title"]
            assert warning["message"] in picture.text["Warning"]
            assert (np.array(picture)[..., :3] == [192, 0, 0]).all(axis=2).sum() > 100

    assert run_on(2, "-m", "polyrubber", *arguments(case, out="parallel")).returncode == 0
    parallel = summary(tmp_path / "parallel")["warnings"]
    assert kinds(parallel) == kinds(record["warnings"])
    assert by_kind(parallel)["self-contact"]["share"] == pytest.approx(warning["share"], rel=0.02)


def test_a_quarter_tube_crosses_its_plane_of_symmetry(tmp_path):
    door = {"name": "door", "boundary": "right", "point": [0, -5], "normal": [0, 1], "travel": 4.2}
    tables = {"displacement": [on("bottom", x=0), on("top", y=0)], "contact": [door]}
    result = run_block(
        tmp_path, "triangle", (3, 20), lambda x: half_tube(x * [1, 0.5]), "plane-strain", **tables
    )
    assert any("crossed the plane of 'top'" in warning["message"] for warning in result.warnings)


def test_a_crushed_disc_is_not_called_solved(tmp_path, capsys):
    write_block(tmp_path, "quad", (20, 4), lambda x: x * [5, 1])
    case = write_case(
        tmp_path, "axisymmetric", GAUSSIAN, hold("bottom", x=0, y=0), hold("top", x=0, y=-0.3), steps=6
    )
    assert main(["run", str(case), "--out", str(tmp_path / "out"), "--no-pictures"]) == 0
    printed, found = capsys.readouterr(), by_kind(summary(tmp_path / "out")["warnings"])
    assert "Solved" not in printed.out
    for kind in ("folded", "volume"):
        assert found[kind]["message"] in printed.err
        assert found[kind]["place"][0] > 4.5
        assert 0.02 < found[kind]["share"] < 0.3
        assert f"displacement_y[top] = {-0.3 * found[kind]['time']:.5g}," in found[kind]["message"]
    assert main(arguments(case, "--resume", "--strict")) == 1


def test_a_twisted_cylinder_raises_no_alarm(tmp_path):
    def cylinder(x):
        a, b = 2 * x[:, 0] - 1, 2 * x[:, 2] - 1
        return np.column_stack([a * np.sqrt(1 - 0.45 * b * b), 4 * x[:, 1], b * np.sqrt(1 - 0.45 * a * a)])

    twist = on("top", degrees=180, center=[0, 4, 0], axis=[0, 1, 0])
    tables = {"displacement": [on("bottom", x=0, y=0, z=0)], "rotation": [twist], "solver": {"steps": 6}}
    assert run_block(tmp_path, "hexahedron", (3, 4, 3), cylinder, "3d", **tables).warnings == []


@pytest.mark.parametrize(("stiffness", "warned"), [(20.0, True), (100.0, False)])
def test_a_soft_plane_is_reported_with_its_depth(tmp_path, stiffness, warned):
    press = on("top", point=[0, 1], normal=[0, -1], travel=0.1, stiffness=stiffness)
    tables = {"displacement": [on("left", x=0), on("bottom", y=0)], "contact": [press]}
    result = run_block(tmp_path, "quad", (2, 2), lambda x: x, "plane-stress", **tables)
    assert kinds(result.warnings) == ["penetration"] * warned
    if warned:
        assert f"by {result.history['penetration[top]'][-1]:.3g} at" in result.warnings[0]["message"]
        assert result.warnings[0]["share"] == pytest.approx(0.25, abs=0.09)


def test_a_depth_that_is_small_against_the_travel_may_be_large_against_the_cell(tmp_path):
    press = on("top", point=[0, 11], normal=[0, -1], travel=10.2, stiffness=2.0)
    tables = {
        "displacement": [on("left", x=0), on("bottom", y=0)],
        "contact": [press],
        "solver": {"steps": 1},
    }
    result = run_block(tmp_path, "quad", (2, 2), lambda x: x, "plane-stress", **tables)
    assert 0.1 * 0.5 < result.history["penetration[top]"][-1] < 0.05 * 10.2
    assert kinds(result.warnings) == ["penetration"]


def test_the_surface_round_a_flat_punch_may_stay_behind_it(tmp_path):
    punch = on("pad", point=[0, 1], normal=[0, -1], travel=0.03)
    tables = {
        "boundaries": {"pad": {"y": 1, "x": [0, 0.5]}},
        "displacement": [on("left", x=0), on("bottom", x=0, y=0)],
    }
    assert (
        run_block(tmp_path, "quad", (4, 2), lambda x: x, "plane-strain", **tables, contact=[punch]).warnings
        == []
    )


def test_faces_outside_a_contact_that_pass_its_plane(tmp_path):
    def overhang(x):
        return np.column_stack([6 * x[:, 0], x[:, 1] * 0.5 + 0.05 * x[:, 0]])

    tables = {
        "displacement": [on("left", x=0, y=0)],
        "body_force": [{"y": -1e-4}],
        "boundaries": {"root": {"x": [0, 1]}},
    }
    floor = {"point": [0, 0], "normal": [0, 1]}
    result = run_block(
        tmp_path, "quad", (12, 1), overhang, "plane-strain", **tables, contact=[on("root", **floor)]
    )
    assert kinds(result.warnings) == ["penetration"]
    assert result.warnings[0]["place"] == pytest.approx([6, 0.05])
    result = run_block(
        tmp_path, "quad", (12, 1), overhang, "plane-strain", **tables, contact=[on("bottom", **floor)]
    )
    assert result.warnings == []


def failure(folder, *arguments, **tables):
    with pytest.raises(pr.SolveError) as caught:
        run_block(folder, *arguments, out=folder / "out", **tables)
    assert caught.value.result.summary["message"] == str(caught.value)
    return str(caught.value).replace(str(folder), "")


def test_a_burst_gives_the_pressure_reached_and_is_pictured(tmp_path):
    def shell(x):
        return (10 + 0.1 * x[:, :1]) * np.column_stack(
            [np.cos(np.pi / 2 * x[:, 1]), np.sin(np.pi / 2 * x[:, 1])]
        )

    tables = {
        "displacement": [on("bottom", y=0)],
        "pressure": [on("left", value=0.008)],
        "solver": {"steps": 4},
    }
    message = failure(tmp_path, "quad", (1, 30), shell, "axisymmetric", **tables)
    stretch = 7 ** (1 / 6)  # where a thin neo-Hookean sphere holds most
    greatest = 2 * 0.5 * 0.1 / 10.05 * (1 / stretch - stretch**-7)
    assert float(re.search(r"pressure\[left\] = ([\d.]+)", message)[1]) == pytest.approx(greatest, rel=0.01)
    assert "prescribe displacements" in message
    assert not re.search("mesh|link_stiffness", message)
    with Image.open(tmp_path / "out" / "deformed.png") as picture:
        assert picture.text["Title"].startswith("FAILED beyond time 0.7")


@pytest.mark.parametrize(
    ("stretch", "keys", "advised"),
    [(-0.5, {}, "Cells are crushed"), (3, {"max_iterations": 1, "tolerance": 1e-30}, "Newton")],
)
def test_a_case_that_prescribes_displacements_is_not_told_to(tmp_path, stretch, keys, advised):
    supports = [on("left", x=0), on("bottom", y=0), on("top", x=0, y=stretch - 1), on("right", x=0)]
    tables = {
        "displacement": supports[: 4 if stretch < 0 else 3],
        "solver": {"steps": 1, "checks": False, **keys},
    }
    message = failure(
        tmp_path, "quad", (1, 1), lambda x: x, "plane-strain", material=gaussian(bulk_modulus=1.0), **tables
    )
    assert "displacement_y[top] = " in message
    assert advised in message
    assert not re.search(r"(?i)prescribe|\(\)|link_stiffness|friction", message)


def test_balls_of_many_sizes_find_the_points_within_them():
    from scipy.spatial import KDTree

    from polyrubber.hosts.dolfinx.checks.containment import pairs_within

    chance = np.random.default_rng(0)
    (points, centres), radii = chance.random((2, 300, 3)), chance.random(300) ** 3
    wanted = np.argwhere(np.linalg.norm(centres[:, None] - points, axis=2) <= radii[:, None])
    assert sorted(np.column_stack(pairs_within(KDTree(points), centres, radii)).tolist()) == wanted.tolist()
