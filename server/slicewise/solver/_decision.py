"""The answer, as callers read it."""

from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np

from slicewise.solver._cell import PAPER_SLICES, Cell, Slice
from slicewise.solver._demand import rule_of
from slicewise.solver._policy import Admission, Allocation, Policy
from slicewise.solver._state import (
    GAP,
    GRANTED_HZ,
    GUARANTEED_HZ,
    OUT_OF_MEMORY,
    OUT_OF_TIME,
    REQUESTED,
    Bytes,
    Floats,
    Ints,
    Report,
)
from slicewise.solver._ues import Ues

# The weighted sum-rate, the iterations, and why an improvement ended.
Summary: TypeAlias = tuple[float, int, int]

_FAULTS_REPORTED = 20
_MAX_RATE = Report._fields.index("max_rate_bps")


class Outcome(IntEnum):
    """What became of a UE. Only ADMITTED means that its QoS is met."""

    ADMITTED = 1
    NO_CHANNEL = 2
    TOO_LARGE = 3
    NO_ROOM = 4
    PREEMPTED = 5
    INVALID = 6
    UNDERSERVED = 7


_ADMITTED, _INVALID = Outcome.ADMITTED.value, Outcome.INVALID.value


class SliceGrant(NamedTuple):
    """A slice's totals."""

    name: str
    bandwidth_hz: float
    guaranteed_hz: float
    requested_ues: int
    admitted_ues: int
    optimality_gap: float | None


class InvalidUe(NamedTuple):
    """A UE that was left out for a bad value."""

    id: int
    field: str
    reason: str


class Decision:
    """What `solve` returns. Arrays are in the order of the UEs given."""

    outcome: Bytes
    weighted_sum_rate_bps: float
    solve_time_s: float
    iterations: int

    def __init__(
        self,
        results: tuple[Bytes, Bytes, Floats, Floats],
        summary: Summary,
        ues: Ues,
        cell: Cell,
        policy: Policy,
        time_s: float,
    ) -> None:
        self.weighted_sum_rate_bps, self.iterations, self._ending = summary
        self.solve_time_s = time_s
        self.outcome, self._faults, self._grants, self._totals = results
        self._ues, self._cell, self._policy = ues, cell, policy

    @property
    def bandwidth_hz(self) -> Floats:
        return self._grants[0, :]

    @property
    def rate_bps(self) -> Floats:
        return self._grants[1, :]

    @property
    def required_hz(self) -> Floats:
        return self._grants[2, :]

    @property
    def admitted(self) -> np.typing.NDArray[np.bool_]:
        return np.equal(self.outcome, _ADMITTED)

    @property
    def prb_slots(self) -> Ints | None:
        """The grants in PRB-slots. None without a grid."""
        if self._cell.grid is None:
            return None
        return np.rint(self.bandwidth_hz / self._cell._band.unit_hz).astype(np.int64)

    @property
    def slices(self) -> list[SliceGrant]:
        exact = self._policy._searches
        return [
            SliceGrant(
                slice_.name,
                totals[GRANTED_HZ],
                totals[GUARANTEED_HZ],
                int(totals[REQUESTED]),
                int(totals[_ADMITTED]),
                totals[GAP] if exact else None,
            )
            for slice_, totals in zip(self._cell.slices, self._totals.tolist(), strict=False)
        ]

    @property
    def optimality_gap(self) -> float | None:
        """The largest of the slices' gaps: 0 is proven optimal. None unless admission is exact."""
        return max(self._totals[:, GAP].tolist()) if self._policy._searches else None

    @property
    def budget_exhausted(self) -> bool:
        return bool(self._ending & OUT_OF_TIME)

    @property
    def memory_exhausted(self) -> bool:
        return bool(self._ending & OUT_OF_MEMORY)

    @property
    def invalid_ues(self) -> list[InvalidUe]:
        """What was wrong with the first 20."""
        found: list[InvalidUe] = []
        outcomes, row = self.outcome.tobytes(), -1
        while len(found) < _FAULTS_REPORTED and (row := outcomes.find(_INVALID, row + 1)) >= 0:
            column = self._faults[row]
            field, value = Report._fields[column], self._ues._reports[column, row]
            reason = f"is {value:.10g}, but must be {rule_of(field)}"
            found.append(InvalidUe(int(self._ues._id[row]), field, reason))
        return found

    @property
    def warnings(self) -> list[str]:
        """The parts of the problem that the policy ignored."""
        if self._policy.allocation != Allocation.ROUND_ROBIN:
            return []
        slices = self._cell.slices
        given = {
            "slice shares and admission limits": slices != PAPER_SLICES
            and any(slice_ != Slice(slice_.name) for slice_ in slices),
            "rate caps": self._ues._reports[_MAX_RATE].any(),
            "the admission policy": self._policy.admission != Admission.GREEDY,
            "newcomer headroom": self._policy.newcomer_headroom_percent > 0,
        }
        return [f"round robin ignores {part}" for part, present in given.items() if present]
