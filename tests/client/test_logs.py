import itertools
import json
import tracemalloc
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slicewise.client import InputError, ran
from slicewise.client.files import InputWarning
from slicewise.client.ran._json_stream import read_objects
from slicewise.client.ran.formats import open_log
from slicewise.client.ran.ue_map import ue_number

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=8,
)
MESSAGES = st.lists(
    st.dictionaries(st.text('a{}"\\\n😀', max_size=4), VALUES, max_size=3), max_size=4
)
LAYOUTS = [
    lambda found: "".join(json.dumps(each) + "\n" for each in found),
    lambda found: "".join(map(json.dumps, found)),
    lambda found: "\n".join(json.dumps(each, indent=2, ensure_ascii=False) for each in found),
    lambda found: json.dumps(found),
    lambda found: json.dumps(found, indent=4),
]


def read(*chunks):
    skipped = Counter()
    return [each for _, each in read_objects(chunks, skipped, ["timestamp"])], skipped


def pieces(text, size):
    return [text[at : at + size] for at in range(0, len(text), size)]


@settings(max_examples=150)
@given(MESSAGES, st.sampled_from(LAYOUTS), st.integers(1, 40))
def test_a_stream_gives_what_json_does_however_it_is_laid_out_and_split(messages, layout, size):
    assert read(*pieces(layout(messages), size)) == (json.loads(json.dumps(messages)), {})


@settings(max_examples=150)
@given(MESSAGES, st.sampled_from(LAYOUTS), st.integers(1, 40), st.floats(0, 1))
def test_a_stream_that_is_cut_off_gives_only_its_whole_messages(messages, layout, size, share):
    text = layout(messages)
    cut = text[: int(share * len(text))]
    ends = [len(layout(messages[:count]).rstrip("] \n")) for count in range(1, len(messages) + 1)]
    whole = sum(end <= len(cut) for end in ends)
    found, skipped = read(*pieces(cut, size))
    assert found == json.loads(json.dumps(messages[:whole]))
    assert skipped.total() == ("{" in cut[ends[whole - 1] if whole else 0 :])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_damage_costs_only_its_own_message(layout):
    messages = [{"timestamp": n, "cells": [{"ue_list": [{"rnti": 7}]}]} for n in range(4)]
    text = layout(messages).replace('"timestamp": 1,', '"timestamp": 1,?')
    found, skipped = read(*pieces(text, 50))
    assert [each["timestamp"] for each in found] == [0, 2, 3] and skipped.total() == 1


def test_a_line_that_was_cut_does_not_swallow_the_next():
    assert read('{"a": 1}\n{"a":\n{"a": 3}\n{"a": 4}\n')[0] == [{"a": 1}, {"a": 3}, {"a": 4}]


def test_memory_does_not_grow_with_the_log_and_a_message_has_a_limit():
    tracemalloc.start()
    chunks = itertools.repeat(json.dumps({"a": "x" * 10**4}), 2000)
    count = sum(1 for _ in read_objects(chunks, Counter()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 2000 and peak < 10**6
    found, skipped = read('{"a": "', *["x" * 2**20] * 40, '"}\n{"b": 1}')
    assert found == [{"b": 1}] and "over the limit of 16 MiB" in next(iter(skipped))


def report_of(**ue):
    return ran.parse_srsran(json.dumps({"ue_list": [{"ue_container": {"rnti": 1, **ue}}]}))[
        0
    ].reports[0]


def test_what_a_gnb_did_not_measure_is_missing():
    idle = report_of(pusch_snr_db=0.0, dl_mcs=0, dl_nof_ok=0, dl_nof_nok=0, cqi=-1, ri=2)
    assert (idle.uplink_sinr_db, idle.cqi, idle.downlink) == (None, None, (None, 2, 0, None))
    poor = report_of(ul_mcs=0, ul_brate=9, ul_nof_ok=40, ul_nof_nok=60, bsr=5)
    assert poor.uplink == (0, 1, 0.6, 5)
    assert report_of(dl_mcs=9, dl_nof_ok=0, dl_nof_nok=1).downlink.failed_share == 0.1


HEADER = (
    "Timestamp,IMSI,slicing_enabled,slice_id,"
    "tx_brate downlink [Mbps],dl_cqi,rx_brate uplink [Mbps],ul_sinr\n"
)


def colosseum(imsi, start_ms, cqis, slicing="1,2"):
    rows = (f"{start_ms + 250 * n},{imsi},{slicing},1,{cqi},1,9\n" for n, cqi in enumerate(cqis))
    return HEADER + "".join(rows)


def test_the_latest_run_is_read_unless_another_is_chosen(write):
    path = write(colosseum(5, 16 * 10**11, [3] * 9) + colosseum(5, 17 * 10**11, [8, 0.1], "0,0"))
    with pytest.warns(InputWarning, match=r"1 from 2020-09-13 12:26 UTC \(9 rows\); 2 from 2023"):
        latest = ran.read_colosseum(path, Counter())
    assert [(s.reports[0].cqi, s.reports[0].slice) for s in latest] == [(8, None), (0, None)]
    assert [s.reports[0].slice for s in ran.read_colosseum(path, Counter(), run=1)] == ["2"] * 9
    with pytest.raises(InputError, match="has no run 3"):
        ran.read_colosseum(path, Counter(), run=3)


def test_a_base_stations_files_are_found_a_folder_down(write, tmp_path):
    for station in ("bs1", "bs2"):
        write("time,nof_ue\n1,2\n", f"{station}/{station}.csv")
        write(colosseum(5, 17 * 10**11, [8, 9]), f"{station}/slices_{station}/5_metrics.csv")
    assert len(ran.read_colosseum(tmp_path / "bs1", Counter())) == 2
    with pytest.raises(InputError, match="several base stations"):
        ran.read_colosseum(tmp_path, Counter())


def trace(write, text):
    skipped = Counter()
    return list(open_log(write(text)).snapshots(skipped)), +skipped


def test_rows_of_one_time_make_a_step_in_the_files_order(write):
    rows = ["1;b;x;2,5", "0;b;x;1,5", "0;7,0;y;3", "0;a;x;-", "1;a;x;oops", "1;a"]
    found, skipped = trace(write, "\n".join(["Time (s);ID;cell;Spectral efficiency", *rows]))
    a, b = ue_number("a"), ue_number("b")
    assert [
        (s.time_s, s.cell_id, [(r.id, r.spectral_efficiency) for r in s.reports]) for s in found
    ] == [
        (0, "x", [(b, 1.5), (a, None)]),
        (0, "y", [(7, 3)]),
        (1, "x", [(b, 2.5)]),
    ]
    assert sorted(why[:9] for why in skipped) == ["a bad val", "cut short"]


@pytest.mark.parametrize(
    "stamp",
    ["2025.06.01_07.05.09", "2025-06-01T09:05:09+02:00", "2025/6/1 7:05:09", "1748761509000"],
)
def test_a_traces_dates_may_be_written_many_ways(write, stamp):
    assert trace(write, f"timestamp,cqi\n{stamp},9\n")[0][0].time_s == 1_748_761_509


def test_a_date_that_can_be_read_two_ways_is_not_guessed(write):
    found, skipped = trace(write, "timestamp,cqi\n01/02/2025 10:00:00,9\n")
    assert not found and "with the year first" in next(iter(skipped))
