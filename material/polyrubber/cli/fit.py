"""`polyrubber fit`: calibrate a material on measured curves."""

import argparse
import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zlib import crc32

from polyrubber.cli import curve_files
from polyrubber.errors import InputError
from polyrubber.output import claim

_OPTIONS = {
    "functionality": (int, "chains per cross-link; default: 4"),
    "law": (str, "kuhn-grun (default) or worm-like"),
    "rest_length": (str, "rms (default) or sqrt-n"),
    "junction": (str, "gaussian (default), linearized or exact"),
    "limit": (str, "frame-averaging (default), free-rotation, soft-rotation, thermal or minimum"),
    "beta": (float, "for soft-rotation"),
    "torsion": (float, "for thermal"),
}


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "fit",
        help="fit a material to measured curves",
        description="Fit one material to all the curves together, and write material.toml, fit.json and fit.png.",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("results", "fit"), metavar="DIR", help="default: results/fit"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files that differ")

    curve_files.add_flags(parser).add_argument(
        "--keep-rows",
        action="store_true",
        help="notice slack, preload, holds, cycles and rupture, but fit every row",
    )

    counting = parser.add_argument_group("what counts")
    counting.add_argument(
        "--weighting", help="balanced (default), relative, or absolute: every row counts the same"
    )
    counting.add_argument(
        "--weights", nargs="+", metavar="W", help="one for each curve, in the order of the files; default: 1"
    )
    counting.add_argument(
        "--range", metavar="LOW:HIGH", help="fit only these stretches; one end may be left out"
    )

    memory = parser.add_argument_group(
        "memory", "each file is then one new specimen, with its cycles and holds"
    )
    memory.add_argument(
        "--mullins", action="store_true", help="fit softening: mullins_r, mullins_m and mullins_beta"
    )
    memory.add_argument(
        "--scission",
        action="store_true",
        help="fit short chains that break: scission_onset, scission_rupture and short_spread",
    )
    memory.add_argument(
        "--viscous",
        type=int,
        metavar="N",
        help="fit up to N Maxwell branches: viscous_modulus_1, viscous_time_1 and so on",
    )
    memory.add_argument(
        "--rate",
        type=float,
        nargs="+",
        action="extend",
        metavar="PER_S",
        help="the engineering strain rate per second of files without times; one for all files, or one for each",
    )

    model = parser.add_argument_group(
        "the model",
        "Its parameters are shear_modulus, short_segments, length_ratio, short_fraction, link_stiffness, "
        "entanglement_modulus and tube_exponent.",
    )
    model.add_argument("--fix", nargs="+", action="extend", default=[], metavar="NAME=VALUE")
    model.add_argument("--bound", nargs="+", action="extend", default=[], metavar="NAME=LOW:HIGH")
    model.add_argument(
        "--bulk-modulus",
        default="auto",
        metavar="K",
        help="for the written material, or none; default: at least 5000 times the initial shear modulus",
    )
    model.add_argument(
        "--load-sharing",
        action=argparse.BooleanOptionalAction,
        help="whether chains share the stretch; default: where that fits clearly better",
    )
    for name, (kind, text) in _OPTIONS.items():
        model.add_argument(f"--{name.replace('_', '-')}", type=kind, help=text)


def execute(arguments: argparse.Namespace) -> None:
    if not arguments.files:
        raise InputError(
            f"Name at least one curve, with {', '.join(f'--{mode}' for mode in curve_files.TESTS)}."
        )
    fixed = {name: _number(name, text) for name, text in _pairs("--fix", arguments.fix, "short_fraction=0.9")}
    bounds = {
        name: _range(name, text, f"--bound takes {name}=")
        for name, text in _pairs("--bound", arguments.bound, "length_ratio=2:10")
    }
    bulk: Any = arguments.bulk_modulus.lower()
    bulk = (
        {"auto": "auto", "none": None}[bulk] if bulk in ("auto", "none") else _number("--bulk-modulus", bulk)
    )
    options = {
        name: value for name in (*_OPTIONS, "load_sharing") if (value := getattr(arguments, name)) is not None
    }
    options |= {"keep_rows": True} if arguments.keep_rows else {}
    options |= _counting(arguments)
    options |= {
        name: value for name in ("mullins", "viscous", "scission") if (value := getattr(arguments, name))
    }

    with _rare_collections():
        _fit(arguments, fixed, bounds, bulk, options)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Imports and a fit leave little garbage, and looking for it would take a tenth of a short fit."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # nor is there need to look at the end
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _fit(arguments: argparse.Namespace, fixed: Any, bounds: Any, bulk: Any, options: dict[str, Any]) -> None:
    from polyrubber.lab import fit
    from polyrubber.lab.fitting.result import BEGINNINGS
    from polyrubber.lab.writing.receipts import check_replaces_nothing, write_results

    with claim(arguments.out, BEGINNINGS):
        curves, rates = curve_files.read(arguments)
        options |= {"rate": rates} if arguments.rate else {}
        data = curve_files.fingerprints(curves)
        request: tuple[Any, ...] = (data, sorted(fixed.items()), sorted(bounds.items()), bulk, options)
        if arguments.viscous:
            request += ([None if c.time is None else crc32(c.time.tobytes()) for c in curves],)
        if not arguments.overwrite:
            check_replaces_nothing(arguments.out, BEGINNINGS, request)
        result = fit(curves, fixed=fixed, bounds=bounds, bulk_modulus=bulk, **options)
        curve_files.say(str(result))
        write_results(arguments.out, result.files(), arguments.overwrite, request)
    curve_files.say(f"Wrote material.toml, fit.json and fit.png in {arguments.out}.")


def _counting(arguments: argparse.Namespace) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if arguments.weighting is not None:
        options["weighting"] = arguments.weighting
    if arguments.weights is not None:
        options["weights"] = [_number("--weights", text) for text in arguments.weights]
    if arguments.range is not None:
        options["stretch_range"] = _range("--range", arguments.range, "--range takes ")
    return options


def _pairs(flag: str, items: list[str], example: str) -> list[tuple[str, str]]:
    pairs: dict[str, str] = {}
    for item in items:
        name, equals, text = item.partition("=")
        if not equals or name in pairs:
            raise InputError(f"{flag} takes each parameter once, as in {flag} {example}; not {item!r}.")
        pairs[name] = text
    return list(pairs.items())


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name} must be a number, with a decimal point, not {text!r}.") from None


def _range(name: str, text: str, usage: str) -> tuple[float | None, float | None]:
    if text.count(":") != 1:
        raise InputError(f"{usage}LOW:HIGH, where one end may be left out; not {text!r}.")
    low, high = (_number(name, end) if end.strip() else None for end in text.split(":"))
    return low, high
