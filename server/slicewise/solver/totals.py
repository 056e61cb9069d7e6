"""A decision's raw tables, which the service reads in bulk. Shared, but not promised to users."""

import numpy as np

from slicewise.solver._steps.state import (
    GRANTED_HZ,
    GUARANTEED_HZ,
    HAS_INVALID_UES,
    REQUESTED,
    TOTALS_WIDTH,
    Floats,
)
from slicewise.solver._types.batch import BatchDecision
from slicewise.solver._types.checks import ProblemError
from slicewise.solver._types.decision import Grants

__all__ = [
    "GRANTED_HZ",
    "GUARANTEED_HZ",
    "REQUESTED",
    "TOTALS_WIDTH",
    "cells_with_invalid_ues",
    "fail_cell",
    "slice_totals",
]


def slice_totals(decision: Grants) -> Floats:
    """Shape (cells, slices + 1, TOTALS_WIDTH). The last slice holds the UEs of no known slice.

    The column with an Outcome's number counts the UEs that have it. The others are named here.
    """
    return decision._totals


def cells_with_invalid_ues(decision: BatchDecision) -> list[int]:
    """Their positions. A cell that failed is not among them."""
    return list(np.flatnonzero(decision._flags & HAS_INVALID_UES).tolist())


def fail_cell(decision: BatchDecision, cell: int, error: ProblemError) -> None:
    """Takes back the decision for a cell that has a fault outside the solver's inputs."""
    decision._fail(cell, error)
