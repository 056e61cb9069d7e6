"""The way in to the compiled solver."""

from collections.abc import Callable
from time import perf_counter

import numpy as np
from numba.core import event

from slicewise.solver._cell import Cell
from slicewise.solver._checks import ProblemError, check_type
from slicewise.solver._decision import Decision
from slicewise.solver._kernel import NO_REPEAT, load_kernel
from slicewise.solver._policy import Policy
from slicewise.solver._state import TOTALS_WIDTH
from slicewise.solver._ues import Ues


class StopSignal:
    """Lets another thread end a solve early, as if its budget had run out."""

    def __init__(self) -> None:
        self._flag = np.zeros(1, np.uint8)

    def set(self) -> None:
        self._flag[0] = 1


_PAPER_POLICY = Policy()
_NEVER = StopSignal()


def solve(
    ues: Ues, cell: Cell, policy: Policy = _PAPER_POLICY, *, stop: StopSignal = _NEVER
) -> Decision:
    """Decides who is admitted and what each gets. Raises ProblemError for repeated ids.

    The first call in a process loads the compiled code, or compiles it: see `warm_up`.
    """
    kernel, started = load_kernel(), perf_counter()
    try:
        count, shares, rules = len(ues._id), cell._shares, policy._rules
    except AttributeError:
        check_type("ues", ues, Ues)
        check_type("cell", cell, Cell)
        check_type("policy", policy, Policy)
        raise
    results = (  # in the order of Results
        np.empty(count, np.uint8),
        np.empty(count, np.uint8),
        np.empty((3, count)),
        np.zeros((len(shares) + 1, TOTALS_WIDTH)),
    )
    repeated, summary = kernel(
        ues._id, ues._reports, shares, cell._band[:], rules, stop._flag, results
    )
    if repeated != NO_REPEAT:
        raise ProblemError("ues.id", f"{ues._id[repeated]} is used twice")
    return Decision(results, summary, ues, cell, policy, perf_counter() - started)


def warm_up(on_compile: Callable[[], None] = lambda: None) -> None:
    """Gets the solver ready, calling `on_compile` first if there is no cached code to load.

    All policies are one compiled function, so no later solve compiles anything.
    """

    class FirstCompile(event.Listener):  # type: ignore[misc]
        pending = True

        def on_start(self, _: object) -> None:
            if self.pending:
                self.pending = False
                on_compile()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", FirstCompile()):
        solve(Ues(slice_index=[0], spectral_efficiency=[1.0]), Cell(bandwidth_hz=1e6))
