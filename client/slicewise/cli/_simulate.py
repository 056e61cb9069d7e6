import itertools
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from slicewise.cli._connection import Connection
from slicewise.cli._printing import UsageError, note, say
from slicewise.cli._request_flags import CellFlags, PolicyFlags
from slicewise.cli._run import RunFlags, check_outputs

if TYPE_CHECKING:
    from slicewise.sim import Scenario

_STEPS = 100


@dataclass(frozen=True)
class ScenarioFlags:
    scenario: Annotated[Path | None, "TOML scenario file. Default: the paper's."] = None
    ues: Annotated[int | None, "UEs in a network. Default: 100."] = None
    aps: Annotated[int | None, "Access points. Default: 100."] = None
    antennas: Annotated[int | None, "Antennas of each AP. Default: 4."] = None
    pilots: Annotated[int | None, "Orthogonal pilots. Default: 10."] = None
    area_m: Annotated[float | None, "Side of the square. Default: 1km."] = None
    shadowing_db: Annotated[float | None, "Its standard deviation. Default: 8dB."] = None
    power_control: Annotated[Literal["full", "open-loop"] | None, "Default: full."] = None
    gains: Annotated[Path | None, "Your own gains, UEs by APs: .npy, .mat or CSV."] = None
    interval_s: Annotated[float | None, "Between steps. Default: 100ms."] = None
    delay_reliability: Annotated[float | None, "Share of packets that must be on time."] = None
    set: Annotated[list[str] | None, "Any scenario key: network.noise_figure_db=7."] = None

    def load(self, cell: dict[str, Any]) -> "Scenario":
        """`cell` holds the band and the slices that flags gave."""
        from slicewise.sim import load_scenario

        grid = cell.get("grid")
        changes = {
            "ues": self.ues,
            "bandwidth_hz": 12 * grid.subcarrier_spacing_hz * grid.prb_count
            if grid
            else cell.get("bandwidth_hz"),
            "slices": [vars(slice_) for slice_ in cell.get("slices", ())] or None,
            "network.aps": self.aps,
            "network.antennas": self.antennas,
            "network.pilots": self.pilots,
            "network.side_m": self.area_m,
            "network.shadowing_db": self.shadowing_db,
            "network.power_control": self.power_control,
            "network.gains_file": self.gains,
            "motion.interval_s": self.interval_s,
        }
        changes = {key: value for key, value in changes.items() if value is not None}
        changes |= dict(map(_key_and_value, self.set or ()))
        scenario = load_scenario(self.scenario, changes)
        if self.delay_reliability is None:
            return scenario
        for at, traffic in enumerate(scenario.traffic):
            if traffic.max_delay_s[1] > 0:
                changes[f"traffic.{at}.delay_reliability"] = self.delay_reliability
        return load_scenario(self.scenario, changes)

    def note_unused(self, scenario: "Scenario", moving: bool) -> None:
        if scenario.network.gains_file and (self.area_m, self.shadowing_db) != (None, None):
            note("note: --area and --shadowing do nothing to your own gains")
        if not moving and any(setting.lower().startswith("motion.") for setting in self.set or ()):
            note("note: nothing moves without --moving")


def simulate(
    *,
    steps: Annotated[int | None, "Default: 100; with --moving, until stopped.", (1, None)] = None,
    seed: Annotated[int, "The same seed draws the same networks.", (0, None)] = 0,
    moving: Annotated[bool, "One network in time: UEs move, arrive and leave."] = False,
    cells: Annotated[int, "Moving networks, side by side.", (1, 1000)] = 1,
    packets: Annotated[int, "Packets to queue for each UE with a delay bound.", (0, 10**7)] = 0,
    scenario_flags: ScenarioFlags,
    cell: CellFlags,
    policy: PolicyFlags,
    flags: RunFlags,
    connection: Connection,
) -> None:
    """Stream simulated networks to a scheduler. Ctrl-C ends the run with its summary."""
    from slicewise.control.steps import Answer, Step
    from slicewise.sim import independent_frames, moving_frames
    from slicewise.sim.queueing import PacketDelays
    from slicewise.sim.seeds import Stage, stream

    if not moving and (cells > 1 or flags.continuity or flags.assure_percent):
        raise UsageError("--cells, --continuity and --assure need --moving")
    changes = cell.changes()
    scenario = scenario_flags.load(changes)
    changes |= policy.changes()
    inputs = (scenario_flags.scenario, scenario.network.gains_file, cell.slices)
    scenario_flags.note_unused(scenario, moving)
    check_outputs(*inputs, record=flags.record, decisions=flags.decisions, plot=flags.plot)
    if moving:
        sources = [moving_frames(scenario, seed, number) for number in range(cells)]
    else:
        sources, steps = [independent_frames(scenario, seed)], steps or _STEPS
    interval_s = scenario.motion.interval_s
    sent = answered = None

    def load() -> Iterator[Step]:
        nonlocal sent
        for step, source in (
            (n, s) for n in itertools.islice(itertools.count(), steps) for s in sources
        ):
            sent = next(source)
            yield Step(step * interval_s, replace(sent.request, **changes))

    def observe(answer: Answer) -> None:
        nonlocal answered
        answered = sent
        if packets:
            delays.add(answer.decision)

    if steps is None:
        note("Running until Ctrl-C.")
    tally = flags.tally(interval_s if moving or flags.realtime else None, interval_s)
    delays = PacketDelays(packets, stream(seed, Stage.PACKETS, 0))
    flags.run(load(), steps and steps * cells, connection, tally, observe)
    if delays.packets:
        least, granted = delays.late_at_minimum, delays.late_at_grant
        say(f"{'late packets':<19}{least / delays.packets:.3%} at the minimum rate")
        say(f"{'':<19}{granted / delays.packets:.3%} at the granted rate")
    elif packets:
        note("note: no admitted UE had a delay bound, so no packets were queued")
    if flags.plot and tally.last and answered:
        from slicewise.sim.plots import plot_decision

        timeline = tally.timeline if moving else None
        plot_decision(flags.plot, tally.last, answered.ues_m, answered.aps_m, timeline)


def _key_and_value(setting: str) -> tuple[str, Any]:
    key, found, text = setting.partition("=")
    if not found:
        raise UsageError(f"--set takes KEY=VALUE, not {setting!r}")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:  # text without its quotes, such as 80MHz
        return key.strip(), text
