"""The asyncio client. It behaves as the blocking one does."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from slicewise.client._channels import Channels, Tls
from slicewise.client._decision import Decision
from slicewise.client._errors import SlicewiseError
from slicewise.client._exchange import STREAM, UNARY, Conversation
from slicewise.client._request import Request, encode_request
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.endpoint import DEFAULT_ADDRESS


class _ChannelsOfOneLoop(Channels[grpc.aio.Channel]):
    _loop: asyncio.AbstractEventLoop | None = None

    def next(self) -> grpc.aio.Channel:
        self._loop = self._loop or asyncio.get_running_loop()
        if self._loop is not asyncio.get_running_loop():
            raise SlicewiseError("the client belongs to another event loop: make one in this loop")
        return super().next()


@contextmanager
def _closing_is_an_error() -> Iterator[None]:
    """gRPC raises CancelledError in a task whose call is closed, as if the task were cancelled."""
    try:
        yield
    except asyncio.CancelledError:
        if (task := asyncio.current_task()) and task.cancelling():
            raise
        raise SlicewiseError("the client or the stream was closed before the answer") from None


class AsyncClient:
    """See Client. It belongs to the event loop that first uses it."""

    def __init__(
        self,
        address: str | Sequence[str] = DEFAULT_ADDRESS,
        *,
        timeout_s: float | None = None,
        tls: Tls | None = None,
    ) -> None:
        openers = (grpc.aio.insecure_channel, grpc.aio.secure_channel)
        self._channels = _ChannelsOfOneLoop(address, timeout_s, tls, *openers)

    async def allocate(self, request: Request, *, timeout_s: float | None = None) -> Decision:
        attempts = self._channels.attempts(timeout_s, request)
        ues = request.columns
        message = encode_request(request, ues)
        while True:
            try:
                call: Any = self._channels.next().unary_unary(UNARY)
                with _closing_is_an_error():
                    response = await call(message, timeout=attempts.remaining_s)
                return Decision(pb.AllocateResponse.FromString(response), request, ues.id)
            except grpc.RpcError as error:
                await asyncio.sleep(attempts.pause_after(error))

    def stream(self, *, carry_admissions: bool = False) -> "AsyncStream":
        return AsyncStream(self._channels, carry_admissions)

    async def is_healthy(self, *, timeout_s: float | None = None) -> bool:
        attempts = self._channels.attempts(timeout_s)
        while True:
            try:
                check: Any = health_pb2_grpc.HealthStub(self._channels.next()).Check
                with _closing_is_an_error():
                    reply = await check(
                        health_pb2.HealthCheckRequest(), timeout=attempts.remaining_s
                    )
                return bool(reply.status == reply.SERVING)
            except grpc.RpcError as error:
                await asyncio.sleep(attempts.pause_after(error))

    async def close(self) -> None:
        for channel in self._channels.take_all():
            await channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()


class AsyncStream:
    """See Stream."""

    def __init__(self, channels: Channels[grpc.aio.Channel], carry_admissions: bool) -> None:
        self._channels = channels
        self._conversation = Conversation(carry_admissions)
        self._turn = asyncio.Lock()
        self._call: Any = None
        self._closed = False

    async def allocate(self, request: Request, *, timeout_s: float | None = None) -> Decision:
        attempts = self._channels.attempts(timeout_s, request)
        try:
            async with asyncio.timeout(attempts.remaining_s), self._turn:
                message, sent = self._conversation.write(request, attempts.remaining_s)
                while True:
                    try:
                        return self._conversation.read(await self._exchange(message), sent)
                    except grpc.RpcError as error:
                        await asyncio.sleep(attempts.pause_after(error))
                    except EOFError:
                        await asyncio.sleep(attempts.pause_after(None))
        except TimeoutError:
            raise attempts.timed_out() from None

    async def close(self) -> None:
        self._closed = True
        self._hang_up()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _exchange(self, message: bytes) -> bytes:
        if self._closed:
            raise SlicewiseError("the stream is closed")
        if self._call is None or self._call.done():
            start: Any = self._channels.next().stream_stream(STREAM)
            self._call = start()
        call = self._call
        try:
            with _closing_is_an_error():
                with suppress(asyncio.InvalidStateError):  # the call has ended: `read` says why
                    await call.write(message)
                reply: bytes = await call.read()
            if not isinstance(reply, bytes):
                raise EOFError
        except BaseException:
            self._hang_up()  # or the late reply would be taken for the next request's
            raise
        return reply

    def _hang_up(self) -> None:
        call, self._call = self._call, None
        if call is not None:
            call.cancel()
