"""The two calls. A request's whole way is in `_decide`: decode, solve, encode.

Messages arrive and leave as bytes, so that one that does not parse is the caller's error.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter
from typing import NoReturn

import grpc
from google.protobuf.message import DecodeError
from google.rpc import error_details_pb2, status_pb2  # type: ignore[import-untyped]
from grpc_status import rpc_status

from slicewise.service._decode import decode
from slicewise.service._encode import encode
from slicewise.service._gate import Gate, Refusal
from slicewise.service._metrics import Metrics
from slicewise.service._screen import screen
from slicewise.service.logs import log
from slicewise.solver import Decision, Policy, ProblemError, StopSignal, solve
from slicewise.solver._checks import MAX_NAME_LENGTH
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.endpoint import DEADLINE_SHARE
from slicewise.v1.wire import SERVICE, framed

_UNARY, _STREAM = "Allocate", "StreamAllocate"
_RESPONSE = pb.StreamAllocateResponse.RESPONSE_FIELD_NUMBER
_Code = grpc.StatusCode

# A larger message is heavy, and so is an exact search with more than the default budget.
_HEAVY_BYTES = 256 * 2**10


def scheduler_handler(gate: Gate, metrics: Metrics) -> grpc.GenericRpcHandler:
    def allocate(messages: Iterator[bytes], context: grpc.ServicerContext) -> bytes:
        call = _Call(_UNARY, context, gate, metrics)
        try:
            with gate.calls:
                response = call.answer(next(messages, b""))
                call.count()
                return response
        except Refusal as refusal:
            call.abort(refusal)

    def stream_allocate(
        messages: Iterator[bytes], context: grpc.ServicerContext
    ) -> Iterator[bytes]:
        call = _Call(_STREAM, context, gate, metrics)
        try:
            with gate.calls:
                # With map, an idle stream holds no name for its last message.
                for reply in map(call.reply, messages):
                    try:
                        yield reply
                    finally:  # after the reply has left, so that the caller does not wait for it
                        call.count()
        except Refusal as refusal:
            call.abort(refusal)

    # On the wire a unary call is a stream of one message. Taking it as one lets the gate refuse
    # it before that message is read.
    methods: dict[str, grpc.RpcMethodHandler[bytes, bytes]] = {
        _UNARY: grpc.stream_unary_rpc_method_handler(allocate),
        _STREAM: grpc.stream_stream_rpc_method_handler(stream_allocate),
    }
    return grpc.method_handlers_generic_handler(SERVICE, methods)


class _Call:
    """One open call, on its own thread."""

    def __init__(
        self, method: str, context: grpc.ServicerContext, gate: Gate, metrics: Metrics
    ) -> None:
        self._method, self._context, self._gate, self._metrics = method, context, gate, metrics
        self._ids = ("", "")  # of the request in hand, once it has been read
        self._uncounted: tuple[float, Decision] | None = None
        self._stop = StopSignal()
        if not context.add_callback(self._stop.set):
            self._stop.set()

    def answer(self, message: bytes) -> bytes:
        """The response to a message, or a Refusal."""
        self._ids = ("", "")
        try:
            with self._gate.requests:
                self._gate.check_open()
                if len(message) <= _HEAVY_BYTES:
                    return self._decide(message, has_heavy_place=False)
                with self._gate.heavy_solves:
                    screen(message, in_stream=self._method == _STREAM)
                    return self._decide(message, has_heavy_place=True)
        except DecodeError:
            raise Refusal(_Code.INVALID_ARGUMENT, "the message is not valid protobuf") from None
        except ProblemError as error:
            raise Refusal(_Code.INVALID_ARGUMENT, str(error), error.field) from None
        except Refusal:
            raise
        except Exception:
            log("request failed", logging.ERROR, method=self._method)
            raise Refusal(_Code.INTERNAL, "the server failed; its log has the cause") from None

    def _decide(self, message: bytes, has_heavy_place: bool) -> bytes:
        started = perf_counter()
        if self._method == _STREAM:
            request = pb.StreamAllocateRequest.FromString(message).request
        else:
            request = pb.AllocateRequest.FromString(message)
        self._ids = (request.request_id, request.cell_id)
        ues, cell, policy = decode(request)
        long = policy._searches and policy.latency_budget_s > Policy.latency_budget_s
        policy = self._within_deadline(policy)
        if long and not has_heavy_place:
            with self._gate.heavy_solves:
                decision = solve(ues, cell, policy, stop=self._stop)
        else:
            decision = solve(ues, cell, policy, stop=self._stop)
        response = encode(*self._ids, decision)
        self._uncounted = (perf_counter() - started, decision)
        return response

    def count(self) -> None:
        """Adds the last decision to the metrics."""
        if self._uncounted:
            self._metrics.decided(self._method, *self._uncounted)
            self._uncounted = None

    def _within_deadline(self, policy: Policy) -> Policy:
        remaining_s = self._context.time_remaining()
        if remaining_s is None or DEADLINE_SHARE * remaining_s >= policy.latency_budget_s > 0:
            return policy
        if remaining_s <= 0:
            raise Refusal(_Code.DEADLINE_EXCEEDED, "the deadline passed before the solve")
        budget_s = min(policy.latency_budget_s, DEADLINE_SHARE * remaining_s)
        return replace(policy, latency_budget_s=budget_s)

    def reply(self, message: bytes) -> bytes:
        """A stream's reply to a message. Raises only a Refusal that ends the stream."""
        try:
            return framed(_RESPONSE, self.answer(message))
        except Refusal as refusal:
            if refusal.code in (_Code.UNAVAILABLE, _Code.DEADLINE_EXCEEDED):
                raise
            self._metrics.refused(self._method, refusal.code)
            request_id, cell_id = (text[:MAX_NAME_LENGTH] for text in self._ids)
            error = pb.Error(
                code=refusal.code.value[0],
                message=refusal.message,
                field=refusal.field,
                request_id=request_id,
                cell_id=cell_id,
            )
            return pb.StreamAllocateResponse(error=error).SerializeToString()

    def abort(self, refusal: Refusal) -> NoReturn:
        self._metrics.refused(self._method, refusal.code)
        status = status_pb2.Status(code=refusal.code.value[0], message=refusal.message)
        if refusal.field:
            details = error_details_pb2.BadRequest()
            details.field_violations.add(field=refusal.field, description=refusal.message)
            status.details.add().Pack(details)
        self._context.abort_with_status(rpc_status.to_status(status))
