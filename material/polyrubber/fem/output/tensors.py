"""Symmetric tensors in ParaView's order: xx, yy, zz, xy, yz, xz."""

import numpy as np

ROWS, COLUMNS = (0, 1, 2, 0, 1, 0), (0, 1, 2, 1, 2, 2)
_CHUNK = 8192  # points, so that the many temporaries stay in the cache


def von_mises(stress: np.ndarray) -> np.ndarray:
    xx, yy, zz, xy, yz, xz = np.moveaxis(stress, -1, 0)
    return np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * (xy**2 + yz**2 + xz**2))


def principal_values(tensors: np.ndarray) -> np.ndarray:
    """Of each row, the largest first."""
    values = np.empty((len(tensors), 3))
    for start in range(0, len(tensors), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        values[chunk].T[:] = _eigenvalues(np.ascontiguousarray(tensors[chunk].T))
    return values


def descending(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    high, low = np.maximum(a, b), np.minimum(a, b)
    return np.maximum(high, c), np.maximum(low, np.minimum(high, c)), np.minimum(low, c)


def log_stretches(F: np.ndarray) -> np.ndarray:
    """The largest first, along a new first axis."""
    flat = F.reshape(-1, 3, 3)
    strains = np.empty((3, len(flat)))
    for start in range(0, len(flat), _CHUNK):
        columns = np.ascontiguousarray(flat[start : start + _CHUNK].T)
        squares = _eigenvalues(
            np.array(
                [np.einsum("kp,kp->p", columns[i], columns[j]) for i, j in zip(ROWS, COLUMNS, strict=True)]
            )
        )
        squares = np.maximum(squares, 1e-16 * squares[0])  # round-off, in a crushed cell
        strains[:, start : start + _CHUNK] = 0.5 * np.log(squares)
    return strains.reshape(3, *F.shape[:-2])


def _eigenvalues(tensor: np.ndarray) -> np.ndarray:
    """With the components along the first axis. LAPACK takes ten times as long."""
    if tensor[4:].any():
        single, mean, radius = _split(tensor)
    else:
        xx, yy, single, xy = tensor[:4]
        mean, radius = (xx + yy) / 2, np.sqrt(((xx - yy) / 2) ** 2 + xy**2)
    return np.array(descending(mean + radius, mean - radius, single))


def _split(tensor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The eigenvalue that lies furthest from the others, and their mean and half their difference.

    Cardano's formula gives two close roots to only half the digits. So it gives the first alone, and the
    difference is the norm of what is left of the tensor without that one.
    """
    mean = (tensor[0] + tensor[1] + tensor[2]) / 3
    d = tensor.copy()
    d[:3] -= mean
    drift = (d[0] + d[1] + d[2]) / 3  # round-off, which is all there is of a pure pressure's deviator
    d[:3] -= drift
    size = np.sqrt(_squared_norm(d) / 6)
    d /= np.where(size > 0, size, 1.0)
    xx, yy, zz, xy, yz, xz = d
    # The cofactors are the square less 3 I, since the deviator now has a squared norm of 6.
    rest = np.array(
        [
            yy * zz - yz**2,
            xx * zz - xz**2,
            xx * yy - xy**2,
            yz * xz - xy * zz,
            xy * xz - xx * yz,
            xy * yz - yy * xz,
        ]
    )
    half = (xx * rest[0] + xy * rest[3] + xz * rest[5]) / 2
    root = np.copysign(2 * np.cos(np.arccos(np.minimum(np.abs(half), 1)) / 3), half)
    # The projector on its direction is (cofactors + root d + root² I) / (3 root² - 3).
    weight = root / (2 * root**2 - 2)
    rest = d * (1 - weight * root) - weight * rest
    rest[:3] += root / 2 - weight * root**2
    mean += drift
    return mean + size * root, mean - size * root / 2, size * np.sqrt(_squared_norm(rest) / 2)


def _squared_norm(tensor: np.ndarray) -> np.ndarray:
    return np.einsum("kp,kp->p", tensor[:3], tensor[:3]) + 2 * np.einsum("kp,kp->p", tensor[3:], tensor[3:])
