"""Bounds the server's work. Nothing waits for a place: it gets one at once or is refused."""

import threading
from typing import Any

import grpc


class Refusal(Exception):
    """A request that gets a status in place of a decision."""

    def __init__(self, code: grpc.StatusCode, message: str, field: str = "") -> None:
        super().__init__(message)
        self.code, self.message, self.field = code, message, field


class Places:
    """A context manager that at most `limit` threads can be inside."""

    def __init__(self, limit: int, what: str) -> None:
        self.limit = limit
        self.taken = 0
        self._what = what
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        with self._lock:
            if self.taken >= self.limit:
                message = f"the server is at its limit of {self.limit} {self._what}"
                raise Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, message)
            self.taken += 1

    def __exit__(self, *_: Any) -> None:
        with self._lock:
            self.taken -= 1


class Gate:
    """Open calls, the requests in hand among them, and the heavy solves among those."""

    def __init__(self, max_calls: int, max_heavy_solves: int) -> None:
        self.is_open = False
        self.calls = Places(max_calls, "open calls")
        self.requests = Places(max_calls, "requests")
        self.heavy_solves = Places(max_heavy_solves, "heavy solves")

    def check_open(self) -> None:
        if not self.is_open:
            raise Refusal(grpc.StatusCode.UNAVAILABLE, "the server is starting or stopping")
