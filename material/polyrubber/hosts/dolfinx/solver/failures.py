"""Why a solve stopped, in words that fit its loads."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from polyrubber import Status
from polyrubber.errors import DeformationError, SolveError
from polyrubber.hosts.dolfinx.solid import Solid

_NEARLY_LOCKED = 0.95
_NEARLY_CRUSHED = 0.3  # det F


class Loading(Protocol):
    """What messages may say of the loads. A script's solver knows little; a case file knows more."""

    held_by_contact_alone: bool

    def describe(self, time: float | None) -> str:
        """The loads of the present state, which belongs to `time`. Collective."""

    def has_forces(self, time: float | None) -> bool:
        """Whether a force, pressure or weight acts, as opposed to prescribed motions alone."""


@dataclass
class ScriptLoading:
    has_forms: bool
    held_by_contact_alone: bool = False

    def describe(self, time: float | None) -> str:
        return "the present loads" if time is None else f"time {time:.6g}"

    def has_forces(self, time: float | None) -> bool:
        return self.has_forms


class Cause(Enum):
    NEWTON = auto()
    ITERATIVE_SOLVER = auto()
    DIRECT_SOLVER = auto()
    REVISION = auto()
    """It converges, but contact or a constraint does not settle."""


class StepError(SolveError):
    """Newton's method failed. `bad_point` is where it last met one, and `at_guess` whether that was at once."""

    def __init__(
        self, cause: Cause, bad_point: DeformationError | None = None, at_guess: bool = False
    ) -> None:
        super().__init__(str(bad_point or "Newton's method does not converge."))
        self.cause, self.bad_point, self.at_guess = cause, bad_point, at_guess


def mend_for_folds(solid: Solid) -> str:
    """The setting to try next, as a sentence."""
    if solid.prevent_folding:
        return (
            "Raise stabilization: 100 suits a thin bonded layer."
            if solid.p is not None
            else "Lower the load."
        )
    return "Set prevent_folding = true, under [mesh] or in Solid, and start again."


def material_limit(failure: StepError, solid: Solid) -> str | None:
    """How the material ends the path, if it does. The solid is a very short step before the failure.

    A diverging iteration meets bad points whatever set it off, so one counts only if this state is close to it.
    """
    points, bad = solid.points, failure.bad_point
    fraction, place = points.largest(points.lockup_fraction(locking_only=True))
    if fraction >= _NEARLY_LOCKED:
        chains = "shortest chains that cannot break" if points.has_scission else "shortest chains"
        return (
            f"The {chains} are at {fraction:.1%} of lock-up at {place}. Set link_stiffness (150 to 2000 "
            "is typical) so that they can stretch on, lower the load, or round the corner if there is one."
        )
    crushed, place = points.largest(-points.volume_ratio())
    if bad and bad.status == Status.INVERTED and (failure.at_guess or -crushed < _NEARLY_CRUSHED):
        return (
            f"Cells are crushed at {place}: det F is {-crushed:.2g} there, and would fall below zero. "
            f"{mend_for_folds(solid)} Or round the corner if there is one, or change the mesh there."
        )
    return str(bad) if bad and failure.at_guess else None


def advice(
    failure: StepError,
    loading: Loading,
    time: float | None,
    mend: str | None,
    arc_length: bool = False,
    viscous: bool = False,
) -> str:
    """For a failure that is not the material's. There is a `mend` if cells have folded."""
    if failure.cause == Cause.ITERATIVE_SOLVER:
        return 'The iterative linear solver stalls, as it can in a thin part or near buckling. Try linear = "direct".'
    if failure.cause == Cause.DIRECT_SOLVER and failure.bad_point is None:
        return "The stiffness matrix is singular, so some of the part is free to move. Add a support that holds it."
    if failure.cause == Cause.REVISION:
        return (
            "Contact or a constraint cannot be met to its tolerance. Check that the rubber has room to go, and that "
            "no support drives it into a surface."
        )
    if mend:
        return (
            f"Cells have folded, as the warning says, and Newton's method does not converge past it. {mend}"
        )
    if loading.has_forces(time) and not arc_length:
        text = (
            "Newton's method does not converge past it, so it may be the most that the part can carry before it "
            "bursts, snaps or slips. Lower the load, prescribe displacements or a cavity's volume in place of forces, "
            f"or {'take the viscous branches off and ' * viscous}set arc_length = true to follow the path past its "
            "limit."
        )
    else:
        text = (
            "Newton's method does not converge past it. The part may "
            "crease or wrinkle more finely than the mesh can show. Refine the mesh, or stop short of this load."
        )
    if loading.held_by_contact_alone:
        text += " Without friction a round section can roll or be squeezed out; give the contact some, or hold a node."
    return text
