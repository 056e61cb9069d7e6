"""How the solver is compiled, and the few things that compiled code asks of the machine."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils

from slicewise.solver._steps.state import Bytes, Ints, Records

_Function = TypeVar("_Function", bound=Callable[..., object])
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.extending.intrinsic
_ROWS_AHEAD = 16


def compiled(function: _Function) -> _Function:
    """A step that only other compiled code calls. It is cached as part of the kernel."""
    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(**options)(function))


def inlined(function: _Function) -> _Function:
    """A step that is pasted into its one caller.

    Numba optimises a function again with each of its callers, so a thin one that stands above
    much code adds seconds to the first start.
    """
    return cast(_Function, numba.njit(error_model="numpy", inline="always")(function))


@compiled
def now_s() -> float:
    seconds, nanoseconds = _monotonic_clock()
    return float(seconds + 1e-9 * nanoseconds)


@compiled
def fetch_ahead(records: Records, positions: Ints, row: int) -> None:
    """Starts loading the record that a walk over `positions` will soon need.

    Beyond some 20,000 UEs the records outgrow the processor's cache.
    """
    if row + _ROWS_AHEAD < len(positions):
        address = records.ctypes.data + positions[row + _ROWS_AHEAD] * records.itemsize
        _prefetch(address)
        _prefetch(address + records.itemsize - 1)


@_intrinsic
def _monotonic_clock(_: Any) -> Any:
    """clock_gettime, linked by name: code that holds a function's address cannot be cached."""
    timespec = numba.types.UniTuple(numba.types.int64, 2)

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        result = cgutils.alloca_once(builder, context.get_value_type(timespec))
        kind = ir.FunctionType(cgutils.int32_t, [cgutils.int32_t, result.type])
        function = cgutils.get_or_insert_function(builder.module, kind, "clock_gettime")
        builder.call(function, [cgutils.int32_t(time.CLOCK_MONOTONIC), result])
        return builder.load(result)

    return timespec(), generate


@_intrinsic
def _prefetch(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_write, keep, as_data = map(cgutils.int32_t, (1, 3, 1))
        pointer = builder.inttoptr(arguments[0], cgutils.voidptr_t)
        builder.call(function, [pointer, to_write, keep, as_data])

    return numba.types.void(numba.types.intp), generate


@_intrinsic
def borrowed(_: Any, array: Any) -> Any:
    """An entry point's argument, which its caller keeps alive, with no count of references.

    Numba counts them with atomic instructions each time that an array is sliced or handed on.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        view.meminfo = cgutils.get_null_value(view.meminfo.type)
        return view._getvalue()

    return array(array), generate


class Deadline(NamedTuple):
    at_s: float
    stop: Bytes  # another thread sets stop[0] to end the solve early


@compiled
def has_passed(deadline: Deadline) -> bool:
    return bool(deadline.stop[0]) or now_s() >= deadline.at_s
