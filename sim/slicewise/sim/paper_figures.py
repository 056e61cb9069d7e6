"""The paper's five figures, each as an image and a CSV. Bars and whiskers are 95% intervals."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from slicewise.client.files.output import write_csv, writing
from slicewise.sim._style import figure, looks
from slicewise.sim.claims import Claim
from slicewise.sim.compare import BASELINE, OPTIMUM, PROPOSED, SCHEMES, Estimate, Sample
from slicewise.sim.experiments import BY_MIX, BY_UES, Load, Results

# By file name: the measure, its axis label, and the factor to that unit.
_MEASURES = {
    "sum-rate": ("weighted_sum_rate_bps", "Weighted sum-rate (Mbit/s)", 1e-6),
    "embb-success": ("embb_success", "eMBB success (%)", 100.0),
    "urllc-success": ("urllc_success", "URLLC success (%)", 100.0),
}
_PAPER_NAMES = {PROPOSED: ' ("Proposed")', OPTIMUM: ' ("CVX")', BASELINE: ' ("Baseline")'}
_LEGEND = [scheme.name + _PAPER_NAMES.get(scheme, "") for scheme in SCHEMES]
_X_LABEL = "UEs in the network, K"


def write_figures(folder: Path, results: Results, claims: list[Claim]) -> None:
    for name, (measure, y_label, scale) in _MEASURES.items():
        with figure(folder / f"{name}.png", 7, 4.8) as drawing:
            axes = drawing.subplots(subplot_kw={"xlabel": _X_LABEL, "ylabel": y_label})
            series = [[results.mean(load, s, measure) for load in BY_UES] for s in SCHEMES]
            _lines(axes, dict(zip(_LEGEND, series, strict=True)), scale)
            drawing.legend(loc="outside lower center", ncols=2)
        _save(folder / f"{name}.csv", _rows(results, BY_UES, [measure]))
    _runtime(folder, results)
    _mixes(folder, results)
    _save(folder / "policies.csv", _rows(results, results.samples, list(Sample._fields[:-2])))
    _save(folder / "claims.csv", [("claim", "paper", "ours", "reproduces"), *map(_worded, claims)])


def _runtime(folder: Path, results: Results) -> None:
    series = {
        "Slicewise: admission and allocation, in the server": list(results.our_runtime_s.values()),
        f"{results.peer_name}: building and solving P2": list(results.peer_runtime_s.values()),
    }
    with figure(folder / "runtime.png", 7, 4.4) as drawing:
        axes = drawing.subplots(subplot_kw={"xlabel": _X_LABEL, "ylabel": "Mean runtime (ms)"})
        _lines(axes, series, 1e3)
        axes.set_yscale("log")
        drawing.legend(loc="outside lower center")
    rows = [
        (load.ues, name, *estimate)
        for name, estimates in series.items()
        for load, estimate in zip(BY_UES, estimates, strict=True)
    ]
    _save(folder / "runtime.csv", [("ues", "solver", "runtime_s", "runtime_s_ci95"), *rows])


def _mixes(folder: Path, results: Results) -> None:
    width = 0.84 / len(SCHEMES)
    with figure(folder / "mixes.png", 11, 4.2) as drawing:
        panels = drawing.subplots(1, len(_MEASURES))
        for axes, (measure, y_label, scale) in zip(panels, _MEASURES.values(), strict=True):
            for index, (scheme, (colour, _)) in enumerate(zip(SCHEMES, looks(), strict=False)):
                values, margins = (
                    scale * np.array([results.mean(m, scheme, measure) for m in BY_MIX]).T
                )
                places = np.arange(len(BY_MIX)) + (index - (len(SCHEMES) - 1) / 2) * width
                axes.bar(places, values, 0.9 * width, yerr=margins, color=colour)
            axes.set_xticks(range(len(BY_MIX)), [f"{100 * mix.urllc_share:.0f}" for mix in BY_MIX])
            axes.set(xlabel="URLLC share of 100 UEs (%)", ylabel=y_label)
            axes.grid(False, axis="x")
        bars = [each for each in panels[0].containers if hasattr(each, "patches")]
        drawing.legend(bars, _LEGEND, loc="outside lower center", ncols=3)
    _save(folder / "mixes.csv", _rows(results, BY_MIX, [m for m, _, _ in _MEASURES.values()]))


def _lines(axes: Axes, series: dict[str, list[Estimate]], scale: float) -> None:
    ues = [load.ues for load in BY_UES]
    for index, (name, (colour, marker)) in enumerate(zip(series, looks(), strict=False)):
        values, margins = scale * np.array(series[name]).T
        # Schemes with one admission coincide. Hollow markers of falling size keep each in sight.
        size = max(5, 12 - 2.5 * index)
        style = {"color": colour, "marker": marker, "markersize": size, "fillstyle": "none"}
        axes.errorbar(ues, values, margins, label=name, linewidth=1.2, capsize=2, **style)  # type: ignore[arg-type]
    axes.set_xticks(ues)


def _rows(results: Results, loads: Iterable[Load], measures: list[str]) -> list[list[object]]:
    header: list[object] = [*Load._fields, "scheme"]
    rows = [header + [name + end for name in measures for end in ("", "_ci95")]]
    for load in loads:
        for scheme in SCHEMES:
            numbers = [n for name in measures for n in results.mean(load, scheme, name)]
            rows.append([*load, scheme.name, *numbers])
    return rows


def _worded(claim: Claim) -> tuple[str, ...]:
    paper, ours = (text.replace("+", "up ").replace("-", "down ") for text in claim[1:3])
    return claim.text, paper, ours, "yes" if claim.reproduces else "no"


def _save(path: Path, rows: Iterable[Iterable[object]]) -> None:
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, rows)
