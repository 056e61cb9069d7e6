import json
import re
from collections import Counter
from dataclasses import replace

import pytest

from slicewise.client import InputError, Slice, ran
from slicewise.client.files import InputWarning, read_ues
from slicewise.radio import Carrier, cqi_efficiency, five_qi
from slicewise.radio._tables import mcs_bits
from tests.support.servers import ROOT

GNB = ROOT / "tests/data/gnb"


@pytest.mark.parametrize("cell", ["tdd", "fdd", "mimo"])
@pytest.mark.parametrize("link", ["uplink", "downlink"])
@pytest.mark.parametrize(("idle", "tolerance"), [(False, 0.1), (True, 0.2)])
def test_a_lone_ue_is_promised_what_a_real_gnb_gave_it(write, cell, link, idle, tolerance):
    path = GNB / f"{cell}-one-ue.json"
    blanked = re.sub(
        r'("[du]l_(mcs|brate|nof_ok|nof_nok)": )[0-9.e+]+', r"\g<1>0", path.read_text()
    )
    seen = ran.read_srsran(write(blanked, "idle.json") if idle else path, Counter())
    carrier = ran.read_gnb_config(GNB / f"{cell}.yml").carrier()
    tracker = ran.UeTracker(
        ran.read_ue_map(write("id,slice\n*,embb\n")), link=link, carrier=carrier
    )
    errors = [
        tracker.ues(snapshot)[0].spectral_efficiency
        * carrier.bandwidth_hz
        / getattr(real.reports[0], f"{link}_rate_bps")
        - 1
        for snapshot, real in zip(seen, ran.read_srsran(path, Counter()), strict=True)
        if real.reports[0].cqi >= 3
    ]
    assert len(errors) >= 7 and max(map(abs, errors)) < tolerance


@pytest.mark.parametrize(
    ("prbs", "spacing_khz", "pattern", "down_mbps", "up_mbps"),
    [  # what OCUDU 26.04 gave a lone UE at MCS 27
        (25, 15, None, 18.8, 22.6),
        (106, 15, None, 94.9, 100.3),
        (24, 30, "DDDDDDSUUU", 26.6, 11.7),
        (51, 30, "DDDDDDDS6UU", 66.4, 15.7),
        (106, 30, "DDDS10U", 139.0, 36.7),
        (273, 30, "DDDDDDSUUU", 355.3, 154.3),
    ],
)
def test_other_widths_and_patterns_deliver_what_was_measured(
    prbs, spacing_khz, pattern, down_mbps, up_mbps
):
    carrier = Carrier(prb_count=prbs, subcarrier_spacing_hz=1000 * spacing_khz, tdd_pattern=pattern)
    rates = [
        carrier.efficiency(link, mcs=27) * carrier.bandwidth_hz for link in ("downlink", "uplink")
    ]
    assert rates == pytest.approx([1e6 * down_mbps, 1e6 * up_mbps], rel=0.05)


@pytest.mark.parametrize(("number", "table"), [(1, "qam64"), (2, "qam256"), (3, "qam64lowse")])
def test_each_cqi_above_the_first_has_an_mcs_of_its_efficiency(number, table):
    for efficiency in cqi_efficiency(range(2, 16), number):
        assert min(abs(bits - efficiency) for bits in mcs_bits(table)) < 1e-4


def test_layers_failures_and_the_ceiling_count():
    one = Carrier().efficiency("downlink", mcs=20)
    assert Carrier().efficiency("downlink", mcs=20, layers=2, failed_share=0.6) == pytest.approx(
        0.8 * one
    )
    assert Carrier(downlink_max_mcs=20).efficiency("downlink", cqi=15) == one
    assert Carrier().efficiency("uplink", sinr_db=65.5) == Carrier().efficiency("uplink", mcs=27)
    assert Carrier().efficiency("uplink", sinr_db=-30) < 0.002
    assert Carrier(tdd_pattern="DDDS").efficiency("uplink", mcs=27) == 0


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="'DDXU' is not a TDD pattern"):
        Carrier(tdd_pattern="DDXU")
    with pytest.raises(ValueError, match="a 5QI is a number such as 82, not '82'"):
        five_qi("82")


def test_a_table_has_shannons_rate_unless_it_is_given_a_carrier(write):
    path = write("id,slice,sinr_db,cqi,min_rate_bps\n1,embb,30,,1e6\n2,embb,,15,1e6\n")
    assert read_ues(path).ues.spectral_efficiency == pytest.approx([9.967, 5.555], abs=1e-3)
    carrier = ran.read_gnb_config(GNB / "tdd.yml").carrier()
    rates_bps = read_ues(path, carrier=carrier).ues.spectral_efficiency * carrier.bandwidth_hz
    assert rates_bps == pytest.approx([25.5e6, 58.3e6], rel=0.1)


def test_the_gnbs_files_give_its_cells_and_slices(write):
    base = """
cell_cfg:
  dl_arfcn: 650000
  channel_bandwidth_MHz: 100
  common_scs: 30
  plmn: 00101
  tdd_ul_dl_cfg: {dl_ul_tx_period: 5, nof_dl_slots: 3, nof_dl_symbols: 10, nof_ul_slots: 1,
    pattern2: {dl_ul_tx_period: 5, nof_dl_slots: 2, nof_dl_symbols: 0, nof_ul_slots: 2}}
  slicing:
    - {sst: 1, sd: 0x1f, sched_cfg: {min_prb_policy_ratio: 20, max_prb_policy_ratio: 60}}
    - {sst: 3, sched_cfg: {priority: 9, policy: {rr_sched: {}}}}
cells: [{pci: 4}, {pci: 5, channel_bandwidth_MHz: 40, pusch: {max_ue_mcs: 20}}]
"""
    more = "cell_cfg:\n  pusch:\n    mcs_table: QAM64\nmetrics:\n  enable_json: true\n"
    config = ran.read_gnb_config(write(base, "a.yml"), write(more, "b.yml"))
    wide = Carrier(
        prb_count=273,
        subcarrier_spacing_hz=30_000,
        tdd_pattern="DDDS10UDDS0UU",
        uplink_mcs_table="qam64",
    )
    assert config.carriers == {"4": wide, "5": replace(wide, prb_count=106, uplink_max_mcs=20)}
    assert [(s.name, s.id, s.fairness) for s in config.slices] == [
        ("sst3", ran.SliceId("00101", 3), 1),
        ("sst1-sd31", ran.SliceId("00101", 1, 31), 2),
    ]
    assert config.slices[1].to_slice() == Slice("sst1-sd31", min_percent=20, max_percent=60)
    assert config.missing_settings == ["remote_control.enabled"]


def test_an_older_file_has_its_slices_at_the_top_and_the_gnbs_defaults_fill_the_rest(write):
    config = ran.read_gnb_config(write("slicing:\n  - sst: 1\n  - sst: 2\n    sd: 42\n"))
    assert config.carrier() == Carrier()
    assert [slice_.name for slice_ in config.slices] == ["sst1", "sst2-sd42"]


def test_a_key_without_a_value_takes_its_default(write):
    text = "cell_cfg:\n  pci:\n  band:\n  channel_bandwidth_MHz:\n  pdsch:\n  slicing:\n"
    assert ran.read_gnb_config(write(text)).carriers == {"1": Carrier()}


def test_a_setting_that_the_model_lacks_is_named(write):
    with pytest.warns(InputWarning, match=r"leaves out pdsch\.end_rb"):
        ran.read_gnb_config(write("cell_cfg: {pdsch: {end_rb: 20}}"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cell_cfg:\n  common_scs: 45", "line 2: cell_cfg.common_scs: must be 15, 30, 60 or 120"),
        ("cell_cfg:\n\tband: 3", "line 2: not valid YAML"),
        ("cell_cfg: {channel_bandwidth_MHz: 21}", "21 MHz at 15 kHz is not an NR carrier"),
        ("cell_cfg: {band: 78, tdd_ul_dl_cfg: {dl_ul_tx_period: 5}}", "5 slots cannot hold 6 down"),
        ("cell_cfg: {slicing: [{sd: 1}]}", r"slicing\[0\].sst: is required"),
        ("cell_cfg: 3", "cell_cfg: must hold keys"),
        (json.dumps({"ru_sdr": {}}), "there is no cell_cfg, cells or slicing"),
        ("id,slice\n1,a", "the file: must hold keys"),
    ],
)
def test_a_fault_in_the_gnbs_file_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        ran.read_gnb_config(write(text, "gnb.yml"))
