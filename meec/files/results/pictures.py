"""Pictures in time: a strip of frames, an animation, and the readings of sensors."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.results.plots import frame_axes, label, shade
from meec.files.results.result import SystemResult
from meec.files.writers import replacing

STRIP, FILM = 5, 60  # the most frames
SENSORS = 12  # the most that are drawn


def spaced(count: int, most: int) -> list[int]:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int)).tolist()


def draw_course(path: Path, result: SystemResult) -> None:
    """A row for each field, on one scale of colours. A .gif is an animation."""
    import matplotlib

    count = len(next(iter(result.rows.values())))
    with matplotlib.rc_context({"text.parse_math": False}), replacing(path) as draft:
        if path.suffix.lower() != ".gif":
            _strip(result, spaced(count, STRIP)).savefig(draft)
            return
        first, *others = (_image(_strip(result, [row])) for row in spaced(count, FILM))
        first.save(draft, save_all=True, append_images=others, duration=150, loop=0)


def _image(figure: Any) -> Any:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _strip(result: SystemResult, rows: list[int]) -> Any:
    from matplotlib.figure import Figure

    domain, times = result.case.first.domain, result.case.times
    extent = np.ptp(domain.points, axis=0)
    shape = float(np.clip(extent[1] / extent[0], 0.15, 1.6)) if domain.dimension == 2 else 0.8
    columns, width = (1, 7.0) if domain.dimension == 1 else (len(rows), 3.0 if len(rows) > 1 else 6.0)
    size = columns * width + 1.2, len(result.rows) * (0.85 * width * shape + 1.0)
    figure = Figure(figsize=size, dpi=100, layout="constrained")
    solid = {"projection": "3d"} if domain.dimension == 3 else {}
    grid = figure.subplots(len(result.rows), columns, squeeze=False, subplot_kw=solid)
    titles = [
        "" if times is None else f"t = {times[row]:.4g} {result.case.time_unit or ''}".strip() for row in rows
    ]
    for panels, (name, own) in zip(grid, result.rows.items(), strict=True):
        values, title = result.values(name), label(own[0].name, own[0].case.scales.unit)
        if values.ndim > 2:
            values, title = np.linalg.norm(values, axis=2), f"{title}, magnitude"
        if domain.dimension == 1:
            _profiles(panels[0], domain, values, rows, titles, title)
            continue
        for axes, row, moment in zip(panels, rows, titles, strict=True):
            (shaded := shade(axes, domain, values[row], "viridis")).set_clim(values.min(), values.max())
            frame_axes(axes, domain)
            axes.set_title(moment)
        figure.colorbar(
            shaded, ax=list(panels), shrink=0.85, label=title, pad=0.02 * domain.dimension**2 / len(rows)
        )
    return figure


def _profiles(
    axes: Any, domain: Domain, values: np.ndarray, rows: list[int], titles: list[str], name: str
) -> None:
    order, margin = np.argsort(domain.points[:, 0]), 0.04 * (np.ptp(values) or 1.0)
    for row, title in zip(rows, titles, strict=True):
        axes.plot(domain.points[order, 0], values[row, order], label=title or name)
    axes.set(xlabel=label("x", domain.contents.length_unit), ylabel=name)
    axes.set_ylim(values.min() - margin, values.max() + margin)
    axes.legend(frameon=False, loc="upper right")


def readings_figure(
    times: np.ndarray,
    points: np.ndarray,
    measured: np.ndarray,
    predicted: np.ndarray,
    name: str,
    time_unit: str | None,
) -> Any:
    """(T, M) readings beside the fit, and what is left of them, at some of the positions."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.2), dpi=110, layout="constrained")
    left, right = figure.subplots(1, 2)
    for k in spaced(len(points), SENSORS):
        place = "(" + ", ".join(f"{x:.3g}" for x in points[k]) + ")"
        known = ~np.isnan(predicted[:, k])
        (line,) = left.plot(times[known], predicted[known, k], linewidth=1, label=place)
        left.plot(times, measured[:, k], ".", color=line.get_color(), markersize=4)
        right.plot(times, measured[:, k] - predicted[:, k], ".", color=line.get_color(), markersize=4)
    right.axhline(0, color="0.6", linewidth=0.6)
    left.set(xlabel=label("time", time_unit), ylabel=name, title="data (dots) and fit (lines)")
    right.set(xlabel=label("time", time_unit), title="data less fit")
    figure.legend(loc="outside right center", frameon=False, fontsize="small", title="position")
    return figure
