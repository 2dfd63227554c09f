"""The data, the fit and the residual, drawn on the specimen."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from meec.files.measured.outline import pitch
from meec.files.posing.field import PosedField
from meec.files.results.plots import MAX_MARKERS, label, spaced

WIDTH = 12.0  # inches
SENSORS = 150  # fewer points are drawn as dots of one size, and more as a field
CURVES = 12  # the most sensors whose readings are drawn


@dataclass(frozen=True, eq=False)
class Comparison:
    """One example, at the points that have a value."""

    name: str
    field: PosedField
    points: np.ndarray  # (M, d)
    measured: np.ndarray  # (M, F)
    predicted: np.ndarray  # (M, F)
    outliers: np.ndarray  # (M,) bool

    @property
    def residual(self) -> np.ndarray:
        return np.asarray(self.measured - self.predicted)

    @property
    def typical(self) -> float:
        """The root mean square of the residual, without the outliers."""
        return float(np.sqrt(np.nanmean(self.residual[~self.outliers] ** 2)))


def fit_figure(seen: Comparison) -> Any:
    """The three panels of a component lie side by side, or under each other if the specimen is long."""
    from matplotlib.figure import Figure

    domain, view = seen.field.domain, _view(seen)
    if domain.dimension == 1:
        order, across = np.argsort(seen.points[:, 0]), label(domain.letters, domain.contents.length_unit)
        return _curves(
            seen.field, across, seen.points[order, 0], seen.measured[order], seen.predicted[order], [""]
        )
    components = np.flatnonzero(np.isfinite(seen.measured).any(axis=0))
    extent = np.ptp(domain.points[:, view], axis=0)
    shape = 0.9 if len(view) == 3 else float(np.clip(extent[1] / extent[0], 0.08, 2.0))
    stacked = shape < 0.6 and len(components) < 3
    rows, columns = (3, len(components)) if stacked else (len(components), 3)
    width = WIDTH if columns > 1 else 0.65 * WIDTH
    panel = width / columns - 1.5
    figure = Figure(figsize=(width, rows * (panel * shape + 0.95) + 0.4), dpi=110, layout="constrained")
    grid = figure.subplots(
        rows, columns, squeeze=False, subplot_kw={"projection": "3d"} if len(view) == 3 else {}
    )
    for panels, k in zip(grid.T if stacked else grid, components, strict=True):
        _component(panels, seen, int(k), view, panel)
    if seen.outliers.any():
        figure.legend(*grid[-1, -1].get_legend_handles_labels(), loc="outside lower center", frameon=False)
    return figure


def readings_figure(
    field: PosedField,
    times: np.ndarray,
    unit: str | None,
    points: np.ndarray,
    measured: np.ndarray,
    predicted: np.ndarray,
) -> Any:
    """(T, M, F) readings over time, at some of the positions."""
    shown = spaced(len(points), CURVES)
    measured, predicted = (
        x[:, shown, 0] if x.shape[2] == 1 else np.linalg.norm(x[:, shown], axis=2)
        for x in (measured, predicted)
    )
    places = ["(" + ", ".join(f"{x:.3g}" for x in point) + ")" for point in points[shown]]
    figure = _curves(field, label("time", unit), times, measured, predicted, places)
    figure.legend(loc="outside right center", frameon=False, fontsize="small", title="position")
    return figure


def _curves(
    field: PosedField,
    along: str,
    x: np.ndarray,
    measured: np.ndarray,
    predicted: np.ndarray,
    names: list[str],
) -> Any:
    """Each column of the data beside the fit, and what is left of it."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.2), dpi=110, layout="constrained")
    left, right = figure.subplots(1, 2)
    for name, data, fit in zip(names, measured.T, predicted.T, strict=True):
        (line,) = left.plot(x[~np.isnan(fit)], fit[~np.isnan(fit)], linewidth=1, label=name)
        left.plot(x, data, ".", color=line.get_color(), markersize=4)
        right.plot(x, data - fit, ".", color=line.get_color(), markersize=4)
    right.axhline(0, color="0.6", linewidth=0.6)
    left.set(xlabel=along, ylabel=label(field.name, field.scales.unit), title="data (dots) and fit (lines)")
    right.set(xlabel=along, title="data less fit")
    return figure


def _component(panels: Any, seen: Comparison, k: int, view: list[int], inches: float) -> None:
    field, domain = seen.field, seen.field.domain
    name = field.name + f", {domain.letters[k]}" * field.problem.rank
    known = np.isfinite(seen.residual[:, k])
    sound = known & ~seen.outliers if (known & ~seen.outliers).any() else known
    shown = np.random.default_rng(0).permutation(np.flatnonzero(known))[:MAX_MARKERS]
    low, high = np.quantile(np.r_[seen.predicted[sound, k], seen.measured[sound, k]], [0.001, 0.999])
    limit = np.quantile(np.abs(seen.residual[sound, k]), 0.995) or 1.0
    maps = (
        ("data", seen.measured, "viridis", low, high),
        ("fit", seen.predicted, "viridis", low, high),
        ("data less fit", seen.residual, "RdBu_r", -limit, limit),
    )
    points, size = seen.points[:, view], 45.0
    if len(shown) > SENSORS:
        wide = 1.45 * pitch(points[shown]) / np.ptp(domain.points[:, view[0]])
        size = float(np.clip((72 * inches * wide) ** 2, 2, 200 if len(view) == 2 else 30))
    for axes, (title, values, colours, least, most) in zip(panels, maps, strict=True):
        _specimen(axes, seen, view)
        dots = axes.scatter(
            *points[shown].T,
            c=values[shown, k],
            s=size,
            cmap=colours,
            vmin=least,
            vmax=most,
            linewidths=0.4 * (len(shown) <= SENSORS),
            edgecolors="0.3",
            clip_on=False,
        )
        bar = axes.figure.colorbar(
            dots, cax=axes.inset_axes([1.03 + 0.2 * (len(view) == 3), 0.05, 0.12 / inches, 0.9])
        )
        bar.ax.locator_params(nbins=4)
        axes.set_title(label(f"{title}: {name}", field.scales.unit), fontsize="medium")
    if seen.outliers.any():
        count = int(seen.outliers.sum())
        marked = points[seen.outliers][:: 1 + count // 3000]
        area = 160 if len(shown) <= SENSORS else 14 if count < 500 else 3
        style = {"marker": "x", "color": "black", "linewidths": 0.8, "s": area}
        panels[-1].scatter(*marked.T, label=f"outliers ({count:,})", zorder=4, **style)


def _specimen(axes: Any, seen: Comparison, view: list[int]) -> None:
    domain, problem = seen.field.domain, seen.field.problem
    points = domain.points[:, view]
    if domain.dimension == 2 and domain.facets is not None:
        ends = np.pad(points[domain.facets], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        axes.plot(*ends.reshape(-1, 2).T, color="0.25", linewidth=0.7, zorder=3)
    else:
        rim = points[problem.boundary]
        axes.scatter(*rim[:: 1 + len(rim) // 4000].T, s=1, color="0.7", linewidths=0, zorder=0)
    for letter, axis in zip("xyz", view, strict=False):
        axes.set(**{f"{letter}label": label(domain.letters[axis], domain.contents.length_unit)})
    if len(view) == 3:
        axes.set_box_aspect(np.ptp(points, axis=0), zoom=0.9)
    else:
        axes.margins(0.03)
        axes.set_aspect("equal")
    axes.locator_params(nbins=4)


def _view(seen: Comparison) -> list[int]:
    """The axes that are drawn. Points on one face of a solid are seen from straight ahead."""
    extent, whole = np.ptp(seen.points, axis=0), np.ptp(seen.field.domain.points, axis=0)
    axes = list(range(len(extent)))
    if len(axes) == 3 and (extent / whole).min() < 0.02:
        axes.remove(int((extent / whole).argmin()))
    return axes
