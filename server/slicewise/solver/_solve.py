"""The way in to the compiled solver."""

from collections.abc import Callable
from time import perf_counter

import numpy as np
from numba.core import event

from slicewise.solver._steps.kernel import load_kernel
from slicewise.solver._steps.state import (
    REPEATED_ROW,
    SUMMARY_WIDTH,
    TOTALS_WIDTH,
    Bytes,
    Floats,
)
from slicewise.solver._types.cell import Cell
from slicewise.solver._types.checks import ProblemError, check_type
from slicewise.solver._types.decision import Decision
from slicewise.solver._types.policy import Policy
from slicewise.solver._types.ues import Ues


class StopSignal:
    """Lets another thread end a solve early, as if its budget had run out."""

    def __init__(self) -> None:
        self._flag = np.zeros(1, np.uint8)

    def set(self) -> None:
        self._flag[0] = 1


_PAPER_POLICY = Policy()
_NEVER = StopSignal()
_ONE_CELL = np.zeros(1, np.int64)
_NONE_CHOSEN = np.empty(0, np.uint8)


def solve(
    ues: Ues, cell: Cell, policy: Policy = _PAPER_POLICY, *, stop: StopSignal = _NEVER
) -> Decision:
    """Decides who is admitted and what each gets. It releases the GIL.

    The first call in a process loads the compiled code, or compiles it: see `warm_up`.

    Raises:
        ProblemError: for a fault of the problem as a whole, such as an id that is used twice.
    """
    kernel, started = load_kernel(), perf_counter()
    try:
        ids, shares, rules = ues._id, cell._shares, policy._rules
    except AttributeError:
        check_type("ues", ues, Ues)
        check_type("cell", cell, Cell)
        check_type("policy", policy, Policy)
        raise
    if not ues._has_efficiency and len(ids):
        raise ProblemError("ues.spectral_efficiency", "is required")
    results = _new_results(len(ids), 1, len(shares))
    band = cell._band[:]
    if kernel(ids, ues._reports, _ONE_CELL, _NONE_CHOSEN, shares, band, rules, stop._flag, results):
        raise ProblemError("ues.id", f"{ids[int(results[-1][0, REPEATED_ROW])]} is used twice")
    return Decision(results, ues, cell, policy, perf_counter() - started)


def _new_results(ues: int, cells: int, slices: int) -> tuple[Bytes, Floats, Floats, Floats]:
    """In the order of Results."""
    return (
        np.empty((2, ues), np.uint8),
        np.empty((3, ues)),
        np.empty((cells, slices + 1, TOTALS_WIDTH)),
        np.empty((cells, SUMMARY_WIDTH)),
    )


def warm_up(on_compile: Callable[[], None] = lambda: None) -> None:
    """Gets the solver ready, so that no later solve compiles or loads anything.

    Args:
        on_compile: called first if there is no cached code to load.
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
