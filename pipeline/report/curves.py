"""Line plots: error against the step, and against the size of the training set."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes

from pipeline.report.tables import group, split_name
from pipeline.runs import Figure, Outcome

MAX_POINTS = 250  # on one curve
OWN_STYLES: dict[str, dict[str, Any]] = {
    "meec-net": {"color": "black", "linewidth": 2.2},
    "meec-tensor": {"color": "tab:red", "linewidth": 2.2},
    "harmonic": {"color": "gray", "linestyle": "--"},
    "exact": {"color": "gray", "linestyle": ":"},
}
COLOURS = ("C0", "C1", "C2", "C4", "C5", "C6", "C8", "C9", "navy")


def styles(outcomes: Sequence[Outcome]) -> dict[str, dict[str, Any]]:
    """How each model is drawn, the same in every plot."""
    spare = cycle({"color": colour, "linestyle": dash} for dash in ("-", "-.", ":") for colour in COLOURS)
    models = dict.fromkeys(outcome.model for outcome in outcomes)
    return {
        model: {"label": model, "linewidth": 1.3} | (OWN_STYLES.get(model) or next(spare)) for model in models
    }


def panels(count: int, across: int) -> tuple[matplotlib.figure.Figure, list[Axes]]:
    columns = min(count, across)
    rows = math.ceil(count / columns)
    figure = matplotlib.figure.Figure(
        figsize=(3.3 * columns + 1.8, max(3.2, 2.8 * rows)), layout="constrained"
    )
    axes = [figure.add_subplot(rows, columns, index + 1, yscale="log") for index in range(count)]
    for panel in axes:
        panel.grid(alpha=0.25)
    return figure, axes


def add_legend(figure: matplotlib.figure.Figure) -> None:
    lines = {line.get_label(): line for panel in figure.axes for line in panel.lines}
    figure.legend(handles=list(lines.values()), loc="outside right upper", frameon=False, fontsize=9)


def thinned(history: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Steps and mean errors over bins that widen with the step, to suit a logarithmic axis."""
    ends = np.unique(np.geomspace(1, len(history), MAX_POINTS).round().astype(int))
    starts = np.append(0, ends[:-1])
    return ends, np.add.reduceat(np.asarray(history, float), starts) / (ends - starts)


def training_figures(outcomes: Sequence[Outcome]) -> list[Figure]:
    style, figures = styles(outcomes), []
    for n_train, trained in sorted(group((o for o in outcomes if o.history), lambda o: o.n_train).items()):
        by_pde = group(trained, lambda outcome: outcome.pde)
        figure, axes = panels(len(by_pde), 3)
        for panel, (pde, own) in zip(axes, by_pde.items(), strict=True):
            for outcome in own:
                steps, errors = thinned(outcome.history)
                panel.plot(steps, 100 * errors, marker="." if len(steps) == 1 else "", **style[outcome.model])
            panel.set(title=pde, xscale="log", xlabel="step", ylabel="training error (%)")
        add_legend(figure)
        caption = f"Training on {n_train} sample{'s' * (n_train != 1)}; a line for each model and seed."
        figures.append(Figure.of(f"training-n{n_train}", caption, figure))
    return figures


def size_figures(outcomes: Sequence[Outcome]) -> list[Figure]:
    sizes = sorted({outcome.n_train for outcome in outcomes})
    if len(sizes) < 2:
        return []
    style, figures = styles(outcomes), []
    for pde, own in group((o for o in outcomes if o.scores), lambda outcome: outcome.pde).items():
        splits = list(own[0].scores)
        figure, axes = panels(len(splits), 3)
        for panel, split in zip(axes, splits, strict=True):
            for model, runs in group(own, lambda outcome: outcome.model).items():
                by_size = dict(sorted(group(runs, lambda outcome: outcome.n_train).items()))
                errors = [[100 * o.scores[split].rel_l2 for o in seeds] for seeds in by_size.values()]
                panel.plot(
                    list(by_size), [np.mean(e) for e in errors], marker="o", markersize=3, **style[model]
                )
                low, high = [min(e) for e in errors], [max(e) for e in errors]
                panel.fill_between(list(by_size), low, high, color=style[model]["color"], alpha=0.15, lw=0)
            panel.set(title=split_name(split), xscale="log", xlabel="training samples", ylabel="error (%)")
            panel.set_xticks(sizes, map(str, sizes))
            panel.set_xticks([], minor=True)
        add_legend(figure)
        caption = f"{pde}: mean test error. A band spans the seeds."
        figures.append(Figure.of(f"size-{pde}", caption, figure))
    return figures
