"""Random cells that share a band and slices, and the comparison of two decisions."""

import numpy as np

from slicewise import client
from tests.support.guarantees import random_problem


def random_cells(rng, count):
    """Each cell's columns, some with a bad value or unbounded traffic, and their common Cell."""
    problems = [random_problem(rng) for _ in range(count)]
    cell = problems[0][1]
    for columns, its_own in problems:
        columns["slice_index"] %= len(cell.slices)
        columns["weight"][:1] *= rng.choice([1, -1])
        for name in ("min_rate_bps", "max_rate_bps"):
            columns[name] = columns[name] * cell.total_hz / its_own.total_hz
        if "max_delay_s" in columns and rng.random() < 0.5:
            del columns["max_delay_s"]
    return [columns for columns, _ in problems], cell


def as_request(columns, cell, **fields):
    return client.Request(
        client.Ues(**columns),
        bandwidth_hz=cell.bandwidth_hz,
        grid=cell.grid and client.Grid(*cell.grid),
        slices=[client.Slice(**each._asdict()) for each in cell.slices],
        **fields,
    )


def same_answer(one, other):
    for name in ("outcome", "bandwidth_hz", "rate_bps", "required_hz", "prb_slots"):
        assert np.array_equal(getattr(one, name), getattr(other, name)), name
    for name in (
        "weighted_sum_rate_bps",
        "iterations",
        "slices",
        "optimality_gap",
        "budget_exhausted",
        "invalid_ues",
        "warnings",
    ):
        assert getattr(one, name) == getattr(other, name), name
