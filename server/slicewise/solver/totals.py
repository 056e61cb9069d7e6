"""A decision's raw tables, which the service reads in bulk. Shared, but not promised to users."""

from slicewise.solver._steps.state import (
    GRANTED_HZ,
    GUARANTEED_HZ,
    REQUESTED,
    TOTALS_WIDTH,
    Floats,
)
from slicewise.solver._types.decision import Grants

__all__ = [
    "GRANTED_HZ",
    "GUARANTEED_HZ",
    "REQUESTED",
    "TOTALS_WIDTH",
    "slice_totals",
]


def slice_totals(decision: Grants) -> Floats:
    """Shape (cells, slices + 1, TOTALS_WIDTH). The last slice holds the UEs of no known slice.

    The column with an Outcome's number counts the UEs that have it. The others are named here.
    """
    return decision._totals
