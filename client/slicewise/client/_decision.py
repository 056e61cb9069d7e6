"""A decision. Names and meanings are those of `AllocateResponse` in scheduler.proto."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slicewise.client._request import Request
from slicewise.v1 import scheduler_pb2 as pb


class Outcome(IntEnum):
    """What became of a UE. Only ADMITTED means that its QoS is met."""

    ADMITTED = pb.OUTCOME_ADMITTED
    NO_CHANNEL = pb.OUTCOME_NO_CHANNEL
    TOO_LARGE = pb.OUTCOME_TOO_LARGE
    NO_ROOM = pb.OUTCOME_NO_ROOM
    PREEMPTED = pb.OUTCOME_PREEMPTED
    INVALID = pb.OUTCOME_INVALID
    UNDERSERVED = pb.OUTCOME_UNDERSERVED


@dataclass(frozen=True)
class Grant:
    """What one UE gets. `prb_slots` is None without a grid."""

    id: int
    outcome: Outcome
    bandwidth_hz: float
    rate_bps: float
    required_hz: float
    prb_slots: int | None

    @property
    def admitted(self) -> bool:
        return self.outcome is Outcome.ADMITTED


@dataclass(frozen=True)
class SliceGrant:
    """A slice's totals."""

    name: str
    bandwidth_hz: float
    guaranteed_hz: float
    requested_ues: int
    admitted_ues: int
    optimality_gap: float | None


@dataclass(frozen=True)
class InvalidUe:
    """A UE that was left out for a bad value."""

    id: int
    field: str
    reason: str


class Decision:
    """Iterate over it for a Grant per UE, or read its arrays. Both are in the request's order."""

    def __init__(self, response: pb.AllocateResponse, request: Request, ids: ArrayLike) -> None:
        self._response = response
        self.request = request  # as it was sent, with any admissions that a stream carried
        self.id: NDArray[np.int64] = np.array(ids, dtype=np.int64)

    def __iter__(self) -> Iterator[Grant]:
        grants = self._response.grants
        return map(
            Grant,
            self.id.tolist(),
            map(Outcome, grants.outcome),
            grants.bandwidth_hz,
            grants.rate_bps,
            grants.required_hz,
            grants.prb_slots or [None] * len(self.id),
        )

    def __repr__(self) -> str:
        return f"<Decision: {self.admitted.sum()} of {len(self.id)} UEs admitted>"

    def to_proto(self) -> pb.AllocateResponse:
        return self._response

    @cached_property
    def outcome(self) -> NDArray[np.int32]:
        return np.asarray(self._response.grants.outcome, np.int32)

    @cached_property
    def admitted(self) -> NDArray[np.bool_]:
        return np.equal(self.outcome, pb.OUTCOME_ADMITTED)

    @cached_property
    def bandwidth_hz(self) -> NDArray[np.float64]:
        return np.asarray(self._response.grants.bandwidth_hz, np.float64)

    @cached_property
    def rate_bps(self) -> NDArray[np.float64]:
        return np.asarray(self._response.grants.rate_bps, np.float64)

    @cached_property
    def required_hz(self) -> NDArray[np.float64]:
        return np.asarray(self._response.grants.required_hz, np.float64)

    @cached_property
    def prb_slots(self) -> NDArray[np.int32] | None:
        """None without a grid, or without UEs."""
        column = self._response.grants.prb_slots
        return np.asarray(column, np.int32) if column else None

    @cached_property
    def slices(self) -> list[SliceGrant]:
        return [
            SliceGrant(
                s.name, s.bandwidth_hz, s.guaranteed_hz, s.requested_ues, s.admitted_ues, _gap(s)
            )
            for s in self._response.slices
        ]

    @property
    def invalid_ues(self) -> list[InvalidUe]:
        """What was wrong with the first 20."""
        return [InvalidUe(ue.id, ue.field, ue.reason) for ue in self._response.invalid_ues]

    @property
    def optimality_gap(self) -> float | None:
        """0 is proven optimal. None unless admission is exact."""
        return _gap(self._response)

    @property
    def request_id(self) -> str:
        return self._response.request_id

    @property
    def cell_id(self) -> str:
        return self._response.cell_id

    @property
    def weighted_sum_rate_bps(self) -> float:
        return self._response.weighted_sum_rate_bps

    @property
    def solve_time_s(self) -> float:
        return self._response.solve_time_s

    @property
    def iterations(self) -> int:
        return self._response.iterations

    @property
    def budget_exhausted(self) -> bool:
        return self._response.budget_exhausted

    @property
    def memory_exhausted(self) -> bool:
        return self._response.memory_exhausted

    @property
    def warnings(self) -> list[str]:
        return list(self._response.warnings)


def _gap(message: pb.AllocateResponse | pb.SliceGrant) -> float | None:
    return message.optimality_gap if message.HasField("optimality_gap") else None
