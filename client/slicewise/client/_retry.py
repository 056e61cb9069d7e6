"""When to try again, and which error a failure becomes. Shared by calls and streams."""

import random
import time
from collections.abc import Sequence
from typing import Any

import grpc

from slicewise.client._errors import (
    DeadlineError,
    InputError,
    InvalidRequestError,
    OverloadedError,
    SlicewiseError,
    UnavailableError,
)

DEFAULT_TIMEOUT_S = 5.0  # on top of the request's latency budget

_Code = grpc.StatusCode
_MAX_TIMEOUT_S = 86_400
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.005, 0.2
_ERRORS: dict[int, type[SlicewiseError]] = {
    _Code.INVALID_ARGUMENT.value[0]: InvalidRequestError,
    _Code.RESOURCE_EXHAUSTED.value[0]: OverloadedError,
}


def error_for(code: int, message: str) -> SlicewiseError:
    if code in _ERRORS:
        return _ERRORS[code](message)
    return SlicewiseError(f"gRPC status {code}: {message}")


class Attempts:
    """The time left for one request, over all its tries."""

    def __init__(self, timeout_s: float | None, budget_s: float | None, addresses: Sequence[str]):
        if timeout_s is None:
            timeout_s = DEFAULT_TIMEOUT_S
            if isinstance(budget_s, float | int) and 0 < budget_s < _MAX_TIMEOUT_S:
                timeout_s += budget_s
        elif not 0 < timeout_s <= _MAX_TIMEOUT_S:
            raise InputError(f"the timeout must be above 0 and at most a day, not {timeout_s}")
        self.deadline = time.monotonic() + timeout_s
        self._timeout_s, self._addresses = timeout_s, addresses
        self._failures = self._refusals = 0
        self._cause = ""

    @property
    def remaining_s(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def pause_after(self, error: Any) -> float:
        """How long to wait before the next try. Raises if there should be none.

        `error` is gRPC's, or None for a stream that ended without an answer.
        """
        code, details = (error.code(), error.details()) if error else (_Code.UNAVAILABLE, "")
        if code == _Code.DEADLINE_EXCEEDED or (code == _Code.CANCELLED and not self.remaining_s):
            raise self.timed_out() from None
        if code == _Code.RESOURCE_EXHAUSTED:
            self._refusals += 1
            if self._refusals < len(self._addresses):  # another replica may have room
                return 0.0
        # A proxy resets the streams of a replica that dies.
        lost = code == _Code.INTERNAL and "RST_STREAM" in details
        if not (lost or code in (_Code.UNAVAILABLE, _Code.CANCELLED)):
            raise error_for(code.value[0], details) from None
        self._failures += 1
        self._cause = details or "the stream ended"
        rounds, untried = divmod(self._failures, len(self._addresses))
        if untried:
            return 0.0
        longest_s = min(_FIRST_PAUSE_S * 2.0 ** min(rounds, 16), _LONGEST_PAUSE_S)
        pause_s = longest_s * random.uniform(0.5, 1)
        if pause_s + _FIRST_PAUSE_S >= self.remaining_s:
            raise self._unavailable() from None
        return pause_s

    def timed_out(self) -> SlicewiseError:
        return DeadlineError(f"no answer from {self._within()}")

    def _unavailable(self) -> SlicewiseError:
        # A server hangs up without a word on a client that lacks TLS or a certificate.
        hint = "; check the TLS settings of both ends" if "Socket closed" in self._cause else ""
        return UnavailableError(f"could not reach {self._within()}: {self._cause}{hint}")

    def _within(self) -> str:
        return f"{', '.join(self._addresses)} within {self._timeout_s:g} s"
