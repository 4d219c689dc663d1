"""A Numba whose internals have changed gives a slower start or a clear message. Each case needs its own process."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

# Gaussian chains compile the least. Their energy is μ/2 (I1 - 3) = 1.125 here.
EVALUATE = """
import numpy as np, polyrubber as pr
rubber = pr.Material(pr.Network({100: 1}, law="gaussian"), 1)
print(rubber.evaluate(np.diag([2, 1, 0.5])).energy.round(9))
"""
# The smallest function that goes the way of all compiled code, with an inner one.
PROBE = """
from polyrubber.kernel.runtime.jit import compiled, inner
@inner
def double(x):
    return 2 * x
@compiled
def probe(x):
    return double(x) + 1
print(probe(20), sum(probe.stats.cache_hits.values()))
"""
# Numba's own users of these names are imported first: a real change would keep those working.
PRELUDE = "import sys, numba, numba.core.ccallback\nfrom numba.core import caching, cpu, runtime\n"


def run(folder, script, *arguments, **variables):
    path = folder / "script.py"
    if not path.exists() or path.read_text() != script:  # Numba's cache goes by the time of the file
        path.write_text(script)
    command = [sys.executable, path, *arguments]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "numba")} | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)


@pytest.mark.parametrize(
    ("change", "cached"),
    [
        ("", True),
        ("numba.__version__ = '1.0.0'; runtime.rtsys = type('Fatal', (), {'initialize': sys.exit})", True),
        ("del runtime.rtsys", True),
        ("del caching.FunctionCache", True),
        ("caching.FunctionCache = type('New', (), {})", True),
        ("del caching.Cache._load_overload", False),
        ("del cpu.CPUTargetOptions", True),
        ("del cpu.CPUTargetOptions.__base__._nrt, cpu.CPUTargetOptions.__base__.forceinline", True),
    ],
)
def test_changed_caching_or_options_cost_only_time(tmp_path, change, cached):
    for hits in (0, int(cached)):
        done = run(tmp_path, PRELUDE + change + PROBE)
        assert done.stdout.split() == ["41", str(hits)], done.stderr


def test_the_material_works_without_any_of_those_internals(tmp_path):
    done = run(
        tmp_path, PRELUDE + "del caching.FunctionCache, runtime.rtsys, cpu.CPUTargetOptions" + EVALUATE
    )
    assert done.stdout == "1.125\n", done.stderr


@pytest.mark.parametrize(
    "change",
    [
        "import polyrubber.kernel.table.lanes as lanes; lanes.cgutils = None",
        "import llvmlite.ir as ir; del ir.IRBuilder.shuffle_vector",
    ],
)
def test_changed_code_generation_says_what_to_install(tmp_path, change):
    last_line = run(tmp_path, change + EVALUATE).stderr.splitlines()[-1]
    assert "CompilerError: Numba" in last_line
    assert "pip install 'numba<" in last_line


def test_so_does_the_point_function(tmp_path):
    script = EVALUATE + (
        "import polyrubber.kernel.table.lanes as lanes; lanes.cgutils = None\n"
        "from polyrubber.hosts.numba import point_function\n"
        "point_function(rubber)(np.eye(3), np.empty((3, 3)))"
    )
    assert "pip install 'numba<" in run(tmp_path, script).stderr.splitlines()[-1]


def test_disabling_the_compiler_gets_one_line_from_the_command(tmp_path):
    (tmp_path / "rubber.toml").write_text("[material]\nchains = [[25, 1]]\nshear_modulus = 1")
    arguments = ("export", tmp_path / "rubber.toml", "--to", "c", "--out", tmp_path / "c")
    done = run(tmp_path, "from polyrubber.cli import main; exit(main())", *arguments, NUMBA_DISABLE_JIT="1")
    assert done.returncode == 1
    assert done.stderr.startswith("polyrubber: NUMBA_DISABLE_JIT is set")
    assert done.stderr.count("\n") == 1


def test_code_compiled_from_other_sources_is_trimmed_and_ours_is_kept(tmp_path):
    assert run(tmp_path, PROBE).stdout.split() == ["41", "0"]
    (index,) = (tmp_path / "numba").rglob("script.*.nbi")
    stale = index.with_name("script.probe_0123456789ab-6.py312.1.nbc")
    stale.write_bytes(bytes(2**20))
    assert run(tmp_path, PROBE).stdout.split() == ["41", "1"]
    assert stale.exists()
    assert run(tmp_path, PROBE, POLYRUBBER_DISK_CACHE_MB="0").stdout.split() == ["41", "1"]
    assert not stale.exists()
