"""The blocking client."""

import sys
import threading
import time
from collections.abc import Sequence
from queue import SimpleQueue
from typing import Any, Self

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from slicewise.client._channels import Channels, Tls
from slicewise.client._decision import Decision
from slicewise.client._errors import SlicewiseError
from slicewise.client._exchange import STREAM, UNARY, Conversation
from slicewise.client._request import Request, encode_request
from slicewise.client._retry import Attempts
from slicewise.client._watchdog import Watchdog
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.endpoint import DEFAULT_ADDRESS


class Client:
    """Calls one scheduler, or several in turn. It can be shared between threads.

    A request that finds no server is tried again, on the next address, until its timeout: by
    default 5 s more than its latency budget.
    """

    def __init__(
        self,
        address: str | Sequence[str] = DEFAULT_ADDRESS,
        *,
        timeout_s: float | None = None,
        tls: Tls | None = None,
    ) -> None:
        self._channels = Channels(
            address, timeout_s, tls, grpc.insecure_channel, grpc.secure_channel
        )

    def allocate(self, request: Request, *, timeout_s: float | None = None) -> Decision:
        """One decision, by a unary call."""
        attempts = self._channels.attempts(timeout_s, request)
        ues = request.columns
        message = encode_request(request, ues)
        while True:
            try:
                call: Any = self._channels.next().unary_unary(UNARY)
                response = call(message, timeout=attempts.remaining_s)
                return Decision(pb.AllocateResponse.FromString(response), request, ues.id)
            except grpc.RpcError as error:
                time.sleep(attempts.pause_after(error))

    def stream(self, *, carry_admissions: bool = False) -> "Stream":
        """A stream, whose round trips are shorter than a call's.

        With `carry_admissions`, each request's `was_admitted` is filled in from the stream's
        last decision for the same `cell_id`.
        """
        return Stream(self._channels, carry_admissions)

    def is_healthy(self, *, timeout_s: float | None = None) -> bool:
        """Whether the next server in turn takes requests. Raises if none can be reached."""
        attempts = self._channels.attempts(timeout_s)
        while True:
            try:
                check = health_pb2_grpc.HealthStub(self._channels.next()).Check
                reply = check(health_pb2.HealthCheckRequest(), timeout=attempts.remaining_s)
                return bool(reply.status == reply.SERVING)
            except grpc.RpcError as error:
                time.sleep(attempts.pause_after(error))

    def close(self) -> None:
        for channel in self._channels.take_all():
            channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Stream:
    """One request at a time. If its server is lost, it reconnects and sends that request again.

    It stays usable after any error.
    """

    def __init__(self, channels: Channels[grpc.Channel], carry_admissions: bool) -> None:
        self._channels = channels
        self._conversation = Conversation(carry_admissions)
        self._turn = threading.Lock()
        self._outbox: SimpleQueue[bytes | None] = SimpleQueue()
        self._call: Any = None
        self._watchdog = Watchdog()
        self._closed = False

    def allocate(self, request: Request, *, timeout_s: float | None = None) -> Decision:
        attempts = self._channels.attempts(timeout_s, request)
        if not self._turn.acquire(timeout=attempts.remaining_s):
            raise attempts.timed_out()
        try:
            message, sent = self._conversation.write(request, attempts.remaining_s)
            while True:
                try:
                    return self._conversation.read(self._exchange(message, attempts), sent)
                except grpc.RpcError as error:
                    time.sleep(attempts.pause_after(error))
                except StopIteration:
                    time.sleep(attempts.pause_after(None))
        finally:
            self._turn.release()

    def close(self) -> None:
        self._closed = True
        self._watchdog.close()
        self._hang_up()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        if not sys.is_finalizing():  # by then a stopped thread may hold a lock for ever
            self.close()

    def _exchange(self, message: bytes, attempts: Attempts) -> bytes:
        if (call := self._call) is None:
            self._outbox = SimpleQueue()
            start: Any = self._channels.next().stream_stream(STREAM)
            call = self._call = start(iter(self._outbox.get, None))
        try:
            if self._closed:  # checked once the call exists, so that `close` cannot miss it
                raise SlicewiseError("the stream is closed")
            self._outbox.put(message)
            self._watchdog.arm(attempts.deadline, call.cancel)
            reply: bytes = next(call)
        except BaseException:
            self._hang_up()  # or the late reply would be taken for the next request's
            raise
        finally:
            self._watchdog.disarm()
        return reply

    def _hang_up(self) -> None:
        call, self._call = self._call, None
        if call is not None:
            call.cancel()
            self._outbox.put(None)
