"""Builds a table: fit, split the intervals where the error is too large, and check at points off the fit."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from polyrubber.errors import InputError
from polyrubber.kernel.runtime.progress import progress_bar
from polyrubber.kernel.table.chart import Chart, StretchRegion
from polyrubber.kernel.table.least_squares import Breaks, Equations, fit
from polyrubber.kernel.table.plan import Plan
from polyrubber.kernel.table.samples import (
    Sampler,
    Samples,
    Unreachable,
    grid_states,
    outline,
    random_states,
)
from polyrubber.kernel.table.spline import DEGREE, ORDER, basis, jumps
from polyrubber.kernel.table.table import Table

_MAX_ROUNDS = 30
_MAX_CELLS = 12_000  # for each term, since cells that serve any mix of two are finer than one mix needs
#: For the progress bar: tables end with about this power of a round's error times that round's points.
_GROWTH = 1 / 3


def build_tables(plan: Plan) -> list[Table]:
    """The network's table, and the tube term's if there is one.

    They share their cells and each meets the tolerance by itself, so they can be added with any moduli.
    Where the direct sum fails, or the size limit is reached, they end early: see their `region`.
    """
    region = plan.region
    with progress_bar("Tabulating the material", "" if plan.cheap else "seconds to minutes") as advance:
        sampler = Sampler(plan.sums, 256 if plan.cheap else 16, advance)
        while region.stretch > 1.001:
            try:
                return _refined(plan, region, sampler)
            except Unreachable as failure:
                region = replace(region, stretch=float(min(failure.stretch, region.stretch) ** 0.95))
    raise InputError(
        "This material varies too sharply to be tabulated. Use method='quadrature' for curves, "
        "or a smaller beta, or longer chains."
    )


def _refined(plan: Plan, region: StretchRegion, sampler: Sampler) -> list[Table]:
    def terms_at(states: np.ndarray, later: float) -> list[Equations]:
        samples = sampler(states, region, later)
        terms = [Equations(plan, breaks, samples, plan.modulus)]
        if plan.tube:
            terms.append(Equations(plan, breaks, Samples(samples.strains, plan.tube(samples.strains)), 1.0))
        return terms

    def errors_of(terms: list[Equations]) -> np.ndarray:
        """[term, state], in units of the tolerance."""
        return np.array([term.errors(spline) for term, spline in zip(terms, splines, strict=True)])

    breaks = _first_breaks(plan, region)
    found_wrong, checks = np.empty((0, 3)), 2000 if plan.cheap else 200
    final = 5.0 * checks  # how many points the last round will have, as far as is known
    for attempt in range(_MAX_ROUNDS):
        states = np.vstack([grid_states(plan.chart, region, *map(_thirds, breaks)), found_wrong])
        terms = terms_at(states, max(final - len(states), 0) + 2 * checks)
        splines = [fit(term, *breaks) for term in terms]
        errors = 1.5 * errors_of(terms)  # they are larger between the points than at them
        final = min(4 * _MAX_CELLS, len(states) * max(1, errors.max()) ** _GROWTH)
        if (errors < 1).all():
            states = random_states(region, checks, seed=attempt)
            terms = terms_at(states, checks)
            errors = errors_of(terms)
            if (errors < 1).all():
                error = float((errors * plan.tolerance(states)).max())
                return [
                    _finished(plan.chart, region, breaks, spline, term.modulus, error)
                    for term, spline in zip(terms, splines, strict=True)
                ]
            found_wrong = np.vstack([found_wrong, states[(errors >= 1).any(axis=0)]])
        worst = ~(errors < max(1, errors.max() / 10))
        splits = [
            _split_where_rough(term, wrong, breaks, spline)
            for term, wrong, spline in zip(terms, worst, splines, strict=True)
        ]
        u, v = (np.unique(np.concatenate(along)) for along in zip(*splits, strict=True))
        breaks = u, v
        if len(u) * len(v) > _MAX_CELLS * len(terms):
            break
    raise Unreachable(max(region.stretch_of(states[worst.any(axis=0)]).min(), region.stretch**0.85))


def _first_breaks(plan: Plan, region: StretchRegion) -> Breaks:
    """Even in ln(u + 3) and in ln v, since energies vary on the scale of the invariants themselves.

    A network that locks, with no tube term, varies only on the scale of lock-up, and even breaks serve it better.
    """
    sides = plan.chart.at(np.vstack(outline(region)))
    even = plan.chart.slope and not plan.tube
    breaks = []
    for x, origin in ((sides.u, -3.0), (sides.v, 0.0)):
        low, high = (x.min() - origin) * (1 - 1e-6), (x.max() - origin) * (1 + 1e-6)
        count = max(5, int(np.log(high / low) / (0.8 if plan.cheap else 1.5)))
        breaks.append(origin + (np.linspace(low, high, 7) if even else np.geomspace(low, high, count + 1)))
    u, v = breaks
    if not (plan.averaged or plan.cheap):
        # Where two stretches meet, a soft minimum leaves a thin layer along v = 1/4.
        layer = 0.25 - 0.25 * 0.4 ** np.arange(1, 9)
        layer = np.concatenate([layer, [0.25, 0.2502, 0.251, 0.253]])
        v = np.union1d(np.append(v[v < 0.1], v[[0, -1]]), layer[(layer > v[0]) & (layer < v[-1])])
    return u, v


def _thirds(breaks: np.ndarray) -> np.ndarray:
    """A spline's slope errs most near here, and these points are thirds again when an interval is halved."""
    return (breaks[:-1, None] + np.diff(breaks)[:, None] * np.array([1, 2]) / 3).ravel()


def _halved(breaks: np.ndarray, intervals: np.ndarray) -> np.ndarray:
    return np.union1d(breaks, ((breaks[:-1] + breaks[1:]) / 2)[intervals])


def _split_where_rough(
    equations: Equations, wrong: np.ndarray, breaks: Breaks, coefficients: np.ndarray
) -> Breaks:
    """Splits each wrong point's cell in the direction in which the seventh derivative's jump weighs most."""
    cells, roughness = (equations.i[wrong], equations.j[wrong]), []
    for axis, grid in enumerate((coefficients, coefficients.T)):
        jump = np.einsum("ik,ijk->ij", jumps(breaks[axis]), sliding_window_view(grid, ORDER + 1, axis=0))
        jump = np.pad(jump, ((1, 1), (0, 0)))
        own, across = cells[axis][:, None], cells[1 - axis][:, None] + np.arange(ORDER)
        left, right = (
            np.abs((jump[own + side, across] * equations.bases[1 - axis][wrong]).sum(axis=1))
            for side in (0, 1)
        )
        width = np.diff(breaks[axis])[cells[axis]]
        roughness.append(np.maximum(left, right) * width ** (DEGREE - 1) * equations.rates[axis][wrong])
    u, v = (_halved(breaks[axis], cells[axis][roughness[axis] >= roughness[1 - axis] / 2]) for axis in (0, 1))
    return u, v


def _finished(
    chart: Chart,
    region: StretchRegion,
    breaks: Breaks,
    coefficients: np.ndarray,
    modulus: float,
    error: float,
) -> Table:
    """Makes the energy at rest exactly zero, and the modulus at rest exactly the direct sum's."""
    rest = chart.at(np.zeros((1, 3)))
    (i, Bu, dBu), (j, Bv, dBv) = basis(breaks[0], rest.u), basis(breaks[1], rest.v)
    local = coefficients[i[0] : i[0] + ORDER, j[0] : j[0] + ORDER]
    slope = (dBu @ local @ Bv.T * (1 - chart.slope) + Bu @ local @ dBv.T * (rest.v1 + rest.v2)).item()
    shifted = coefficients - (Bu @ local @ Bv.T).item()
    return Table(chart, *breaks, shifted, modulus / 2 - slope, region, error)
