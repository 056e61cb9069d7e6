from dataclasses import replace

import pytest

from slicewise.client import Client, InvalidRequestError, Request, Slice, Ue
from tests.support.servers import Server
from tests.support.tools import passes
from tests.support.wire import hard, simple


@pytest.fixture(scope="module")
def counted():
    ues = [Ue(1, "urllc", 1, min_rate_bps=2e6), Ue(2, "embb", 1, min_rate_bps=9e6), Ue(3, "x", 1)]
    with Server("--max-slice-labels", 4) as server, Client(server.address) as client:
        for _ in range(3):
            client.allocate(Request(ues, bandwidth_hz=1e7, latency_budget_s=1e-9))
        with pytest.raises(InvalidRequestError):
            client.allocate(Request(ues))
        for number in range(50):
            client.allocate(replace(simple(), slices=[Slice(f'"\\\n{{{number}}}')]))
        client.allocate(hard(0, slices=1))
        yield server


def test_the_counters_count(counted):
    def total(name, **labels):
        return counted.metric(f"slicewise_{name}", **labels)

    assert [total("requests_total", code=code) for code in ("OK", "INVALID_ARGUMENT")] == [54, 1]
    assert total("ues_total", slice="urllc", outcome="admitted") == 3
    assert total("ues_total", slice="embb", outcome="no_room") == 3
    assert total("ues_total", slice="(unknown)", outcome="invalid") == 53
    assert total("band_granted_hertz_total", slice="urllc") == 3e7
    assert total("band_guaranteed_hertz_total", slice="urllc") == 6e6
    assert total("budget_overruns_total") >= 3 and total("searches_cut_total", limit="budget") >= 4
    assert total("solve_seconds_count", admission="max_efficiency") == 1
    assert [total("optimality_gap_ratio_bucket", le=edge) for edge in ("0.0", "+Inf")] == [0, 1]
    assert total("handling_seconds_sum") > total("solve_seconds_sum") > 0


def test_labels_stay_bounded_and_stay_text(counted):
    labels = {sample.labels["slice"] for sample in counted.samples("slicewise_ues_total")}
    assert labels == {"urllc", "embb", "(unknown)", "(other)", '"\\\n{0}'}


def test_requests_leave_no_line_in_the_log(counted):
    assert {line["event"] for line in counted.log} - {"compiling"} == {"listening", "ready"}


def test_promtool_accepts_the_metrics(counted):
    passes("promtool", "check", "metrics", input=counted.metrics_text())
