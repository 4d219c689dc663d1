"""An XDMF mesh that all ranks read gives each of them, bit for bit, what it gets when the first reads it whole."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from fem_support import GAUSSIAN, arguments, history, hold, meshio, run_on, solve, table, write_case

# isort: split
import h5py
from dolfinx import io, mesh
from mpi4py import MPI

from polyrubber.errors import InputError
from polyrubber.fem.case.matching import match_to_mesh
from polyrubber.fem.case.reading import read_case
from polyrubber.fem.mesh import building, raw
from polyrubber.fem.mesh.formats import xdmf_slices
from polyrubber.fem.mesh.kinds import KINDS, size_of
from polyrubber.fem.mesh.reading import read_part
from polyrubber.fem.sources import SlicedMesh

SHAPES = {"triangle": "triangle", "quad": "quadrilateral", "tetra": "tetrahedron", "hexahedron": "hexahedron"}
SOLID_KINDS = [kind for kind, family in KINDS.items() if family.name in SHAPES]
INSIDE = [
    [0.145, 0.51, 0.505],
    [0.135, 0.505, 0.51],
    [0.43, 0.31, 0.56],
]
SECOND = GAUSSIAN.replace("[material]", "[regions.2]")


def block(name, count):
    make = mesh.create_unit_square if KINDS[name].dimension == 2 else mesh.create_unit_cube
    return make(MPI.COMM_SELF, *[count] * KINDS[name].dimension, mesh.CellType[SHAPES[name]])


def shuffled(kind, seed, count=5):
    """Points and cells of a curved unit block, numbered at random, and which cells have x > 0.4."""
    family, random = KINDS[kind], np.random.default_rng(seed)
    made = block(family.name, count)
    x = made.geometry.x[:, : family.dimension][made.geometry.dofmaps[0]]
    x = x[:, [0, 1, 3, 2, 4, 5, 7, 6][: family.corners]] if family.squares else x
    entities = [*family.edges, *family.squares, range(family.corners)][: size_of(kind) - family.corners]
    x = np.concatenate([x, *(x[:, list(each)].mean(axis=1, keepdims=True) for each in entities)], axis=1)
    points, cells = np.unique(x.reshape(-1, family.dimension).round(12), axis=0, return_inverse=True)
    points += 0.02 * np.sin(np.pi * points) * np.cos(7 * points[:, ::-1] + seed)
    order, rows = random.permutation(len(points)), random.permutation(len(x))
    return (
        points[order],
        np.argsort(order)[cells.reshape(x.shape[:2])][rows],
        x[rows, :, 0].mean(axis=1) > 0.4,
    )


def write(folder, points, blocks, name="mesh.xdmf", data_format="HDF", **tags):
    data = {key: [np.asarray(values)] for key, values in tags.items()}
    meshio.xdmf.write(folder / name, meshio.Mesh(points, blocks, cell_data=data), data_format=data_format)


def case_of(folder, dimension, *sections, keys="", formulation=None, clamped=True):
    clamp = dict.fromkeys("xyz"[:dimension], 0)
    case = write_case(
        folder,
        formulation or ("3d" if dimension == 3 else "plane-strain"),
        GAUSSIAN + "bulk_modulus = 50.0\n",
        "[boundaries]\nleft = { x = 0 }\nright = { x = 1 }\n",
        hold("left", **clamp) * clamped,
        *sections,
        mesh="mesh.xdmf",
        steps=1,
    )
    case.write_text(case.read_text().replace("[mesh]\n", f"[mesh]\n{keys}\n"))
    return case


def by_meshio(folder, kind, seed):
    points, cells, far = shuffled(kind, seed)
    family = KINDS[kind]
    noise = np.random.default_rng(seed).random(len(cells))
    write(folder, points, [(kind, cells)], tags=far + 1.0, quality=noise)
    facets = cells[:, family.facets].reshape(-1, len(family.facets[0]))
    facets = facets[np.unique(np.sort(facets), axis=0, return_index=True)[1]]
    tags = np.where((points[facets, 1] > 1 - 1e-9).all(axis=1), 7, 0)
    tags[np.linalg.norm(points[facets].mean(axis=1) - 0.5, axis=1).argmin()] = 8
    facet_kind = {2: "line", 3: "triangle", 4: "quad"}[facets.shape[1]]
    write(folder, points, [(facet_kind, facets)], "facets.xdmf", marks=tags)
    return case_of(
        folder,
        family.dimension,
        SECOND,
        table("pressure", boundary="7", value=0.01) + hold("MARKS 8", y=0.01),
        table("body_force", region="tags 1", y=-0.01),
        table("probe", name="middle", point=[0.45, 0.52, 0.49][: family.dimension]),
        keys='facets = "facets.xdmf"',
    )


def by_dolfinx(folder, name="tetra", count=5):
    made = block(name, count)
    top = made.topology.dim
    with io.XDMFFile(MPI.COMM_SELF, folder / "mesh.xdmf", "w") as file:
        file.write_mesh(made)
        for dimension in (top, top - 1, 0):
            made.topology.create_connectivity(dimension, top)
            every = np.arange(made.topology.index_map(dimension).size_local, dtype=np.int32)
            beyond = mesh.locate_entities(
                made, dimension, lambda x, d=dimension: x[0] > (0.39 if d == top else 0.99)
            )
            tags = mesh.meshtags(made, dimension, every, np.isin(every, beyond).astype(np.int32) + 1)
            tags.name = f"of {dimension}"
            file.write_meshtags(tags, made.geometry)
    return case_of(folder, top, SECOND, hold(f"of {top - 1} 2", x=0.05))


def plain(*sections, change=None, kind="tetra", count=5, **keywords):
    def make(folder):
        points, cells, far = shuffled(kind, 3, count)
        points, cells = change(points, cells) if change else (points, cells)
        far = np.resize(far, len(cells))
        write(folder, points, [(kind, cells)], tags=far + 1, thirds=np.arange(len(cells)) % 3)
        return case_of(folder, KINDS[kind].dimension, *sections, **keywords)

    return make


def stacked(gap):
    def change(points, cells):
        rows = np.vstack([cells + each * len(points) for each in range(3)])
        shifted = np.vstack([points + np.array([0, each * (1 + gap), 0]) for each in range(3)])
        return shifted, np.random.default_rng(0).permutation(rows)

    return change


def winding(points, cells):
    """One long strip, so that no rank's cells show that it is one body."""
    column, row = (points[cells].mean(axis=1) * 21).astype(int).T
    return points, cells[(row % 2 == 0) | (column == np.where(row % 4 == 1, 20, 0))]


def moved(by):
    def change(points, cells):
        points[np.linalg.norm(points - 0.5, axis=1).argmin()] += by
        return points, cells

    return change


def bulging(points, cells):
    points[cells[-1, -1], 0] += 0.07
    return points, cells


def inline(folder):
    points, cells, _ = shuffled("quad", 0)
    write(folder, points, [("quad", cells)], data_format="XML")
    return case_of(folder, 2)


def with_facets(change):
    def make(folder):
        case = plain(kind="triangle", keys='facets = "facets.xdmf"')(folder)
        points, cells, _ = shuffled("triangle", 3)
        points, lines = change(points, cells[:9, :2])
        write(folder, points, [("line", lines)], "facets.xdmf", marks=np.full(9, 4))
        return case

    return make


def rewritten(*changes, flat=False):
    def make(folder):
        case = plain(SECOND.replace("2", '"tags 2"'))(folder)
        text = (folder / "mesh.xdmf").read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (folder / "mesh.xdmf").write_text(text)
        with h5py.File(folder / "mesh.h5", "r+") as file:
            for name in list(file) * flat:
                file[name] = file.pop(name)[()].ravel()
        return case

    return make


def damaged(folder):
    case = plain()(folder)
    (folder / "mesh.h5").write_bytes((folder / "mesh.h5").read_bytes()[:3000])
    return case


def with_box(make, box):
    def changed(folder):
        case = make(folder)
        case.write_text(case.read_text().replace("[boundaries]\n", f"[boundaries]\n{box}\n"))
        return case

    return changed


def without_a_default(folder):
    case = plain()(folder)
    case.write_text(case.read_text().replace("[material]", '[regions."tags 1"]'))
    return case


ODD = {
    "flat arrays": (rewritten(flat=True), ""),
    "at 12:30": (rewritten(), ""),
    "a remark": (rewritten(("</Topology>", '<Information Name="a"/></Topology>')), ""),
    "version 2": (rewritten(('Version="3.0"', 'Version="2.0"')), ""),
    "no dimensions": (rewritten(("Dimensions=", "Size="), ("DataType=", 'NumberType="Int" DataType=')), ""),
}
# How each is made, and words of the note or the error that it must give.
SLICED = {
    **{kind: (lambda folder, k=kind: by_meshio(folder, k, len(k)), "") for kind in SOLID_KINDS},
    **{f"DOLFINx {name}": (lambda folder, n=name: by_dolfinx(folder, n), "") for name in SHAPES},
    "axisymmetric": (
        plain(table("pressure", boundary="right", value=0.1), kind="quad8", formulation="axisymmetric"),
        "",
    ),
    "a core": (
        with_box(plain(hold("core", x=0.1)), "core = { x = [0.3, 0.7], y = [0.3, 0.7], z = [0.3, 0.7] }"),
        "",
    ),
    "probes": (
        plain(*(table("probe", name=f"p{n}", point=point) for n, point in enumerate(INSIDE)), count=8),
        "",
    ),
    **ODD,
    "a cell for each rank": (plain(kind="tetra", count=1), ""),
    "touching bodies": (plain(change=stacked(0.0), count=3), ""),
    "a winding strip": (plain(change=winding, kind="quad", count=21), ""),
    "self-contact": (plain(table("self_contact"), change=stacked(0.1), count=3), ""),
    "a free body": (
        with_box(
            plain(hold("foot", x=0, y=0, z=0), change=stacked(0.1), clamped=False, count=3),
            "foot = { y = 0 }",
        ),
        "3 pieces",
    ),
    "two materials": (
        plain(SECOND.replace("2", '"tags 2"'), SECOND.replace("2", '"thirds 1"')),
        "are in both",
    ),
    "no material": (without_a_default, "450 cells"),
    "a probe outside": (plain(table("probe", name="far", point=[2.0, 0.5, 0.5])), "nearest node"),
    "a misspelt name": (plain(hold("lfet", x=0)), "no boundary"),
}
WHOLE = {
    "inline": (inline, "not in an HDF5 file"),
    "merged": (plain(change=stacked(0.0), count=2, keys="merge_nodes = true"), "to be merged"),
    "repeated": (plain(change=lambda x, cells: (x, np.vstack([cells, cells[:1]]))), "cells twice"),
    "collapsed": (
        plain(kind="quad", change=lambda x, cells: (x, np.vstack([cells[1:], cells[0, [0, 1, 2, 2]]]))),
        "must be split",
    ),
    "renumbered": (with_facets(lambda x, lines: (x[::-1], len(x) - 1 - lines)), "not in the same order"),
    "detached": (
        with_facets(lambda x, lines: (x, np.column_stack([lines[:, 0], lines[::-1, 1]]))),
        "does not lie on",
    ),
    "folded": (plain(change=moved(0.3)), "cells are inverted"),
    "twisted": (plain(kind="quad9", change=bulging), "1 cells are inverted"),
    "not finite": (plain(change=moved(np.nan)), "no finite coordinates"),
    "a missing node": (plain(change=lambda x, cells: (x[:-1], cells)), "node that is missing"),
    "crowded": (
        plain(
            change=lambda x, cells: (
                np.vstack([x, [3, 3, 3]]),
                np.vstack([cells, [*cells[0, :3], len(x)], [*cells[0, 1:], len(x)]]),
            )
        ),
        "more than two",
    ),
    "a shell": (
        plain(kind="quad", change=lambda x, cells: (np.column_stack([x, x[:, 0]]), cells)),
        "constant z",
    ),
    "no such array": (rewritten(("/data1", "/data9")), "has no array /data9"),
    "short rows": (rewritten(('"Tetrahedron"', '"Hexahedron"')), "not a table of 8 nodes"),
    "damaged": (damaged, "cut short"),
}


@pytest.mark.parametrize("ranks", [2, pytest.param(5, marks=pytest.mark.slow)])
def test_slices_give_what_the_whole_mesh_gives(tmp_path, ranks):
    cases = []
    for name, (make, _) in (SLICED | WHOLE).items():
        (tmp_path / name).mkdir()
        cases.append(make(tmp_path / name))
    run = run_on(ranks, Path(__file__).with_name("compare_readers.py"), *cases)
    assert run.returncode == 0, run.stderr
    found = json.loads(run.stdout)
    assert {name: each["differences"] for name, each in found.items() if each["differences"]} == {}
    assert [name for name, each in found.items() if each.get("sliced")] == list(SLICED)
    for name, (_, words) in (SLICED | WHOLE).items():
        assert words in found[name].get("error", str(found[name].get("notes"))), name
        assert words or "error" not in found[name], found[name]["error"]
    assert found["DOLFINx tetra"]["cells"] < found["DOLFINx tetra"]["of"] / 2


@pytest.mark.slow
def test_a_run_goes_on_from_one_rank_to_three_and_back(tmp_path):
    case = by_dolfinx(tmp_path, count=3)
    text, pulls = case.read_text(), list(itertools.accumulate([[0.05], [0.1], [0.02]]))
    for count, pull in enumerate(pulls):
        case.write_text(text.replace("x = 0.05", f"x = {pull}"))
        if count == 1:
            run = run_on(3, "-m", "polyrubber", *arguments(case, "--resume"))
            assert run.returncode == 0, run.stderr
        else:
            solve(case, "--resume")
    solve(case, out="whole")
    found, wanted = (history(tmp_path / name) for name in ("out", "whole"))
    for name in wanted.keys() - {"newton_iterations"}:
        assert found[name] == pytest.approx(wanted[name], abs=1e-8), name
    found, wanted = (meshio.read(tmp_path / name / "fields" / "step_0002.vtu") for name in ("out", "whole"))
    assert np.array_equal(found.points, wanted.points)
    assert found.point_data["cauchy_stress"] == pytest.approx(wanted.point_data["cauchy_stress"], abs=1e-7)


@pytest.mark.parametrize("name", ODD)
def test_an_unusual_file_is_read_as_the_usual_one(tmp_path, name):
    (tmp_path / name).mkdir()
    plain()(tmp_path)
    ODD[name][0](tmp_path / name)
    found, wanted = (read_part(folder / "mesh.xdmf") for folder in (tmp_path / name, tmp_path))
    assert np.array_equal(found.points[found.cells], wanted.points[wanted.cells])
    assert np.array_equal(found.regions["tags 2"], wanted.regions["tags 2"])


@pytest.mark.parametrize("point", INSIDE)
def test_the_excerpt_has_the_cell_of_a_probe(tmp_path, point):
    case = read_case(plain(table("probe", name="inner", point=point), count=8)(tmp_path))
    excerpt = SlicedMesh(MPI.COMM_SELF, case).excerpt
    found, wanted = (match_to_mesh(case, part).probe_points["inner"] for part in (excerpt.part, None))
    assert excerpt.cells[found.cell] == wanted.cell


def test_a_data_file_that_is_not_the_one_that_the_first_rank_saw_is_not_read(tmp_path, monkeypatch):
    plain()(tmp_path)
    contents = xdmf_slices._contents(tmp_path / "mesh.xdmf")
    plain(change=moved(0.01))(tmp_path)
    monkeypatch.setattr(xdmf_slices, "_contents", lambda _: contents)
    with pytest.raises(InputError, match="not every rank sees"):
        xdmf_slices.read(MPI.COMM_SELF, tmp_path / "mesh.xdmf", None)


def test_a_cell_that_is_listed_again_with_its_tag_counts_once_towards_the_limit(tmp_path, monkeypatch):
    by_dolfinx(tmp_path, "quad")
    for module in (raw, building):
        monkeypatch.setattr(module, "MAX_CELLS", 25)
    assert len(read_part(tmp_path / "mesh.xdmf").cells) == 25
    by_dolfinx(tmp_path, "quad", 6)
    with pytest.raises(InputError, match="its 36 cells are more than the limit"):
        read_part(tmp_path / "mesh.xdmf")
