"""From a base station's reports to the scheduler's UEs, riding over missing measurements."""

from collections import Counter
from typing import Literal, NamedTuple

from slicewise.client._ues import Ue
from slicewise.client.files._ue_table import efficiency_at
from slicewise.client.ran._reports import Snapshot
from slicewise.client.ran._ue_map import UeMap
from slicewise.radio import cqi_efficiency


class _Measurement(NamedTuple):
    time_s: float
    value: float
    doubted: bool = False  # the last report said "out of range"


class UeTracker:
    """The uplink uses SINR and the downlink CQI.

    A missing measurement is replaced by the UE's last one, up to `hold_s` old. A lone CQI 0 counts
    as missing; a second in a row is a dead channel. `skipped` counts the reports left out.
    """

    def __init__(
        self,
        ue_map: UeMap,
        *,
        link: Literal["uplink", "downlink"] = "uplink",
        cqi_table: int = 1,
        hold_s: float = 10.0,
    ) -> None:
        if link not in ("uplink", "downlink"):
            raise ValueError(f"link must be 'uplink' or 'downlink', not {link!r}")
        self.skipped: Counter[str] = Counter()
        self._map, self._uplink = ue_map, link == "uplink"
        self._cqi_table, self._hold_s = cqi_table, hold_s
        self._last_by_cell: dict[str, dict[int, _Measurement]] = {}

    def ues(self, snapshot: Snapshot) -> list[Ue]:
        last = self._recent(snapshot)
        ues = []
        for report in snapshot.reports:
            rate_bps = report.uplink_rate_bps if self._uplink else report.downlink_rate_bps
            if (fields := self._map._fields(report.id, rate_bps)) is None:
                self.skipped["a UE that is not in the map"] += 1
                continue
            value = report.uplink_sinr_db if self._uplink else report.cqi
            if value is not None:
                last[report.id] = self._updated(last.get(report.id), snapshot.time_s, value)
            if (known := last.get(report.id)) is None:
                measure = "SINR" if self._uplink else "CQI"
                self.skipped[f"no {measure} measured in the last {self._hold_s:g} s"] += 1
            elif self._uplink:
                ues.append(
                    Ue(report.id, **fields, spectral_efficiency=efficiency_at(known.value, fields))
                )
            else:
                efficiency = float(cqi_efficiency(known.value, self._cqi_table))
                ues.append(Ue(report.id, **fields, spectral_efficiency=efficiency))
        return ues

    def _recent(self, snapshot: Snapshot) -> dict[int, _Measurement]:
        self._last_by_cell[snapshot.cell_id] = recent = {
            id: known
            for id, known in self._last_by_cell.get(snapshot.cell_id, {}).items()
            if abs(snapshot.time_s - known.time_s) <= self._hold_s
        }
        return recent

    def _updated(self, known: _Measurement | None, time_s: float, value: float) -> _Measurement:
        if self._uplink or value != 0:
            return _Measurement(time_s, value)
        if known and not known.doubted:
            return known._replace(doubted=True)
        return _Measurement(time_s, value, doubted=True)
