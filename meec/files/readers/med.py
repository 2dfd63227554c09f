"""What meshio leaves open in MED: groups, steps, the names of components, and values within a cell."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from meec.files.formats.steps import absent, choose_steps
from meec.files.readers.faults import hdf5
from meec.files.readers.pieces import Piece, add_set

_STEP = r"(.*)\[\d+\] - (\S+)"  # meshio names each step of a field like `u[2] - 0.5`
_LAYOUTS = (  # the endings of components' names, in the order in which they are kept
    ("XX", "XY", "XZ", "YX", "YY", "YZ", "ZX", "ZY", "ZZ"),
    ("XX", "YY", "ZZ", "XY", "YZ", "XZ"),
    ("XX", "YY", "ZZ", "XY", "", ""),
    ("XX", "XY", "YX", "YY"),
    ("XX", "XY", "XY", "YY"),
    ("X", "Y", "Z"),
    ("X", "Y"),
)


def cell_means(mesh: Any) -> list[str]:
    """Give each cell the mean of its Gauss points or nodes, and NaN if a field omits its kind. Gives notes."""
    notes = []
    for title, arrays in mesh.cell_data.items():
        if any(np.ndim(own) == 3 for own in arrays):
            notes.append(f"'{title.partition('[')[0]}' is given within each cell, and was averaged there.")
        means = [own if np.ndim(own) < 3 else _mean(own) for own in arrays]
        shape = next(own.shape[1:] for own in means if own is not None)
        mesh.cell_data[title] = [
            np.full((len(cells), *shape), np.nan) if own is None else own
            for cells, own in zip(mesh.cells, means, strict=False)
        ]
    return notes


def _mean(values: np.ndarray) -> np.ndarray:
    """In the file a cell's points follow each other. meshio takes the cells to run fastest."""
    _, points, width = values.shape
    known = ~np.isnan(values).all(axis=(1, 2))
    means = np.full((len(values), width), np.nan)
    means[known] = values[known].reshape(-1, width, order="F").reshape(-1, points, width).mean(axis=1)
    return means[:, 0] if width == 1 else means


def complete(piece: Piece, mesh: Any, path: Path, wanted: float | None) -> tuple[float, ...]:
    """Gives the times."""
    _add_families(piece, mesh)
    times = _pick_step(piece, wanted)
    with hdf5(path) as file:
        names = {name: bytes(field.attrs.get("NOM", b"")) for name, field in file.get("CHA", {}).items()}
    for data in (piece.point_data, piece.cell_data):
        for title, values in list(data.items()):
            step = re.fullmatch(_STEP, title)
            text = names.get(step[1] if step else title, b"").decode("ascii", "replace").upper()
            labels = [text[at : at + 16].strip() for at in range(0, len(text), 16)]
            if values.shape[1:] == (len(labels),):
                data[title], further = _by_names(values, labels)
                data |= {} if step else {f"{title}.{label}": own for label, own in further.items()}
    return times


def _by_names(values: np.ndarray, labels: list[str]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The tensor or vector among the components, and those beside it, such as a shell's rotations."""
    columns = dict(zip(labels, values.T, strict=True))
    for layout in _LAYOUTS:
        for stem in sorted(
            (own.removesuffix(layout[0]) for own in labels if own.endswith(layout[0])), key=len
        ):
            chosen = [
                next((stem + own for own in (ending, ending[::-1]) if stem + own in columns), None)
                if ending
                else ""
                for ending in layout
            ]
            if None not in chosen and len(set(chosen)) == len(set(layout)):
                ordered = np.column_stack([columns[own] if own else np.zeros(len(values)) for own in chosen])
                shaped = ordered.reshape(-1, 2, 2) if len(layout) == 4 else ordered
                return shaped, {label: own for label, own in columns.items() if label not in chosen}
    return values, {}


def _add_families(piece: Piece, mesh: Any) -> None:
    """MED gives each cell and node a family, and each family the names of its groups."""
    for data, families in ((piece.point_data, mesh.point_tags), (piece.cell_data, mesh.cell_tags)):
        tags = data.get("point_tags" if data is piece.point_data else "cell_tags")
        for name in dict.fromkeys(name for names in families.values() for name in names if tags is not None):
            chosen = np.isin(np.asarray(tags), [tag for tag, names in families.items() if name in names])
            own = np.flatnonzero(chosen) if data is piece.point_data else piece.members(chosen)
            add_set(piece.sets, name, own, "cells")


def _pick_step(piece: Piece, wanted: float | None) -> tuple[float, ...]:
    steps: dict[str, list[re.Match[str]]] = {}
    for title in (*piece.point_data, *piece.cell_data):
        if match := re.fullmatch(_STEP, title):
            steps.setdefault(match[1], []).append(match)
    series = {name: [float(match[2]) for match in own] for name, own in steps.items()}
    times, places = choose_steps(series, wanted)
    for name, place in places.items():
        if place is None:
            piece.unreadable[name] = absent(series[name])
        else:
            data = piece.point_data if steps[name][place][0] in piece.point_data else piece.cell_data
            data[name] = data[steps[name][place][0]]
    return times
