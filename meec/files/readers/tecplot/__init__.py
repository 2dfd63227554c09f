"""Tecplot's text files: ordered and finite-element zones, packed by point or by block."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.formats.steps import choose_step
from meec.files.limits import check_points, chunks
from meec.files.readers.assemble import Cells
from meec.files.readers.cuts import OPEN_LINE, ends_in_a_number
from meec.files.readers.pieces import Piece, join
from meec.files.readers.rows import real
from meec.files.readers.tecplot.zones import ZONE, Zone, header_keys, zone_arrays
from meec.files.tables.axes import find_axes, is_radius
from meec.files.tables.correlation import read_as_correlation
from meec.files.tables.decode import plain_bytes
from meec.files.units import symbol

_OTHER = re.compile(
    rb"(?i)\n[ \t]*(?:text|geometry|customlabels|datasetauxdata|varauxdata|title|variables)\b"
)
_COLLAPSED = {  # Tecplot stores the smaller shapes with nodes repeated: which equal which, and which remain
    "quad": [("triangle", "23", "012")],
    "hexahedron": [
        ("tetra", "23 45 56 67", "0124"),
        ("pyramid", "45 56 67", "01234"),
        ("wedge", "23 67", "012456"),
        ("wedge", "45 67", "014326"),
    ],
}


def read(path: Path, options: ReadOptions) -> Contents:
    _check_size(path)
    text = b"\n" + re.sub(rb"(?m)^[ \t]*#.*", b"", plain_bytes(path.read_bytes(), options.encoding))
    starts = list(ZONE.finditer(text))
    listed = re.search(
        rb'(?is)\bvariables\s*=((?:"[^"]*"|.)*?)\n\s*(?:zone|\w*auxdata|title|filetype|text)\b', text[: 2**16]
    )
    if not starts or listed is None:
        raise ValueError(
            "it has no VARIABLES and ZONE, as Tecplot's files do. Check that its extension is right."
        )
    words = re.findall(r""""([^"]*)"|'([^']*)'|([^\s,]+)""", listed[1].decode(errors="replace"))
    names = ["".join(word).strip() for word in words]
    ends = [start.start() for start in starts[1:]] + [len(text)]
    zones = [
        Zone(header_keys(s[1]), _OTHER.split(text[s.end() : end], 1)[0])
        for s, end in zip(starts, ends, strict=True)
    ]
    for zone in zones:
        if not zone.finite and "I" not in zone.keys:  # a list of points need not count them
            zone.keys["I"] = str(len(zone.body.replace(b",", b" ").split()) // len(names))
    stated = [real(zone.keys.get("SOLUTIONTIME", "nan"), "SOLUTIONTIME") for zone in zones]
    times, step = choose_step(sorted({time for time in stated if np.isfinite(time)}), options.time)
    chosen = [index for index, time in enumerate(stated) if np.isnan(time) or time == times[step]]
    check_points(sum(zones[index].points for index in chosen))
    axes = find_axes(names)
    if len(axes) < 2:
        raise ValueError(f"it needs variables X, Y and, in 3D, Z. Its variables: {', '.join(names)}.")
    if len(units := sorted({symbol(unit) for _, _, unit in axes if unit})) > 1:
        raise ValueError(f"its coordinates are in {' and '.join(units)}. Use one unit.")
    pieces = [_piece(zones, index, names, [column for _, column, _ in axes]) for index in chosen]
    boxes = [np.r_[own.points.min(0), own.points.max(0), len(own.points)].tobytes() for own in pieces]
    if len(pieces) > 1 and len(set(boxes)) == 1:  # steps that state no time
        times, step = choose_step(np.zeros(len(pieces)), options.time)
        pieces = [pieces[step]]
    whole = join(pieces)
    whole.doubts += [OPEN_LINE] * ends_in_a_number(text)
    if options.positions == "deformed":
        whole.doubts.append("--positions deformed is not applied to Tecplot's files. Export it as CSV.")
    geometry = "axisymmetric" if is_radius(names[axes[0][1]]) else None
    contents = replace(whole.contents(path.name), times=times, length_unit=axes[0][2], geometry=geometry)
    return read_as_correlation(contents)


def _check_size(path: Path) -> None:
    """The first zone is checked here, and the sum of a step's zones before their numbers are read."""
    with path.open("rb") as file:
        if file.read(5) in (b"#!TDV", b"#!SZP"):
            raise ValueError("it is one of Tecplot's binary files. Write it as text (ASCII).")
        file.seek(0)
        totals: dict[str, int] = {}
        for chunk in chunks(file):
            for start in ZONE.finditer(chunk) if b"=" in chunk else ():
                zone = Zone(header_keys(start[1]), b"")
                step = zone.keys.get("SOLUTIONTIME", "")
                totals[step] = totals.get(step, 0) + zone.points
                check_points(totals[step])


def _piece(zones: list[Zone], index: int, names: list[str], axes: list[int]) -> Piece:
    arrays, in_cells, cells = zone_arrays(zones, index, len(names))
    piece = Piece(np.column_stack([arrays[axis] for axis in axes]), cells)
    piece.name = zones[index].keys.get("T", "").strip() * (len(zones) > 1)
    for place in (place for place in range(len(names)) if place not in axes):
        (piece.cell_data if place in in_cells else piece.point_data)[names[place]] = arrays[place]
    if zones[index].finite:
        _uncollapse(piece)
    elif piece.dimension < 2:  # a plain list of points
        piece.cells = []
    return piece


def _uncollapse(piece: Piece) -> None:
    (cells,) = piece.cells
    left, found, source = np.ones(piece.count, bool), [], []
    for shape, pairs, kept in _COLLAPSED.get(cells.kind, []):
        own = left & np.all(
            [cells.nodes[:, int(a)] == cells.nodes[:, int(b)] for a, b in map(tuple, pairs.split())], axis=0
        )
        found.append(Cells(shape, cells.nodes[own][:, list(map(int, kept))]))
        source.append(np.flatnonzero(own))
        left &= ~own
    piece.cells = [Cells(cells.kind, cells.nodes[left]), *found]
    order = np.concatenate([np.flatnonzero(left), *source])
    piece.cell_data = {name: values[order] for name, values in piece.cell_data.items()}
