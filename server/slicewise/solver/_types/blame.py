"""Which UEs the bad values of a coupling cost, by the rule in scheduler.proto."""

import numpy as np
from numpy.typing import NDArray

from slicewise.solver._steps.demand.reports import MAX_VALUE
from slicewise.solver._steps.state import Floats, Ints
from slicewise.solver._types.coupling import Coupling

_RULE = f"must be from 0 to {MAX_VALUE:g}: linear, not in dB"


class Blame:
    """`rows` are the UEs that are left out, of those that are `valid` but for the coupling."""

    def __init__(self, coupling: Coupling, ids: Ints, valid: NDArray[np.bool_]) -> None:
        self._signal, self._ids = coupling._signal, ids
        bad_signal = valid & _is_bad(self._signal)
        valid = valid & ~bad_signal
        starts, columns, values = coupling._matrix
        entries = np.flatnonzero(_is_bad(values))
        receivers = np.searchsorted(starts, entries, side="right") - 1
        senders = columns[entries] if len(columns) else entries - starts[receivers]
        counts = valid[receivers] & valid[senders]
        self._values = values[entries[counts]]
        self._receivers, self._senders = receivers, senders = receivers[counts], senders[counts]
        touching = np.concatenate([receivers, senders[senders != receivers]])
        touches = np.bincount(touching, minlength=len(ids))
        self._blamed = np.where(touches[senders] > touches[receivers], senders, receivers)
        self.rows = np.concatenate([np.flatnonzero(bad_signal), self._blamed])

    def fault(self, row: int) -> tuple[str, str]:
        """The bad field of one of `rows`, and the reason."""
        if _is_bad(self._signal[row]):
            return "coupling.signal", f"is {self._signal[row]:.10g}, but {_RULE}"
        entry = np.argmax(self._blamed == row)
        sender, receiver = self._ids[self._senders[entry]], self._ids[self._receivers[entry]]
        where = f"from UE {sender} at UE {receiver}"
        return "coupling.interference", f"is {self._values[entry]:.10g} {where}, but {_RULE}"


def _is_bad(values: Floats) -> NDArray[np.bool_]:
    return ~((values >= 0) & (values <= MAX_VALUE))
