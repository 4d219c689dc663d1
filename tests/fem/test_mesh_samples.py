"""Small cases that once gave a wrong force or were refused, and the checkpoints of the first release."""

import tomllib

import pytest

from fem_support import DATA, pr
from mesh_support import SAMPLES, boundary, region, volume, warnings_of

# isort: split
from polyrubber.fem.case.matching import match_to_mesh
from polyrubber.fem.case.reading import read_case
from polyrubber.fem.output.identity import Layout, fingerprint

WARNED = {
    "inp_truss_dropped": "ignored: the stiffness of 2 T2D2 elements in 'cord'",
    "inp_set_names_missing_node": "ignored: the set 'top' lists node 150",
    "msh_unglued_layers": "unglued: 2 bodies touch",
}


def solved(name, **mesh):
    case = tomllib.loads((SAMPLES / name).read_text())
    case["mesh"] |= {"file": (SAMPLES / name).parent / case["mesh"]["file"], **mesh}
    result = pr.run_case(case, quiet=True)
    return result.history[f"reaction_y[{case['displacement'][1]['boundary']}]"][-1], result


@pytest.mark.parametrize(
    "name", sorted({path.name for path in SAMPLES.iterdir()} - {"inp_part_set_hidden", "inp_wedge15_message"})
)
def test_the_pad_and_its_ends_are_found(name):
    matched = match_to_mesh(read_case(SAMPLES / name / "case.toml"))
    part = matched.part
    assert volume(part) == pytest.approx(8)
    assert len(matched.findings) == (name in WARNED)
    assert warnings_of(part).startswith(WARNED.get(name, ""))
    for condition, height in zip(matched.conditions, (0, 2), strict=True):
        x = part.points[boundary(part, condition.boundary).nodes]
        assert x[:, 1] == pytest.approx(height)
        assert len(x) == (7 if name == "inp_set_names_missing_node" and height else 9)


def test_a_second_order_wedge():
    assert volume(match_to_mesh(read_case(SAMPLES / "inp_wedge15_message/case.toml")).part) == pytest.approx(
        0.5
    )


@pytest.mark.parametrize(
    ("name", "mesh", "force"),
    [
        ("inp_part_set_hidden/case.toml", {}, 0.5141),
        ("inp_part_set_hidden/qualified.toml", {}, 0.5141),
        ("inp_gen_abbreviated/case.toml", {}, 1.4773),
        ("msh_unglued_layers/case.toml", {"merge_nodes": True}, 1.4458),
        ("xdmf_two_files/case.toml", {"facets": SAMPLES / "xdmf_two_files/facets.xdmf"}, 1.4458),
    ],
)
def test_the_force_is_right(name, mesh, force):
    found, result = solved(name, **mesh)
    assert found == pytest.approx(force, abs=6e-5)
    assert result.warnings == []


def test_a_warning_of_the_mesh_reaches_the_result():
    with pytest.warns(UserWarning, match="unglued"):
        _, result = solved("msh_unglued_layers/case.toml")
    assert [each["kind"] for each in result.warnings] == ["unglued"]
    assert result.warnings[0]["place"][1] == pytest.approx(1)


def case_on(path, held, **more):
    return read_case(
        {
            "mesh": {"file": path, "formulation": "plane-strain"},
            "material": {"chains": [[100, 1.0]], "shear_modulus": 1.0},
            "displacement": [{"boundary": held, "x": 0, "y": 0}],
            **more,
        }
    )


@pytest.mark.parametrize(
    ("name", "held", "digest"),
    [
        ("formats/quad9_41.msh", "right", "7f0225e3bbd52415"),
        ("formats/triangle3_22.msh", "right", "b5439783cbcf36e3"),
        ("formats/quad8_22_binary.msh", "far", "02dd4badb18d11fc"),
        ("formats/triangle6.inp", "all", "888feac305344da0"),
        ("formats/quad8.inp", "soft", "2986b8918af523d9"),
        ("samples/inp_part_set_hidden/mesh.inp", "Set-1", "fa7fec7c42801a98"),
        ("samples/inp_node_surface/mesh.inp", "base", "280a110fd7530235"),
    ],
)
def test_fingerprints_are_those_of_the_first_release(name, held, digest):
    case = case_on(DATA / name, held)
    assert fingerprint(case, Layout.of(match_to_mesh(case))).startswith(digest)


def test_a_range_may_take_a_name_that_only_now_is_read():
    case = case_on(SAMPLES / "inp_node_surface/mesh.inp", "top", boundaries={"top": {"x": 0}})
    part = match_to_mesh(case).part
    assert part.points[boundary(part, "top").nodes, 0].max() == 0


def test_merging_changes_the_fingerprint_only_when_set():
    path = SAMPLES / "msh_group_by_number/mesh.msh"
    plain = case_on(path, 1)
    keys = {"file": path, "formulation": "plane-strain"}
    assert case_on(path, 1, mesh=keys | {"merge_nodes": False}).physics == plain.physics
    assert case_on(path, 1, mesh=keys | {"merge_nodes": 1e-3}).physics != plain.physics
    assert len(region(match_to_mesh(plain).part, 3)) == len(match_to_mesh(plain).part.cells)
    with pytest.raises(pr.InputError, match="merge_nodes, if not true or false, must be"):
        case_on(path, 1, mesh=keys | {"merge_nodes": "yes"})
