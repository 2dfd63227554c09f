"""A sweep's plot: validation error over the course of the trials, and against each setting."""

from __future__ import annotations

from typing import Any

from pipeline.report.curves import panels
from pipeline.report.grid import cell
from pipeline.runs import Figure
from pipeline.sweep.ranking import Sweep

STYLES = {"best": ("tab:red", "*", 12), "finished": ("tab:blue", "o", 5), "stopped": ("gray", "x", 5)}
MAX_TICKS = 6


def sweep_figure(sweep: Sweep) -> Figure:
    settings, winners, handles = sweep.settings, sweep.winners, {}
    figure, (course, *others) = panels(1 + len(settings), 3)
    for ranked in reversed(sweep.trials):
        if ranked.entry.error is None:
            continue
        kind = "finished" if ranked.entry.state == "finished" else "stopped"
        kind = "best" if ranked is winners.get(ranked.model) else kind
        style: dict[str, Any] = dict(zip(("color", "marker", "markersize"), STYLES[kind], strict=True))
        shares, errors = zip(*sorted(ranked.entry.curve.items()), strict=True)
        (handles[kind],) = course.plot([100 * s for s in shares], [100 * e for e in errors], lw=1, **style)
        for panel, name in zip(others, settings, strict=True):
            if name in ranked.trial.values:
                panel.plot([ranked.trial.values[name]], [100 * ranked.entry.error], **style)

    course.set(xlabel="steps (%)", ylabel="validation error (%)", xlim=(0, 105))
    for panel, name in zip(others, settings, strict=True):
        values = sorted({ranked.trial.values[name] for ranked in sweep.trials if name in ranked.trial.values})
        panel.set(xlabel=name, ylim=course.get_ylim())
        if isinstance(values[0], str):
            panel.tick_params("x", labelrotation=30)
            continue
        if values[-1] > 5 * values[0]:
            panel.set_xscale("log")
        if len(values) <= MAX_TICKS:
            panel.set_xticks(values, map(cell, values), rotation=30 * isinstance(values[0], float))
            panel.set_xticks([], minor=True)
    figure.legend(handles.values(), handles, loc="outside right upper", frameon=False)
    return Figure.of("sweep", "Validation error. A stopped trial is shown at its last check.", figure)
