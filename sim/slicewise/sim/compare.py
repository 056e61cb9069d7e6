"""Several policies on the same networks, with 95% intervals."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from slicewise.client import Admission, Allocation, Decision, Stream
from slicewise.sim._frames import Frame

_PREMIUM = 1  # its place in the paper's traffic
# Far more than these searches take, so that a busy machine cannot change an answer.
_BUDGET_S = 1.0


class Scheme(NamedTuple):
    name: str
    admission: Admission
    allocation: Allocation


PROPOSED = Scheme("greedy + iterative", Admission.GREEDY, Allocation.ITERATIVE)
OPTIMUM = Scheme("greedy + max-rate", Admission.GREEDY, Allocation.MAX_RATE)
BASELINE = Scheme("round robin", Admission.GREEDY, Allocation.ROUND_ROBIN)
SCHEMES = (
    PROPOSED,
    OPTIMUM,
    BASELINE,
    Scheme("greedy + fair", Admission.GREEDY, Allocation.FAIR),
    Scheme("max-efficiency + iterative", Admission.MAX_EFFICIENCY, Allocation.ITERATIVE),
    Scheme("max-users + iterative", Admission.MAX_USERS, Allocation.ITERATIVE),
)


class Estimate(NamedTuple):
    value: float
    margin: float  # half the width of the 95% interval


class Sample(NamedTuple):
    """What is measured of one decision on the paper's traffic. A share of no UEs is NaN."""

    urllc_success: float
    embb_success: float
    premium_success: float
    served_ues: float
    weighted_sum_rate_bps: float
    jain_index: float  # of the admitted UEs' rates
    solve_time_s: float
    round_trip_s: float


class Samples:
    """One scheme's."""

    def __init__(self) -> None:
        self.rows: list[Sample] = []

    def mean(self, measure: str) -> Estimate:
        return mean_of([getattr(row, measure) for row in self.rows])

    def median(self, measure: str) -> float:
        return float(np.median([getattr(row, measure) for row in self.rows]))


def mean_of(values: Sequence[float]) -> Estimate:
    known = np.array([value for value in values if not math.isnan(value)])
    if len(known) < 2:
        return Estimate(float(known[0]) if len(known) else math.nan, math.nan)
    from scipy.special import stdtrit

    error = known.std(ddof=1) / math.sqrt(len(known))
    return Estimate(float(known.mean()), float(stdtrit(len(known) - 1, 0.975) * error))


def compare(
    frames: Iterable[Frame], stream: Stream, advance: Callable[[], None]
) -> dict[Scheme, Samples]:
    """Calls `advance` after each network."""
    samples = defaultdict[Scheme, Samples](Samples)
    for frame in frames:
        for scheme in SCHEMES:
            request = replace(
                frame.request,
                admission=scheme.admission,
                allocation=scheme.allocation,
                latency_budget_s=_BUDGET_S,
            )
            sent = perf_counter()
            decision = stream.allocate(request)
            samples[scheme].rows.append(_measure(frame, decision, perf_counter() - sent))
        advance()
    return dict(samples)


def _measure(frame: Frame, decision: Decision, round_trip_s: float) -> Sample:
    urllc, embb = decision.to_proto().slices
    premium = decision.admitted[frame.traffic_class == _PREMIUM]
    rates = decision.rate_bps[decision.admitted]
    return Sample(
        urllc_success=_ratio(urllc.admitted_ues, urllc.requested_ues),
        embb_success=_ratio(embb.admitted_ues, embb.requested_ues),
        premium_success=_ratio(int(np.count_nonzero(premium)), len(premium)),
        served_ues=len(rates),
        weighted_sum_rate_bps=decision.weighted_sum_rate_bps,
        jain_index=_ratio(rates.sum() ** 2, len(rates) * np.square(rates).sum()),
        solve_time_s=decision.solve_time_s,
        round_trip_s=round_trip_s,
    )


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan
