"""`polyrubber fit` from files to files, on the shipped synthetic curves and on measured ones."""

import json
import shlex
import subprocess
import sys

import numpy as np
import openpyxl
import pytest

import polyrubber as pr
from polyrubber import lab
from polyrubber.cli import main
from support import ROOT, shared_file

SYNTHETIC = ROOT / "fem_examples" / "synthetic_curves"
POWERS = {"uniaxial": (1, -0.5, -0.5), "equibiaxial": (1, 1, -2), "pure-shear": (1, 0, -1)}
QUICK = ["--fix", "short_fraction=0.4", "length_ratio=5"]


def fit(folder, *arguments):
    assert main(["fit", "--out", str(folder), *map(str, arguments)]) == 0
    return json.loads((folder / "fit.json").read_text())


def evaluated_rms(folder, tests):
    """What the written material gives through `Material.evaluate`, for pairs of a mode and its rows."""
    rubber, errors = pr.load_material(folder / "material.toml"), []
    for mode, rows in tests:
        stretches = rows[:, :1] ** np.array(POWERS[mode])
        P = rubber.evaluate(stretches[:, :, None] * np.eye(3)).stress
        errors.append(P[:, 0, 0] - P[:, 2, 2] * stretches[:, 2] / stretches[:, 0] - rows[:, 1])
    assert rubber.elastic.table.max_stretch > max(rows[:, 0].max() for _, rows in tests)
    return np.linalg.norm(np.concatenate(errors)) / np.linalg.norm(
        np.vstack([rows for _, rows in tests])[:, 1]
    )


@pytest.mark.parametrize(
    ("name", "target"), [("treloar1944", 0.033), ("kawabata1981", 0.03), ("meunier2008", 0.04)]
)
@pytest.mark.slow
def test_measured_rubber_in_three_modes(name, target, tmp_path):
    files = {mode: shared_file(f"data/{name}_{mode.replace('-', '_')}.csv") for mode in POWERS}
    found = fit(tmp_path, *(word for mode, path in files.items() for word in (f"--{mode}", path)))
    assert found["relative_rms"] <= target
    assert found["relative_rms"] < 0.6 * found["comparison"]["eight-chain"]["relative_rms"]
    tests = [(mode, np.loadtxt(path, delimiter=",", skiprows=1)) for mode, path in files.items()]
    assert found["relative_rms"] == pytest.approx(evaluated_rms(tmp_path, tests), abs=1e-5)


@pytest.mark.parametrize(("network", "fraction", "target"), [(12, 0.951, 0.016), (14, 0.908, 0.008)])
@pytest.mark.parametrize("known", [False, True])
def test_measured_bimodal_networks(network, fraction, target, known, tmp_path):
    header, *lines = shared_file("data/bimodal_pdms_mark_tang1984.csv").read_text().splitlines()
    lines = [line for line in lines if line.startswith(f"{network},")]
    (tmp_path / "one.csv").write_text("\n".join([header, *lines]))
    found = fit(
        tmp_path, "--uniaxial", tmp_path / "one.csv", *["--fix", f"short_fraction={fraction}"] * known
    )
    assert found["relative_rms"] <= target
    assert found["parameters"]["short_fraction"] == (fraction if known else 1)
    tests = [("uniaxial", np.loadtxt(lines, delimiter=",")[:, 1:])]
    assert found["relative_rms"] == pytest.approx(evaluated_rms(tmp_path, tests), abs=1e-5)


def test_three_simple_modes_predict_general_biaxial_tension(tmp_path):
    rubber = lab.fit(
        lab.read_curve(shared_file(f"data/kawabata1981_{m.replace('-', '_')}.csv"), m) for m in POWERS
    )
    path = shared_file("data/kawabata1981_biaxial.csv")
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    error = lab.curve(rubber.material, "biaxial", rows[:, :2]).stress - rows[:, 2:]
    assert (
        fit(tmp_path, "--biaxial", path)["relative_rms"]
        < np.linalg.norm(error) / np.linalg.norm(rows[:, 2:])
        < 0.03
    )


@pytest.mark.slow
def test_the_shipped_example_goes_from_curves_to_a_umat(tmp_path, capsys):
    assert main(["example", "synthetic-curves", str(tmp_path)]) == 0
    _, _, *suggested = shlex.split(capsys.readouterr().out.partition("Next: ")[2])
    found = fit(tmp_path, *suggested)
    assert "is nominal stress in MPa" in capsys.readouterr().out
    truth = {"short_segments": 12, "length_ratio": 5, "short_fraction": 0.4, "link_stiffness": 600}
    for name, value in (truth | {"shear_modulus": 0.4, "entanglement_modulus": 0.1}).items():
        assert abs(found["parameters"][name] - value) < 3 * found["standard_errors"][name]
    tests = [(mode, np.loadtxt(tmp_path / f"{mode}.csv", delimiter=",", skiprows=3)) for mode in POWERS]
    assert found["relative_rms"] == pytest.approx(evaluated_rms(tmp_path, tests), abs=1e-5)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert main(["export", str(tmp_path / "material.toml"), "--to", "abaqus", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "umat.f").exists()


def test_another_form_of_the_curve_gives_the_same_fit(tmp_path):
    stretch, stress = np.loadtxt(SYNTHETIC / "uniaxial.csv", delimiter=",", skiprows=3).T
    book, name = openpyxl.Workbook(), tmp_path / '_"a$\\b$ 橡.xlsx'
    book.active.append(["Notes", 1, 2])
    sheet = book.create_sheet("Run 2")
    for x, y in zip(stretch, stress, strict=True):
        sheet.append([1e3 * x * y, 100 * (x - 1)])
    book.save(name)
    flags = [
        "--sheet",
        "Run 2",
        "--columns",
        "2,1",
        "--deformation",
        "percent",
        "--stress",
        "true",
        "--unit",
        "kPa",
    ]
    other = fit(tmp_path / "b", "--uniaxial", name, *flags, *QUICK)
    plain = fit(tmp_path / "a", "--uniaxial", SYNTHETIC / "uniaxial.csv", *QUICK)
    assert other["parameters"] == pytest.approx(plain["parameters"], 1e-6)
    assert other["stress_unit"] == "MPa" and other["curves"][0]["name"].startswith(str(name))


def test_each_workbook_takes_its_own_sheet(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for title, count in (("A", 3), ("B", 4)):
        sheet = book.create_sheet(title)
        for row in [("stretch", "stress"), *((2 + i, 1 + i) for i in range(count))]:
            sheet.append(row)
    book.save(path)
    flags = ["--uniaxial", path, "--pure-shear", path, "--sheet", "A", "--sheet", "B"]
    curves = fit(tmp_path, *flags, "--fix", "short_segments=inf")["curves"]
    assert [(curve["mode"], curve["rows"]) for curve in curves] == [("uniaxial", 3), ("pure-shear", 4)]


def test_earlier_results_are_kept_unless_asked(tmp_path, capsys):
    curve = ["--uniaxial", SYNTHETIC / "uniaxial.csv", *QUICK]
    first = fit(tmp_path, *curve)
    assert fit(tmp_path, *curve) == first
    changed = [*curve, "--bound", "link_stiffness=:200", "--bulk-modulus", "none"]
    assert main(["fit", "--out", str(tmp_path), *map(str, changed)]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert json.loads((tmp_path / "fit.json").read_text()) == first
    assert fit(tmp_path, *changed, "--overwrite")["at_bound"][0] == "link_stiffness"
    assert pr.load_material(tmp_path / "material.toml").bulk_modulus is None


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("", 2, "at least one curve"),
        ("--shear FILE", 2, "--simple-shear"),
        ("--uniaxial absent.csv", 2, "Cannot read absent.csv"),
        ("--uniaxial FILE --fix 0.4", 2, "short_fraction=0.9"),
        ("--uniaxial FILE --fix short_fraction=0,4", 2, "decimal point"),
        ("--uniaxial FILE --bound length_ratio=3", 2, "LOW:HIGH"),
        ("--uniaxial FILE --sheet A", 2, "0 workbooks"),
        ("--uniaxial FILE --fix short_segments=4 link_stiffness=inf --no-load-sharing", 1, "without locking"),
    ],
)
def test_failures_name_their_mend_and_write_nothing(flags, status, words, tmp_path, capsys):
    arguments = [str(SYNTHETIC / "uniaxial.csv") if word == "FILE" else word for word in flags.split()]
    assert main(["fit", "--out", str(tmp_path), *arguments]) == status
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_neither_command_needs_the_finite_element_stack(tmp_path):
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "mpi4py", "petsc4py", "meshio", "h5py", "matplotlib.pyplot"]))
from polyrubber.cli import main
assert main(["fit", "--uniaxial", {str(SYNTHETIC / "uniaxial.csv")!r}, *{QUICK}]) == 0
assert main(["curve", "results/fit/material.toml"]) == 0
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "results" / "material-curve" / "curve.png").exists()
