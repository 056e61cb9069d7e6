"""How a round of requests reaches the scheduler: in batches where it can, or else on streams."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from slicewise.client import BatchDecision, Client, Decision, Request, Stream
from slicewise.v1.limits import DEFAULT_BUDGET_S, MAX_BUDGET_S, MAX_CELL_SLICES, MAX_UES

# Each cell has its own stream, which lets a proxy spread them; beyond this many they share.
_MAX_STREAMS = 32


class Sender:
    """Every round has the same cells, in the same order, or only one cell."""

    def __init__(self, client: Client, carry_admissions: bool) -> None:
        self._client, self._carries = client, carry_admissions
        self._opened = ExitStack()
        self._streams: list[Stream] = []
        self._stream_of: dict[str, Stream] = {}
        self._batch_size = 0  # set by the first round, so that a cell stays in its batch
        self._previous: dict[int, BatchDecision] = {}

    def close(self) -> None:
        self._opened.close()

    def decide(self, requests: Sequence[Request]) -> list[Decision]:
        self._batch_size = self._batch_size or _batch_size(requests)
        if self._batch_size == 1:
            return [self._stream(request.cell_id).allocate(request) for request in requests]
        if self._carries and not self._previous:
            requests = [_with_none_admitted(request) for request in requests]
        return self._in_batches(requests, self._previous if self._carries else {})

    def ask(self, requests: Sequence[Request]) -> list[Decision]:
        """A question on the side, whose admissions are not carried."""
        if self._batch_size == 1:
            return [self._client.allocate(request) for request in requests]
        return self._in_batches(requests, {})

    def _stream(self, cell_id: str) -> Stream:
        if cell_id not in self._stream_of:
            if len(self._streams) < _MAX_STREAMS:
                stream = self._client.stream(carry_admissions=self._carries)
                self._streams.append(self._opened.enter_context(stream))
            self._stream_of[cell_id] = self._streams[len(self._stream_of) % _MAX_STREAMS]
        return self._stream_of[cell_id]

    def _in_batches(
        self, requests: Sequence[Request], previous: dict[int, BatchDecision]
    ) -> list[Decision]:
        decisions = []
        for start in range(0, len(requests), self._batch_size):
            cells = requests[start : start + self._batch_size]
            # One budget covers a batch, so it is the sum of the cells' own.
            own_s = cells[0].latency_budget_s
            all_s = min(len(cells) * (DEFAULT_BUDGET_S if own_s is None else own_s), MAX_BUDGET_S)
            batch = [replace(request, latency_budget_s=all_s) for request in cells]
            previous[start] = got = self._client.allocate_batch(batch, previous=previous.get(start))
            for error in got.errors.values():
                raise error
            for decision in got:
                decision.request = replace(decision.request, latency_budget_s=own_s)
                decisions.append(decision)
        return decisions


def _with_none_admitted(request: Request) -> Request:
    """The column tells the reader of a recording that admissions were carried."""
    ues = request.columns
    return replace(request, ues=replace(ues, was_admitted=np.zeros(np.size(ues.id), bool)))


def _batch_size(requests: Sequence[Request]) -> int:
    """Leaves room for each cell's UEs to double."""
    if len(requests) == 1 or requests[0].coupling is not None:
        return 1
    most_ues = 2 * max(np.size(request.columns.id) for request in requests) + 20
    return max(1, min(MAX_UES // most_ues, MAX_CELL_SLICES // len(requests[0].slice_names)))
