"""How to divide it: the admission, the allocation and their settings."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from slicewise.solver import _checks as checks
from slicewise.solver._checks import ProblemError
from slicewise.solver._state import Rules


class Admission(IntEnum):
    """Who gets in."""

    GREEDY = 1
    MAX_EFFICIENCY = 2
    MAX_USERS = 3


class Allocation(IntEnum):
    """How the band beyond the guarantees is divided."""

    ITERATIVE = 1
    MAX_RATE = 2
    FAIR = 3
    ROUND_ROBIN = 4


class IterativeSettings(NamedTuple):
    """Algorithm 2's constants, with the paper's values."""

    max_iterations: int = 50
    patience: int = 5
    min_transfer_hz: float = 10e3
    balance_ratio: float = 1.05


@dataclass(frozen=True, kw_only=True)
class Policy:
    """The paper's algorithms within 10 ms, unless told otherwise."""

    admission: Admission = Admission.GREEDY
    allocation: Allocation = Allocation.ITERATIVE
    latency_budget_s: float = 0.01
    newcomer_headroom_percent: float = 0.0
    iterative: IterativeSettings = field(default_factory=IterativeSettings)
    _rules: tuple[float, ...] = field(init=False, repr=False, compare=False)
    _searches: bool = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        _check_member("admission", self.admission, Admission)
        _check_member("allocation", self.allocation, Allocation)
        checks.check_range("latency_budget_s", self.latency_budget_s, 0, checks.MAX_BUDGET_S)
        checks.check_range("newcomer_headroom_percent", self.newcomer_headroom_percent, 0, 100)
        iterations, patience, min_transfer_hz, balance_ratio = self.iterative
        checks.check_count("iterative.max_iterations", iterations, 0, checks.MAX_ITERATIONS)
        checks.check_count("iterative.patience", patience, 1, checks.MAX_ITERATIONS)
        checks.check_range("iterative.min_transfer_hz", min_transfer_hz, 0, checks.MAX_BANDWIDTH_HZ)
        checks.check_range("iterative.balance_ratio", balance_ratio, 1, 1e9)
        rules = Rules(
            admission=int(self.admission),
            allocation=int(self.allocation),
            budget_s=float(self.latency_budget_s),
            headroom=float(self.newcomer_headroom_percent) / 100,
            max_iterations=int(iterations),
            patience=int(patience),
            min_transfer_hz=float(min_transfer_hz),
            balance_ratio=float(balance_ratio),
        )
        object.__setattr__(self, "_rules", tuple(rules))
        searches = self.admission != Admission.GREEDY and self.allocation != Allocation.ROUND_ROBIN
        object.__setattr__(self, "_searches", searches)


def _check_member(name: str, value: object, kind: type[IntEnum]) -> None:
    if value not in list(kind):
        known = ", ".join(f"{kind.__name__}.{member.name}" for member in kind)
        raise ProblemError(name, f"unknown value {value!r}; expected one of {known}")
