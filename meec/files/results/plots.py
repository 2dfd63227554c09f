"""Pictures of a boundary and of a learned law, and what all pictures of a part share."""

from __future__ import annotations

import contextlib
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.domain.regions import at_points
from meec.files.options.setup import Memory
from meec.files.units import product
from meec.files.writers import replacing
from meec.laws.ranges import GRADIENT, Curve
from meec.models.labels import NOTES_KEY, unit_lines

MAX_MARKERS = 50_000


@contextlib.contextmanager
def drawing(path: Path) -> Iterator[Path]:
    """The draft of a picture, in which a user's names are never taken for formulas."""
    import matplotlib

    with matplotlib.rc_context({"text.parse_math": False}), replacing(path) as draft:
        yield draft


def draw_boundary(path: Path, domain: Domain, boundary: np.ndarray, fixed: np.ndarray | None) -> None:
    with drawing(path) as draft:
        figure, (axes,) = new_figure(1, domain, size=8.0)
        held = np.zeros(len(boundary), bool) if fixed is None else at_points(fixed)
        mark(axes, domain, boundary, held, np.zeros(len(boundary), bool))
        frame_axes(axes, domain)
        figure.savefig(draft)


def draw_law(
    path: Path, curves: Sequence[Curve], history: Sequence[float], field: str, memory: Memory
) -> None:
    with drawing(path) as draft:
        law_figure(curves, history, field, memory).savefig(draft)


def law_figure(curves: Sequence[Curve], history: Sequence[float], field: str, memory: Memory) -> Any:
    """A panel for each cut through the law, over its trained range, and one for the fit's progress."""
    names = {f"parameter {name}": label(name, unit) for name, unit in memory.param_units.items()}
    names["the field"] = label(field, memory.field_unit)
    names[GRADIENT] = label(GRADIENT, None if memory.rank else _per_length(memory.field_unit, memory))
    progress, flux = len(history) > 5 or not curves, "stress" if memory.rank else "flux"
    figure, panels = new_figure(len(curves) + progress, None, size=4.5)
    for axes, curve in zip(panels, curves, strict=False):
        axes.plot(curve.x, curve.y, linewidth=1.2)
        if curve.low is not None and curve.high is not None:
            axes.fill_between(curve.x, curve.low, curve.high, alpha=0.3, linewidth=0, label="95% band")
            axes.legend(frameon=False)
        axes.axhline(0, color="0.6", linewidth=0.6)
        output = label(curve.output.replace("flux", flux), _output_unit(curve, memory))
        axes.set(xlabel=names.get(curve.input, curve.input), ylabel=output)
        axes.locator_params(nbins=5)
    if progress:
        panels[-1].plot(100 * np.asarray(history), color="0.3")
        panels[-1].set(xlabel="step", ylabel="training error [%]")
        if len(history) and 0 < min(history) < max(history) / 20:
            panels[-1].set_yscale("log")
            panels[-1].yaxis.set_major_formatter("{x:g}")
    for caption in unit_lines({NOTES_KEY: memory.model_dump()}):
        figure.supxlabel(textwrap.fill(caption, int(14 * figure.get_figwidth())), fontsize="small")
    return figure


def _output_unit(curve: Curve, memory: Memory) -> str | None:
    """Of a flux, a stress or a modulus. The other factors of a law have each their own, which the caption implies."""
    flux = memory.load_units.get("--flux")
    if curve.output.startswith(
        ("the flux along", "the nominal stress", "the mean stress", "the relaxation modulus")
    ):
        return flux
    slope = _per_length(memory.field_unit, memory)
    if curve.output in ("the modulus k", "the coefficient k") and flux:
        return flux if memory.rank else slope and product((flux, 1), (slope, -1))
    source, time, field = memory.load_units.get("--source"), memory.time_unit, memory.field_unit
    if curve.output == "the capacity c" and source and time and field:
        return product((source, 1), (time, 1), (field, -1))
    return None


def _per_length(unit: str | None, memory: Memory) -> str | None:
    return product((unit, 1), (memory.length_unit, -1)) if unit and memory.length_unit else None


def new_figure(count: int, domain: Domain | None, size: float) -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure

    if domain is not None and domain.dimension == 1:
        raise ValueError(f"{domain.contents.name} is a bar, whose points are not drawn. Leave out --plot.")
    solid = domain is not None and domain.dimension == 3
    width, height = (1.0, 0.8) if domain is None or solid else np.ptp(domain.points, axis=0)
    columns = 1 if height / width < 0.3 else min(count, 2 if count == 4 or domain else 3)
    rows, size = -(-count // columns), size if height / width >= 0.3 else 10.0
    tall = size * np.clip(0.8 * height / width, 0.12, 1.2) + 1.1
    figure = Figure(figsize=(size * columns, tall * rows), dpi=110, layout="constrained")
    return figure, [
        figure.add_subplot(rows, columns, n + 1, projection="3d" if solid else None) for n in range(count)
    ]


def frame_axes(axes: Any, domain: Domain) -> None:
    for axis, letter, along in zip("xyz", domain.letters, domain.points.T, strict=False):
        margin = 0.02 * np.ptp(domain.points, axis=0).max()
        axes.set(**{f"{axis}label": label(letter, domain.contents.length_unit)})
        axes.set(**{f"{axis}lim": (along.min() - margin, along.max() + margin)})
    if domain.dimension == 3:
        axes.set_box_aspect([np.ptp(limits) for limits in np.reshape(axes.get_w_lims(), (3, 2))], zoom=0.85)
    else:
        axes.set_aspect("equal")
    axes.locator_params(nbins=4)


def shade(axes: Any, domain: Domain, values: np.ndarray, colours: str) -> Any:
    if domain.simplices is None or domain.facets is None:
        shown = _thinned(np.ones(len(values), bool))
        return axes.scatter(
            *domain.points[shown].T, c=values[shown], s=_marker(domain), cmap=colours, linewidths=0
        )
    if domain.dimension == 2:
        return axes.tripcolor(
            *domain.points.T, domain.simplices, values, shading="gouraud", cmap=colours, rasterized=True
        )
    surface = axes.plot_trisurf(
        *domain.points.T, triangles=domain.facets, cmap=colours, antialiased=False, linewidth=0
    )
    surface.set_array(values[domain.facets].mean(axis=1))
    surface.set_clim(values.min(), values.max())
    return surface


def mark(axes: Any, domain: Domain, boundary: np.ndarray, held: np.ndarray, outside: np.ndarray) -> None:
    groups = (
        ("inside", ~boundary & ~held, "0.8", "o"),
        ("boundary", boundary & ~held, "#0072b2", "o"),
        ("fixed", held, "#d55e00", "s"),
        ("outside the trained range", outside, "black", "."),
    )
    for title, mask, colour, marker in groups:
        if mask.any():
            text, size = f"{title} ({mask.sum():,})", max(_marker(domain) / 2, 2)
            axes.scatter(
                *domain.points[_thinned(mask)].T,
                s=size,
                color=colour,
                marker=marker,
                linewidths=0,
                label=text,
            )
    legend = axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small"
    )
    for handle in legend.legend_handles:
        handle.set_sizes([25])


def _thinned(mask: np.ndarray) -> np.ndarray:
    return np.flatnonzero(mask)[:: 1 + mask.sum() // MAX_MARKERS]


def _marker(domain: Domain) -> float:
    """The area, in square points, of a dot as wide as the spacing."""
    return float(np.clip((300 * np.median(domain.spacing) / np.ptp(domain.points, axis=0).max()) ** 2, 1, 40))


def label(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name


def spaced(count: int, most: int) -> list[int]:
    """At most so many of `count` places, evenly, with the last among them."""
    return np.unique(np.linspace(count - 1, 0, min(most, count)).round().astype(int)).tolist()
