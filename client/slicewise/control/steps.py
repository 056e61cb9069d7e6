"""Sends a load to a scheduler, in real time or as fast as it answers."""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import NamedTuple

from slicewise.client import Client, Decision, Request, Stream
from slicewise.control._ids import Bools, Floats
from slicewise.control.assurance import Assurance

# Each cell has its own stream, which lets a proxy spread them; beyond this many they share.
_MAX_STREAMS = 32
_PACED_COST_STEPS = 10  # finding the cost takes a second call, so in real time it is sampled


class Measured(NamedTuple):
    """What a base station's log says of a step's UEs, in their order."""

    is_fresh: Bools  # False where the efficiency is held from an earlier report
    rate_bps: Floats
    has_data: Bools  # False where the log shows that none was waiting


class Step(NamedTuple):
    """One cell at one time, as it was reported."""

    time_s: float
    request: Request
    measured: Measured | None = None


class Cost(NamedTuple):
    """What assurance cost one decision."""

    margin: float
    fewer_ues: int  # admitted than without the margins


class Answer(NamedTuple):
    step: Step
    decision: Decision
    round_trip_s: float
    delay_s: float  # from when the step was due; without pacing, from when its first cell was sent
    cost: Cost | None = None


def drive(
    steps: Iterable[Step],
    client: Client,
    stopping: threading.Event,
    *,
    paced: bool = False,
    carry_admissions: bool = False,
    assurance: Assurance | None = None,
) -> Iterator[Answer]:
    """Ends with the steps, or between two of them once `stopping` is set."""
    streams: list[Stream] = []
    stream_of: dict[str, Stream] = {}
    pace = _Pace(paced, stopping)
    with ExitStack() as opened:
        for step in steps:
            if not pace.wait_for(step.time_s):
                return
            request = step.request
            if request.cell_id not in stream_of:
                if len(streams) < _MAX_STREAMS:
                    stream = client.stream(carry_admissions=carry_admissions)
                    streams.append(opened.enter_context(stream))
                stream_of[request.cell_id] = streams[len(stream_of) % _MAX_STREAMS]
            if assurance:
                is_fresh = step.measured.is_fresh if step.measured else True
                request = assurance.prepare(request, step.time_s, is_fresh=is_fresh)
            sent = time.perf_counter()
            decision = stream_of[request.cell_id].allocate(request)
            answered = time.perf_counter()
            cost = None
            if assurance:
                assurance.record(decision)
                if not paced or pace.steps % _PACED_COST_STEPS == 1:
                    plain = client.allocate(assurance.without_margins(decision))
                    cost = Cost(
                        assurance.margin, int(plain.admitted.sum() - decision.admitted.sum())
                    )
            yield Answer(step, decision, answered - sent, answered - pace.due, cost)


class _Pace:
    """When each step is due."""

    def __init__(self, paced: bool, stopping: threading.Event) -> None:
        self._paced, self._stopping = paced, stopping
        self._time_s: float | None = None
        self.due, self.steps = 0.0, 0

    def wait_for(self, time_s: float) -> bool:
        """Returns False if the run was stopped."""
        now = time.perf_counter()
        if self._paced and self._time_s is not None:
            self.due += time_s - self._time_s
        elif time_s != self._time_s:
            self.due = now
        self.steps += time_s != self._time_s
        self._time_s = time_s
        return not self._stopping.wait(min(self.due - now, 86_400))
