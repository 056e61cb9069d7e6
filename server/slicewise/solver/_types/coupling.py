"""How the UEs' signals disturb each other, checked for shape and packed for the compiled code."""

from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slicewise.solver._steps.demand.reports import MAX_VALUE
from slicewise.solver._steps.power.interference import Matrix
from slicewise.solver._steps.state import Floats, Ints
from slicewise.solver._types import checks
from slicewise.solver._types.checks import ProblemError
from slicewise.v1.limits import MAX_COUPLING_ENTRIES, MAX_UES
from slicewise.v1.matrix import by_rows

_DENSE = np.empty(0, np.uint32)


class Coupling:
    """Given in place of spectral efficiencies, it has `solve` choose the UEs' powers too.

    With p as each UE's share of its full power,

        SINR_k = signal_k p_k / (sum over j of interference_kj p_j + 1)

    The spectral efficiency is data_share * log2(1 + SINR). A UE with a delay bound loses
    data_share * sqrt(V / 8L) Qinv(error_probability) / ln 2 of that, with V = 1 - (1 + SINR)^-2.

    Args:
        signal: shape (UEs,). At full power, over the noise; linear, not in dB.
        interference: shape (UEs, UEs), in the same unit, with a row for each receiver. An array or
            a SciPy sparse matrix. It may also be flat, row by row, as in the contract.
        data_share: the share of the symbols that carry data. Default 1.
        error_probability: for UEs with a delay bound. Default 1e-5.
        entry_count: shape (UEs,). For a flat, sparse `interference`: the entries in each row.
        interferer_index: shape (entries,). With `entry_count`: each entry's j.
    """

    __slots__ = ("_data_share", "_error_quantile", "_has_bad_values", "_matrix", "_signal")

    def __init__(
        self,
        signal: ArrayLike,
        interference: Any,
        *,
        data_share: float | None = None,
        error_probability: float | None = None,
        entry_count: ArrayLike | None = None,
        interferer_index: ArrayLike | None = None,
    ) -> None:
        self._data_share = _share("data_share", data_share, default=1.0, most=1.0)
        error_probability = _share("error_probability", error_probability, default=1e-5, most=0.5)
        self._error_quantile = abs(NormalDist().inv_cdf(error_probability))
        self._signal = _signal(signal)
        try:
            given = by_rows(interference, len(self._signal), MAX_COUPLING_ENTRIES)
        except ValueError as error:
            raise ProblemError("coupling.interference", str(error)) from None
        self._matrix = _matrix(
            len(self._signal),
            given["interference"],
            given.get("entry_count", _DENSE if entry_count is None else entry_count),
            given.get("interferer_index", _DENSE if interferer_index is None else interferer_index),
        )
        self._has_bad_values = not (_in_range(self._signal) and _in_range(self._matrix.values))

    def __repr__(self) -> str:
        form = "dense" if len(self._matrix.values) > len(self._matrix.columns) else "sparse"
        return f"<Coupling: {len(self._signal):,} UEs, {form}>"


def _share(name: str, value: float | None, default: float, most: float) -> float:
    if value is None:
        return default
    checks.check_range(f"coupling.{name}", value, 0, most)
    if value == 0:
        raise ProblemError(f"coupling.{name}", "must be above 0")
    return float(value)


def _signal(signal: Any) -> Floats:
    try:
        count = len(signal)
    except TypeError:
        raise ProblemError(
            "coupling.signal", "must be a column, with a value for each UE"
        ) from None
    checks.check_size("coupling.signal", count, MAX_UES, "UEs")
    return checks.real_column("coupling.signal", signal, count)


def _matrix(ues: int, values: Floats, entry_count: ArrayLike, index: ArrayLike) -> Matrix:
    values = checks.real_column("coupling.interference", values, len(values))
    counts = checks.whole_column("coupling.entry_count", entry_count, MAX_UES, "UEs")
    columns = checks.whole_column(
        "coupling.interferer_index", index, MAX_COUPLING_ENTRIES, "entries"
    )
    if len(counts) or len(columns):
        starts = _row_starts(counts, ues, len(values))
        _check_columns(columns, ues, len(values))
        return Matrix(starts, columns.astype(np.uint32), values)
    if len(values) != ues * ues:
        raise ProblemError(
            "coupling.interference",
            f"has {len(values):,} values, but {ues:,} signals need {ues * ues:,}, "
            "or else entry_count and interferer_index",
        )
    return Matrix(np.arange(ues + 1) * ues, _DENSE, values)


def _row_starts(counts: Ints, ues: int, entries: int) -> Ints:
    field = "coupling.entry_count"
    if len(counts) != ues:
        raise ProblemError(field, f"has {len(counts):,} values, but there are {ues:,} signals")
    if ues and not 0 <= counts.min() <= counts.max() <= MAX_COUPLING_ENTRIES:
        raise ProblemError(field, f"each must be from 0 to {MAX_COUPLING_ENTRIES:,}")
    starts = np.zeros(ues + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    if starts[-1] != entries:
        raise ProblemError(
            field, f"sums to {starts[-1]:,}, but interference has {entries:,} values"
        )
    return starts


def _check_columns(columns: Ints, ues: int, entries: int) -> None:
    field = "coupling.interferer_index"
    if len(columns) != entries:
        raise ProblemError(field, f"has {len(columns):,} values, but interference has {entries:,}")
    if entries and not 0 <= columns.min() <= columns.max() < ues:
        wrong = columns[(columns < 0) | (columns >= ues)][0]
        raise ProblemError(field, f"has {wrong}, but a UE's position is from 0 to {ues - 1}")


def _in_range(values: Floats) -> bool:
    return not len(values) or bool(values.min() >= 0 and values.max() <= MAX_VALUE)
