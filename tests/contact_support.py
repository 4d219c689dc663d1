"""Meshes of several bodies, and problems to look inside."""

import itertools
import re
import warnings

import numpy as np
import pytest

from fem_support import CheckWarning, gaussian, pr, write_block


def write_bodies(folder, kind, bodies):
    """bodies.inp, from names and (counts, warp). Each body has the sets of a block, as "name_top"."""
    lines, first = [], 0
    for name, (counts, warp) in bodies.items():
        write_block(folder, kind, counts, warp)
        for card in (folder / "block.inp").read_text().split("*")[1:]:
            head, *rows = card.splitlines()
            numbered = 1 if head == "NODE" else None
            lines.append("*" + re.sub(r"SET=(\w+)", rf"SET={name}_\1", head))
            for row in rows:
                words = row.rstrip(",").split(", ")
                lines.append(
                    ", ".join([str(int(w) + first) for w in words[:numbered]] + words[numbered or 99 :])
                )
        first += 100_000
    (folder / "bodies.inp").write_text("\n".join(lines) + "\n")
    return folder / "bodies.inp"


def case_on(mesh, formulation, **tables):
    return {"mesh": {"file": mesh, "formulation": formulation}, "material": gaussian(), **tables}


def run(case, out=None, **options):
    with warnings.catch_warnings(action="ignore", category=CheckWarning):
        return pr.run_case(case, out, quiet=True, **options)


def solved_problem(case):

    from mpi4py import MPI

    from polyrubber.fem.case.matching import match_to_mesh
    from polyrubber.fem.case.reading import read_case
    from polyrubber.fem.problem import Problem
    from polyrubber.fem.sharing import share_of
    from polyrubber.fem.sources import source_of

    case = read_case(case)
    source = source_of(comm := MPI.COMM_WORLD, case)
    problem = Problem(case, share_of(comm, source, match_to_mesh(case, source.excerpt.part)), comm)
    list(problem.steps(0.0))
    return problem


def deformed_outline(fields, pieces=16):
    """Of a 2-D result: the exterior edges as fine polylines, (edges, points, 2)."""
    cells = fields["cells"]
    corners = 3 if cells.shape[1] == 6 else 4
    edges = np.vstack([cells[:, [i, (i + 1) % corners, corners + i]] for i in range(corners)])
    middles, counts = np.unique(edges[:, 2], return_counts=True)
    x = (fields["points"] + fields["displacement"])[edges[np.isin(edges[:, 2], middles[counts == 1])], :2]
    s = np.linspace(0, 1, pieces + 1)[:, None]
    return np.hstack([(1 - s) * (1 - 2 * s), s * (2 * s - 1), 4 * s * (1 - s)]) @ x


def crossings(outline):
    """How many pairs of its segments cross, by brute force."""

    def side(a, b, c):
        return (b - a)[..., 0] * (c - a)[..., 1] - (b - a)[..., 1] * (c - a)[..., 0]

    count, low, high = 0, outline.min(axis=1), outline.max(axis=1)
    for i, j in itertools.combinations(range(len(outline)), 2):
        if (low[i] <= high[j]).all() and (low[j] <= high[i]).all():
            a, b, c, d = outline[i, :-1, None], outline[i, 1:, None], outline[j, :-1], outline[j, 1:]
            count += np.sum(
                (side(a, b, c) * side(a, b, d) < -1e-24) & (side(c, d, a) * side(c, d, b) < -1e-24)
            )
    return int(count)


def assert_tangent(term, seed=0):
    """Against central differences, at a state near the accepted one in which some points stick and some slide."""
    random = np.random.default_rng(seed)
    x = np.concatenate([(term.x - term.surface.rest).ravel(), term.unknowns])
    term.begin()
    x += 2e-5 * random.normal(size=len(x))

    def residual(variables):
        term.unknowns = variables[term.x.size :]
        return term.residual(variables)

    for _ in range(4):
        residual(x)
        term.linearise()
    residual(x)
    assert term.law.sticks.any() and term.law.slides.any()
    matrix, direction = term.stiffness(False), random.normal(size=len(x))
    conservative = term.stiffness(True)
    assert abs(conservative - conservative.T).max() < 1e-9 * abs(conservative).max()
    differences = (residual(x + 1e-9 * direction) - residual(x - 1e-9 * direction)) / 2e-9
    assert matrix @ direction == pytest.approx(differences, abs=2e-6 * np.abs(differences).max())
