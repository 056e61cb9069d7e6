"""Who asks: the UEs' columns, checked for shape and packed for the compiled code."""

import numpy as np
from numpy.typing import ArrayLike

from slicewise.solver import _checks as checks
from slicewise.solver._checks import ProblemError
from slicewise.solver._state import Floats, Ints, Report

_ZEROS, _ONES = np.zeros(checks.MAX_UES), np.ones(checks.MAX_UES)


class Ues:
    """Parallel columns, as in `scheduler.proto`. They are copied. `id` defaults to 0, 1, 2..."""

    __slots__ = ("_id", "_reports")

    def __init__(
        self,
        *,
        slice_index: ArrayLike,
        spectral_efficiency: ArrayLike,
        id: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        min_rate_bps: ArrayLike | None = None,
        packet_size_bytes: ArrayLike | None = None,
        arrival_rate_pps: ArrayLike | None = None,
        max_delay_s: ArrayLike | None = None,
        delay_reliability: ArrayLike | None = None,
        max_rate_bps: ArrayLike | None = None,
        was_admitted: ArrayLike | None = None,
    ) -> None:
        self._id = _ids(np.arange(np.size(slice_index)) if id is None else id)
        zeros = _ZEROS[: len(self._id)]
        columns = (  # in the order of Report
            slice_index,
            spectral_efficiency,
            _ONES[: len(zeros)] if weight is None else weight,
            zeros if min_rate_bps is None else min_rate_bps,
            zeros if packet_size_bytes is None else packet_size_bytes,
            zeros if arrival_rate_pps is None else arrival_rate_pps,
            zeros if max_delay_s is None else max_delay_s,
            zeros if delay_reliability is None else delay_reliability,
            zeros if max_rate_bps is None else max_rate_bps,
            zeros if was_admitted is None else was_admitted,
        )
        try:  # all at once is several times faster, but cannot say which column is wrong
            reports = np.array(columns)
        except ValueError:
            reports = zeros
        if reports.shape[1:] != zeros.shape or reports.dtype != zeros.dtype:
            named = zip(Report._fields, columns, strict=True)
            reports = np.array([_column(name, column, len(zeros)) for name, column in named])
        self._reports: Floats = reports

    def __len__(self) -> int:
        return len(self._id)


def _ids(column: ArrayLike) -> Ints:
    ids = np.asarray(column)
    checks.check_size("ues.id", ids.size, checks.MAX_UES, "UEs")
    if ids.ndim != 1 or (ids.size and ids.dtype.kind not in "iu"):
        raise ProblemError("ues.id", "must be one column of 64-bit integers")
    return ids.astype(np.int64, "C")


def _column(name: str, column: ArrayLike, count: int) -> Floats:
    try:
        values = np.asarray(column)
        if values.shape != (count,):
            extent = f"{len(values)} values" if values.ndim == 1 else f"shape {values.shape}"
            raise ValueError(f"has {extent}, but there are {count} UEs")
        if values.dtype.kind not in "fiubO":
            raise ValueError(f"must hold real numbers, not {values.dtype}")
        return values.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ProblemError(f"ues.{name}", str(error)) from None
