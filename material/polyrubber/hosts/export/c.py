"""A C99 header and source for each material."""

import textwrap
from dataclasses import asdict

import numpy as np

from polyrubber.hosts.export.common import NamedMaterial, Sources, comment, header, template
from polyrubber.hosts.export.memory import (
    BAD_STATE,
    CONSTANTS,
    group_limits,
    group_tables,
    scission_start,
    softening,
)
from polyrubber.kernel.table.evaluator import LARGEST, SMALL_EXCESS
from polyrubber.kernel.table.spline import DEGREE, ORDER, taylor
from polyrubber.kernel.table.table import Table

_ISOCHORIC = (
    "has no bulk modulus, so the functions give the isochoric part only. The caller must add the pressure."
)


def c_files(materials: list[NamedMaterial]) -> Sources:
    texts, notes = {}, []
    for named in materials:
        name, table = named.symbol, named.table
        tables = [table, *group_tables(named.material)]
        kind = "material with memory" if named.material.has_memory else "hyperelastic material"
        lines = header([f"A {kind} in C99. Link with -lm."], [named], state=False)
        declared, defined = _functions(named)
        if not table.bulk_modulus:
            notes.append(f"{named.name} {_ISOCHORIC}")
            lines += ["", notes[-1]]
        texts[f"{name}.h"] = template(
            "material.h",
            header=f"/*\n{comment(lines, ' * ')}\n */",
            name=name,
            NAME=name.upper(),
            functions=declared,
        )
        texts[f"{name}.c"] = template(
            "material.c",
            name=name,
            u_cells=max(len(each.u_breaks) for each in tables) - 1,
            v_cells=max(len(each.v_breaks) for each in tables) - 1,
            largest=LARGEST,
            formulas=template("formulas.c", real="double", bits="uint64_t", s="", static="static"),
            functions=defined,
            small_excess=SMALL_EXCESS,
            fields="\n    }, {\n".join(textwrap.indent(_fields(each), " " * 8) for each in tables),
        )
    return Sources(texts, notes)


def _functions(named: NamedMaterial) -> tuple[str, str]:
    """The entry points, for the header and for the source."""
    material, name, prefix = named.material, named.symbol, named.symbol.upper()
    if not material.has_memory:
        formulas = template("formulas.c", real="lanes", bits="lane_bits", s="_lanes", static="INLINED WIDE")
        lanes = template("lanes.c", formulas=formulas)
        return template("evaluate.h", name=name), template("evaluate.c", name=name, lanes=lanes)
    starts = {variable.upper(): part.start for variable, part in material.state_layout.slices.items()}
    layout = (
        f"    {prefix}_{key} = {value}"
        for key, value in {"STATE_SIZE": material.state_size, **starts}.items()
    )
    limits = group_limits(material)
    branches = [(branch.shear_modulus, branch.time) for branch in material.branches]
    return template("update.h", name=name, layout=",\n".join(layout), bad_state=BAD_STATE), template(
        "update.c",
        name=name,
        NAME=prefix,
        count=len(branches),
        branches=_initializer(np.array([*branches, (0.0, 0.0)])),
        group_count=len(limits),
        scission_start=scission_start(material),
        groups=_initializer(np.array([*limits, (0.0,) * 4])),
        **softening(material),
        **CONSTANTS,
    )


def _fields(table: Table) -> str:
    valid, unlocked = table.half_planes()
    fields = {
        **asdict(table.chart),
        "linear": table.linear,
        "bulk_modulus": table.bulk_modulus,
        "simo_taylor": int(table.volumetric == "simo-taylor"),
        "range": valid,
        "unlocked": unlocked,
        "u_cells": len(table.u_breaks) - 1,
        "v_cells": len(table.v_breaks) - 1,
        "u_breaks": table.u_breaks,
        "v_breaks": table.v_breaks,
        "u_weights": _weights(table.u_breaks),
        "v_weights": _weights(table.v_breaks),
        "spline": table.coefficients,
    }
    return "\n".join(f".{name} = {_initializer(np.asarray(value))}," for name, value in fields.items())


def _weights(breaks: np.ndarray) -> np.ndarray:
    """[cell, power, n]: the spline whose coefficients step from 0 to 1 at the cell's nth."""
    steps = taylor(breaks, np.tri(len(breaks) + DEGREE - 1))
    return np.array([terms[:, cell : cell + ORDER] for cell, terms in enumerate(steps)])


def _initializer(array: np.ndarray) -> str:
    """Every number is written with the digits that give it back exactly."""
    if array.ndim == 0:
        return repr(array.item())
    entries = [f"{_initializer(entry)}," for entry in array]
    lines = textwrap.wrap(" ".join(entries), 84, break_on_hyphens=False) if array.ndim == 1 else entries
    if len(lines) == 1:
        return f"{{{lines[0].removesuffix(',')}}}"
    return "{\n" + textwrap.indent("\n".join(lines), "    ") + "\n}"
