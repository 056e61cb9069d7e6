"""The limits on a problem, and the error for one that cannot be solved as a whole."""

from numbers import Integral, Real

MAX_UES = 100_000
MAX_SLICES = 256
MAX_BUDGET_S = 10.0
MAX_NAME_LENGTH = 256
MAX_ITERATIONS = 10_000
MAX_BANDWIDTH_HZ = 1e15
MAX_GRID_UNITS = 2**31 - 1


class ProblemError(ValueError):
    """A fault of the problem as a whole. `field` names it as the request does."""

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(field, reason)
        self.field = field
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.field}: {self.reason}"


def check_range(field: str, value: object, low: float, high: float) -> None:
    if not (isinstance(value, Real) and low <= float(value) <= high):
        raise ProblemError(field, f"must be a number from {low:g} to {high:g}, not {value!r}")


def check_count(field: str, value: object, low: int, high: int) -> None:
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        raise ProblemError(field, f"must be a whole number from {low} to {high:,}, not {value!r}")


def check_size(field: str, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ProblemError(field, f"{size:,} {what} is over the limit of {limit:,}")


def check_type(field: str, value: object, kind: type) -> None:
    """The client has types of the same names, which are easy to pass by mistake."""
    if not isinstance(value, kind):
        given = f"{type(value).__module__.split('._')[0]}.{type(value).__name__}"
        raise ProblemError(field, f"must be a slicewise.solver.{kind.__name__}, not a {given}")


def check_name(field: str, name: str) -> None:
    check_size(field, len(name), MAX_NAME_LENGTH, "characters")
