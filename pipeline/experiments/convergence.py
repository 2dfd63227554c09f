"""Errors under refinement: their fitted rate, their table and their plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from matplotlib.axes import Axes
from pydantic import Field

from pipeline.job.validation import Many
from pipeline.runs import Table

Spacings = Annotated[Many[Annotated[float, Field(ge=0.005, le=0.5)]], Field(min_length=2)]
Curves = Mapping[str, Sequence[float]]  # name -> the error at each spacing, in percent


def fitted_rate(spacings: Sequence[float], errors: Sequence[float]) -> float:
    """The least-squares p in error = C h^p."""
    return float(np.polyfit(np.log(spacings), np.log(errors), 1)[0])


def by_name(rows: Sequence[Mapping[str, float]]) -> dict[str, list[float]]:
    return {name: [row[name] for row in rows] for name in rows[0]}


def convergence_table(
    name: str, caption: str, spacings: Sequence[float], points: Sequence[int], curves: Curves
) -> Table:
    rows: list[list[Any]] = [
        [f"{h:g}", *rest] for h, *rest in zip(spacings, points, *curves.values(), strict=True)
    ]
    rows.append(["rate", None, *(fitted_rate(spacings, errors) for errors in curves.values())])
    return Table(name, caption, ["h", "points", *curves], rows)


def plot_convergence(
    panel: Axes, spacings: Sequence[float], curves: Curves, styles: Mapping[str, dict[str, Any]] | None = None
) -> None:
    for name, errors in curves.items():
        style: dict[str, Any] = (styles or {}).get(name, {}) | {"label": name}
        panel.plot(spacings, errors, marker="o", markersize=4, **style)
    ends, coarsest = np.array([max(spacings), min(spacings)]), int(np.argmax(spacings))
    start = min(errors[coarsest] for errors in curves.values()) / 2
    panel.plot(ends, start * (ends / ends[0]) ** 2, color="silver", linestyle="--", label="slope 2")
    panel.set(xscale="log", xlabel="h", ylabel="error (%)")
    panel.set_xticks(spacings, [f"{h:g}" for h in spacings])
    panel.set_xticks([], minor=True)
