import signal
import subprocess
from dataclasses import replace

import grpc
import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from slicewise.client import Client, OverloadedError, Ues
from tests.support.servers import SLICEWISE, Server, clean_environment, free_port, wait_until
from tests.support.wire import OpenStream, hard, simple, stub_for


def health(stub):
    check = health_pb2_grpc.HealthStub(stub.channel).Check
    status = check(health_pb2.HealthCheckRequest(), timeout=10).status
    return health_pb2.HealthCheckResponse.ServingStatus.Name(status)


@pytest.fixture(scope="module")
def small():
    with Server("--max-calls", 4, env={"SLICEWISE_MAX_HEAVY_SOLVES": "1"}) as running:
        yield running


def test_a_call_beyond_the_limit_is_refused_while_health_answers(small, server):
    with stub_for(small) as stub, Client(small.address) as client:
        streams = [OpenStream(stub) for _ in range(4)]
        assert all(stream.ask(simple()).HasField("response") for stream in streams)
        for caller in (client, client.stream()):
            with pytest.raises(OverloadedError, match="limit of 4 open calls"):
                caller.allocate(simple())
        assert health(stub) == "SERVING"
        with Client([small.address, server.address]) as either:
            assert all(each.allocate(simple()).admitted.all() for each in (either, either.stream()))
        streams[0].replies.cancel()
        wait_until(lambda: small.metric("slicewise_open_calls") == 3)
        assert client.allocate(simple()).admitted.all()
    wait_until(lambda: small.metric("slicewise_open_calls") == 0)


def test_a_long_search_stalls_nobody_refuses_a_second_and_stops_when_cancelled(small):
    with stub_for(small) as stub, Client(small.address) as client:
        before = small.metric("slicewise_solve_seconds_sum")
        search = stub.Allocate.future(hard(10).to_proto())
        wait_until(lambda: small.metric("slicewise_heavy_solves") == 1)
        assert client.allocate(simple()).admitted.all() and health(stub) == "SERVING"
        with pytest.raises(OverloadedError, match="heavy solves"):
            client.stream().allocate(hard(1, slices=1))
        assert search.cancel()
        wait_until(lambda: small.metric("slicewise_heavy_solves") == 0)
    assert small.metric("slicewise_solve_seconds_sum") - before < 5  # of a budget of 10


def test_a_deadline_shortens_the_budget(server):
    with stub_for(server) as stub:
        assert stub.Allocate(hard(10).to_proto(), timeout=2).budget_exhausted


def test_300_open_streams_are_all_served(server):
    with stub_for(server) as stub:
        streams = [OpenStream(stub) for _ in range(300)]
        for _ in range(2):
            for number, stream in enumerate(streams):
                assert stream.ask(simple(number)).response.request_id == str(number)
        assert health(stub) == "SERVING"


def test_a_client_that_never_reads_is_held_back_and_stalls_nobody():
    count = 2000
    ues = Ues(
        id=np.arange(count), slice_index=np.ones(count, int), spectral_efficiency=np.ones(count)
    )
    with Server() as server, stub_for(server) as stub, Client(server.address) as client:
        deaf, counts = OpenStream(stub), [-1]
        for _ in range(3000):  # 150 MB of replies
            deaf.send(replace(simple(), ues=ues))

        def is_stuck():
            assert all(client.allocate(simple()).admitted.all() for _ in range(100))
            counts.append(server.metric("slicewise_requests_total", method="StreamAllocate"))
            return counts[-1] == counts[-2]

        wait_until(is_stuck)
        assert 0 < counts[-1] < 1000


def test_sigterm_fails_health_finishes_the_work_in_hand_and_ends_streams():
    with Server() as server, stub_for(server) as stub:
        idle, busy = OpenStream(stub), OpenStream(stub)
        idle.ask(simple())
        busy.send(hard(2))
        busy.send(simple())
        wait_until(lambda: server.metric("slicewise_heavy_solves") == 1)
        server.process.send_signal(signal.SIGTERM)
        wait_until(lambda: health(stub) == "NOT_SERVING")
        assert stub.Allocate.future(simple().to_proto()).code() == grpc.StatusCode.UNAVAILABLE
        assert len(next(busy.replies).response.grants.outcome) == 60_000
        assert [stream.replies.code().name for stream in (busy, idle)] == ["UNAVAILABLE"] * 2
        assert server.process.wait(20) == 0
        wait_until(lambda: len(server.log) >= 4)
    assert [line["event"] for line in server.log] == ["listening", "ready", "stopping", "stopped"]


def test_a_server_that_is_compiling_says_so_is_unhealthy_and_can_be_stopped(tmp_path):
    with Server(env={"NUMBA_CACHE_DIR": str(tmp_path)}, wait=False) as server:
        server.event("compiling")
        with stub_for(server) as stub:
            assert health(stub) == "NOT_SERVING"
            assert stub.Allocate.future(simple().to_proto()).code() == grpc.StatusCode.UNAVAILABLE
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(20) == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--listen", "{grpc}"], "cannot listen on {grpc}: Address already in use"),
        (["--metrics-listen", "{metrics}"], "cannot listen on {metrics}: Address already in use"),
        (["--listen", "0.0.0.0:0"], "beyond loopback: give --tls-cert and --tls-key, or --allow"),
        (["--metrics-listen", "[::]:0"], "metrics are plain HTTP: give --allow-insecure"),
        (["--listen", "50051"], "is not HOST:PORT"),
        (["--tls-cert", "absent.pem", "--tls-key", "absent.pem"], "cannot read absent.pem"),
        (["--tls-key", "absent.pem"], "must be given together"),
        (["--max-calls", "0"], "--max-calls must be from 1"),
    ],
)
def test_a_server_that_cannot_start_says_why_in_one_line(server, flags, cause):
    addresses = {"grpc": server.address, "metrics": server.metrics_address}
    env = clean_environment(
        SLICEWISE_LISTEN=f"127.0.0.1:{free_port()}", SLICEWISE_METRICS_LISTEN="off"
    )
    command = [*SLICEWISE, "serve", *(flag.format(**addresses) for flag in flags)]
    done = subprocess.run(command, capture_output=True, text=True, env=env, timeout=60)
    assert done.returncode == 1 and done.stderr.count("\n") == 1
    assert cause.format(**addresses) in done.stderr
