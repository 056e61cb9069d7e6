"""Who asks: the UEs' columns, checked for shape and packed for the compiled code."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slicewise.solver import _checks as checks
from slicewise.solver._checks import ProblemError
from slicewise.solver._state import Report

_WEIGHT = Report._fields.index("weight")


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
        self._reports = reports = np.zeros((len(Report._fields), len(self._id)))
        if weight is None:
            reports[_WEIGHT] = 1.0
        columns = (  # in the order of Report
            slice_index,
            spectral_efficiency,
            weight,
            min_rate_bps,
            packet_size_bytes,
            arrival_rate_pps,
            max_delay_s,
            delay_reliability,
            max_rate_bps,
            was_admitted,
        )
        shape = self._id.shape
        for index, column in enumerate(columns):
            if column is None:
                continue
            try:
                values = np.asarray(column)
                if values.shape != shape:
                    raise ValueError(f"has {_extent(values)}, but there are {shape[0]} UEs")
                reports[index] = values
            except (TypeError, ValueError) as error:
                raise ProblemError(f"ues.{Report._fields[index]}", str(error)) from None

    def __len__(self) -> int:
        return len(self._id)


def _ids(column: ArrayLike) -> NDArray[np.int64]:
    ids = np.asarray(column)
    checks.check_size("ues.id", ids.size, checks.MAX_UES, "UEs")
    if ids.ndim != 1 or (ids.size and ids.dtype.kind not in "iu"):
        raise ProblemError("ues.id", "must be one column of 64-bit integers")
    return ids.astype(np.int64)


def _extent(values: NDArray[Any]) -> str:
    return f"{len(values)} values" if values.ndim == 1 else f"shape {values.shape}"
