"""Cases from Python."""

import os
import subprocess
import sys

import numpy as np
import pytest

from fem_support import GAUSSIAN, gaussian, history, hold, on, pr, run_on, write_block, write_case
from polyrubber.errors import CheckWarning

FORCE = 2 - 2**-2  # in shear moduli


@pytest.fixture
def case(tmp_path, monkeypatch):
    write_block(tmp_path, "quad", (2, 2))
    monkeypatch.chdir(tmp_path)
    return {
        "mesh": {"file": "block.inp", "formulation": "plane-stress"},
        "material": {"chains": {50: 1.0}, "law": "gaussian", "shear_modulus": np.float32(0.5)},
        "displacement": (on("left", x=0), on("bottom", y=0), on("right", x=np.array([1.0]))),
        "solver": {"steps": np.int64(2)},
    }


def test_a_dict_and_a_file_give_the_same_arrays(case, tmp_path):
    result = pr.run_case(case, quiet=True)
    assert os.listdir() == ["block.inp"]
    assert result.history["reaction_x[right]"][-1] == pytest.approx(0.5 * FORCE)
    assert result.history["step"].tolist() == [0, 1, 2]
    assert result.fields["displacement"] == pytest.approx(
        result.fields["points"] * [1, 2**-0.5 - 1, 0], abs=1e-8
    )
    assert (result.warnings, result.summary["converged"]) == ([], True)

    write_case(tmp_path, "plane-stress", GAUSSIAN, hold("left", x=0), hold("bottom", y=0), hold("right", x=1))
    stored = pr.run_case("case.toml", out="results", quiet=True, pictures=False)
    for name, values in history(tmp_path / "results").items():
        assert np.array_equal(stored.history[name], values)
        assert result.history[name] == pytest.approx(values, abs=1e-12)


def test_a_sweep_of_materials_compiles_nothing_and_leaves_the_case_alone(case, monkeypatch):
    pr.run_case(case, quiet=True)
    before = repr(case)
    monkeypatch.setattr("cffi.FFI.compile", lambda *_, **__: pytest.fail("a form was compiled"))
    for modulus in (0.2, 0.7, 3.0):
        result = pr.run_case(case | {"material": gaussian(shear_modulus=modulus)}, quiet=True)
        assert result.history["reaction_x[right]"][-1] == pytest.approx(modulus * FORCE)
    assert repr(case) == before


SWEEP = """
import gc, sys, polyrubber as pr
from mpi4py import MPI

def free_communicators():
    made = []
    try:
        while len(made) < 5000:
            made.append(MPI.COMM_WORLD.Dup())
    except MPI.Exception:
        pass
    return len([each.Free() for each in made])

counts = []
for run in range(6):
    history = pr.run_case(sys.argv[1], quiet=True).history
    assert abs(history["reaction_x[right]"][-1] - 0.875) < 1e-8  # on every rank
    gc.collect()
    counts += [free_communicators()] if run in (2, 5) else []
assert not [each for each in gc.get_objects() if type(each).__name__ == "Newton"]
assert counts[0] == counts[1], counts
"""


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.slow
def test_a_sweep_keeps_nothing_of_earlier_runs(tmp_path, ranks):
    write_block(tmp_path, "quad", (4, 4))
    case = write_case(
        tmp_path, "plane-stress", GAUSSIAN, hold("left", x=0), hold("bottom", y=0), hold("right", x=1)
    )
    run = run_on(ranks, "-c", SWEEP, case)
    assert run.returncode == 0, run.stderr


def test_a_material_object_is_part_of_what_a_checkpoint_knows(case):
    pr.run_case(case | {"material": gaussian()}, "out", quiet=True, pictures=False)
    assert pr.run_case(case | {"material": gaussian()}, "out", resume=True, quiet=True).summary["steps"] == 2
    with pytest.raises(pr.InputError, match="another mesh, material or load"):
        pr.run_case(case | {"material": gaussian(shear_modulus=0.6)}, "out", resume=True, quiet=True)
    with pytest.raises(pr.InputError, match=r"holds earlier results.* overwrite=True"):
        pr.run_case(case, "out", quiet=True)


def test_warnings_and_failures_keep_the_steps(case):
    soft = case | {"contact": [on("top", point=[0, 1], normal=[0, -1], travel=0.6, stiffness=1.0)]}
    with (
        pytest.warns(CheckWarning, match="sunk") as issued,
        pytest.raises(pr.SolveError, match="penetration") as caught,
    ):
        pr.run_case(soft, strict=True, quiet=True)
    assert caught.value.result.history["time"][-1] == 1
    assert issued[0].filename == __file__
    with pytest.raises(pr.SolveError, match="lock-up") as caught:
        pr.run_case(case | {"material": {"chains": [[2, 1]], "shear_modulus": 1}}, quiet=True)
    assert 0 < caught.value.result.history["time"][-1] < 1


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        ({"presure": []}, {}, "The case: unknown key 'presure'. Did you mean 'pressure'"),
        ({"material": 0.5}, {}, r"\[material\] must be a table"),
        ({"solver": {"checks": "no"}}, {}, "true or false"),
        ({"solver": {"stability": "ignore"}}, {}, "follow, warn"),
        ({"format_version": 2}, {}, "reads version 1"),
        ({}, {"out": 3}, "out must be the path"),
        ({}, {"resume": True}, "resume needs out"),
    ],
)
def test_a_mistake_names_its_place(case, change, keywords, message):
    with pytest.raises(pr.InputError, match=message):
        pr.run_case(case | change, **keywords)


def test_a_newer_dolfinx_that_lacks_an_import_is_named(case):
    script = "from polyrubber.hosts.dolfinx import Solid; import dolfinx; dolfinx.__version__ = '0.12.0'\n"
    script += "del dolfinx.mesh.CellType; from polyrubber.cli import main; main(['run', 'a.toml'])"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stderr.startswith("polyrubber: DOLFINx 0.12.0 does not work")


def test_a_case_runs_after_dolfinx_was_imported(case):
    script = (
        "from mpi4py import MPI; import dolfinx.fem.petsc, polyrubber as pr, numpy as np; array = np.array\n"
    )
    run = subprocess.run(
        [sys.executable, "-c", f"{script}pr.run_case({case!r})"], capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize(
    ("version", "changed"), [("0.12.0", "fem.dirichletbc"), ("0.11.0", "cpp.fem.DofMap"), ("0.9.0", "")]
)
def test_another_dolfinx_is_named(case, monkeypatch, version, changed):
    from polyrubber.hosts.dolfinx.version import require_supported_version

    monkeypatch.setattr("dolfinx.__version__", version)
    if changed:
        monkeypatch.setattr(f"dolfinx.{changed}", None)
    with pytest.raises(pr.InputError, match=version):
        require_supported_version()
        pr.run_case(
            case
            | {"regions": {"far": gaussian()}, "mesh": {"file": "block.inp", "formulation": "plane-strain"}}
        )
