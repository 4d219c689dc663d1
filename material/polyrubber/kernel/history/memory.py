"""What a material remembers, over its elastic response: the layout of its state, and its step at many points."""

from functools import partial

import numpy as np

from polyrubber.errors import InputError
from polyrubber.kernel import messages
from polyrubber.kernel.elastic.batches import fill_points, look_up
from polyrubber.kernel.elastic.energy import Elastic
from polyrubber.kernel.history.direct import direct_step
from polyrubber.kernel.history.emitter import MULLINS, SCISSION, VARIABLES, VISCOUS
from polyrubber.kernel.history.groups import split
from polyrubber.kernel.history.maxwell import as_branches, checked_terms
from polyrubber.kernel.history.mullins import LEAST_WIDTH, Mullins
from polyrubber.kernel.history.scission import Scission
from polyrubber.kernel.history.state import State, StateLayout
from polyrubber.kernel.history.vector import step_points
from polyrubber.kernel.response import Response
from polyrubber.kernel.status import Status

_UNREAD, _UNWRITTEN = np.frombuffer(b""), np.empty(0)


class Memory:
    """`mullins`, `viscous` and `scission` are as given, and `branches` has the Prony terms turned into moduli.

    `elastic` is that of the chains that hold, and `groups` are the others. `layout.size` is zero without memory.
    """

    def __init__(
        self, elastic: Elastic, mullins: object = None, viscous: object = (), scission: object = None
    ) -> None:
        if not (mullins is None or isinstance(mullins, Mullins)):
            raise InputError(
                f"mullins must be a Mullins, such as Mullins(r=2, m=0.4, beta=0.1), not {mullins!r}."
            )
        if not (scission is None or isinstance(scission, Scission)):
            raise InputError(
                f"scission must be a Scission, such as Scission(onset=0.8, rupture=0.95), not {scission!r}."
            )
        self.mullins, self.viscous, self.scission = mullins, checked_terms(viscous), scission
        self.split = split(elastic, scission) if scission else None
        self.elastic, self.groups = (self.split.holding, self.split.breaking) if self.split else (elastic, [])
        if (mullins or self.viscous) and not elastic.smooth:
            raise messages.not_smooth(elastic, "A material with memory")
        modulus = (
            elastic.shear_modulus + elastic.moduli.entanglement_modulus if mullins or self.viscous else 0.0
        )
        self.branches = as_branches(self.viscous, modulus)
        count = len(self.branches)
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(MULLINS, ()) if mullins else {}
        if scission:
            shapes |= zip(SCISSION, ((), (), (len(self.groups),)), strict=True)
        if count:
            shapes |= zip(VISCOUS, ((), (count,), (count, 6)), strict=True)
        self.layout = StateLayout(shapes)
        self.softening = (1 / mullins.r, mullins.m, mullins.beta, LEAST_WIDTH * modulus) if mullins else ()
        of_branches = (x for branch in self.branches for x in (branch.shear_modulus, branch.time))
        #: As `emitter.PARAMETERS` lists them.
        self.parameters = np.array([*(self.softening or (0, 0, 0, 0)), count, *of_branches], dtype=float)

    @property
    def packed(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The tables, and with scission the records of the groups."""
        return self.split.packed if self.split else (self.elastic.packed, None)

    def fill(
        self, F: np.ndarray, out: Response, tangent: bool, reused: bool, state: State | None, dt: float | None
    ) -> bool:
        """As `Elastic.fill`. `out.state` is always new memory, so that no state that a caller holds can change."""
        old, dt = self._checked(F, out if reused else None, state, dt)
        out.state = self.layout.empty(F.shape[:-2])
        if not self.elastic.tabulated:
            self._sum_directly(F, out, tangent, old, dt, np.arange(out.status.size))
        elif not self._look_up(F, out, tangent, reused, old, dt):
            return False
        elif self.elastic.cheap:
            self._sum_directly(F, out, tangent, old, dt, np.flatnonzero(out.status == Status.OUT_OF_RANGE))
        bad = out.status != 0
        for array in (out.energy, out.stress, out.tangent if tangent else None):
            if array is not None:
                array[bad] = np.nan
        for name, values in old.items():
            out.state[name][bad] = values[bad]
        return bool(bad.any())

    def _checked(
        self, F: np.ndarray, out: Response | None, state: State | None, dt: float | None
    ) -> tuple[State, float]:
        if state is None:
            raise InputError(
                "This material has memory, so evaluate needs its state. Pass state=material.initial_state("
                "F.shape[:-2]) at first, and then the state of the last result that you accepted. "
                "For the elastic response alone, use material.without_memory()."
            )
        if dt is None and self.branches:
            raise InputError(
                "This material is viscous, so evaluate needs dt, the length of the time step. "
                "dt=0 gives the instantaneous response, and dt=inf the relaxed one."
            )
        old = self.layout.checked(state, F.shape[:-2])
        if out is not None:
            written = [array for array in (out.energy, out.stress, out.tangent) if array is not None]
            for name, values in old.items():
                if any(np.may_share_memory(values, array) for array in written):
                    raise InputError(f"state[{name!r}] shares memory with out. Pass a copy of it.")
        return old, float(dt or 0)

    def _look_up(
        self, F: np.ndarray, out: Response, tangent: bool, reused: bool, old: State, dt: float
    ) -> int:
        before, after = [_UNREAD] * len(VARIABLES), [_UNWRITTEN] * len(VARIABLES)
        for name, values in old.items():
            slot = VARIABLES.index(name)
            before[slot], after[slot] = values.ravel(), out.state[name].ravel()
            before[slot].setflags(write=False)  # one compiled version then serves read-only input too
        packed, groups = self.packed
        kernel = partial(
            step_points, self.parameters, tuple(before), tuple(after), dt if self.branches else None, groups
        )
        return look_up(packed, F, out, tangent, reused, kernel)

    def _sum_directly(
        self, F: np.ndarray, out: Response, tangent: bool, old: State, dt: float, points: np.ndarray
    ) -> None:
        def respond(chunk: np.ndarray) -> Response:
            state = {name: old[name].reshape(-1, *own)[chunk] for name, own in self.layout.shapes.items()}
            gradients = F.reshape(-1, 3, 3)[chunk]
            return direct_step(
                self.elastic, self.softening, self.groups, self.branches, gradients, state, dt, tangent
            )

        fill_points(respond, out, tangent, points, self.elastic.cheap)
