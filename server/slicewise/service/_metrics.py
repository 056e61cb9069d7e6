"""Prometheus metrics. Every label has a bounded set of values, whatever callers send."""

import threading
from collections.abc import Iterator
from functools import cache

import grpc
import numpy as np
import prometheus_client as prom
from prometheus_client.core import CounterMetricFamily, Metric
from prometheus_client.registry import Collector

from slicewise.service._gate import Gate
from slicewise.solver import Admission, Allocation, Cell, Decision, Outcome, Policy, SliceGrant

_SECONDS = [float(f"{digit}e{power}") for power in range(-6, 1) for digit in (1, 2.5, 5)] + [10]
_BUDGET_SHARES = [0.001, 0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 1, 1.15, 1.5, 2, 5]
_GAPS = [0, 1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.05, 0.2]
_METHODS = ("Allocate", "StreamAllocate")
_CODES = "OK INVALID_ARGUMENT RESOURCE_EXHAUSTED UNAVAILABLE DEADLINE_EXCEEDED INTERNAL".split()  # noqa: SIM905


class Metrics:
    def __init__(self, gate: Gate, max_slice_labels: int) -> None:
        prom.disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = prom.CollectorRegistry()
        prom.ProcessCollector(registry=self.registry)
        self._slices = _SliceTotals(max_slice_labels)
        self.registry.register(self._slices)

        # Series that start at 0 let a rate see their first event.
        requests = self._counter("requests", "Requests, by status.", "method", "code")
        self._requests = {(m, c): requests.labels(m, c) for m in _METHODS for c in _CODES}
        cut = self._counter("searches_cut", "Improvements that stopped at a limit.", "limit")
        self._cut_by_budget, self._cut_by_memory = cut.labels("budget"), cut.labels("memory")
        self._overruns = self._counter("budget_overruns", "Solves longer than their budget.")

        handling = self._histogram(
            "handling_seconds", "From a message's bytes to its response's.", _SECONDS, "method"
        )
        self._handling = {method: handling.labels(method) for method in _METHODS}
        solves = self._histogram(
            "solve_seconds", "Time in the solver.", _SECONDS, "admission", "allocation"
        )
        self._solves = cache(
            lambda admission, allocation: solves.labels(
                Admission(admission).name.lower(), Allocation(allocation).name.lower()
            )
        )
        self._budget_used = self._histogram(
            "budget_used_ratio", "Solve time over the latency budget.", _BUDGET_SHARES
        )
        self._gaps = self._histogram("optimality_gap_ratio", "Exact admissions' gaps.", _GAPS)

        for name, text, read in (
            ("ready", "1 while requests are taken.", lambda: gate.is_open),
            ("open_calls", "Open streams and unary calls.", lambda: gate.calls.taken),
            ("open_calls_limit", "The most that are allowed.", lambda: gate.calls.limit),
            ("heavy_solves", "Heavy solves under way.", lambda: gate.heavy_solves.taken),
        ):
            prom.Gauge(f"slicewise_{name}", text, registry=self.registry).set_function(read)

    def refused(self, method: str, code: grpc.StatusCode) -> None:
        self._requests[method, code.name].inc()

    def decided(
        self,
        method: str,
        handling_s: float,
        cell: Cell,
        policy: Policy,
        decision: Decision,
        slices: list[SliceGrant],
    ) -> None:
        self._requests[method, "OK"].inc()
        self._handling[method].observe(handling_s)
        self._solves(policy.admission, policy.allocation).observe(decision.solve_time_s)
        if policy.latency_budget_s > 0:  # 0 asks for the first answer, however long it takes
            used = decision.solve_time_s / policy.latency_budget_s
            self._budget_used.observe(used)
            if used > 1:
                self._overruns.inc()
        if decision.budget_exhausted:
            self._cut_by_budget.inc()
        if decision.memory_exhausted:
            self._cut_by_memory.inc()
        if (gap := decision.optimality_gap) is not None:
            self._gaps.observe(gap)
        self._slices.add(cell, decision, slices)

    def _counter(self, name: str, text: str, *labels: str) -> prom.Counter:
        return prom.Counter(f"slicewise_{name}", text, labels, registry=self.registry)

    def _histogram(self, name: str, text: str, edges: list[float], *labels: str) -> prom.Histogram:
        name = f"slicewise_{name}"
        return prom.Histogram(name, text, labels, registry=self.registry, buckets=edges)


class _SliceTotals(Collector):
    """The counters by slice, kept in arrays: one update a decision, not one for each series."""

    _UNKNOWN, _OTHER = 0, 1

    def __init__(self, max_labels: int) -> None:
        self._lock = threading.Lock()
        self._rows = {"(unknown)": self._UNKNOWN, "(other)": self._OTHER}
        size = len(self._rows) + max_labels
        self._ues = np.zeros((size, max(Outcome) + 1), np.int64)
        self._granted_hz, self._guaranteed_hz = [0.0] * size, [0.0] * size
        self._offered_hz = 0.0

    def add(self, cell: Cell, decision: Decision, slices: list[SliceGrant]) -> None:
        with self._lock:
            self._offered_hz += cell._band.units * cell._band.unit_hz
            rows = []
            for slice_ in slices:
                row = self._row(slice_.name)
                self._granted_hz[row] += slice_.bandwidth_hz
                self._guaranteed_hz[row] += slice_.guaranteed_hz
                rows.append(row)
            np.add.at(self._ues, [*rows, self._UNKNOWN], decision._totals[:, :8].astype(int))

    def _row(self, name: str) -> int:
        if name not in self._rows and len(self._rows) < len(self._ues):
            self._rows[name] = len(self._rows)
        return self._rows.get(name, self._OTHER)

    def collect(self) -> Iterator[Metric]:
        def family(name: str, text: str, *labels: str) -> CounterMetricFamily:
            return CounterMetricFamily(f"slicewise_{name}", text, labels=labels)

        ues = family("ues", "UEs decided, by slice and outcome.", "slice", "outcome")
        offered = family("band_offered_hertz", "The band, summed over decisions.")
        granted = family("band_granted_hertz", "Band granted, summed likewise.", "slice")
        needed = family("band_guaranteed_hertz", "Band that the admitted UEs needed.", "slice")
        with self._lock:
            offered.add_metric([], self._offered_hz)
            for name, row in self._rows.items():
                if row <= self._OTHER and not self._ues[row].any():
                    continue
                granted.add_metric([name], self._granted_hz[row])
                needed.add_metric([name], self._guaranteed_hz[row])
                for outcome in Outcome:
                    ues.add_metric([name, outcome.name.lower()], float(self._ues[row, outcome]))
        yield from (ues, offered, granted, needed)
