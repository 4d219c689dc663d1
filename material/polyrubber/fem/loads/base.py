"""What every load has. Sizes are constants of the forms, so a form compiled once serves every case."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import ufl
from dolfinx import fem, la

from polyrubber.fem.discretisation import Discretisation
from polyrubber.fem.output.columns import ColumnPair, Row, components
from polyrubber.hosts.dolfinx.checks.findings import Finding
from polyrubber.hosts.dolfinx.compiling import compile_form
from polyrubber.hosts.dolfinx.solver.terms import Term


class Load(ABC):
    """Loads with one `name` add up in the history."""

    def __init__(self, domain: Discretisation, name: str, *terms: ufl.Form | Term) -> None:
        self.domain, self.name = domain, name
        self.terms = terms
        """What the solver is given: forms of virtual work, or terms that no form can express."""

    @abstractmethod
    def set(self, time: float) -> None: ...

    @abstractmethod
    def row(self, time: float) -> Row: ...

    @abstractmethod
    def curves(self) -> list[ColumnPair]:
        """The motion and the force of each component that is driven."""

    def driving_columns(self) -> list[str]:
        """Those that say, in a message, how large the load is."""
        return [force for _, force in self.curves()]

    def stops(self, start: float, end: float) -> list[float]:
        """Times within a step at which it needs further steps to end."""
        return []

    def check(self) -> Iterable[Finding]:
        return ()

    def connect(self, loads: Sequence["Load"]) -> None:  # noqa: B027 - optional
        """Meets the other loads, once all are built and set to time zero."""

    def fields(self) -> dict[str, np.ndarray]:
        """Results at the skin's nodes. Of several loads, the largest is shown. Collective."""
        return {}

    def outlines(self, low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
        """Lines that show its rigid surface in the box between these corners."""
        return []

    def saved(self) -> dict[str, np.ndarray]:
        """What a resumed run needs besides the fields. It is the same on any number of ranks."""
        return {}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:  # noqa: B027 - optional
        """The fields and the time are set already. `saved` is empty if an earlier release wrote the checkpoint."""


class FormLoad(Load):
    """A load that is one form of virtual work."""

    def __init__(self, domain: Discretisation, name: str, form: ufl.Form) -> None:
        super().__init__(domain, name, form)
        self._compiled = compile_form(form, domain.comm)

    def nodal_forces(self) -> np.ndarray:
        """On the nodes that this rank owns."""
        vector = fem.assemble_vector(self._compiled)
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array.reshape(-1, self.domain.part.dimension)[: self.domain.owned].copy()

    def row(self, time: float) -> Row:
        return components("load", self.name, self.domain.total(self.nodal_forces()))
