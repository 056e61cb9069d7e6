"""Requests and raw channels for tests of the service."""

from contextlib import contextmanager
from queue import SimpleQueue

import grpc
import numpy as np

from slicewise.client import Admission, Request, Slice, Ue, Ues
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.scheduler_pb2_grpc import SchedulerServiceStub
from tests.support.knapsacks import as_columns, knapsack


def simple(number=0, **fields):
    """One UE that gets the whole band, whose size tells which request was answered."""
    fields = {"bandwidth_hz": 1e6 + number, "request_id": str(number), **fields}
    return Request([Ue(1, "embb", 2.0, min_rate_bps=1e5)], **fields)


def hard(budget_s, slices=200):
    """An exact search that outlasts any budget: many slices, each too hard to finish."""
    needs, values, capacity = knapsack("strong", 300, False, np.random.default_rng(0))
    return Request(
        Ues(**as_columns(needs, values, slices)),
        bandwidth_hz=capacity * slices,
        slices=[Slice(str(n), admission_limit_percent=100 / slices) for n in range(slices)],
        admission=Admission.MAX_EFFICIENCY,
        latency_budget_s=budget_s,
    )


@contextmanager
def stub_for(server):
    with grpc.insecure_channel(server.address, [("grpc.use_local_subchannel_pool", 1)]) as channel:
        stub = SchedulerServiceStub(channel)
        stub.channel = channel
        yield stub


class OpenStream:
    """A stream with no retries, kept open."""

    def __init__(self, stub):
        self._outbox = SimpleQueue()
        self.replies = stub.StreamAllocate(iter(self._outbox.get, None), timeout=120)
        self.replies.add_callback(lambda: self._outbox.put(None))

    def send(self, request):
        self._outbox.put(pb.StreamAllocateRequest(request=request.to_proto()))

    def ask(self, request):
        self.send(request)
        return next(self.replies)
