"""The blocking client and its asyncio twin, through the same tests."""

import asyncio
import inspect
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
import pytest

from slicewise.client import (
    AsyncClient,
    Client,
    DeadlineError,
    Grant,
    Grid,
    InputError,
    InvalidRequestError,
    Outcome,
    Request,
    SlicewiseError,
    Ue,
    Ues,
    UnavailableError,
)
from tests.support.servers import Server, free_port, wait_until
from tests.support.wire import hard, simple


class Blocking:
    """Runs an asyncio client's methods to their end."""

    def __init__(self, target, runner):
        self._target, self._runner = target, runner

    def __getattr__(self, name):
        def call(*arguments, **options):
            result = getattr(self._target, name)(*arguments, **options)
            if inspect.iscoroutine(result):
                return self._runner.run(result)
            return Blocking(result, self._runner)

        return call


@pytest.fixture(params=["blocking", "asyncio"])
def connect(request):
    with asyncio.Runner() as runner, ExitStack() as stack:

        def make(*arguments, **options):
            if request.param == "blocking":
                client = Client(*arguments, **options)
            else:
                client = Blocking(AsyncClient(*arguments, **options), runner)
            stack.callback(client.close)
            return client

        yield make


def test_rows_and_arrays_give_the_same_typed_answer_by_call_and_by_stream(connect, server):
    rows = [Ue(300, "embb", 2, min_rate_bps=1e6), Ue(-7, "urllc", 0), Ue(5, "unheard of", 1)]
    arrays = Ues(
        id=np.array([300, -7, 5], np.int16),
        slice_index=[1, 0, 9],
        spectral_efficiency=np.array([2, 0, 1], np.float32),
        min_rate_bps=np.array([10**6, 0, 0]),
    )
    client = connect(server.address)
    assert client.is_healthy()
    for caller in (client, client.stream()):
        for ues in (rows, arrays):
            decision = caller.allocate(Request(ues, bandwidth_hz=1e6, cell_id="c"))
            assert list(decision) == [
                Grant(300, Outcome.ADMITTED, 1e6, 2e6, 5e5, None),
                Grant(-7, Outcome.NO_CHANNEL, 0, 0, 0, None),
                Grant(5, Outcome.INVALID, 0, 0, 0, None),
            ]
            assert (decision.cell_id, decision.invalid_ues[0].field) == ("c", "slice_index")


@pytest.mark.parametrize(
    ("field", "changes"),
    [
        ("bandwidth_hz", {"bandwidth_hz": -1}),
        ("bandwidth_hz", {"bandwidth_hz": "wide"}),
        ("ues.id", {"ues": [Ue(1.5, "embb", 1)]}),
        ("ues.id", {"ues": [Ue(2**63, "embb", 1)]}),
        ("ues.weight", {"ues": [Ue(1, "embb", 1, "heavy")]}),
        ("ues", {"ues": [{"id": 1}]}),
        ("slices", {"slices": ["urllc"]}),
    ],
)
def test_a_bad_request_names_its_field_and_the_stream_goes_on(connect, server, field, changes):
    client = connect(server.address)
    for caller in (client, client.stream()):
        with pytest.raises(InvalidRequestError) as caught:
            caller.allocate(replace(simple(), **changes))
        assert caught.value.field == field
        assert caller.allocate(simple(3)).request_id == "3"


def test_a_batch_fails_over_and_carries_admissions(connect, server):
    client = connect([f"127.0.0.1:{free_port()}", server.address])

    def cells(*weights):
        rows = [Ue(id, "embb", 1, weight, 6e5) for id, weight in enumerate(weights)]
        return [Request(rows, bandwidth_hz=1e6)] * 2

    first = client.allocate_batch(cells(2, 1))
    assert client.allocate_batch(cells(1, 2), previous=first).admitted.tolist() == [True, False] * 2


def test_a_stream_carries_each_cells_admissions_forward(connect, server):
    stream = connect(server.address).stream(carry_admissions=True)

    def admitted(cell, *ues):
        rows = [Ue(id, "embb", 1, weight, 6e5) for id, weight in ues]
        decision = stream.allocate(Request(rows, bandwidth_hz=1e6, cell_id=cell))
        return decision.id[decision.admitted].tolist()

    assert admitted("a", (1, 2), (2, 1)) == [1]
    assert admitted("b", (1, 1), (2, 9)) == [2]
    assert admitted("a", (2, 9), (1, 1)) == [1]


@contextmanager
def frozen(server):
    server.freeze()
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


def test_a_late_reply_is_never_taken_for_the_next_requests(connect, server):
    stream = connect(server.address).stream()
    stream.allocate(simple())
    with frozen(server), pytest.raises(DeadlineError):
        stream.allocate(simple(1), timeout_s=0.2)
    assert stream.allocate(simple(2)).request_id == "2"


def test_a_timeout_shortens_the_budget_on_a_stream_too(connect, server):
    stream = connect(server.address, timeout_s=2).stream()
    assert stream.allocate(hard(10)).budget_exhausted
    with pytest.raises(InvalidRequestError, match="not 11"):
        stream.allocate(hard(11))


def test_a_timeout_covers_the_wait_for_a_shared_stream(server):
    with Client(server.address) as client, ThreadPoolExecutor() as pool, client.stream() as stream:
        search = pool.submit(stream.allocate, hard(10))
        wait_until(lambda: server.metric("slicewise_heavy_solves"))
        with pytest.raises(DeadlineError):
            stream.allocate(simple(), timeout_s=0.1)
        assert not search.done()
    assert "closed" in str(search.exception())


@pytest.mark.parametrize("streamed", [False, True])
def test_closing_is_an_error_and_cancelling_is_not(server, streamed):
    async def interrupted(closing):
        async with AsyncClient(server.address) as client:
            caller = client.stream() if streamed else client
            task = asyncio.create_task(caller.allocate(hard(10)))
            await asyncio.to_thread(wait_until, lambda: server.metric("slicewise_heavy_solves"))
            await caller.close() if closing else task.cancel()
            return (await asyncio.gather(task, return_exceptions=True))[0]

    for closing, kind in ((True, SlicewiseError), (False, asyncio.CancelledError)):
        wait_until(lambda: not server.metric("slicewise_heavy_solves"))
        assert isinstance(asyncio.run(interrupted(closing)), kind)


def test_an_asyncio_client_says_when_it_is_in_another_loop(server):
    client = AsyncClient(server.address)
    with asyncio.Runner() as first:
        first.run(client.allocate(simple()))
        with pytest.raises(SlicewiseError, match="another event loop"):
            asyncio.run(client.allocate(simple()))
        first.run(client.close())


def test_a_grid_takes_whole_numbers_written_as_floats():
    assert Request([], grid=Grid(30e3, 51)).to_proto().grid.subcarrier_spacing_hz == 30_000


def test_errors_of_use_are_of_the_one_family(connect, server):
    with pytest.raises(UnavailableError, match=r"could not reach .* within 0\.3 s"):
        connect(f"127.0.0.1:{free_port()}", timeout_s=0.3).allocate(simple())
    with pytest.raises(InputError, match="HOST:PORT"):
        connect("no-port")
    client = connect(server.address)
    with pytest.raises(InvalidRequestError, match="must be a Request, not list"):
        client.allocate(simple().ues)
    client.close()
    with pytest.raises(SlicewiseError, match="closed"):
        client.allocate(simple())


def test_calls_take_turns_and_survive_a_frozen_and_then_a_restarted_server(connect, server):
    with Server() as other:
        client = connect([other.address, server.address], timeout_s=30)
        for number in range(10):
            client.allocate(simple(number))
        assert other.metric("slicewise_requests_total") == 5
        stream = client.stream()
        stream.allocate(simple())

        other.freeze()
        assert stream.allocate(simple(1)).bandwidth_hz == [1e6 + 1]
        other.stop()
        assert [client.allocate(simple(n)).request_id for n in range(4)] == list("0123")

    revived = []
    starter = threading.Thread(target=lambda: revived.append(Server(listen=other.address)))
    starter.start()
    try:
        assert connect(other.address, timeout_s=60).stream().allocate(simple(2)).request_id == "2"
    finally:
        starter.join()
        revived[0].stop()


@pytest.mark.parametrize("bits", [1, 7, 8, 14, 15, 31, 32, 50, 63])
@pytest.mark.parametrize("sign", [1, -1])
def test_whole_numbers_of_any_size_reach_the_message(bits, sign):
    ids, indices = [0, sign * (2**bits - 1), 1], [1, 0, sign * (2 ** min(bits, 31) - 1)]
    sent = Request(Ues(id=ids, slice_index=indices, spectral_efficiency=[1] * 3)).to_proto().ues
    assert (list(sent.id), list(sent.slice_index)) == (ids, indices)


@pytest.mark.parametrize(
    ("name", "value"), [("id", 2**63), ("slice_index", 2**31), ("slice_index", -(2**31) - 1)]
)
def test_a_whole_number_that_would_wrap_is_refused(name, value):
    columns = {"id": [1], "slice_index": [0], "spectral_efficiency": [1], name: [value]}
    with pytest.raises(InvalidRequestError, match=f"ues.{name}: has a value that does not fit"):
        Request(Ues(**columns)).to_proto()
