"""The thermal partition function at every preferred orientation Q0, from one rule for Q that they all share.

It is a matrix of weights, the kernel, times the Boltzmann factors. The kernel depends only on the difference of
two spins, so along the spins that product is a cyclic correlation.
"""

import math
import threading

import numpy as np

from polyrubber.cache import memoized
from polyrubber.kernel.models.averages import add_mean, lowest_jet
from polyrubber.kernel.models.jet import Jet, compose, constant, log, read, write
from polyrubber.kernel.models.orientations import NoAnswer, OrientedCrossLink
from polyrubber.kernel.models.packs import WIDTH, choose, everywhere, get, packed, put, spread
from polyrubber.kernel.models.rules import DEGREES, ORDERS, Rule, rotation_rule
from polyrubber.kernel.runtime.jit import compiled, inner
from polyrubber.kernel.status import Status

_MAX_PAIRS = 400_000_000  # of a preferred frame and a Q: a few seconds of work for one cross-link at one F
#: A kernel with more entries is not kept, but worked out in parts as it is used.
_KEPT_ENTRIES = 500_000
#: The logarithm of the least weight that a kernel ever holds.
_FAINTEST = -200.0
#: From this many spins of Q0 on, the correlation is quicker by Fourier series.
_SERIES_FROM = 10
#: The series loses as many digits as a sum lies below its mean over the spins. Below this share it is not used.
_LEAST_SHARE = 1e-7
_KERNEL_LOCK = threading.Lock()
_LEAST_SPINS = 6
#: [a, c] is the order of the axes that order c becomes when order a is applied after it.
_AFTER = np.array([[ORDERS.index(tuple(c[i] for i in a)) for c in ORDERS] for a in ORDERS])
_HALF_TURNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


class SharedRule:
    """For one cross-link at one F."""

    def __init__(
        self, cross_link: OrientedCrossLink, strains: np.ndarray, tangent: bool, torsion: float
    ) -> None:
        self._cross_link, self._strains, self._tangent, self._torsion = cross_link, strains, tangent, torsion
        self._latest: tuple[np.ndarray, np.ndarray] | None = None

    def mean(self, outer: int, level: int) -> np.ndarray:
        """The jet of the free energy, with the rules for Q0 and for Q at these levels."""
        link = self._cross_link
        preferred = link.rule(DEGREES[outer])
        # The spins of Q0 are an even selection of those of Q.
        count = max(len(preferred.spins) + len(preferred.spins) % 2, _LEAST_SPINS)
        rule = rotation_rule(DEGREES[level], link.fold, count)
        if len(preferred.frames) * rule.size > _MAX_PAIRS:
            raise NoAnswer(Status.NOT_CONVERGED)
        factors, lowest = self._factors(rule)
        spectra = _spectra(factors) if count >= _SERIES_FROM and not self._tangent else None
        weights = preferred.weights[: len(preferred.frames) // len(ORDERS)] * len(ORDERS)
        total, which = lowest.copy(), (self._torsion, link.fold, link.mirrored, outer, level, len(rule.spins))

        def add(kernel: np.ndarray, weights: np.ndarray) -> None:
            out = np.empty((len(kernel), len(ORDERS) * count, 6, WIDTH))
            if spectra is None or not _free_energies_by_series(kernel, spectra, _waves(len(rule.spins)), out):
                _free_energies(kernel, factors, out)
            add_mean(out, weights, total)

        if len(weights) * rule.size <= _KEPT_ENTRIES:
            with _KERNEL_LOCK:  # or every thread would build the same one
                kernel = _kept_kernel(*which)
            add(kernel, weights)
        else:
            # No weight this small can make up for the range of the factors.
            faint = max(math.log(max(factors[..., 0].min(), 1e-300)) - 40, _FAINTEST)
            for pack, start in enumerate(range(0, len(weights), WIDTH)):
                add(_kernel(*which, slice(pack, pack + 1), faint), weights[start : start + WIDTH])
        return total

    def _factors(self, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
        if self._latest is None or self._latest[0].shape[:2] != (len(rule.frames), 2 * len(rule.spins)):
            energies = self._cross_link.energies(self._strains, rule.frames, rule.spins, self._tangent)
            lowest_jet(energies, lowest := np.empty(6))
            self._latest = (
                _exponentiated(energies, lowest, 6 if self._tangent else 3)[: len(rule.frames)],
                lowest,
            )
        return self._latest


def _spectra(factors: np.ndarray) -> np.ndarray:
    """[frequency, frame]: a half jet as real and imaginary parts, and then the same over i."""
    terms = np.fft.rfft(factors[:, : factors.shape[1] // 2], axis=1).transpose(1, 0, 2)
    return np.ascontiguousarray(np.concatenate([terms.real, terms.imag, terms.imag, -terms.real], axis=2))


@memoized
def _waves(spins: int) -> np.ndarray:
    """[spin, frequency]: the real and imaginary parts of exp(-i angle), for whole threes of frequencies."""
    angles = 2 * np.pi / spins * (np.outer(np.arange(spins), np.arange(spins // 6 * 3 + 3)) % spins)
    return np.stack([np.cos(angles), -np.sin(angles)], axis=2)


def _kernel(
    torsion: float,
    fold: int,
    mirrored: bool,
    outer: int,
    inner: int,
    spins: int,
    packs: slice = slice(None),
    faint: float = _FAINTEST,
) -> np.ndarray:
    """[pack of i, j, s] weighs frame j and its images for the preferred frame i, when their spins are s apart.

    Only the preferred frames with the first order of the axes are held, since reordering both frames changes nothing.
    """
    frames, weights = _proper_frames(DEGREES[inner], False)
    angles = 2 * np.pi * np.arange(fold * spins).reshape(fold, spins) / (fold * spins)
    return _fill_kernel(
        _images(outer, mirrored)[packs], frames, weights, np.cos(angles), np.sin(angles), torsion, faint
    )


_kept_kernel = memoized(_kernel)


@memoized
def _proper_frames(degree: int, mirrored: bool) -> tuple[np.ndarray, np.ndarray]:
    frames, weights, _ = rotation_rule(degree, mirrored=mirrored)
    return frames * np.linalg.det(frames).round()[:, None, None], weights


@memoized
def _images(outer: int, mirrored: bool) -> np.ndarray:
    """[pack of preferred frames, half-turn]."""
    frames = _proper_frames(DEGREES[outer], mirrored)[0]
    return packed(_HALF_TURNS[:, :, None] * frames[: len(frames) // len(ORDERS), None])


@compiled
def _fill_kernel(
    images: np.ndarray,
    frames: np.ndarray,
    weights: np.ndarray,
    cosines: np.ndarray,
    sines: np.ndarray,
    torsion: float,
    faint: float,
) -> np.ndarray:
    out = np.zeros((len(images), len(frames), cosines.shape[1], WIDTH))
    for pack in range(len(images)):
        total = spread(0.0)
        for j in range(len(frames)):
            row, frame = out[pack, j], frames[j]
            for half_turn in range(images.shape[1]):
                image = images[pack, half_turn]
                # With a spin γ between the two frames, the trace of their relative turn is c + a cos γ + b sin γ.
                a = b = c = spread(0.0)
                for axis in range(3):
                    x, y, z = get(image[axis], 0), get(image[axis], 1), get(image[axis], 2)
                    a += x * frame[axis, 0] + y * frame[axis, 1]
                    b += x * frame[axis, 1] - y * frame[axis, 0]
                    c += z * frame[axis, 2]
                a, b, c = torsion * a, torsion * b, torsion * (c - 3)
                if everywhere(2 * c + 4 * torsion < faint):  # the axes are too far apart for any spin
                    continue
                for turn in range(len(cosines)):
                    for s in range(len(row)):
                        exponent = c + a * cosines[turn, s] + b * sines[turn, s]
                        if not everywhere(exponent < faint):
                            density = choose(exponent < faint, 0.0, math.exp(exponent) * weights[j])
                            put(row, s, get(row, s) + density)
                            total += density
        scale = 1 / total
        for j in range(len(frames)):
            for s in range(out.shape[2]):
                put(out[pack, j], s, get(out[pack, j], s) * scale)
    return out


@compiled
def _exponentiated(energies: np.ndarray, lowest: np.ndarray, size: int) -> np.ndarray:
    """The first `size` entries of the jets of exp(lowest - W), as [frame, spin], and twice round."""
    spins, factor = energies.shape[1], np.empty((6, WIDTH))
    out = np.empty((len(energies) * WIDTH, 2 * spins, size))
    for pack in range(len(energies)):
        for s in range(spins):
            excess = read(energies[pack, s]) - read(lowest)
            value = math.exp(-excess.value)
            write(factor, compose(excess, value, -value, value))
            for i in range(WIDTH):
                for entry in range(size):
                    out[pack * WIDTH + i, s, entry] = out[pack * WIDTH + i, s + spins, entry] = factor[
                        entry, i
                    ]
    return out


@compiled
def _free_energies(kernel: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """`out` is [pack of preferred frames, order of the axes and spin]. Its even count of spins divides theirs."""
    count, zero = out.shape[1] // len(_AFTER), spread(0.0)
    flat, size, stride = factors.reshape(len(factors), -1), factors.shape[2], kernel.shape[2] // count
    for pack in range(len(kernel)):
        for place in range(0, out.shape[1], 6 // size):
            # Six sums go together: one jet, or without second derivatives the first halves of two.
            first, gap = place % count * stride * size, 3 if size == 6 else 3 * stride
            z = _six_sums(kernel[pack], flat, _AFTER[place // count], first, gap, size)
            if size == 6:
                write(out[pack, place], log(z) * -1.0)
            else:
                write(out[pack, place], log(Jet(z.value, z.d1, z.d2, zero, zero, zero)) * -1.0)
                write(out[pack, place + 1], log(Jet(z.d11, z.d12, z.d22, zero, zero, zero)) * -1.0)


@compiled
def _free_energies_by_series(
    kernel: np.ndarray, spectra: np.ndarray, waves: np.ndarray, out: np.ndarray
) -> bool:
    """The same without second derivatives. False if round-off would show."""
    frames, spins = kernel.shape[1:3]
    count, zero, table = out.shape[1] // len(_AFTER), spread(0.0), waves.reshape(1, -1)
    terms, sums = np.empty((waves.shape[1], frames, 2, WIDTH)), np.empty((len(spectra), 6, WIDTH))
    for pack in range(len(kernel)):
        for j in range(frames):
            for n in range(0, len(terms), 3):
                three = _six_sums(kernel[pack, j : j + 1], table, _AFTER[0, :1], 2 * n, 3, 2 * len(terms))
                for i in range(6):
                    put(terms[n + i // 2, j], i % 2, three[i])
        for order in range(len(_AFTER)):
            for n in range(len(spectra)):
                share = (1 if n == 0 or 2 * n == spins else 2) / spins
                write(sums[n], _six_sums(terms[n], spectra[n], _AFTER[order], 0, 3, 6) * share)
            for spin in range(count):
                z, wave = constant(zero), waves[spin * (spins // count)]
                for n in range(len(spectra)):
                    x = read(sums[n])
                    z = z + Jet(x.value, x.d1, x.d2, zero, zero, zero) * wave[n, 0]
                    z = z + Jet(x.d11, x.d12, x.d22, zero, zero, zero) * wave[n, 1]
                if not everywhere(z.value > _LEAST_SHARE * get(sums[0], 0)):
                    return False
                write(out[pack, order * count + spin], log(z) * -1.0)
    return True


@inner
def _six_sums(
    kernel: np.ndarray, flat: np.ndarray, orders: np.ndarray, first: int, gap: int, size: int
) -> Jet:
    total, orbits = constant(spread(0.0)), len(flat) // len(orders)
    for order in range(len(orders)):
        for j in range(orbits):
            weights, row = kernel[order * orbits + j], flat[orders[order] * orbits + j]
            low, high = row[first:], row[first + gap :]
            for s in range(len(weights)):
                a, b, c = np.uint64(s * size), np.uint64(s * size + 1), np.uint64(s * size + 2)
                total = total + Jet(low[a], low[b], low[c], high[a], high[b], high[c]) * get(weights, s)
    return total
