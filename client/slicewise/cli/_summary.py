"""The tables that end a run."""

from itertools import pairwise

from slicewise.cli._printing import in_units, note, percent, say, table
from slicewise.client import Outcome
from slicewise.control.tally import Tally, Timeline


def print_summary(tally: Tally) -> None:
    count = tally.decisions
    if not count:
        return
    for warning in sorted(tally.warnings):
        note(f"note: {warning}")
    rows = [
        (
            name,
            f"{asked / count:,.1f}",
            percent(tally.admitted[name], asked),
            in_units(tally.granted_hz[name] / count, "Hz"),
        )
        for name, asked in tally.asked.items()
    ]
    table(["slice", "mean UEs", "success", "mean band"], rows)
    say()
    for name, text in _lines(tally).items():
        say(f"{name:<19}{text}")


def print_timeline(timeline: Timeline, unit: str) -> None:
    edges, shares = timeline.success(12)
    rows = [
        [f"{start:,.10g} to {end:,.10g}", *(percent(success[at]) for success in shares.values())]
        for at, (start, end) in enumerate(pairwise(edges))
    ]
    say()
    say("Success over time")
    table([unit, *(name.replace("\n", " ") for name in shares)], rows)


def _lines(tally: Tally) -> dict[str, str]:
    count, total = tally.decisions, tally.outcomes.sum()
    shares = {kind.name.lower().replace("_", " "): tally.outcomes[kind] for kind in Outcome}
    lines = {
        "decisions": f"{count:,}, digest {tally.digest}",
        "outcomes": ", ".join(f"{percent(n, total)} {kind}" for kind, n in shares.items() if n)
        or "none",
        "UEs served": f"{tally.outcomes[Outcome.ADMITTED] / count:,.1f} a decision",
        "weighted sum-rate": in_units(tally.weighted_sum_rate_bps / count, "bit/s"),
    }
    for name, times in (("solve", tally.solves), ("round trip", tally.round_trips)):
        parts = [f"p{level} {in_units(times.percentile_s(level), 's')}" for level in (50, 90, 99)]
        lines[name] = f"{', '.join(parts)}, longest {in_units(times.longest_s, 's')}"
    if tally.interval_s is not None:
        lines["late answers"] = f"{tally.late:,} took over {in_units(tally.interval_s, 's')}"
    if tally.stays:
        share = f"{tally.flips / tally.stays:.3%}"
        lines["admission flips"] = f"{tally.flips:,}, in {share} of the steps of UEs that stayed"
    if tally.worst_gap is not None:
        lines["worst gap"] = f"{100 * tally.worst_gap:.2g}%"
    if tally.cut_short:
        lines["cut short"] = (
            f"{tally.cut_short:,} searches, which another run may decide differently"
        )
    return lines
