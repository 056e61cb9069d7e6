"""Sends a load to a scheduler, in real time or as fast as it answers."""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import NamedTuple

from slicewise.client import Client, Decision, Request, Stream

# Each cell has its own stream, which lets a proxy spread them; beyond this many they share.
_MAX_STREAMS = 32


class Step(NamedTuple):
    time_s: float
    request: Request


class Answer(NamedTuple):
    time_s: float
    decision: Decision
    round_trip_s: float


def drive(
    steps: Iterable[Step],
    client: Client,
    stopping: threading.Event,
    *,
    paced: bool = False,
    carry_admissions: bool = False,
) -> Iterator[Answer]:
    """Ends with the steps, or between two of them once `stopping` is set."""
    streams: list[Stream] = []
    stream_of: dict[str, Stream] = {}
    offset_s = None  # from the steps' time to the clock's
    with ExitStack() as opened:
        for time_s, request in steps:
            offset_s = time.monotonic() - time_s if offset_s is None else offset_s
            if stopping.wait(min(time_s + offset_s - time.monotonic(), 86_400) if paced else 0):
                return
            if request.cell_id not in stream_of:
                if len(streams) < _MAX_STREAMS:
                    stream = client.stream(carry_admissions=carry_admissions)
                    streams.append(opened.enter_context(stream))
                stream_of[request.cell_id] = streams[len(stream_of) % _MAX_STREAMS]
            sent = time.perf_counter()
            decision = stream_of[request.cell_id].allocate(request)
            yield Answer(time_s, decision, time.perf_counter() - sent)
