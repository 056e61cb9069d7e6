"""How the solver is compiled, and the clock that compiled code reads."""

import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numba
import numpy as np

from slicewise.solver._state import Bytes

_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(function: _Function) -> _Function:
    """A step that only other compiled code calls. It is cached as part of the kernel."""
    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(**options)(function))


# Linked by name: code that holds a function's address cannot be cached.
_clock_gettime = numba.types.ExternalFunction(
    "clock_gettime", numba.types.intc(numba.types.intc, numba.types.uintp)
)
_MONOTONIC = time.CLOCK_MONOTONIC


@compiled
def now_s() -> float:
    timespec = np.empty(2, np.int64)
    _clock_gettime(_MONOTONIC, timespec.ctypes.data)
    return float(timespec[0] + 1e-9 * timespec[1])


class Deadline(NamedTuple):
    at_s: float
    stop: Bytes  # another thread sets stop[0] to end the solve early


@compiled
def has_passed(deadline: Deadline) -> bool:
    return bool(deadline.stop[0]) or now_s() >= deadline.at_s
