"""What writing the results costs: its share of the punctured sheet, and how it grows with the number of steps."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import polyrubber as pr

ROOT = Path(__file__).resolve().parents[2]
SQUARE = "*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n*ELEMENT, TYPE=CPS4\n1, 1, 2, 3, 4\n"


def bytes_written() -> int:
    """By this process, as Linux counts them."""
    return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])


def solved(case: dict[str, Any]) -> tuple[dict[str, float], int]:
    with tempfile.TemporaryDirectory() as folder:
        before = bytes_written()
        seconds = pr.run_case(case, folder, pictures=False, quiet=True).summary["seconds"]
        return seconds, bytes_written() - before


def share() -> None:
    """Of the whole command, and of the part of it that follows the loading of Python's libraries."""
    text = (ROOT / "fem_examples" / "punctured_sheet.toml").read_text().replace('"../', f'"{ROOT}/')
    with tempfile.TemporaryDirectory() as folder:
        case, out = Path(folder, "case.toml"), Path(folder, "out")

        def timed() -> tuple[float, float, float]:
            words = ["run", str(case), "--out", str(out), "--overwrite", "--quiet", "--no-pictures"]
            began = time.perf_counter()
            subprocess.run([sys.executable, "-m", "polyrubber", *words], check=True)
            seconds = json.loads((out / "summary.json").read_text())["seconds"]
            return seconds["output"], time.perf_counter() - began, seconds["total"]

        for fields in (1, 5):
            case.write_text(f"{text}\n[output]\nfields = {fields}\n")
            output, whole, run = min((timed() for _ in range(3)), key=lambda each: each[1])
            print(
                f"fields = {fields}: output {output:.2f} s, {output / whole:.1%} of the command's {whole:.1f} s, "
                f"{output / run:.1%} of the {run:.1f} s after start-up",
                flush=True,
            )


def steps() -> None:
    """One cell, pulled and let go in cycles of four steps, so that the load path grows with the history."""
    with tempfile.TemporaryDirectory() as folder:
        (mesh := Path(folder, "square.inp")).write_text(SQUARE)
        for count in (4, 600, 2500, 10_000):  # the first fills the caches
            seconds, size = solved(
                {
                    "mesh": {"file": mesh, "formulation": "plane-stress"},
                    "material": {"chains": [[50, 1.0]], "law": "gaussian", "shear_modulus": 1.0},
                    "boundaries": {"left": {"x": 0}, "right": {"x": 1}, "bottom": {"y": 0}},
                    "displacement": [
                        {"boundary": "left", "x": 0},
                        {"boundary": "bottom", "y": 0},
                        {"boundary": "right", "x": [0.2, 0]},
                    ],
                    "path": {"duration": 1.0, "cycles": {"count": count // 4}},
                    "solver": {"steps": 2, "checks": False},
                }
            )
            output, total = (1000 * seconds[key] / count for key in ("output", "total"))
            print(
                f"{count:,} steps, each: output {output:.2f} ms of {total:.2f} ms, {size / count / 1000:.1f} kB",
                flush=True,
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (share, steps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        print(f"== {name}", flush=True)
        parts[name]()
