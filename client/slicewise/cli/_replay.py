import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from slicewise.cli._connection import Connection
from slicewise.cli._printing import UsageError, note, say
from slicewise.cli._request_flags import CellFlags, PolicyFlags, changed
from slicewise.cli._run import RunFlags, check_outputs

if TYPE_CHECKING:
    from slicewise.control.steps import Step

_LOG_PERIOD_S = 1.0


@dataclass(frozen=True)
class LogFlags:
    ue_map: Annotated[Path | None, "CSV of each UE's slice and QoS, for logs."] = None
    link: Annotated[Literal["uplink", "downlink"], "From SINR, or from CQI."] = "uplink"
    cqi_table: Annotated[int, "The 3GPP table of the CQIs.", (1, 3)] = 1
    hold_s: Annotated[float, "How long a measurement stands in for missing ones."] = 10.0

    def steps(
        self, path: Path, kind: str, changes: dict[str, Any], skipped: Counter[str]
    ) -> "Iterator[Step]":
        from slicewise.client import Request, Slice
        from slicewise.client.ran import UeTracker, read_colosseum, read_srsran, read_ue_map
        from slicewise.client.ran._ue_map import everyone_in
        from slicewise.control.steps import Step

        if "grid" not in changes:
            raise UsageError("logs do not give the band: add --bandwidth, or --prbs and --scs")
        if self.ue_map:
            ue_map = read_ue_map(self.ue_map, changes.get("slices", ()))
        elif "slices" in changes:
            raise UsageError("--slices needs --ue-map, which puts the UEs in them")
        else:
            note("note: without --ue-map, all UEs are in one slice and ask for their measured rate")
            ue_map, changes = everyone_in("all"), changes | {"slices": [Slice("all")]}
        tracker = UeTracker(ue_map, link=self.link, cqi_table=self.cqi_table, hold_s=self.hold_s)
        tracker.skipped = skipped
        snapshots = (read_srsran if kind == "srsran" else read_colosseum)(path, skipped)
        unseen = ue_map._ids()
        for number, snapshot in enumerate(snapshots):
            unseen.difference_update(report.id for report in snapshot.reports)
            ids = {"request_id": str(number), "cell_id": snapshot.cell_id or "cell"}
            yield Step(snapshot.time_s, Request(tracker.ues(snapshot), **ids, **changes))  # type: ignore[arg-type]
        if unseen:
            some = ", ".join(map(str, sorted(unseen)[:5]))
            note(
                f"note: {len(unseen):,} of the map's ids are not in the logs: {some}. Hex needs 0x."
            )


def replay(
    path: Annotated[Path, "A recording, srsRAN's JSON metrics, or a folder of Colosseum logs."],
    cell: CellFlags,
    policy: PolicyFlags,
    logs: LogFlags,
    flags: RunFlags,
    connection: Connection,
    interval_s: Annotated[float, "Between a recording's steps.", (1e-4, 3600)] = 0.1,
) -> None:
    """Stream a recording or a base station's logs, under any policy."""
    from slicewise.cli._summary import print_timeline
    from slicewise.client import InputError
    from slicewise.client.ran._detect import kind_of
    from slicewise.control.tally import Tally, Timeline

    inputs = [path, cell.slices, logs.ue_map, *(path.iterdir() if path.is_dir() else ())]
    check_outputs(*inputs, record=flags.record, decisions=flags.decisions, plot=flags.plot)
    kind, changes = kind_of(path), cell.changes() | policy.changes()
    skipped: Counter[str] = Counter()
    if kind != "recording":
        steps = logs.steps(path, kind, changes, skipped)
    elif logs != LogFlags():
        raise UsageError("--ue-map, --link, --cqi-table and --hold are for logs, not recordings")
    else:
        # Who was admitted under the recorded policy says nothing of another.
        afresh = flags.continuity is not None or bool(changes)
        steps = _recorded(path, changes, interval_s, afresh)
        if flags.continuity is None and changes:
            flags = replace(flags, continuity=_has_continuity(path))
    if (first := next(steps, None)) is None:
        reasons = "".join(f"; {count:,} skipped: {why}" for why, count in (+skipped).items())
        raise InputError(f"{path} holds nothing to replay{reasons}")

    tally = Tally(interval_s if flags.realtime and kind == "recording" else None)
    timeline = Timeline(interval_s if kind == "recording" else _LOG_PERIOD_S)
    steps = itertools.chain([first], steps)
    flags.run(steps, None, connection, tally, lambda answer: timeline.add(*answer[:2]))
    if kind != "recording":
        say(f"{'rows':<19}{tally.outcomes.sum():,} used, {skipped.total():,} skipped")
        for why, count in (+skipped).most_common():
            say(f"{count:>17,}  {why}")
    if tally.decisions:
        print_timeline(timeline, "seconds")
        if flags.plot:
            from slicewise.sim.plots import plot_timeline

            plot_timeline(flags.plot, timeline, "Time from the start (s)")


def _recorded(
    path: Path, changes: dict[str, Any], interval_s: float, afresh: bool
) -> "Iterator[Step]":
    """A cell's nth request is sent at n intervals."""
    from slicewise.client.files import read_recording
    from slicewise.control.steps import Step

    seen: Counter[str] = Counter()
    for request in read_recording(path):
        request = changed(request, changes)
        if afresh:
            request = replace(request, ues=replace(request.columns, was_admitted=None))
        yield Step(seen[request.cell_id] * interval_s, request)
        seen[request.cell_id] += 1


def _has_continuity(path: Path) -> bool:
    from slicewise.client.files import read_recording

    head = itertools.islice(read_recording(path), 100)
    return any(request.columns.was_admitted is not None for request in head)
