"""What is simulated. Every default is the paper's, or our reading of it (docs/model.md)."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from slicewise.client import InputError
from slicewise.client.files.slices import SliceSection
from slicewise.client.files.text import FilePath, name_key
from slicewise.client.files.toml import Section, read_toml, validated
from slicewise.v1.limits import DEFAULT_SLICE_NAMES, MAX_UES

MAX_LINKS = 50_000_000  # UEs times APs: 400 MB for each array of them


def _as_pair(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError("must be a number or [low, high]")
    return value if isinstance(value, list | tuple) else (value, value)


def _in_order(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] <= pair[1]:
        raise ValueError(f"must have 0 <= low <= high, not {list(pair)}")
    return pair


# A number, or [low, high] to draw from uniformly.
Range = Annotated[tuple[float, float], BeforeValidator(_as_pair), AfterValidator(_in_order)]


class Network(Section):
    side_m: float = Field(1000, ge=1, le=1e6)
    aps: int = Field(100, ge=1, le=100_000)
    antennas: int = Field(4, ge=1, le=4096)
    pilots: int = Field(10, ge=1, le=10_000)
    coherence_symbols: int = Field(200, ge=2)
    noise_figure_db: float = Field(9, ge=0, le=100)
    noise_temperature_k: float = Field(290, ge=1, le=1e6)
    path_loss_at_1km_db: float = Field(140.715, ge=0, le=300)
    shadowing_db: float = Field(8, ge=0, le=30)
    ues_per_ap: int = Field(3, ge=0)
    aps_per_ue: int = Field(1, ge=1)
    max_power_w: float = Field(0.1, ge=1e-9, le=1e3)
    power_control: Literal["full", "open-loop"] = "full"
    open_loop_exponent: float = Field(0.5, ge=0, le=1)
    gains_file: Path | None = None
    gains_variable: str | None = None
    gains_unit: Literal["linear", "db", "loss-db"] | None = None

    @model_validator(mode="after")
    def _leaves_room_for_data(self) -> Self:
        if self.pilots >= self.coherence_symbols:
            raise ValueError(
                f"pilots must be fewer than coherence_symbols ({self.coherence_symbols})"
            )
        return self


class Motion(Section):
    interval_s: float = Field(0.1, ge=1e-4, le=3600)
    speed_mps: Range = (0.5, 1.5)
    mean_stay_s: float = Field(300, gt=0)
    shadowing_distance_m: float = Field(50, ge=0.1)
    wobble_db: float = Field(0, ge=0, le=20)


class TrafficClass(Section):
    name: str
    slice: str
    share: float = Field(ge=0, le=1)
    weight: Range = (1, 1)
    min_rate_bps: Range = (0, 0)
    max_rate_bps: Range = (0, 0)
    packet_size_bytes: Range = (0, 0)
    arrival_rate_pps: Range = (0, 0)
    max_delay_s: Range = (0, 0)
    delay_reliability: float = Field(0, ge=0, lt=1)
    error_probability: float = Field(1e-5, gt=0, le=0.5)

    @model_validator(mode="after")
    def _makes_valid_ues(self) -> Self:
        if self.weight[0] == 0:
            raise ValueError("weight must be above 0")
        if self.max_delay_s[1] > 0 and self.packet_size_bytes[0] == 0:
            raise ValueError("max_delay_s needs a packet_size_bytes above 0")
        if self.max_rate_bps[1] > 0 and self.max_rate_bps[0] < self.min_rate_bps[1]:
            raise ValueError("max_rate_bps must not be below min_rate_bps")
        return self


def paper_traffic(urllc_share: float = 0.3) -> tuple[TrafficClass, ...]:
    urllc = {
        "weight": (2, 4),
        "packet_size_bytes": (32, 64),
        "arrival_rate_pps": (5, 25),
        "max_delay_s": (1e-3, 5e-3),
    }
    classes: list[tuple[str, str, float, dict[str, Any]]] = [
        ("urllc", "urllc", urllc_share, urllc),
        ("premium", "embb", 0.3 * (1 - urllc_share), {"weight": 1.5, "min_rate_bps": (5e6, 10e6)}),
        ("standard", "embb", 0.7 * (1 - urllc_share), {"min_rate_bps": (1e6, 3e6)}),
    ]
    return tuple(TrafficClass(name=n, slice=s, share=share, **qos) for n, s, share, qos in classes)


class Scenario(Section):
    """The keys of a scenario file. `load_scenario` makes one."""

    version: Literal[1] = 1
    ues: int = Field(100, ge=0, le=MAX_UES)
    bandwidth_hz: float = Field(80e6, ge=1e3, le=1e12)
    network: Network = Network.model_validate({})
    motion: Motion = Motion.model_validate({})
    traffic: tuple[TrafficClass, ...] = paper_traffic()
    slices: tuple[SliceSection, ...] = ()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (links := self.ues * self.network.aps) > MAX_LINKS:
            raise ValueError(f"ues times aps is {links:,}, over the limit of {MAX_LINKS:,}")
        if abs((total := math.fsum(each.share for each in self.traffic)) - 1) > 1e-6:
            raise ValueError(f"traffic: the shares must sum to 1, not {total:g}")
        self._slice_indices()
        return self

    def _slice_indices(self) -> list[int]:
        """Of each traffic class."""
        names = [slice_.name for slice_ in self.slices] or DEFAULT_SLICE_NAMES
        index_of = {name_key(name): index for index, name in enumerate(names)}
        for at, each in enumerate(self.traffic):
            if name_key(each.slice) not in index_of:
                known = ", ".join(names)
                raise ValueError(f"traffic[{at}].slice: must be one of {known}, not {each.slice!r}")
        return [index_of[name_key(each.slice)] for each in self.traffic]


def load_scenario(
    path: FilePath | None = None, changes: Mapping[str, Any] | None = None
) -> Scenario:
    """A file, or the paper's scenario, with changes on top such as {"network.aps": 200}.

    In a change's key, a name or a number picks from a list: "traffic.urllc.weight".
    """
    scenario = validated(Scenario, read_toml(path), path) if path else Scenario.model_validate({})
    values = scenario.model_dump(mode="json", exclude_unset=True)
    if path and scenario.network.gains_file:
        values["network"]["gains_file"] = Path(path).parent / scenario.network.gains_file
    values["traffic"] = [each.model_dump() for each in scenario.traffic]
    for key, value in (changes or {}).items():
        _change(values, key.split("."), value)
    return validated(Scenario, values, "scenario")


def _change(table: Any, keys: list[str], value: Any) -> None:
    key, *rest = keys
    key = next((known for known in table if name_key(known) == name_key(key)), key)
    if not rest:
        table[key] = value
    elif isinstance(listed := table.get(key), list) and len(rest) > 1:
        by_name = {str(each.get("name")): each for each in listed if isinstance(each, dict)}
        choices = by_name | {str(at): each for at, each in enumerate(listed)}
        if not isinstance(choices.get(rest[0]), dict):
            raise InputError(f"scenario: {key}.{rest[0]}: expected one of {', '.join(choices)}")
        _change(choices[rest[0]], rest[1:], value)
    elif isinstance(table.setdefault(key, {}), dict):
        _change(table[key], rest, value)
    else:
        table[".".join(keys)] = value
