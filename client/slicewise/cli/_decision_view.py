"""One decision as tables or CSV, with the reason for each UE that was not admitted."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from slicewise.cli._printing import in_units, percent, say, table
from slicewise.client import Decision, Grant, Outcome
from slicewise.client.files import UeTable
from slicewise.client.files.output import write_csv

_REASONS = {
    Outcome.ADMITTED: "",
    Outcome.NO_CHANNEL: "its spectral efficiency is 0",
    Outcome.TOO_LARGE: "it alone needs more than its slice may admit",
    Outcome.NO_ROOM: "it does not fit in what is left for its slice",
    Outcome.PREEMPTED: "it no longer fits in what is left for its slice",
    Outcome.INVALID: "a value is negative, not finite or out of range",
    Outcome.UNDERSERVED: "its equal share is below its need",
}


class DecisionView:
    def __init__(self, decision: Decision, file: Path, ue_table: UeTable | None) -> None:
        self._decision = decision
        self._grants = list(decision)
        names = dict(enumerate(decision.request.slice_names))
        indices = np.asarray(decision.request.columns.slice_index).tolist()
        self._slices = [names.get(index, "?") for index in indices]
        self._labels: list[str] | list[int] = decision.id.tolist()
        place_of = {grant.id: place for place, grant in enumerate(self._grants)}
        self._faults = {}
        for ue in decision.invalid_ues:
            place = place_of[ue.id]
            where = f"{file}, row {ue_table.lines[place]}, column" if ue_table else f"UE {ue.id},"
            self._faults[place] = f"{where} {ue.field}: {ue.reason}"
        if ue_table:
            self._faults |= ue_table.faults
            if ue_table.labels != list(map(str, self._labels)):
                self._labels = ue_table.labels

    def faults(self) -> list[str]:
        return [fault for _, fault in sorted(self._faults.items())]

    def print_csv(self) -> None:
        numbers = ["bandwidth_hz", "rate_bps", "required_hz"]
        numbers += ["prb_slots"] if self._decision.request.grid else []
        rows = [
            [label, slice_, grant.outcome.name.lower(), *(getattr(grant, n) for n in numbers), why]
            for label, slice_, grant, why in self._rows()
        ]
        write_csv(sys.stdout, [["id", "slice", "outcome", *numbers, "reason"], *rows])

    def print_tables(self) -> None:
        header = ["id", "slice", "outcome", "need", "granted", "rate"]
        header += ["PRB-slots"] if self._decision.request.grid else []
        rows = [
            [
                label,
                slice_,
                _words(grant.outcome),
                in_units(grant.required_hz, "Hz"),
                in_units(grant.bandwidth_hz, "Hz"),
                in_units(grant.rate_bps, "bit/s"),
                *([] if grant.prb_slots is None else [grant.prb_slots]),
                why,
            ]
            for label, slice_, grant, why in self._rows()
        ]
        table([*header, "why"], rows, text=(0, 1, 2, len(header)))
        say()
        self._print_slices()
        say()
        self._print_totals()

    def _print_slices(self) -> None:
        rows = [
            [
                slice_.name,
                f"{slice_.admitted_ues:,} of {slice_.requested_ues:,}",
                percent(slice_.admitted_ues, slice_.requested_ues),
                in_units(slice_.guaranteed_hz, "Hz"),
                in_units(slice_.bandwidth_hz, "Hz"),
            ]
            for slice_ in self._decision.slices
        ]
        table(["slice", "admitted", "share", "guaranteed", "granted"], rows)

    def _print_totals(self) -> None:
        decision, grid = self._decision, self._decision.request.grid
        band = in_units(decision.request.bandwidth_hz or 0, "Hz")
        if grid:
            band = f"{grid.prb_count} PRBs at {grid.subcarrier_spacing_hz / 1e3:g} kHz"
            band += f" over {grid.slot_count} slots" if grid.slot_count > 1 else ""
        counts = Counter(grant.outcome for grant in self._grants)
        outcomes = ", ".join(f"{count:,} {_words(kind)}" for kind, count in sorted(counts.items()))
        say(f"{len(self._grants):,} UEs on {band}: {outcomes or 'nothing to decide'}.")
        if counts[Outcome.NO_ROOM] or counts[Outcome.PREEMPTED]:
            if any(slice_.min_percent for slice_ in decision.request.slices):
                say("Other slices keep their minimum shares, even beyond their guarantees.")
            if headroom := decision.request.newcomer_headroom_percent:
                say(f"UEs that were not admitted before must leave {headroom:g}% headroom.")
        rate, time = decision.weighted_sum_rate_bps, decision.solve_time_s
        say(f"Weighted sum-rate {in_units(rate, 'bit/s')}, solved in {in_units(time, 's')}.")
        if (gap := decision.optimality_gap) is not None:
            say(
                f"Admission is within {100 * gap:.2g}% of optimal."
                if gap
                else "Admission is proven optimal."
            )
        if decision.budget_exhausted or decision.memory_exhausted:
            limit = "budget" if decision.budget_exhausted else "memory cap"
            say(f"The {limit} cut the search short.")

    def _rows(self) -> list[tuple[str | int, str, Grant, str]]:
        return [
            (
                self._labels[at],
                self._slices[at],
                grant,
                self._faults.get(at, _REASONS[grant.outcome]),
            )
            for at, grant in enumerate(self._grants)
        ]


def _words(outcome: Outcome) -> str:
    return outcome.name.lower().replace("_", " ")
