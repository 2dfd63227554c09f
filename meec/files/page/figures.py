"""The data, the fit and the residual, drawn on the specimen."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from meec.files.measured.outline import pitch
from meec.files.posing.field import Case
from meec.files.results.plots import MAX_MARKERS, label

WIDTH = 12.0  # inches
SENSORS = 150  # fewer points are drawn as dots of one size, and more as a field


@dataclass(frozen=True, eq=False)
class Comparison:
    """One example, at the points that have a value."""

    name: str
    case: Case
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

    domain, view = seen.case.domain, _view(seen)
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


def _component(panels: Any, seen: Comparison, k: int, view: list[int], inches: float) -> None:
    case, domain = seen.case, seen.case.domain
    name = case.field + f", {domain.letters[k]}" * case.problem.rank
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
        axes.set_title(label(f"{title}: {name}", case.scales.unit), fontsize="medium")
    if seen.outliers.any():
        count = int(seen.outliers.sum())
        marked = points[seen.outliers][:: 1 + count // 3000]
        area = 160 if len(shown) <= SENSORS else 14 if count < 500 else 3
        style = {"marker": "x", "color": "black", "linewidths": 0.8, "s": area}
        panels[-1].scatter(*marked.T, label=f"outliers ({count:,})", zorder=4, **style)


def _specimen(axes: Any, seen: Comparison, view: list[int]) -> None:
    domain, problem = seen.case.domain, seen.case.problem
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
    extent, whole = np.ptp(seen.points, axis=0), np.ptp(seen.case.domain.points, axis=0)
    axes = list(range(len(extent)))
    if len(axes) == 3 and (extent / whole).min() < 0.02:
        axes.remove(int((extent / whole).argmin()))
    return axes
