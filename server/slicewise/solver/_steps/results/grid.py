"""Rounds grants to whole PRB-slots.

Needs, uses and shares are whole already. Each slice's total and then each UE's grant moves to one
of its two neighbouring whole numbers, so none crosses a bound and the guarantees survive.
"""

import numpy as np

from slicewise.solver._steps.jit import compiled
from slicewise.solver._steps.sorting import descending
from slicewise.solver._steps.state import Records


@compiled
def round_grants(ues: Records, slices: Records) -> None:
    total = 0.0
    for slice_ in slices:
        slice_.grant = 0.0
        for ue in ues[slice_.start : slice_.end]:
            slice_.grant += ue.grant
        total += slice_.grant
    _round_to_total(slices, np.rint(total))
    for slice_ in slices:
        _round_to_total(ues[slice_.start : slice_.end], slice_.grant)


@compiled
def _round_to_total(recipients: Records, total: float) -> None:
    """Rounds down, then gives the units left to the largest remainders."""
    remainders = np.empty(len(recipients))
    for index, recipient in enumerate(recipients):
        whole = np.floor(recipient.grant)
        remainders[index] = recipient.grant - whole
        recipient.grant = whole
        total -= whole
    if total > 0:
        for index in descending(remainders)[: int(total)]:
            recipients[index].grant += 1
