"""One solve from end to end, as a single compiled call that is cached and releases the GIL."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numba
import numpy as np

from slicewise.solver._admission import admit
from slicewise.solver._allocation import allocate
from slicewise.solver._decision import Summary
from slicewise.solver._demand import check_reports
from slicewise.solver._grid import round_grants
from slicewise.solver._jit import Deadline, compiled, now_s
from slicewise.solver._policy import Allocation
from slicewise.solver._ranking import rank
from slicewise.solver._results import write_slices, write_ues
from slicewise.solver._round_robin import admit_the_served, share_equally
from slicewise.solver._sorting import sort_rows
from slicewise.solver._state import FINISHED, Band, Bytes, Floats, Ints, Results, Rules

NO_REPEAT = -1

# The share of the budget that searching may reach; the rest covers freeing its memory.
_SEARCH_SHARE = 0.95

_LARGEST_SOLVE_BYTES = 24 * 2**20  # at the most UEs, without an exact search

Plain: TypeAlias = tuple[Any, ...]  # a named tuple's values: Numba takes these in much faster
Kernel = Callable[[Ints, Floats, Floats, Plain, Plain, Bytes, Plain], tuple[int, Summary]]

_BYTES, _TABLE = numba.uint8[::1], numba.float64[:, ::1]


@cache
def load_kernel() -> Kernel:
    """Loads or compiles it. What is returned skips Numba's check of its arguments' types."""
    _keep_freed_memory()
    band, rules = (
        numba.typeof(tuple(kind() for kind in fields.__annotations__.values()))
        for fields in (Band, Rules)
    )
    out = numba.types.Tuple([_BYTES, _BYTES, _TABLE, _TABLE])
    jitted = numba.njit(nogil=True, error_model="numpy")(_build(_source_digest()))
    with suppress(RuntimeError):  # no folder can be written to, so every start compiles
        jitted.enable_caching()
    kernel: Kernel = jitted.compile((numba.int64[::1], _TABLE, _TABLE, band, rules, _BYTES, out))
    return kernel


def _build(source_digest: str) -> Kernel:
    def kernel(
        ids: Ints,
        reports: Floats,
        shares: Floats,
        band_: Plain,
        rules_: Plain,
        stop: Bytes,
        out: Plain,
    ) -> tuple[int, Summary]:
        """Fills in `out`. Returns a row whose id is repeated, or NO_REPEAT, and the summary."""
        # Numba sees changes only to this file, but a closure's values are part of its cache key.
        source_digest  # noqa: B018
        started_s = now_s()
        band, rules, results = Band(*band_), Rules(*rules_), Results(*out)
        rows_by_id = np.arange(len(ids))
        repeated = _find_repeat(sort_rows(rows_by_id, ids, 1), rows_by_id)
        budget_s = rules.budget_s if repeated == NO_REPEAT else 0.0

        guarantees_bps = check_reports(reports, len(shares), results.faults)
        ranking = rank(reports, guarantees_bps, results.faults, rows_by_id, shares, band)
        ues, slices = ranking.ues, ranking.slices
        iterations, ending = 0, FINISHED
        if rules.allocation == Allocation.ROUND_ROBIN:
            share_equally(ues, slices, band)
        else:
            # What follows the search takes about as long as what came before it.
            search_ends_s = started_s + _SEARCH_SHARE * budget_s - (now_s() - started_s)
            searched = admit(ues, slices, band, rules, Deadline(search_ends_s, stop))
            iterations, ending = allocate(
                ranking, band, rules, Deadline(started_s + budget_s, stop)
            )
            ending |= searched
        if band.whole_units:
            round_grants(ues, slices)
        if rules.allocation == Allocation.ROUND_ROBIN:
            admit_the_served(ues, slices)

        write_ues(reports, guarantees_bps, ranking, band, rules, results)
        sum_rate_bps = write_slices(ues, slices, band, results.totals)
        return repeated, (sum_rate_bps, iterations, ending)

    return kernel


@compiled
def _find_repeat(sorted_ids: Ints, rows: Ints) -> int:
    for place in range(1, len(rows)):
        if sorted_ids[place] == sorted_ids[place - 1]:
            return int(rows[place])
    return NO_REPEAT


def _keep_freed_memory() -> None:
    """Has glibc keep one solve's memory for the next, which would otherwise fault it in again.

    It keeps up to twice the largest block that it has seen freed. This one is never touched.
    """
    np.empty(_LARGEST_SOLVE_BYTES, np.uint8)


def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
