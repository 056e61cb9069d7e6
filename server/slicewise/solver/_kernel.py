"""One solve from end to end, as a single compiled call that is cached and releases the GIL."""

import hashlib
from collections.abc import Callable
from pathlib import Path

import numba

from slicewise.solver._admission import admit
from slicewise.solver._allocation import allocate
from slicewise.solver._decision import Summary
from slicewise.solver._grid import round_grants
from slicewise.solver._jit import Deadline, now_s
from slicewise.solver._policy import Allocation
from slicewise.solver._ranking import rank
from slicewise.solver._results import write_slices, write_ues
from slicewise.solver._round_robin import admit_the_served, share_equally
from slicewise.solver._sorting import stable_order
from slicewise.solver._state import FINISHED, Band, Bytes, Floats, Ints, Results, Rules

NO_REPEAT = -1

# The share of the budget that searching may reach; the rest covers freeing its memory.
_SEARCH_SHARE = 0.95

Kernel = Callable[[Ints, Floats, Floats, Band, Rules, Bytes, Results], tuple[int, Summary]]


def _build(source_digest: str) -> Kernel:
    def kernel(
        ids: Ints,
        reports: Floats,
        shares: Floats,
        band: Band,
        rules: Rules,
        stop: Bytes,
        results: Results,
    ) -> tuple[int, Summary]:
        """Fills in `results`. Returns a row whose id is repeated, or NO_REPEAT, and the rest."""
        # Numba sees changes only to this file, but a closure's values are part of its cache key.
        source_digest  # noqa: B018
        started_s = now_s()
        rows_by_id = stable_order(ids, 1)
        repeated = NO_REPEAT
        for place in range(1, len(ids)):
            if ids[rows_by_id[place]] == ids[rows_by_id[place - 1]]:
                repeated = rows_by_id[place]
        budget_s = rules.budget_s if repeated == NO_REPEAT else 0.0

        ranking = rank(reports, rows_by_id, shares, band)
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

        faults = write_ues(reports, ranking, band, rules, results)
        sum_rate_bps = write_slices(ues, slices, band, results.totals)
        return repeated, (sum_rate_bps, iterations, ending, faults)

    compiled: Kernel = numba.njit(cache=True, nogil=True, error_model="numpy")(kernel)
    return compiled


def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


kernel = _build(_source_digest())
