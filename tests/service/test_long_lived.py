"""Clients and streams that stay for long: new replicas, idle memory, and short timeouts."""

import asyncio
import itertools
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace

import grpc
import numpy as np
import pytest
import yaml

from slicewise.client import AsyncClient, Client, DeadlineError, Ues
from slicewise.service.settings import Settings, StartupError
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.wire import SERVICE
from tests.support.names import name_server
from tests.support.servers import ROOT, Server, wait_until
from tests.support.wire import OpenStream, simple, stub_for

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs 127.0.0.2 and /proc")


@pytest.fixture(scope="module")
def ageing():
    with Server(env={"SLICEWISE_MAX_CONNECTION_AGE": "1s"}) as running:
        yield running


def resolve_by(port, monkeypatch):
    for module in (grpc, grpc.aio):

        def open_channel(address, options, real=module.insecure_channel):
            direct = [*options, ("grpc.enable_http_proxy", 0)]
            return real(f"dns://127.0.0.1:{port}/{address}", direct)

        monkeypatch.setattr(module, "insecure_channel", open_channel)


@linux_only
def test_running_clients_find_a_new_replica_and_lose_no_request(ageing, monkeypatch):
    port, addresses, numbers = ageing.address.split(":")[1], ["127.0.0.1"], itertools.count()
    with ExitStack() as stack:
        resolve_by(stack.enter_context(name_server(addresses)), monkeypatch)
        runner = stack.enter_context(asyncio.Runner())
        name = f"replicas.test:{port}"
        blocking, other = stack.enter_context(Client(name)), AsyncClient(name)
        stack.callback(lambda: runner.run(other.close()))
        stream, async_stream = blocking.stream(), other.stream()
        callers = [
            ("Allocate", blocking.allocate),
            ("StreamAllocate", stream.allocate),
            ("Allocate", lambda request: runner.run(other.allocate(request))),
            ("StreamAllocate", lambda request: runner.run(async_stream.allocate(request))),
        ]
        for _, allocate in callers:
            allocate(simple())
        flags = "--max-connection-age", "1s"
        added = stack.enter_context(Server(*flags, listen=f"127.0.0.2:{port}"))
        addresses.append("127.0.0.2")

        def is_served_by_the_new_one():
            before = added.metric("slicewise_requests_total", method=method)
            for number in itertools.islice(numbers, 20):
                assert allocate(simple(number)).request_id == str(number)
            return added.metric("slicewise_requests_total", method=method) > before + 1

        for method, allocate in callers:  # noqa: B007
            wait_until(is_served_by_the_new_one, 60)


def test_an_old_stream_ends_with_ok_and_only_after_a_reply(ageing):
    with stub_for(ageing) as stub:
        old = OpenStream(stub)
        old.ask(simple())
        probe = OpenStream(stub)

        def has_ended():
            probe.send(simple())
            return next(probe.replies, None) is None

        wait_until(has_ended)
        assert old.ask(simple(1)).response.request_id == "1"
        assert old.replies.code() == probe.replies.code() == grpc.StatusCode.OK


def test_the_manifest_sets_the_age_and_an_absurd_one_is_refused():
    deployment, *_ = yaml.safe_load_all((ROOT / "docker/kubernetes/slicewise.yaml").read_text())
    (container,) = deployment["spec"]["template"]["spec"]["containers"]
    assert "SLICEWISE_MAX_CONNECTION_AGE" in [each["name"] for each in container["env"]]
    for age_s in (0, 0.03, 1e9):
        with pytest.raises(StartupError, match="--max-connection-age must be"):
            Settings(max_connection_age_s=age_s)


@linux_only
def test_an_idle_stream_holds_neither_its_request_nor_its_reply(server):
    count, streams = 100_000, 60
    ues = Ues(
        id=np.arange(count), slice_index=np.ones(count, int), spectral_efficiency=np.ones(count)
    )
    largest = replace(simple(), ues=ues)
    with Client(server.address, timeout_s=60) as client, ExitStack() as stack:
        for _ in range(5):  # the heaps grow to the size of one solve
            client.allocate(largest)
        before = server.resident_bytes()
        for _ in range(streams):
            stack.enter_context(client.stream()).allocate(largest)
        held = (server.resident_bytes() - before) / streams
    assert held < 0.7 * largest.to_proto().ByteSize()  # the reply is twice as large


@pytest.mark.parametrize("budget_s", [None, 0.01])
@pytest.mark.parametrize("is_blocking", [True, False])
def test_a_streams_short_timeout_cuts_the_budget_whether_or_not_it_is_set(is_blocking, budget_s):
    seen = []

    def record(messages, _):
        for message in messages:
            seen.append(pb.StreamAllocateRequest.FromString(message).request)
            yield pb.StreamAllocateResponse(response=pb.AllocateResponse()).SerializeToString()

    methods = {"StreamAllocate": grpc.stream_stream_rpc_method_handler(record)}
    recorder = grpc.server(
        ThreadPoolExecutor(4), [grpc.method_handlers_generic_handler(SERVICE, methods)]
    )
    address = f"127.0.0.1:{recorder.add_insecure_port('127.0.0.1:0')}"
    recorder.start()
    with asyncio.Runner() as runner, ExitStack() as stack:
        stack.callback(recorder.stop, 0)
        client, run = (Client(address), id) if is_blocking else (AsyncClient(address), runner.run)
        stack.callback(lambda: run(client.close()))
        stream = client.stream()

        def has_arrived():
            run(stream.allocate(simple()))  # connects, however long that takes
            with suppress(DeadlineError):
                run(stream.allocate(simple(1, latency_budget_s=budget_s), timeout_s=0.005))
            return next((each for each in seen if each.request_id == "1"), None)

        request = wait_until(has_arrived)
    assert request.HasField("latency_budget_s") and request.latency_budget_s <= 0.004
    assert not seen[0].HasField("latency_budget_s")
