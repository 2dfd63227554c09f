"""A picture of a result: maps of a steady one, and in time a strip of frames or an animation."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.domain.regions import at_points
from meec.files.results.plots import drawing, frame_axes, label, mark, new_figure, shade, spaced
from meec.files.results.result import Result

STRIP, FILM = 5, 60  # the most frames


def draw_result(path: Path, result: Result) -> None:
    """A .gif is an animation."""
    times = result.case.times
    with drawing(path) as draft:
        if times is None:
            (_strip(result, [0]) if result.case.problem.dimension == 1 else _maps(result)).savefig(draft)
        elif path.suffix.lower() == ".gif":
            first, *others = (_image(_strip(result, [row])) for row in spaced(len(times), FILM))
            first.save(draft, save_all=True, append_images=others, duration=150, loop=0)
        else:
            _strip(result, spaced(len(times), STRIP)).savefig(draft)


def _maps(result: Result) -> Any:
    """Four panels for each field: itself, its flux, its error and its supports."""
    domain = result.case.first.domain
    figure, panels = new_figure(4 * len(result.snapshots), domain, size=5.5)
    for number, (own,) in enumerate(result.snapshots.values()):
        maps = [
            (label(own.name, own.unit), own.values, "viridis"),
            (label(own.flux_name, own.flux_unit), own.flux, "magma")
            if own.von_mises is None
            else (label("von Mises stress", own.flux_unit), own.von_mises, "magma"),
            (label("estimated error", own.unit), own.estimate, "cividis")
            if own.error is None
            else (label("error", own.unit), own.error, "cividis"),
        ]
        for axes, (title, values, colours) in zip(panels[4 * number :], maps, strict=False):
            sizes = values if values.ndim == 1 else np.linalg.norm(values.reshape(len(values), -1), axis=1)
            figure.colorbar(
                shade(axes, domain, sizes, colours), ax=axes, shrink=0.75, pad=0.04 * domain.dimension
            )
            axes.set_title(title if values.ndim == 1 else f"{title}, magnitude")
        problem = own.field.problem
        mark(panels[4 * number + 3], domain, problem.boundary, at_points(problem.fixed), own.outside)
    for axes in panels:
        frame_axes(axes, domain)
    return figure


def _image(figure: Any) -> Any:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _strip(result: Result, rows: list[int]) -> Any:
    """A row for each field, on one scale of colours."""
    from matplotlib.figure import Figure

    domain, times = result.case.first.domain, result.case.times
    extent = np.ptp(domain.points, axis=0)
    shape = float(np.clip(extent[1] / extent[0], 0.15, 1.6)) if domain.dimension == 2 else 0.8
    columns, width = (1, 7.0) if domain.dimension == 1 else (len(rows), 3.0 if len(rows) > 1 else 6.0)
    size = columns * width + 1.2, len(result.snapshots) * (0.85 * width * shape + 1.0)
    figure = Figure(figsize=size, dpi=100, layout="constrained")
    solid = {"projection": "3d"} if domain.dimension == 3 else {}
    grid = figure.subplots(len(result.snapshots), columns, squeeze=False, subplot_kw=solid)
    titles = [
        "" if times is None else f"t = {times[row]:.4g} {result.case.time_unit or ''}".strip() for row in rows
    ]
    for panels, (name, own) in zip(grid, result.snapshots.items(), strict=True):
        values, title = result.values(name), label(own[0].name, own[0].unit)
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
