"""Arrays that no rank holds whole. Each has one slice of the rows, in the order of the ranks."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
from mpi4py import MPI

from polyrubber.fem.parallel import on_root

_TAG = 7411

Result = TypeVar("Result")


def slice_of(count: int, rank: int, ranks: int) -> slice:
    return slice(count * rank // ranks, count * (rank + 1) // ranks)


def starts_of(count: int, ranks: int) -> np.ndarray:
    return count * np.arange(ranks) // ranks


def index_in(ordered: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The place of each of `numbers` in an ascending array, or -1."""
    if not len(ordered):
        return np.full(numbers.shape, -1)
    places = np.searchsorted(ordered, numbers).clip(max=len(ordered) - 1)
    return np.where(ordered[places] == numbers, places, -1)


class Post:
    """Sends rows to the ranks that own their `keys`. Each owns those from its entry in `starts` on. Collective."""

    def __init__(self, comm: MPI.Comm, keys: np.ndarray, starts: np.ndarray) -> None:
        self._comm, self._order = comm, np.argsort(keys)
        self._sent = np.diff([0, *np.searchsorted(keys[self._order], starts[1:]), len(keys)]).tolist()
        self.received = comm.alltoall(self._sent)
        """How many rows come from each rank."""

    def send(self, values: np.ndarray) -> np.ndarray:
        """The rows that this rank gets, in the order of the senders and then of the keys."""
        return self._exchange(values.take(self._order, axis=0), self._sent, self.received)

    def reply(self, values: np.ndarray) -> np.ndarray:
        """Takes a row for each that was received, and gives one for each key."""
        found = self._exchange(values, self.received, self._sent)
        result = np.empty_like(found)
        result[self._order] = found
        return result

    def _exchange(self, values: np.ndarray, sent: list[int], received: list[int]) -> np.ndarray:
        if self._comm.size == 1:
            return values
        found = np.empty((sum(received), *values.shape[1:]), values.dtype)
        if width := int(np.prod(values.shape[1:])) * values.itemsize:
            row = MPI.BYTE.Create_contiguous(width).Commit()
            self._comm.Alltoallv([np.ascontiguousarray(values), sent, row], [found, received, row])
            row.Free()
        return found


class Route:
    """Between the slices of `count` rows, and the distinct rows `numbers` that this rank works with. Collective."""

    def __init__(self, comm: MPI.Comm, count: int, numbers: np.ndarray) -> None:
        self._comm, self._post = comm, Post(comm, numbers, starts_of(count, comm.size))
        self.slice = slice_of(count, comm.rank, comm.size)
        self._length = self.slice.stop - self.slice.start
        self._rows = self._post.send(numbers.astype(np.int64)) - self.slice.start

    def to_slice(self, values: np.ndarray, *, add: bool = False) -> np.ndarray:
        """Of a row that several ranks have, the slice gets the sum with `add`, and otherwise the last rank's."""
        found = self._post.send(values)
        if self._comm.size == 1 and len(found) == self._length:
            return found
        result = np.zeros((self._length, *values.shape[1:]), values.dtype)
        for start, end in itertools.pairwise([0, *itertools.accumulate(self._post.received)]):
            rows = self._rows[start:end]
            result[rows] = result[rows] + found[start:end] if add else found[start:end]
        return result

    def from_slice(self, values: np.ndarray) -> np.ndarray:
        """The rows `numbers`. Every rank raises ValueError if the slices are of another array."""
        if self._comm.allreduce(len(values) != self._length):
            raise ValueError("the array has another number of rows")
        return self._post.reply(values[self._rows])


def taken(comm: MPI.Comm, count: int, values: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """`whole[numbers]`, of the array of `count` rows that `values` is a slice of. Collective."""
    distinct, places = np.unique(numbers.ravel(), return_inverse=True)
    return Route(comm, count, distinct).from_slice(values)[places.reshape(numbers.shape)]


def into_slices(comm: MPI.Comm, count: int, numbers: np.ndarray) -> np.ndarray:
    """Of the `numbers` of all ranks, those in this rank's slice of `count`: each once, in order. Collective."""
    distinct = np.unique(numbers)
    return np.unique(Post(comm, distinct, starts_of(count, comm.size)).send(distinct))


def dealt(comm: MPI.Comm, make: Callable[[int], Result]) -> Result:
    """The first rank makes what each rank gets, one at a time. Every rank gets its error."""
    mine = None
    for rank in reversed(range(comm.size)):
        piece = on_root(comm, partial(make, rank), shared=False)
        if comm.rank == rank:
            mine = comm.recv(source=0, tag=_TAG) if rank else piece
        elif comm.rank == 0:
            comm.send(piece, rank, _TAG)
        del piece
    return mine  # type: ignore[return-value]


@dataclass(frozen=True)
class Sliced:
    """An array as the first rank sees it."""

    shape: tuple[int, ...]
    dtype: np.dtype
    pieces: Callable[[], Iterator[np.ndarray]]
    """Fetches the slices in turn."""

    def whole(self) -> np.ndarray:
        return np.concatenate(list(self.pieces()))


def lend(
    comm: MPI.Comm, slices: Mapping[str, np.ndarray], work: Callable[[dict[str, Sliced]], Result]
) -> Result | None:
    """Does `work` on the first rank, while the others hand it the slices that it asks for. All get its error."""

    def pieces(name: str) -> Iterator[np.ndarray]:
        yield np.ascontiguousarray(slices[name])
        for rank in range(1, comm.size):
            comm.send(name, rank, _TAG)
            yield np.ascontiguousarray(comm.recv(source=rank, tag=_TAG))

    counts = comm.allreduce(np.array([len(each) for each in slices.values()])).tolist()
    arrays = {
        name: Sliced((count, *each.shape[1:]), each.dtype, partial(pieces, name))
        for count, (name, each) in zip(counts, slices.items(), strict=True)
    }

    def then_dismiss() -> Result:
        try:
            return work(arrays)
        finally:
            for rank in range(1, comm.size):
                comm.send(None, rank, _TAG)

    while comm.rank and (wanted := comm.recv(source=0, tag=_TAG)) is not None:
        comm.send(slices[wanted], 0, _TAG)
    return on_root(comm, then_dismiss, shared=False)


def gathered(comm: MPI.Comm, slices: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The whole arrays on the first rank, and none on the others."""
    return lend(comm, slices, lambda arrays: {name: each.whole() for name, each in arrays.items()}) or {}
