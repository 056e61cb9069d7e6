"""Prometheus metrics. Every label has a bounded set of values, whatever callers send.

prometheus-client's own metric objects take a lock for each number, which would cost more than the
solve. These are plain numbers under one lock, handed to it when it is scraped.
"""

import itertools
import operator
import threading
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import grpc
import numpy as np
import prometheus_client as prom
from numpy.typing import NDArray
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from slicewise.service._gate import Gate
from slicewise.service.answer import Answer
from slicewise.solver import Admission, Allocation, BatchDecision, Decision, Outcome
from slicewise.solver.tables import (
    GRANTED_HZ,
    GUARANTEED_HZ,
    REQUESTED,
    TOTALS_WIDTH,
    has_remarks,
    slice_totals,
)

_SECONDS = [float(f"{digit}e{power}") for power in range(-6, 1) for digit in (1, 2.5, 5)] + [10]
_BUDGET_SHARES = [0.001, 0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 1, 1.15, 1.5, 2, 5]
_GAPS = [0, 1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.05, 0.2]
_METHODS = ("Allocate", "StreamAllocate", "BatchAllocate")
_CODES = (
    "OK",
    "INVALID_ARGUMENT",
    "RESOURCE_EXHAUSTED",
    "UNAVAILABLE",
    "DEADLINE_EXCEEDED",
    "INTERNAL",
)
_UNKNOWN, _OTHER = "(unknown)", "(other)"

_Labels = tuple[str, ...]
_Totals = list[list[float]]  # for each slice, and then for the UEs of no known slice


class _Histogram:
    def __init__(self, edges: Sequence[float]) -> None:
        self._edges, self._counts, self.sum = edges, [0] * (len(edges) + 1), 0.0

    def observe(self, value: float) -> None:
        self._counts[bisect_left(self._edges, value)] += 1
        self.sum += value

    def observe_all(self, values: NDArray[np.float64]) -> None:
        counts = np.bincount(np.searchsorted(self._edges, values), minlength=len(self._counts))
        self._counts = (counts + self._counts).tolist()
        self.sum += float(values.sum())

    def buckets(self) -> list[tuple[str, float]]:
        edges = [*(str(float(edge)) for edge in self._edges), "+Inf"]
        return list(zip(edges, itertools.accumulate(self._counts), strict=True))


class Metrics(Collector):
    def __init__(self, gate: Gate, max_slice_labels: int) -> None:
        self._gate, self._max_slice_labels = gate, max_slice_labels
        self._lock = threading.Lock()
        # Series that start at 0 let a rate see their first event.
        self._requests = Counter[_Labels](dict.fromkeys(itertools.product(_METHODS, _CODES), 0))
        self._decided = self._failed = 0
        self._overruns = self._cut_by_budget = self._cut_by_memory = 0
        self._offered_hz = 0.0
        self._handling = {method: _Histogram(_SECONDS) for method in _METHODS}
        self._solves = defaultdict[tuple[int, int], _Histogram](lambda: _Histogram(_SECONDS))
        self._budget_used, self._gaps = _Histogram(_BUDGET_SHARES), _Histogram(_GAPS)
        self._slices = defaultdict[str, list[float]](lambda: [0.0] * TOTALS_WIDTH)

        self.registry = prom.CollectorRegistry()
        prom.ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def refused(self, method: str, code: grpc.StatusCode) -> None:
        with self._lock:
            self._requests[method, code.name] += 1

    def decided(self, method: str, handling_s: float, answer: Answer) -> None:
        """A batch is one request and one solve, as it has one budget. The rest counts its cells."""
        _, cell, policy, decision = answer
        solve_s, budget_s = decision.solve_time_s, policy.latency_budget_s
        with self._lock:
            self._requests[method, "OK"] += 1
            self._handling[method].observe(handling_s)
            self._solves[policy.admission, policy.allocation].observe(solve_s)
            if budget_s > 0:  # 0 asks for the first answer, however long it takes
                self._budget_used.observe(solve_s / budget_s)
                self._overruns += solve_s > budget_s
            if isinstance(decision, BatchDecision):
                *by_slice, unknown = self._count_cells(decision, cell.total_hz)
            else:
                *by_slice, unknown = self._count_cell(decision, cell.total_hz)
            for slice_, totals in zip(cell.slices, by_slice, strict=True):
                has_label = (
                    slice_.name in self._slices or len(self._slices) < self._max_slice_labels
                )
                self._add(slice_.name if has_label else _OTHER, totals)
            if unknown[REQUESTED]:
                self._add(_UNKNOWN, unknown)

    def _count_cell(self, decision: Decision, band_hz: float) -> _Totals:
        self._decided += 1
        self._offered_hz += band_hz
        if has_remarks(decision):
            self._cut_by_budget += decision.budget_exhausted
            self._cut_by_memory += decision.memory_exhausted
        if (gap := decision.optimality_gap) is not None:
            self._gaps.observe(gap)
        totals: _Totals = slice_totals(decision).tolist()[0]
        return totals

    def _count_cells(self, decision: BatchDecision, band_hz: float) -> _Totals:
        cells, failed = decision.cells, list(decision.errors)
        self._decided += len(decision) - len(failed)
        self._failed += len(failed)
        self._offered_hz += band_hz * (len(decision) - len(failed))
        self._cut_by_budget += int(cells["budget_exhausted"].sum())
        self._cut_by_memory += int(cells["memory_exhausted"].sum())
        if (gaps := decision.slices.get("optimality_gap")) is not None:
            self._gaps.observe_all(np.delete(gaps.max(axis=1), failed))
        totals: _Totals = slice_totals(decision).sum(axis=0).tolist()
        return totals

    def _add(self, label: str, totals: list[float]) -> None:
        self._slices[label] = list(map(operator.add, self._slices[label], totals))

    def collect(self) -> list[Metric]:
        with self._lock:
            return [*self._gauges(), *self._counters(), *self._histograms()]

    def _gauges(self) -> Iterator[Metric]:
        gate = self._gate
        for name, text, value in (
            ("ready", "1 while requests are taken.", gate.is_open),
            ("open_calls", "Open streams and unary calls.", gate.calls.taken),
            ("open_calls_limit", "The most that are allowed.", gate.calls.limit),
            ("heavy_solves", "Heavy solves under way.", gate.heavy_solves.taken),
        ):
            yield GaugeMetricFamily(f"slicewise_{name}", text, value)

    def _counters(self) -> Iterator[Metric]:
        slices = self._slices.items()
        yield _counter("requests", "Requests, by status.", ["method", "code"], self._requests)
        cells: dict[_Labels, float] = {("decided",): self._decided, ("failed",): self._failed}
        yield _counter("cells", "Cells in answered requests.", ["result"], cells)
        yield _counter(
            "budget_overruns", "Solves longer than their budget.", [], {(): self._overruns}
        )
        cut: dict[_Labels, float] = {
            ("budget",): self._cut_by_budget,
            ("memory",): self._cut_by_memory,
        }
        yield _counter("searches_cut", "Improvements that stopped at a limit.", ["limit"], cut)
        yield _counter(
            "ues",
            "UEs decided, by slice and outcome.",
            ["slice", "outcome"],
            {
                (name, kind.name.lower()): totals[kind]
                for name, totals in slices
                for kind in Outcome
            },
        )
        yield _counter(
            "band_offered_hertz", "The band, summed over decisions.", [], {(): self._offered_hz}
        )
        for name, text, column in (
            ("band_granted_hertz", "Band granted, summed over decisions.", GRANTED_HZ),
            ("band_guaranteed_hertz", "The part of it that admitted UEs needed.", GUARANTEED_HZ),
        ):
            yield _counter(
                name, text, ["slice"], {(label,): totals[column] for label, totals in slices}
            )

    def _histograms(self) -> Iterator[Metric]:
        yield _histogram(
            "handling_seconds",
            "From a message's bytes to its response's.",
            ["method"],
            {(method,): times for method, times in self._handling.items()},
        )
        yield _histogram(
            "solve_seconds",
            "Time in the solver.",
            ["admission", "allocation"],
            {
                (Admission(admission).name.lower(), Allocation(allocation).name.lower()): times
                for (admission, allocation), times in self._solves.items()
            },
        )
        yield _histogram(
            "budget_used_ratio", "Solve time over its budget.", [], {(): self._budget_used}
        )
        yield _histogram("optimality_gap_ratio", "Exact admissions' gaps.", [], {(): self._gaps})


def _counter(name: str, text: str, labels: list[str], series: Mapping[_Labels, float]) -> Metric:
    family = CounterMetricFamily(f"slicewise_{name}", text, labels=labels)
    for values, count in series.items():
        family.add_metric(values, count)
    return family


def _histogram(
    name: str, text: str, labels: list[str], series: Mapping[_Labels, _Histogram]
) -> Metric:
    family = HistogramMetricFamily(f"slicewise_{name}", text, labels=labels)
    for values, histogram in series.items():
        family.add_metric(values, histogram.buckets(), histogram.sum)
    return family
