"""A gNB's own YAML: its carriers, its slices and how it shares them. Defaults are OCUDU 26.04's."""

from dataclasses import dataclass
from typing import cast

from slicewise.client._errors import InputError
from slicewise.client._request import Slice
from slicewise.client.files.text import FilePath, warn
from slicewise.client.ran._yaml import Settings
from slicewise.client.ran.quotas import SliceId
from slicewise.radio import Carrier, prb_count
from slicewise.radio.carrier import MCS_TABLES, McsTable

_NO_SD = 0xFFFFFF
_SECTIONS = ("cell_cfg", "cells", "slicing")
_TDD_BANDS = {34, 38, 39, 40, 41, 46, 48, 50, 51, 53, 77, 78, 79, 90, 96, 101, 102, 104}
_FIRST_FR2_BAND, _FIRST_FR2_ARFCN = 257, 2_016_667
# Downlink ARFCNs that no FDD band of a lower number covers (TS 38.104, table 5.4.2.3-1).
_TDD_ARFCNS = [
    (285_400, 303_400),
    (376_001, 384_000),
    (402_000, 405_000),
    (460_000, 469_999),
    (472_001, 480_000),
    (496_700, 523_999),
    (620_000, 875_000),
    (_FIRST_FR2_ARFCN, 2_415_832),
]
_NOT_MODELLED = ("start_rb", "end_rb", "max_rb_size", "dmrs_additional_position")


@dataclass(frozen=True)
class GnbSlice:
    """A slice as the gNB has it. Shares are whole percents of each slot."""

    id: SliceId
    min_percent: int
    max_percent: int
    dedicated_percent: int
    priority: int  # the higher takes what the minimums leave
    fairness: float  # its UEs' rates go with the fairness-th root of what each would get alone

    @property
    def name(self) -> str:
        return f"sst{self.id.sst}" + ("" if self.id.sd is None else f"-sd{self.id.sd}")

    def to_slice(self) -> Slice:
        return Slice(
            self.name,
            min_percent=self.min_percent,
            dedicated_percent=self.dedicated_percent,
            max_percent=self.max_percent,
        )


@dataclass(frozen=True)
class GnbConfig:
    """What `read_gnb_config` returns.

    Attributes:
        carriers: Each cell's, by its PCI as text.
        slices: Those of highest priority first, and otherwise in the file's order.
        report_period_s: Between two reports of metrics.
        missing_settings: What must still be set for the gNB to send metrics to a controller.
    """

    carriers: dict[str, Carrier]
    slices: list[GnbSlice]
    report_period_s: float
    missing_settings: list[str]

    def carrier(self, cell_id: str = "") -> Carrier:
        """That cell's, or the first cell's if the file has no such cell."""
        return self.carriers.get(cell_id) or next(iter(self.carriers.values()))


def read_gnb_config(*paths: FilePath) -> GnbConfig:
    """Reads the files that a gNB is given with -c. A later one goes over those before it."""
    root = Settings.read(paths)
    if not any(name in root for name in _SECTIONS):
        files = ", ".join(map(str, paths))
        raise InputError(f"{files}: there is no cell_cfg, cells or slicing, as a gNB's file has")
    common = root.section("cell_cfg")
    cells = [cell.over(common) for cell in root.sections("cells")] or [common]
    slices: dict[SliceId, GnbSlice] = {}
    for cell in cells:
        for entry in cell.sections("slicing") or root.sections("slicing"):  # older: at the top
            found = _slice(entry, cell)
            if slices.setdefault(found.id, found) != found:
                warn(f"slice {found.name} is set in more than one way; the first is used")
    metrics = root.section("metrics")
    needed = {
        "remote_control.enabled": root.section("remote_control").is_on("enabled", False),
        "metrics.enable_json": metrics.is_on("enable_json", False),
        "metrics.layers.enable_sched": metrics.section("layers").is_on("enable_sched", True),
    }
    return GnbConfig(
        carriers={str(cell.whole("pci", 1, 0, 1007)): _carrier(cell) for cell in cells},
        slices=sorted(slices.values(), key=lambda slice_: -slice_.priority),
        report_period_s=metrics.section("periodicity").whole("du_report_period", 1000, 1, 10**7)
        / 1e3,
        missing_settings=[name for name, is_on in needed.items() if not is_on],
    )


def _carrier(cell: Settings) -> Carrier:
    band = int(cell.text("band", "0", r"n?[0-9]{1,3}", "an NR band such as 78").lstrip("n"))
    arfcn = cell.whole("dl_arfcn", 0, 0, 3_279_165)
    if band:
        is_fr2 = band >= _FIRST_FR2_BAND
        is_tdd = is_fr2 or band in _TDD_BANDS
    else:
        is_fr2 = arfcn >= _FIRST_FR2_ARFCN
        is_tdd = any(low <= arfcn <= high for low, high in _TDD_ARFCNS) or "tdd_ul_dl_cfg" in cell
    spacing = cell.text("common_scs", "15", r"(15|30|60|120) ?(khz)?", "15, 30, 60 or 120")
    spacing_hz = 1000 * int(spacing.removesuffix("khz"))
    width_hz = 1e6 * cell.whole("channel_bandwidth_MHz", 20, 1, 2000)
    try:
        prbs = prb_count(width_hz, spacing_hz, "FR2" if is_fr2 or spacing_hz > 60e3 else "FR1")
    except ValueError as error:
        raise cell.fault("channel_bandwidth_MHz", str(error)) from None
    down, up = cell.section("pdsch"), cell.section("pusch")
    for name, link in (("pdsch", down), ("pusch", up)):
        if given := [f"{name}.{key}" for key in _NOT_MODELLED if key in link]:
            warn(f"the model of the carrier leaves out {', '.join(given)}")
    return Carrier(
        prb_count=prbs,
        subcarrier_spacing_hz=spacing_hz,
        tdd_pattern=_tdd_pattern(cell.section("tdd_ul_dl_cfg")) if is_tdd else None,
        downlink_mcs_table=_mcs_table(down),
        uplink_mcs_table=_mcs_table(up),
        downlink_max_mcs=down.whole("max_ue_mcs", 28, 0, 28),
        uplink_max_mcs=up.whole("max_ue_mcs", 28, 0, 28),
    )


def _mcs_table(link: Settings) -> McsTable:
    choices = " or ".join(MCS_TABLES)
    return cast(McsTable, link.text("mcs_table", "qam256", "|".join(MCS_TABLES), choices))


def _tdd_pattern(settings: Settings) -> str:
    period = settings.whole("dl_ul_tx_period", 10, 1, 80)
    down, up = settings.whole("nof_dl_slots", 6, 0, 80), settings.whole("nof_ul_slots", 3, 0, 80)
    symbols = settings.whole("nof_dl_symbols", 8, 0, 13)
    if down + up > period:
        raise settings.fault(
            "dl_ul_tx_period", f"{period} slots cannot hold {down} down and {up} up"
        )
    between = period - down - up
    special = ("S" if symbols == 8 else f"S{symbols}") + "S0" * (between - 1) if between else ""
    second = _tdd_pattern(settings.section("pattern2")) if "pattern2" in settings else ""
    return "D" * down + special + "U" * up + second


def _slice(entry: Settings, cell: Settings) -> GnbSlice:
    if "sst" not in entry:
        raise entry.fault("sst", "is required")
    plmn = cell.text("plmn", "00101", r"[0-9]{5,6}", "5 or 6 digits")
    sd = entry.whole("sd", _NO_SD, 0, _NO_SD)
    shares = entry.section("sched_cfg")
    least = shares.whole("min_prb_policy_ratio", 0, 0, 100)
    most = shares.whole("max_prb_policy_ratio", 100, 1, 100)
    dedicated = shares.whole("ded_prb_policy_ratio", 0, 0, 100)
    if not dedicated <= least <= most:
        why = f"must be from the dedicated {dedicated}% to the maximum {most}%, not {least}%"
        raise shares.fault("min_prb_policy_ratio", why)
    policy = shares.section("policy") if "policy" in shares else cell.section("scheduler", "policy")
    fairness = policy.section("qos_sched").number("pf_fairness_coeff", 2)
    return GnbSlice(
        id=SliceId(plmn, entry.whole("sst", 1, 0, 255), None if sd == _NO_SD else sd),
        min_percent=least,
        max_percent=most,
        dedicated_percent=dedicated,
        priority=shares.whole("priority", 0, 0, 254),
        fairness=1.0 if "rr_sched" in policy else fairness,  # turns are equal shares of time
    )
