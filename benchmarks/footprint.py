"""The server's time to healthy and its resident memory, with and without compiled code cached."""

import tempfile
from contextlib import ExitStack
from time import perf_counter

from benchmarks.common import report, requests
from slicewise.client import Client
from tests.support.servers import Server


def run():
    load = requests(100, 1000)
    with tempfile.TemporaryDirectory() as cache:
        for start in ("cold", "cached"):
            started = perf_counter()
            with Server(env={"NUMBA_CACHE_DIR": cache}) as server, Client(server.address) as client:
                assert client.is_healthy()
                report(f"time to healthy, {start}", perf_counter() - started)
                for request in load:
                    client.allocate(request)
                aim = {"peer": 300e6, "at_most": 1} if start == "cached" else {}
                report(f"resident memory, {start}", server.resident_bytes(), unit="B", **aim)
    _after_the_largest_requests()


def _after_the_largest_requests():
    (largest,) = requests(100_000, 1)
    with Server() as server, Client(server.address) as client, ExitStack() as streams:
        for _ in range(500):
            streams.enter_context(client.stream()).allocate(largest)
        report(
            "the same, 500 idle streams after 100,000 UEs each", server.resident_bytes(), unit="B"
        )
