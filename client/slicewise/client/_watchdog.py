"""A timeout for one message of a blocking stream, which gRPC does not offer.

Waiting on a queue that a reader thread fills would add a thread switch to every reply. This
thread instead sleeps, and cancels the call only if a reply is late.
"""

import math
import threading
import time
from collections.abc import Callable


class Watchdog:
    def __init__(self) -> None:
        self._changed = threading.Condition(threading.Lock())
        self._deadline = self._wakes_at = math.inf
        self._cancel: Callable[[], object] = lambda: None
        self._closed = False
        threading.Thread(target=self._watch, name="slicewise-watchdog", daemon=True).start()

    def arm(self, deadline: float, cancel: Callable[[], object]) -> None:
        with self._changed:
            self._deadline, self._cancel = deadline, cancel
            if deadline < self._wakes_at:
                self._wakes_at = deadline
                self._changed.notify()

    def disarm(self) -> None:
        self._deadline = math.inf

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()

    def _watch(self) -> None:
        with self._changed:
            while not self._closed:
                now = time.monotonic()
                if self._deadline <= now:
                    self._cancel()
                    self.disarm()
                if self._wakes_at <= now or self._deadline < self._wakes_at:
                    self._wakes_at = self._deadline
                self._changed.wait(None if self._wakes_at == math.inf else self._wakes_at - now)
