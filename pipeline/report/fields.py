"""Pictures of the truth, each model's prediction, and its error, on one unseen geometry."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.tri import Triangulation

from datagen.sample import Sample
from pipeline.report.grid import significant
from pipeline.report.tables import group, split_name
from pipeline.runs import Figure, Outcome, Run

ACROSS = 6  # models in a row
CANDIDATES = 8  # samples among which the one with most holes is drawn
ERROR_RANGE = (1e-3, 100.0)  # percent of the truth's largest size
VIEW = np.array([[0.82, -0.57, 0.0], [0.29, 0.41, 0.87], [-0.50, -0.71, 0.50]])  # 3D -> right, up, nearness


def field_figures(run: Run) -> list[Figure]:
    """For each problem, at the smallest and the largest training set, and the first seed."""
    figures = []
    for pde, own in group((o for o in run.outcomes if o.scores), lambda outcome: outcome.pde).items():
        split = "ood" if "ood" in own[0].scores else next(iter(own[0].scores))
        candidates = run.datasets[pde].samples(own[0].scores[split].names[:CANDIDATES])
        sample = max(candidates, key=lambda candidate: candidate.info.get("holes", 0))
        sizes = [outcome.n_train for outcome in own]
        for n_train in sorted({min(sizes), max(sizes)}):
            shown: Sequence[Outcome] = [o for o in own if (o.n_train, o.seed) == (n_train, own[0].seed)]
            predictions = {o.model: run.predictions(o, split).get(sample.name) for o in shown}
            caption = (
                f"{pde}, trained on {n_train} sample{'s' * (n_train != 1)}: {split_name(split)} sample "
                f"{sample.name}. Under each prediction is its error, and above it the relative L2 error."
            )
            figures.append(
                Figure.of(f"fields-{pde}-n{n_train}", caption, compare(sample, predictions), dpi=90)
            )
    return figures


def compare(sample: Sample, predictions: Mapping[str, np.ndarray | None]) -> matplotlib.figure.Figure:
    """All predictions share the truth's colour scale, and all errors one logarithmic scale."""
    truth, timed = sample.solution, sample.times is not None
    vector = truth.ndim > 1 + timed

    def scalar(field: np.ndarray) -> np.ndarray:
        last = field[-1] if timed else field
        return np.linalg.norm(last, axis=1) if vector else last

    values = ScalarMappable(Normalize(scalar(truth).min(), scalar(truth).max()), "viridis")
    errors = ScalarMappable(LogNorm(*ERROR_RANGE), "magma")
    columns, bands = 1 + min(len(predictions), ACROSS), math.ceil(len(predictions) / ACROSS)
    figure = matplotlib.figure.Figure(figsize=(2.1 * columns, 4.4 * bands))
    grid = figure.add_gridspec(2 * bands, columns, left=0, right=1, bottom=0, wspace=0.06, hspace=0.16)

    def panel(row: int, column: int, title: str = "") -> Axes:
        axes = figure.add_subplot(grid[row, column])
        axes.set_axis_off()
        axes.set_title(title, fontsize=10, pad=3, parse_math=False)
        return axes

    draw(panel(0, 0, "truth" + ", at the last time" * timed), sample, scalar(truth), values)
    key = panel(1, 0)
    labels = "|u|" if vector else "u", "error (% of largest |u|)"
    for height, scale, label in zip((0.82, 0.32), (values, errors), labels, strict=True):
        bar = figure.colorbar(scale, cax=key.inset_axes((0.08, height, 0.84, 0.07)), orientation="horizontal")
        bar.set_label(label, fontsize=9)
        bar.ax.tick_params(labelsize=8)

    for index, (model, prediction) in enumerate(predictions.items()):
        row, column = 2 * (index // ACROSS), 1 + index % ACROSS
        if prediction is None:
            panel(row, column, model).text(0.5, 0.5, "failed", ha="center", color="tab:red")
            continue
        overall = float(100 * np.linalg.norm(prediction - truth) / (np.linalg.norm(truth) or 1.0))
        draw(panel(row, column, f"{model}: {significant(overall)}%"), sample, scalar(prediction), values)
        error = 100 * np.abs(scalar(prediction - truth)) / (np.abs(scalar(truth)).max() or 1.0)
        draw(panel(row + 1, column), sample, error.clip(*ERROR_RANGE), errors)
    return figure


def draw(axes: Axes, sample: Sample, field: np.ndarray, scale: ScalarMappable) -> None:
    """On the triangles of a plane sample; otherwise as dots, a solid's seen from above a corner."""
    colours: dict[str, Any] = {"norm": scale.norm, "cmap": scale.cmap}
    points = sample.points
    if points.shape[1] == 2 and sample.cells is not None and sample.cells.shape[1] == 3:
        axes.tripcolor(
            Triangulation(points[:, 0], points[:, 1], sample.cells), field, shading="gouraud", **colours
        )
    else:
        if points.shape[1] == 3:
            order = np.argsort(points @ VIEW[2])
            points, field = points[order] @ VIEW[:2].T, field[order]
        size = min(30, max(0.5, 25_000 / len(points)))
        axes.scatter(points[:, 0], points[:, 1], size, field, linewidths=0, **colours)
    axes.set_aspect("equal")
    axes.margins(0.01)
