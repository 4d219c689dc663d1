"""Each format, as another program writes it or as its manual lays it out."""

import importlib.util
import re
import shutil

import numpy as np
import pytest

from fem_support import meshio
from mesh_support import (
    SAMPLES,
    area,
    boundary,
    extent,
    hybrid,
    meshed,
    read,
    region,
    require_gmsh,
    volume,
    warnings_of,
)

# isort: split
import h5py
from dolfinx import io, mesh
from mpi4py import MPI
from scipy.io import netcdf_file

from polyrubber.errors import InputError
from polyrubber.fem.mesh.formats import geo
from polyrubber.fem.mesh.reading import read_part

SQUARE = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1}; Physical Curve("base") = {1};\n'
GRIDS = "GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,0.,1.,0.\n"
TETRA = "CTETRA,1,7,1,2,3,4\n"


def is_straight(part):
    x = part.points[part.cells]
    middles = x[:, part.shape.centres[1].ravel()]
    return np.allclose(middles, x[:, part.shape.corners[1]].mean(axis=2), atol=1e-5)


@pytest.mark.parametrize("order", [(1, False), (2, True), (2, False)], ids=str)
def test_every_solid_in_every_format_that_gmsh_writes(tmp_path, order):
    files = {
        f"{version}{binary}{parametric}.msh": {
            "MshFileVersion": version,
            "Binary": binary,
            "SaveParametric": parametric,
        }
        for version in (2.2, 4.1)
        for binary in (0, 1)
        for parametric in (0, 1)
    }
    if order != (2, False):
        files |= {"a.med": {}}
    if order == (1, False):
        files |= {"a.inp": {}, "text.vtk": {"Binary": 0}, "binary.vtk": {"Binary": 1}}
        files |= {f"{form}.bdf": {"BdfFieldFormat": form, "SaveElementTagType": 2} for form in range(3)}
    with meshed(tmp_path, hybrid(*order)) as gmsh:
        for name, options in files.items():
            for key, value in options.items():
                gmsh.option.setNumber(f"Mesh.{key}", value)
            gmsh.write(str(tmp_path / name))
    for name in files:
        part = read_part(tmp_path / name)
        names = (
            range(1, 7)
            if name.endswith(("vtk", "bdf"))
            else ["bricks", "prisms", "cap", "base", "lid", "front"]
        )
        found = [volume(part, region(part, each)) for each in names[:3]] + [
            area(part, each) for each in names[3:]
        ]
        assert found == pytest.approx([1, 2, 1, 3, 1, 4], rel=1e-5), name
        assert is_straight(part) and not part.findings, name


@pytest.mark.parametrize("name", ["a.med", "a.bdf", "a.vtk", "a.inp"])
@pytest.mark.parametrize("shape", ["", "Transfinite Surface{1}; Recombine Surface{1};"])
@pytest.mark.parametrize("serendipity", [0, 1])
def test_second_order_bricks_and_prisms(tmp_path, name, shape, serendipity):
    extrude = "Extrude {0, 0, 3} { Surface{1}; Layers{1}; Recombine; } Physical Volume(1) = {1};"
    serendipity |= not shape or name == "a.bdf"  # not every format has the complete cells
    options = f"Mesh.MeshSizeMin = 1; Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = {serendipity};"
    with meshed(tmp_path, SQUARE + shape + extrude + options) as gmsh:
        gmsh.write(str(tmp_path / name))
    part = read_part(tmp_path / name)
    assert volume(part) == pytest.approx(6, rel=1e-5) and is_straight(part)


@pytest.mark.parametrize("name", ["a.vtu", "a.xdmf"])
def test_mixed_second_order_cells_as_meshio_writes_them(tmp_path, name):
    with meshed(tmp_path, hybrid(2, True)) as gmsh:
        gmsh.write(str(tmp_path / "a.msh"))
    source = meshio.gmsh.read(tmp_path / "a.msh")
    tags = {"tag": source.cell_data["gmsh:physical"]}
    meshio.write(tmp_path / name, meshio.Mesh(source.points, source.cells, cell_data=tags))
    part = read_part(tmp_path / name)
    assert (volume(part, region(part, 2)), area(part, "tag 6")) == pytest.approx((2, 4)) and is_straight(part)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_vtu_of_dolfinx(tmp_path, cell):
    with io.VTKFile(MPI.COMM_SELF, tmp_path / "a.pvd", "w") as file:
        file.write_mesh(mesh.create_unit_cube(MPI.COMM_SELF, 2, 1, 1, mesh.CellType[cell]))
    assert volume(read_part(next(tmp_path.glob("*.vtu")))) == pytest.approx(1)


def test_vtk_cells_that_meshio_skips_are_not_lost(tmp_path):
    x = np.indices((2, 2, 2)).reshape(3, -1).T.astype(float)
    cells = [("tetra", [[0, 1, 2, 4]]), ("hexahedron", [list(range(8))])]
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(x, cells), binary=False)
    text = (tmp_path / "a.vtu").read_text()
    with pytest.raises(InputError, match="1 of its cells are voxels"):
        read(tmp_path, text.replace("10\n12\n\n", "10\n11\n\n"), "a.vtu")
    with pytest.raises(InputError, match=r"damaged at line \d+: its XML"):
        read(tmp_path, text[:-40], "a.vtu")


def test_facets_in_a_file_with_its_own_numbering(tmp_path):
    folder = SAMPLES / "xdmf_two_files"
    tags = meshio.xdmf.read(folder / "facets.xdmf")
    used, lines = np.unique(tags.cells[0].data, return_inverse=True)

    def write(points):
        meshio.write(
            tmp_path / "f.xdmf",
            meshio.Mesh(points, [("line", lines.reshape(-1, 2))], cell_data=tags.cell_data),
        )
        return read_part(folder / "mesh.xdmf", tmp_path / "f.xdmf")

    part = write(tags.points[used])
    assert (extent(part, 2), extent(part, 3)) == ([0, 0, 4, 0], [0, 2, 4, 2])
    with pytest.raises(InputError, match=r"the facets .*f\.xdmf: its node at .* is not in the mesh"):
        write(tags.points[used] * 1.1)


def write_exodus(path, hdf5, arrays, types):
    if hdf5:
        with h5py.File(path, "w") as file:
            for name, values in arrays.items():
                file[name] = values
                file[name].attrs["elem_type"] = np.bytes_(types.get(name, ""))
        return
    with netcdf_file(path, "w", version=2) as file:
        for name, values in arrays.items():
            values = np.array(values)
            values = values.astype(np.int32) if values.dtype.kind == "i" else values
            for axis, size in enumerate(values.shape):
                file.createDimension(f"{name}{axis}", size)
            variable = file.createVariable(
                name, values.dtype, [f"{name}{axis}" for axis in range(values.ndim)]
            )
            variable[:], variable.elem_type = values, types.get(name, "none")


@pytest.mark.parametrize("hdf5", [False, True])
def test_exodus(tmp_path, hdf5):
    """A HEX20 of 1 x 2 x 3, and a wedge on the half of its top."""
    corners = np.array([[0, 0, 0], [1, 0, 0], [1, 2, 0], [0, 2, 0]] * 2, dtype=float)
    corners[4:, 2] = 3
    edges = [
        [int(end) - 1 for end in word]
        for word in ["12", "23", "34", "41", "15", "26", "37", "48", "56", "67", "78", "85"]
    ]
    x = np.vstack([corners, corners[edges].mean(axis=1), [[0, 0, 4], [0, 2, 4]]])
    arrays = {
        **dict(zip(("coordx", "coordy", "coordz"), x.T, strict=True)),
        **{"connect1": [list(range(1, 21))], "connect2": [[5, 6, 21, 8, 7, 22]], "eb_prop1": [10, 20]},
        "eb_names": np.array([b"pad", b""], dtype="S33").view("S1").reshape(2, 33),
        **{f"elem_ss{n}": [1] for n in range(1, 6)},
        **{f"side_ss{n}": [n] for n in range(1, 6)},
        **{
            "elem_ss6": [2],
            "side_ss6": [2],
            "ss_prop1": [1, 2, 3, 4, 5, 6],
            "node_ns1": [21, 22],
            "ns_prop1": [6],
        },
    }
    write_exodus(tmp_path / "a.exo", hdf5, arrays, {"connect1": "HEX20", "connect2": "wedge6"})
    part = read_part(tmp_path / "a.exo")
    assert [volume(part, region(part, name)) for name in ("pad", 10, 20)] == pytest.approx([6, 6, 1])
    assert [extent(part, n) for n in range(1, 6)] == [
        [0, 0, 0, 1, 0, 3],
        [1, 0, 0, 1, 2, 3],
        [0, 2, 0, 1, 2, 3],
        [0, 0, 0, 0, 2, 3],
        [0, 0, 0, 1, 2, 0],
    ]
    assert (area(part, "sideset 6"), extent(part, "nodeset 6")) == (pytest.approx(8**0.5), [0, 0, 4, 0, 2, 4])
    with pytest.raises(InputError, match="sideset 6, nodeset 6"):
        boundary(part, 6)


@pytest.mark.parametrize(
    "apex",
    [
        "GRID           4              0.      0.   .3+1",
        "GRID*                  4                              0.              0.\n*                  3.0D0",
        "GRID\t4\t\t0.\t0.\t3. $ a remark",
        "GRID,4,5,2.,0.,0.\nCORD2R,5,,0.,0.,1.,1.,0.,1.,+A\n+A,0.,0.,2.",
        "GRID,4,6,3.,90.,0.\nCORD1C,6,1,2,3",
        "GRID,4,6,3.,0.,45.\nCORD2S,6,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.",
        "INCLUDE 'ap\n  ex.blk'",
    ],
)
def test_nastran_fields_and_coordinate_systems(tmp_path, apex):
    (tmp_path / "apex.blk").write_text("grid,4,,,,3.")
    part = read(tmp_path, f"SOL 101\nCEND\nBEGIN BULK\n{GRIDS}{apex}\n{TETRA}ENDDATA\nGRID,4,,9.", "a.bdf")
    assert part.points[:4] == pytest.approx(np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 3]]))


def test_nastran_groups_and_what_is_left_out(tmp_path):
    text = f'{GRIDS}GRID,4,,,,3.\n{TETRA}$HMNAME PROP 7"pad"\nSPC1,2,123,1,THRU,3\nCONM2,8,4,,1.\n'
    part = read(tmp_path, text, "a.nas")
    assert (len(region(part, "pad")), len(region(part, 7)), warnings_of(part)) == (1, 1, "")
    assert area(part, "spc 2") == pytest.approx(0.5)
    assert read(tmp_path, text.replace("1,7,", "1,,"), "a.nas").regions == {}
    found = warnings_of(read(tmp_path, text + "RBE2,5,4,123,1\nCROD,6,9,1,4\nPROD,9,1,1.", "a.nas"))
    assert "RBE2 cards numbered 5" in found and "CROD cards numbered 6" in found
    with pytest.raises(InputError, match="damaged at line 4: CTETRA 1 uses grid 4"):
        read(tmp_path, GRIDS + TETRA, "a.nas")


@pytest.mark.parametrize("body", ['Physical Surface("pad") = {1};', ""])
def test_a_geometry_is_meshed_on_the_spot(tmp_path, body):
    require_gmsh()
    part = read(tmp_path, SQUARE + "Mesh.MeshSizeMin = 1; " + body, "a.geo")
    assert (volume(part), area(part, "base"), len(part.regions)) == pytest.approx((2, 2, int(bool(body))))
    assert [path.name for path in tmp_path.iterdir()] == ["a.geo"]


def test_a_geometry_that_cannot_be_meshed(tmp_path, monkeypatch):
    require_gmsh()
    with pytest.raises(InputError, match=r"Gmsh could not mesh it: .*line 2"):
        read(tmp_path, SQUARE + "Rectangel(2) = {0};\n", "a.geo")
    monkeypatch.setattr(geo, "MAX_SECONDS", 0)
    with pytest.raises(InputError, match="did not finish within"):
        read(tmp_path, SQUARE, "a.geo")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr(shutil, "which", lambda name: None)
    with pytest.raises(InputError, match="pip install gmsh"):
        read(tmp_path, SQUARE, "a.geo")


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("section", ["$EndNodes", "$EndElements"])
@pytest.mark.parametrize("edit", [(r" \S+ *$", " x"), (r" \S+ *$", ""), (r"$", " 1")], ids=str)
def test_damage_to_a_gmsh_file_comes_with_its_line(tmp_path, version, section, edit):
    with meshed(tmp_path, SQUARE + f"Physical Surface(1) = {{1}}; Mesh.MshFileVersion = {version};") as gmsh:
        gmsh.write(str(tmp_path / "a.msh"))
    lines = (tmp_path / "a.msh").read_text().split("\n")
    at = lines.index(section) - 5
    lines[at] = re.sub(*edit, lines[at], count=1)
    with pytest.raises(InputError, match=f"damaged at line {at + 1}:"):
        read(tmp_path, "\n".join(lines), "a.msh")


def test_running_out_of_memory_is_not_damage(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr("meshio.xdmf.read", fail)
    with pytest.raises(MemoryError):
        read_part(SAMPLES / "xdmf_two_files/mesh.xdmf")


def test_a_stray_word_in_xdmf_comes_with_its_line(tmp_path):
    lines = (SAMPLES / "xdmf_two_files/mesh.xdmf").read_text().split("\n")
    lines[4] = "1.0 2,5"
    with pytest.raises(InputError, match="damaged at line 5: '2,5'"):
        read(tmp_path, "\n".join(lines), "a.xdmf")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtu", {"binary": False}),
        ("a.vtk", {"binary": False}),
        ("a.vtk", {"binary": False, "file_format": "vtk42"}),
        ("a.xdmf", {"data_format": "XML"}),
    ],
)
def test_damage_to_any_text_array_comes_with_its_line(tmp_path, name, options):
    x = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.0]])
    mesh = meshio.Mesh(x, [("triangle", [[0, 1, 2], [0, 2, 3]])], cell_data={"tag": [np.array([1, 2])]})
    meshio.write(tmp_path / name, mesh, **options)
    lines = (tmp_path / name).read_text().split("\n")
    for at, line in enumerate(lines):
        if line[:1].isdigit() and not lines[at - 1][:1].isdigit():
            for new, place in (([], at), ([f"{line} 1"], at), ([f"x{line}"], at + 1)):
                with pytest.raises(InputError, match=f"damaged at line {place}:"):
                    read(tmp_path, "\n".join(lines[:at] + new + lines[at + 1 :]), name)


def test_nastran_cells_that_a_case_cannot_tell_apart_give_a_warning(tmp_path):
    text = "GRID,1,,0.,0.\nGRID,2,,1.,0.\nGRID,3,,1.,1.\nGRID,4,,0.,1.\n"
    text += "CPLSTS3,1,1,1,2,3\nCPLSTS3,2,2,1,3,4\nPPLANE,1,1,2.\nPPLANE,2,1,2.\n"
    part = read(tmp_path, text, "a.nas")
    assert (part.hints["thickness"], warnings_of(part)) == (2, "")
    assert "thicknesses 2" in warnings_of(read(tmp_path, text.replace("E,2,1,2.", "E,2,1,3."), "a.nas"))
    assert "solved alike" in warnings_of(read(tmp_path, text.replace("S3,2", "N3,2"), "a.nas"))
