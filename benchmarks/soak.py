"""200,000 decisions under every policy, with new names and connections all the while."""

import itertools
import sys
from dataclasses import replace

from benchmarks.common import report, requests
from slicewise.client import Admission, Allocation, Client, Slice
from tests.support.servers import Server

_ROUNDS, _EACH, _WARM_UP_ROUNDS = 100, 2000, 10


def run():
    load = requests(100, _EACH - 2) + requests(10_000, 2)
    policies = itertools.cycle(itertools.product(Admission, Allocation))
    resident = []
    with Server() as server:
        for round_ in range(_ROUNDS):
            with Client(server.address) as client, client.stream() as stream:
                for at, (request, (admission, allocation)) in enumerate(
                    zip(load, policies, strict=False)
                ):
                    name = f"{round_}-{at}"
                    slices = [Slice(name), Slice("embb")] if at % 50 == 0 else ()
                    changes = {"admission": admission, "allocation": allocation, "slices": slices}
                    caller = stream if at % 20 else client
                    assert (
                        caller.allocate(replace(request, cell_id=name, **changes)).cell_id == name
                    )
            resident.append(server.resident_bytes())
            if (round_ + 1) % 10 == 0:
                report(f"resident after {(round_ + 1) * _EACH:,}", resident[-1], unit="B")
        answered = server.metric("slicewise_requests_total", code="OK")
        errors = server.metric("slicewise_requests_total") - answered
    print(f"{answered:,.0f} decisions, {errors:,.0f} errors")
    after_warm_up = resident[_WARM_UP_ROUNDS - 1]
    report("resident at the end vs after warm-up", resident[-1], after_warm_up, "B", at_most=1.05)
    if errors:
        sys.exit(1)
