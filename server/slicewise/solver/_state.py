"""The tuples and records that the compiled steps hand to each other.

Band is counted in units: Hz, or PRB-slots on a grid.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bytes: TypeAlias = NDArray[np.uint8]
# Numba reads a record's fields as attributes, which NumPy's types cannot describe.
Record: TypeAlias = Any
Records: TypeAlias = Any

# The relative error forgiven in a comparison, so that three thirds of the band fit in it.
ROUNDING = 1e-12


class Band(NamedTuple):
    units: float
    unit_hz: float
    whole_units: bool


class Rules(NamedTuple):
    """A Policy as plain numbers."""

    admission: int
    allocation: int
    budget_s: float
    headroom: float
    max_iterations: int
    patience: int
    min_transfer_hz: float
    balance_ratio: float


class Report(NamedTuple):
    """One UE as the caller gave it."""

    slice_index: float
    spectral_efficiency: float
    weight: float
    min_rate_bps: float
    packet_size_bytes: float
    arrival_rate_pps: float
    max_delay_s: float
    delay_reliability: float
    max_rate_bps: float
    was_admitted: float


# What an allocation works on, for UEs and slices alike: it sets `grant` between `floor` and
# `ceiling`, in proportion to `pull` where it fills like water.
_VESSEL = [("floor", "f8"), ("ceiling", "f8"), ("pull", "f8"), ("grant", "f8")]

# Valid UEs, slice by slice: incumbents, then newcomers, each by falling efficiency and rising id.
UE = np.dtype(
    [
        ("need", "f8"),
        ("use", "f8"),
        ("efficiency", "f8"),  # weight times spectral efficiency: the paper's Gamma
        ("weight", "f8"),
        *_VESSEL,
        ("slice", "i4"),
        ("admitted", "?"),
    ],
    align=True,
)

SLICE = np.dtype(
    [
        ("start", "i8"),  # its UEs are ues[start:end], with the newcomers from `newcomers` on
        ("newcomers", "i8"),
        ("end", "i8"),
        ("limit", "f8"),  # on its admitted needs: the lesser of admission limit and maximum
        ("minimum", "f8"),
        ("dedicated", "f8"),
        ("maximum", "f8"),
        ("admitted", "i8"),
        ("needs", "f8"),  # of its admitted UEs
        ("uses", "f8"),
        ("claim", "f8"),
        ("gap", "f8"),
        *_VESSEL,
    ],
    align=True,
)


class Results(NamedTuple):
    """What a solve fills in. Python makes them: handing an array out of compiled code is slow."""

    outcomes: Bytes
    faults: Bytes  # for an invalid UE, the index of the Report field at fault
    grants: Floats  # rows of band granted, rate and band required
    totals: Floats  # a row per slice, and one for UEs of no known slice; the columns are below


# Columns 1 to 7 of `totals` count the UEs with that Outcome.
REQUESTED, GRANTED_HZ, GUARANTEED_HZ, GAP, TOTALS_WIDTH = 0, 8, 9, 10, 11

# Why an improvement ended, as bit flags.
FINISHED, OUT_OF_TIME, OUT_OF_MEMORY = 0, 1, 2
