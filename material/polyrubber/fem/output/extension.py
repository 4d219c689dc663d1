"""Telling whether a case goes on from the one that a checkpoint was written for.

A checkpoint holds only a digest of its case. So the present case is cut back to fewer segments, in each way that the
shorter one may have been written, until the digest is met. Every such way has the same loads up to the stored time.
"""

import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

from polyrubber.fem.case.conditions import BodyForce, Condition, Contact, Crack, Pressure, Rotation, Traction
from polyrubber.fem.case.reading import Case
from polyrubber.fem.case.tables import Ramp
from polyrubber.fem.output import identity
from polyrubber.fem.output.checkpoint import Checkpoint

_MAX_TRIED = 2000


def goes_on_from(stored: Checkpoint, case: Case, layout: identity.Layout) -> bool:
    """Whether `case` is the stored one, or differs from it only by further segments."""
    reached = max(1, math.ceil(stored.history[-1]["time"] - 1e-9))
    if not case.path.goes_on_from(stored.state, max(1, math.ceil(stored.history[-1]["time"]))):
        return False
    shorter = itertools.islice(_shorter_cases(case, reached), _MAX_TRIED)
    for earlier, kept in itertools.chain([(case, range(len(case.conditions)))], shorter):
        if identity.fingerprint(earlier, layout) == stored.fingerprint:
            conditions = [layout.conditions[index] for index in kept]
            return stored.placement in (None, identity.placement(replace(layout, conditions=conditions)))
    return False


def _shorter_cases(case: Case, least: int) -> Iterator[tuple[Case, list[int]]]:
    """The likeliest first, each with the indices of the conditions that it has."""
    for unusual in range(len(case.conditions) + 1):
        for segments in range(least, len(case.steps) + 1):
            ways = [_earlier_forms(condition, segments) for condition in case.conditions]
            open_to_doubt = [index for index, forms in enumerate(ways) if len(forms) > 1]
            for chosen in itertools.combinations(open_to_doubt, unusual):
                choices = (forms[1:] if index in chosen else forms[:1] for index, forms in enumerate(ways))
                for conditions in itertools.product(*choices):
                    kept = [index for index, each in enumerate(conditions) if each]
                    yield _rewritten(case, [conditions[index] for index in kept]), kept


def _rewritten(case: Case, conditions: list[Any]) -> Case:
    now, then = (json.dumps(list(map(repr, each))) for each in (case.conditions, conditions))
    return replace(case, physics=case.physics.replace(now, then))


def _earlier_forms(condition: Condition, segments: int) -> list[Any]:
    """None stands for a force that had not begun, or a reading, which may not have been written."""
    forms = _cut(condition, segments)
    if isinstance(condition, Traction | BodyForce | Rotation | Contact):
        for form in list(forms):
            idle = [axis for axis, ramp in form.components.items() if not ramp]
            for count in range(1, len(idle) + 1):
                for absent in itertools.combinations(idle, count):
                    rest = {axis: ramp for axis, ramp in form.components.items() if axis not in absent}
                    forms.append(
                        replace(form, components=rest) if rest or type(form) in (Rotation, Contact) else None
                    )
    elif isinstance(condition, Crack) or (isinstance(condition, Pressure) and not forms[0].value):
        forms.append(None)
    return list({repr(form): form for form in forms}.values())


def _cut(value: Any, segments: int) -> list[Any]:
    """`value` with every ramp in it cut short. One that is held may have been a number or a list."""
    if isinstance(value, Ramp):
        values = value.values[:segments]
        if len(values) > 1 and len(set(values)) == 1:
            return [replace(value, values=values[:1]), replace(value, values=values)]
        return [replace(value, values=values)]
    if isinstance(value, dict):
        ways = itertools.product(*(_cut(each, segments) for each in value.values()))
        return [dict(zip(value, way, strict=True)) for way in ways]
    if is_dataclass(value) and not isinstance(value, type):
        parts = {field.name: getattr(value, field.name) for field in fields(value) if field.init}
        return [replace(value, **way) for way in _cut(parts, segments)]
    return [value]
