"""Typed access to the tables of a case file, with messages that say where a mistake is."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from polyrubber.errors import InputError, number, positive
from polyrubber.files import known_keys

AXES = "xyz"


class SegmentTime(float):
    """A time on a path that may turn back. Before the start of `segment`, the loads go on along its line."""

    segment: int

    @classmethod
    def of(cls, time: float, segment: int) -> "SegmentTime":
        made = cls(time)
        made.segment = segment
        return made


@dataclass(frozen=True)
class Ramp:
    """A load's value at the end of each segment of the path. It starts at zero and keeps its last value."""

    values: tuple[float, ...] = (0.0,)

    def at(self, time: float) -> float:
        if isinstance(time, SegmentTime) and not time.segment <= time <= time.segment + 1:
            first, last = self.at(time.segment), self.at(time.segment + 1)
            return first + (time - time.segment) * (last - first)
        segment = min(max(math.floor(time), 0), len(self.values) - 1)  # a path may have thousands
        ends = self.values[segment - 1] if segment else 0.0, self.values[segment]
        return float(np.interp(time, (segment, segment + 1), ends))

    def __bool__(self) -> bool:
        return any(self.values)


class CaseTable:
    """One table. `lists` collects the length of every list of values by segment, under its place."""

    def __init__(self, table: object, keys: Iterable[str], place: str, lists: dict[str, int]) -> None:
        self.place = place
        self._values = known_keys(table, keys, place)
        self._lists = lists

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def where(self, key: str) -> str:
        return f"{self.place}: {key}"

    def get(self, key: str, default: Any = None) -> Any:
        """Without a default, the key is required."""
        if key not in self._values and default is None:
            raise InputError(f"{self.place}: the key {key!r} is missing. Add it.")
        return self._values.get(key, default)

    def name(self, key: str, default: str | None = None) -> str:
        value = self.get(key, default)
        if type(value) not in (str, int) or not str(value).strip() or not str(value).isprintable():
            raise InputError(f"{self.where(key)} must be one name in quotes, not {value!r}.")
        return str(value).strip()

    def positive(self, key: str, default: float | None = None) -> float:
        return positive(self.where(key), self.get(key, default))

    def whole(self, key: str, default: int, allowed: range) -> int:
        return whole(self.where(key), self.get(key, default), allowed)

    def flag(self, key: str, default: bool) -> bool:
        if not isinstance(value := self.get(key, default), bool):
            raise InputError(f"{self.where(key)} must be true or false, not {value!r}.")
        return value

    def vector(self, key: str) -> tuple[float, ...]:
        value = self.get(key)
        if not isinstance(value, list) or len(value) not in (2, 3):
            raise InputError(f"{self.where(key)} must be a list of 2 or 3 coordinates, not {value!r}.")
        return tuple(number(self.where(key), each) for each in value)

    def direction(self, key: str) -> tuple[float, ...]:
        vector = np.array(self.vector(key))
        if not vector.any():
            raise InputError(f"{self.where(key)} must be a direction, so it cannot be zero.")
        vector /= np.abs(vector).max()
        return tuple((vector / np.linalg.norm(vector)).tolist())

    def by_segment(self, key: str, default: Any = None) -> list[Any]:
        value = self.get(key, default)
        if not isinstance(value, list):
            return [value]
        if not value:
            raise InputError(f"{self.where(key)} is an empty list. Give one value for each segment.")
        self._lists[self.where(key)] = len(value)
        return value

    def ramp(self, key: str, default: float | None = None) -> Ramp:
        return Ramp(tuple(number(self.where(key), each) for each in self.by_segment(key, default)))

    def components(self, *, required: bool = True) -> dict[int, Ramp]:
        ramps = {index: self.ramp(axis) for index, axis in enumerate(AXES) if axis in self}
        if required and not ramps:
            raise InputError(f"{self.place}: give at least one of x, y and z.")
        return ramps


def whole(what: str, value: object, allowed: range) -> int:
    if isinstance(value, bool) or value not in allowed:
        raise InputError(f"{what} must be a whole number from {allowed[0]} to {allowed[-1]}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]
