"""What a run of decisions adds up to. Its memory is bounded, however long the run."""

import hashlib
import math
from collections import Counter, defaultdict

import numpy as np
from numpy.typing import NDArray

from slicewise.client import Decision, Outcome


class Durations:
    """Percentiles to within 1%."""

    _STEP = math.log(1.01)

    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()
        self.longest_s = 0.0

    def add(self, duration_s: float) -> None:
        self._bins[round(math.log(max(duration_s, 1e-9)) / self._STEP)] += 1
        self.longest_s = max(self.longest_s, duration_s)

    def percentile_s(self, percent: float) -> float:
        bins = sorted(self._bins)
        running = np.cumsum([self._bins[number] for number in bins])
        reached = bins[np.searchsorted(running, running[-1] * percent / 100)]
        return min(math.exp(reached * self._STEP), self.longest_s)


class Timeline:
    """UEs admitted and asking, by slice, in equal periods that double when there are too many."""

    _MAX_PERIODS = 240

    def __init__(self, period: float) -> None:
        self._period = period
        self._start: float | None = None
        self._counts: defaultdict[str, NDArray[np.float64]] = defaultdict(
            lambda: np.zeros((self._MAX_PERIODS, 2))
        )
        self._used = 0

    def add(self, time: float, decision: Decision) -> None:
        self._start = time if self._start is None else self._start
        while (at := max(0, int((time - self._start) / self._period + 1e-6))) >= self._MAX_PERIODS:
            self._period *= 2
            self._used = (self._used + 1) // 2
            for counts in self._counts.values():
                counts[:] = np.vstack([counts[::2] + counts[1::2], np.zeros_like(counts[::2])])
        self._used = max(self._used, at + 1)
        for slice_ in decision.slices:
            self._counts[slice_.name][at] += (slice_.admitted_ues, slice_.requested_ues)

    def success(self, periods: int) -> tuple[NDArray[np.float64], dict[str, NDArray[np.float64]]]:
        """The edges of at most that many periods, and each slice's success in them or NaN."""
        starts = np.arange(0, self._used, math.ceil(self._used / periods))
        shares = {}
        for name, counts in self._counts.items():
            admitted, asking = np.add.reduceat(counts, starts).T
            shares[name] = np.divide(
                admitted, asking, np.full(len(starts), np.nan), where=asking > 0
            )
        return np.append(starts, self._used) * self._period, shares


class Tally:
    def __init__(self, interval_s: float | None) -> None:
        """An answer is late if it takes longer than `interval_s`."""
        self.interval_s = interval_s
        self.decisions = self.late = self.cut_short = 0
        self.asked: Counter[str] = Counter()
        self.admitted: Counter[str] = Counter()
        self.granted_hz: defaultdict[str, float] = defaultdict(float)
        self.outcomes = np.zeros(max(Outcome) + 1, np.int64)
        self.weighted_sum_rate_bps = 0.0
        self.worst_gap: float | None = None
        self.round_trips, self.solves = Durations(), Durations()
        self.stays = self.flips = 0  # UEs seen twice in a row, and changes of their admission
        self.warnings: set[str] = set()
        self.last: Decision | None = None
        self._previous: dict[str, Decision] = {}
        self._digest = hashlib.sha256()

    def add(self, decision: Decision, round_trip_s: float) -> None:
        self.decisions += 1
        self.late += self.interval_s is not None and round_trip_s > self.interval_s
        self.cut_short += decision.budget_exhausted or decision.memory_exhausted
        for slice_ in decision.slices:
            self.asked[slice_.name] += slice_.requested_ues
            self.admitted[slice_.name] += slice_.admitted_ues
            self.granted_hz[slice_.name] += slice_.bandwidth_hz
        self.outcomes += np.bincount(decision.outcome, minlength=len(self.outcomes))
        self.weighted_sum_rate_bps += decision.weighted_sum_rate_bps
        if (gap := decision.optimality_gap) is not None:
            self.worst_gap = max(gap, self.worst_gap or 0.0)
        self.round_trips.add(round_trip_s)
        self.solves.add(decision.solve_time_s)
        self.warnings.update(decision.warnings)
        self._digest.update(decision.outcome.tobytes() + decision.bandwidth_hz.tobytes())
        self._count_flips(decision)
        self.last = decision

    @property
    def digest(self) -> str:
        """The same for two runs only if they gave every UE the same outcome and band."""
        return self._digest.hexdigest()[:12]

    def _count_flips(self, decision: Decision) -> None:
        if not decision.cell_id:  # independent networks: an id means nothing in the next
            return
        if (before := self._previous.get(decision.cell_id)) is not None:
            _, old, new = np.intersect1d(before.id, decision.id, True, return_indices=True)
            self.stays += len(old)
            self.flips += int(np.count_nonzero(before.admitted[old] != decision.admitted[new]))
        self._previous[decision.cell_id] = decision
