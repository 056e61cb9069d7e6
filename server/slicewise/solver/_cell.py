"""What there is to divide: the band, and the slices' shares of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from slicewise.solver import _checks as checks
from slicewise.solver._checks import ProblemError
from slicewise.solver._state import ROUNDING, Band, Floats

_SUBCARRIERS_PER_PRB = 12


class Grid(NamedTuple):
    """A band of whole PRB-slots."""

    subcarrier_spacing_hz: int
    prb_count: int
    slot_count: int = 1


class Slice(NamedTuple):
    """A slice and its shares of the band, as in 3GPP TS 28.541."""

    name: str
    admission_limit_percent: float = 100.0
    min_percent: float = 0.0
    dedicated_percent: float = 0.0
    max_percent: float = 100.0


PAPER_SLICES = (Slice("urllc", admission_limit_percent=80.0), Slice("embb"))


@dataclass(frozen=True, kw_only=True)
class Cell:
    """A band (`bandwidth_hz` or `grid`) and its slices, highest priority first."""

    bandwidth_hz: float | None = None
    grid: Grid | None = None
    slices: Sequence[Slice] = PAPER_SLICES
    _band: Band = field(init=False, repr=False, compare=False)
    _shares: Floats = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        band = _band(self.bandwidth_hz, self.grid)
        _check_slices(self.slices)
        object.__setattr__(self, "slices", tuple(self.slices))
        object.__setattr__(self, "_band", band)
        object.__setattr__(self, "_shares", _shares_in_units(self.slices, band))


def _band(bandwidth_hz: float | None, grid: Grid | None) -> Band:
    if bandwidth_hz is not None and grid is None:
        checks.check_range("bandwidth_hz", bandwidth_hz, 0, checks.MAX_BANDWIDTH_HZ)
        if bandwidth_hz == 0:
            raise ProblemError("bandwidth_hz", "must be above 0")
        return Band(units=float(bandwidth_hz), unit_hz=1.0, whole_units=False)
    if grid is not None and bandwidth_hz is None:
        checks.check_type("grid", grid, Grid)
        for name, count in zip(grid._fields, grid, strict=True):
            checks.check_count(f"grid.{name}", count, 1, checks.MAX_GRID_UNITS)
        units = int(grid.prb_count) * int(grid.slot_count)
        checks.check_size("grid", units, checks.MAX_GRID_UNITS, "PRB-slots")
        unit_hz = _SUBCARRIERS_PER_PRB * float(grid.subcarrier_spacing_hz) / int(grid.slot_count)
        return Band(units=float(units), unit_hz=unit_hz, whole_units=True)
    raise ProblemError("bandwidth_hz", "give exactly one of bandwidth_hz and grid")


def _check_slices(slices: Sequence[Slice]) -> None:
    if not slices:
        raise ProblemError("slices", "at least one is needed")
    checks.check_size("slices", len(slices), checks.MAX_SLICES, "slices")
    names = set()
    for index, slice_ in enumerate(slices):
        where = f"slices[{index}]"
        checks.check_type(where, slice_, Slice)
        checks.check_name(f"{where}.name", slice_.name)
        if not slice_.name:
            raise ProblemError(f"{where}.name", "is required")
        if slice_.name in names:
            raise ProblemError(f"{where}.name", f"{slice_.name!r} is used twice")
        names.add(slice_.name)
        for name in slice_._fields[1:]:
            checks.check_range(f"{where}.{name}", getattr(slice_, name), 0, 100)
        if slice_.dedicated_percent > slice_.min_percent:
            raise ProblemError(f"{where}.dedicated_percent", "must not exceed min_percent")
        if slice_.min_percent > slice_.max_percent:
            raise ProblemError(f"{where}.min_percent", "must not exceed max_percent")
    minimums = math.fsum(slice_.min_percent for slice_ in slices)
    if minimums > 100 * (1 + ROUNDING):
        raise ProblemError("slices", f"min_percent sums to {minimums:.12g}, which is above 100")


def _shares_in_units(slices: Sequence[Slice], band: Band) -> Floats:
    """A row per slice: admission limit, minimum, dedicated and maximum."""
    shares = np.array([slice_[1:] for slice_ in slices], dtype=np.float64) * band.units / 100
    return np.floor(shares * (1 + ROUNDING)) if band.whole_units else shares
