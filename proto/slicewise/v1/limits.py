"""The contract's limits and defaults that a client must know before it sends."""

MAX_UES = 100_000
MAX_BUDGET_S = 10.0
DEFAULT_SLICE_NAMES = ("urllc", "embb")
UNKNOWN_SLICE = -1  # a slice index that makes its UE invalid
