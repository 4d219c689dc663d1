"""Threads, memory, start-up and build times. Those that need a fresh process get one."""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numba
from common import Run, print_table, rubber, seconds, states

ROOT = Path(__file__).resolve().parents[2]
_PRELUDE = "import numpy as np, polyrubber as pr\nbimodal = {25: 0.5, 125: 0.5}\n"
_FIRST_RESULT = _PRELUDE + "pr.Material(pr.Network(bimodal), 0.5).evaluate(np.eye(3))"
_PEAK = "int(next(line for line in open('/proc/self/status') if line.startswith('VmHWM')).split()[1]) / 1024"
_BUILDS = {
    "Default bimodal": "pr.Network(bimodal), 1",
    "100 bins, k = 4": "pr.Network({n: 0.01 for n in np.linspace(25, 400, 100)}), 1",
    "Trimodal, k = 8": "pr.Network({10: 0.6, 40: 0.3, 200: 0.1}, 8), 1",
    "`link_stiffness=150`": "pr.Network(bimodal, link_stiffness=150), 1",
    "`link_stiffness=2000`": "pr.Network(bimodal, link_stiffness=2000), 1",
    "Exact junction": "pr.Network(bimodal), 1, junction='exact'",
    "Linearized junction": "pr.Network(bimodal), 1, junction='linearized'",
}
_SLOW_BUILDS = {
    "Exact junction, `link_stiffness=500`": "pr.Network(bimodal, link_stiffness=500), 1, junction='exact'",
    "Load sharing, `link_stiffness=1e4`": "pr.Network(bimodal, link_stiffness=1e4), 1, load_sharing=True",
    "Soft rotation, `beta=1`": "pr.Network(bimodal), 1, limit='soft-rotation', beta=1",
    "Soft rotation, `beta=5`": "pr.Network(bimodal), 1, limit='soft-rotation', beta=5",
    **{
        f"Thermal, `torsion={torsion}`": f"pr.Network(bimodal), 1, limit='thermal', torsion={torsion}"
        for torsion in (5, 30, 60, 100, 200, 1000)
    },
}
# Small tables that compile all that the slow ones use.
_WARM_UP = (
    "for options in ({}, {'junction': 'exact'}, {'limit': 'soft-rotation', 'beta': 1}, "
    "{'limit': 'thermal', 'torsion': 30}):\n"
    "    pr.Material(pr.Network({8: 1}), 1, **options).elastic.table"
)


def _python(*arguments: str, **variables: str) -> tuple[str, float]:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | variables, capture_output=True, text=True, check=True
    )
    return done.stdout, time.perf_counter() - start


def _on_threads(count: int, run: Run) -> None:
    numba.set_num_threads(count)
    run()


def report() -> None:
    material = rubber()
    F = states(100_000, 0.9 * material.lockup_stretch)
    out, rows = material.evaluate(F), []
    for title, tangent in (("stress and tangent", True), ("stress alone", False)):
        run = partial(material.evaluate, F, out=out, tangent=tangent)
        times = seconds({str(count): partial(_on_threads, count, run) for count in (1, 2)}, rounds=31)
        rows.append((f"One thread over two, {title}", f"{times['1'] / times['2']:.2f}"))

    memory = (
        "m = pr.Material(pr.Network(bimodal), 0.5); m.evaluate(np.eye(3))\n"
        f"F = np.tile(np.diag([2, 1, 0.5]), (10**6, 1, 1)); before = {_PEAK}; r = m.evaluate(F)\n"
        f"print({_PEAK} - before - sum(a.nbytes for a in (r.energy, r.stress, r.tangent, r.status)) / 2**20)"
    )
    rows.append(
        (
            "Peak memory beyond input and output, 1e6 points",
            f"{float(_python('-c', _PRELUDE + memory)[0]):.0f} MB",
        )
    )
    with tempfile.TemporaryDirectory() as folder:
        for title, tables in (
            ("first compile", "a"),
            ("compiled, new parameters", "b"),
            ("compiled, table cached", "b"),
        ):
            elapsed = _python(
                "-c", _FIRST_RESULT, NUMBA_CACHE_DIR=f"{folder}/numba", POLYRUBBER_CACHE=f"{folder}/{tables}"
            )[1]
            rows.append((f"Start Python, import, build, first result: {title}", f"{elapsed:.2f} s"))
        for _ in range(2):  # the first run compiles the forms
            _python(
                "-m",
                "polyrubber",
                "run",
                f"{ROOT}/fem_examples/punctured_sheet.toml",
                "--out",
                f"{folder}/sheet",
                "--overwrite",
            )
        spent = json.loads(Path(folder, "sheet", "summary.json").read_text())["seconds"]
    rows.append(
        (
            "Material's share of the punctured sheet",
            f"{spent['material'] / spent['total']:.1%} of {spent['total']:.1f} s",
        )
    )
    print_table(["Figure", ""], rows)


def report_builds(slow: bool) -> None:
    rows = []
    if slow:
        with tempfile.TemporaryDirectory() as folder:
            _python("-c", _PRELUDE + _WARM_UP, POLYRUBBER_CACHE=folder)
    for title, arguments in (_SLOW_BUILDS if slow else _BUILDS).items():
        script = (
            "import time; start, used = time.perf_counter(), time.process_time()\n"
            f"m = pr.Material({arguments}); t = m.elastic.table; reach = t.max_stretch / m.elastic.taut_stretch\n"
            f"print(time.perf_counter() - start, time.process_time() - used, {_PEAK}, t.coefficients.size, reach)"
        )
        for _ in range(1 if slow else 2):  # the first run may compile
            with tempfile.TemporaryDirectory() as folder:
                elapsed, used, peak, size, reach = map(
                    float, _python("-c", _PRELUDE + script, POLYRUBBER_CACHE=folder)[0].split()
                )
        rows.append((title, f"{elapsed:.1f}", f"{used:.1f}", f"{peak:.0f}", f"{size:.0f}", f"{reach:.1%}"))
    print_table(
        ["Table", "Build, s", "Processor, s", "Process, MB", "Coefficients", "Reach, of lock-up"], rows
    )
