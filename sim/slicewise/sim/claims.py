"""Each number that the paper states, beside ours.

A claim reproduces if a success rate is within 2 points of the paper's, if a ratio between two
schemes is within 10% of the paper's ratio, or if a stated bound holds.
"""

import math
from typing import NamedTuple

from slicewise.sim.compare import BASELINE, OPTIMUM, PROPOSED, Scheme
from slicewise.sim.experiments import BY_MIX, BY_UES, Load, Results

_RATE, _URLLC, _EMBB = "weighted_sum_rate_bps", "urllc_success", "embb_success"
_POINTS, _RATIO_TOLERANCE = 0.02, 0.1


class Claim(NamedTuple):
    text: str
    paper: str
    ours: str
    reproduces: bool


def claims(results: Results) -> list[Claim]:
    check = _Checker(results)
    full = BY_UES[-1]
    lead = max(BY_UES, key=lambda load: check.ratio(load, _RATE, BASELINE, PROPOSED))
    found = [
        check.gap("Sum-rate gap to the optimum, any K", BY_UES, 0.022),
        check.gain(
            f"Round robin's sum-rate lead, low K (most at {lead.ues})", lead, _RATE, 0.45, True
        ),
        check.gain("Round robin's sum-rate lead, K = 100", full, _RATE, 0.078, True),
        check.same_success(),
        check.gain("eMBB success over round robin, K = 100", full, _EMBB, 10.85),
        check.gain("URLLC success over round robin, K = 100", full, _URLLC, 0.07),
        check.runtime_saving(0.997),
        check.gap("Sum-rate gap to the optimum, any mix", BY_MIX, 0.02),
        check.span("eMBB success, any mix", _EMBB, 0.47, 0.51),
        check.span("URLLC success, any mix", _URLLC, 0.93, 0.94),
    ]
    for what, measure, gains in (
        ("Sum-rate", _RATE, (-0.073, -0.157, -0.355)),
        ("eMBB success", _EMBB, (13.71, 3.65, 0.98)),
        ("URLLC success", _URLLC, (0.07, 0.095, 0.133)),
    ):
        for load, gain in zip(BY_MIX, gains, strict=True):
            text = f"{what} over round robin, {load.urllc_share:.0%} URLLC"
            found.append(check.gain(text, load, measure, gain))
    return found


class _Checker:
    def __init__(self, results: Results) -> None:
        self._results = results

    def ratio(self, load: Load, measure: str, scheme: Scheme, other: Scheme) -> float:
        above, below = (self._results.mean(load, each, measure).value for each in (scheme, other))
        return above / below if below else math.inf

    def gain(self, text: str, load: Load, measure: str, paper: float, lead: bool = False) -> Claim:
        """The proposed scheme's over round robin, or with `lead` the other way round."""
        pair = (BASELINE, PROPOSED) if lead else (PROPOSED, BASELINE)
        ratio = self.ratio(load, measure, *pair)
        close = abs(ratio / (1 + paper) - 1) <= _RATIO_TOLERANCE
        digits = 0 if paper > 0.4 else 1
        return Claim(text, f"{paper:+.{digits}%}", f"{ratio - 1:+.{digits}%}", close)

    def gap(self, text: str, loads: list[Load], bound: float) -> Claim:
        gaps = [1 - self.ratio(load, _RATE, PROPOSED, OPTIMUM) for load in loads]
        ours = f"{min(gaps):.1%} to {max(gaps):.1%}"
        return Claim(text, f"at most {bound:.1%}", ours, max(gaps) <= bound)

    def span(self, text: str, measure: str, low: float, high: float) -> Claim:
        rates = [self._results.mean(load, PROPOSED, measure).value for load in BY_MIX]
        within = low - _POINTS <= min(rates) and max(rates) <= high + _POINTS
        return Claim(
            text, f"{low:.0%} to {high:.0%}", f"{min(rates):.1%} to {max(rates):.1%}", within
        )

    def same_success(self) -> Claim:
        same = all(
            self.ratio(load, measure, PROPOSED, OPTIMUM) == 1
            for load in BY_UES
            for measure in (_URLLC, _EMBB)
        )
        return Claim("Success against the optimum's", "same", "same" if same else "differs", same)

    def runtime_saving(self, paper: float) -> Claim:
        ours, theirs = self._results.our_runtime_s, self._results.peer_runtime_s
        saving = max(1 - ours[load].value / theirs[load].value for load in BY_UES)
        text = f"Runtime saved against {self._results.peer_name}"
        return Claim(text, f"up to {paper:.1%}", f"up to {saving:.1%}", round(saving, 3) >= paper)
