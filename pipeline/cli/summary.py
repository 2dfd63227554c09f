"""`meec inspect`, and the line that says how a file was understood."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.domain.loading import load_boundary
from meec.files.domain.regions import at_points, named_places, sides
from meec.files.names import as_typed
from meec.files.notes import note
from meec.files.part import Part
from meec.files.posing.case import Case
from meec.files.posing.field import PosedField
from meec.files.results.guards import PICTURES, check_output
from meec.files.results.plots import draw_boundary
from meec.problem.joins import Join
from meec.problem.loads import Source
from pipeline.cli.console import with_unit

_ORIGINS = {"cells": "from the cells", "column": "from the column", "detected": "detected from the points"}


def inspect_part(part: Part, boundary_name: str | None, plot: Path | None) -> None:
    if plot is not None:
        check_output("--plot", plot, [part.path], PICTURES)
    domain = part.domain
    boundary, origin = load_boundary(domain, boundary_name and as_typed(boundary_name))
    contents, unit = domain.contents, domain.contents.length_unit
    cells = ", ".join(f"{len(b.nodes):,} {b.shape} ({b.nodes.shape[1]} nodes)" for b in contents.blocks)
    low, middle, high = np.percentile(domain.spacing, [0, 50, 100])
    print(f"{contents.name}: {len(domain.points):,} points in {domain.dimension}D")
    print(f"cells: {cells or 'none'}")
    print(f"extent: {with_unit(_box(domain, domain.points), unit)}")
    print(f"spacing: {with_unit(f'{low:.4g} to {high:.4g}, median {middle:.4g}', unit)}")
    print(f"boundary: {boundary.sum():,} points, {_ORIGINS[origin]}")
    if len(times := part.times):
        print(f"times: {len(times):,}, from {times[0]:.6g} to {times[-1]:.6g}")
    if contents.geometry:
        print(f"geometry: {contents.geometry}")
    if contents.thickness:
        print(f"thickness: {with_unit(f'{contents.thickness:.6g}', unit)}")
    _table("fields", _fields(domain))
    places = named_places(domain, boundary, sides(domain))
    rows = [(name, f"{mask.sum():,} points", _box(domain, domain.points[mask])) for name, mask in places]
    _table("sets", rows)
    if plot is not None:
        draw_boundary(plot, domain, boundary, None)
        print(f"wrote {plot}")


def describe_cases(
    cases: Sequence[Case], out: Path, inputs: Sequence[Path], known: Mapping[str, int] | None = None
) -> None:
    """A boundary that was detected is drawn beside `out`."""
    for number, case in enumerate(cases, 1):
        for field in case.fields.values():
            note(_described(field))
        if (first := case.first).origin == "detected":
            picture = out.with_name(f"{out.stem}.boundary{number if len(cases) > 1 else ''}.png")
            check_output("The picture of the boundary", picture, inputs, known=known)
            draw_boundary(picture, first.domain, first.problem.boundary, first.problem.fixed)
            note(f"the detected boundary is drawn in {picture}.")


def _described(field: PosedField) -> str:
    problem = field.problem
    held = at_points(problem.fixed)
    flux = np.zeros(problem.held.shape) if problem.flux is None else problem.flux.reshape(len(held), -1)
    loaded = at_points(problem.open & (flux != 0))
    joined = np.zeros(len(held), bool)
    for load in problem.loads:
        if isinstance(load, Join):
            joined |= load.where.mask | load.other.mask
        elif not isinstance(load, Source):
            loaded |= load.where.mask & at_points(~problem.held)
    free = problem.boundary & ~held & ~loaded
    return (
        f"{field.domain.contents.name}: {len(held):,} points in {problem.dimension}D; {held.sum():,} fixed, "
        + (f"{loaded.sum():,} loaded, " if loaded.any() else "")
        + f"{free.sum():,} {'free of traction' if problem.rank else 'insulated'}{' or joined' * bool(joined.any())}."
    )


def span(values: np.ndarray) -> str:
    """The range of a scalar, or of the magnitude of anything else."""
    sizes = values if values.ndim == 1 else np.linalg.norm(values.reshape(len(values), -1), axis=1)
    sizes = sizes[np.isfinite(sizes)]
    return (
        f"{'magnitude ' * (values.ndim > 1)}{sizes.min():.6g} to {sizes.max():.6g}" if len(sizes) else "empty"
    )


def _fields(domain: Domain) -> list[tuple[str, str, str]]:
    contents, rows = domain.contents, []
    joined = {name for names in contents.components.values() for name in names}
    for name, values in contents.fields.items():
        if name not in joined:
            gaps = int(np.isnan(values[domain.index >= 0]).reshape(-1, values[0].size).any(axis=1).sum())
            details = [
                "scalar" if values.ndim == 1 else f"{values[0].size} components",
                f"({', '.join(dict.fromkeys(contents.components[name]))})"
                if name in contents.components
                else "",
                "per cell" if name in contents.per_cell else "",
            ]
            extent = with_unit(span(values), contents.units.get(name)) + (
                f", {gaps:,} missing" if gaps else ""
            )
            rows.append((name, " ".join(filter(None, details)), extent))
    return rows + [(name, "unusable", why) for name, why in contents.unreadable.items()]


def _box(domain: Domain, points: np.ndarray) -> str:
    return ", ".join(
        f"{axis} {x.min():.6g} to {x.max():.6g}" for axis, x in zip(domain.letters, points.T, strict=True)
    )


def _table(title: str, rows: list[tuple[str, str, str]]) -> None:
    print(f"{title}:" if rows else f"{title}: none")
    widths = [max((len(row[column]) for row in rows), default=0) for column in (0, 1)]
    for name, detail, extent in rows:
        print(f"  {name:{widths[0]}}  {detail:{widths[1]}}  {extent}")
