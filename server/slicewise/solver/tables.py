"""The solver's raw tables, which the service fills and reads in bulk. Not promised to users."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slicewise.solver._steps.state import (
    GAP,
    GRANTED_HZ,
    GUARANTEED_HZ,
    HAS_INVALID_UES,
    REQUESTED,
    ROOM_HZ,
    TOTALS_WIDTH,
    WAS_ADMITTED,
    Floats,
    Report,
)
from slicewise.solver._types.batch import BatchDecision
from slicewise.solver._types.checks import ProblemError
from slicewise.solver._types.decision import Decision, Grants
from slicewise.solver._types.ues import ONES, ZEROS, Ues, packed_ues

__all__ = [
    "GAP",
    "GRANTED_HZ",
    "GUARANTEED_HZ",
    "REQUESTED",
    "ROOM_HZ",
    "TOTALS_WIDTH",
    "cells_with_invalid_ues",
    "fail_cell",
    "has_remarks",
    "slice_totals",
    "ues_of_bytes",
]

_SLICE_INDEX = Report._fields.index("slice_index")
_DEFAULTS = [
    (name, (ONES if name == "weight" else ZEROS).data.cast("B")) for name in Report._fields
]


def ues_of_bytes(
    doubles: Mapping[str, memoryview],
    ids: NDArray[Any],
    slice_index: NDArray[Any],
    was_admitted: NDArray[Any] | None,
) -> Ues | None:
    """From the other columns' bytes, in one copy. None if one is missing or of another length."""
    count = len(ids)
    size = count * ZEROS.itemsize
    rows = [doubles.get(name) or default[:size] for name, default in _DEFAULTS]
    if set(map(len, rows)) != {size} or len(slice_index) != count:
        return None
    if not doubles.get("spectral_efficiency"):
        return None
    reports: Floats = np.ndarray((len(rows), count), ZEROS.dtype, bytearray().join(rows))
    reports[_SLICE_INDEX] = slice_index
    if was_admitted is not None:
        if len(was_admitted) != count:
            return None
        reports[WAS_ADMITTED] = was_admitted
    return packed_ues(ids.astype(np.int64), reports)


def slice_totals(decision: Grants) -> Floats:
    """Shape (cells, slices + 1, TOTALS_WIDTH). The last slice holds the UEs of no known slice.

    The column with an Outcome's number counts the UEs that have it. The others are named here.
    """
    return decision._totals


def has_remarks(decision: Decision) -> bool:
    """If not, no limit was reached, and there is neither an invalid UE nor a warning."""
    return bool(decision._flags or decision._cell._warnings or decision._policy._is_round_robin)


def cells_with_invalid_ues(decision: BatchDecision) -> list[int]:
    """Their positions. A cell that failed is not among them."""
    return list(np.flatnonzero(decision._flags & HAS_INVALID_UES).tolist())


def fail_cell(decision: BatchDecision, cell: int, error: ProblemError) -> None:
    """Takes back the decision for a cell that has a fault outside the solver's inputs."""
    decision._fail(cell, error)
