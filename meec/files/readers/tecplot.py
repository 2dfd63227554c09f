"""Tecplot's text files: ordered and finite-element zones, packed by point or by block."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_bytes, check_points, chunks
from meec.files.readers.assemble import Cells
from meec.files.readers.endings import OPEN_LINE, cut_short, ends_in_a_number
from meec.files.readers.pieces import Piece, join, lattice_cells
from meec.files.readers.rows import numbers, real
from meec.files.steps import choose_step
from meec.files.tables.axes import find_axes, is_radius
from meec.files.tables.correlation import read_as_correlation
from meec.files.tables.decode import plain_bytes

_KINDS = {"LINESEG": ("line", 2), "TRIANGLE": ("triangle", 3), "QUADRILATERAL": ("quad", 4)}
_KINDS |= {"TETRAHEDRON": ("tetra", 4), "BRICK": ("hexahedron", 8)}
_PAIR = rb'(\w+)\s*=\s*("(?:[^"\\]|\\.)*"|\([^)]*\)|[^\s,]+)'
_ZONE = re.compile(rb"(?i)\n[ \t]*zone\b((?:[\s,]*(?:AUXDATA\s+[\w.]*?)?" + _PAIR + rb")*)")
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


@dataclass(eq=False)
class _Zone:
    keys: dict[str, str]
    body: bytes

    def number(self, *names: str) -> int:
        return next((int(real(self.keys[name], name)) for name in names if name in self.keys), 0)

    @property
    def lattice(self) -> list[int]:
        return [self.number(axis) or 1 for axis in "IJK"]

    @property
    def finite(self) -> bool:
        return "ET" in self.keys or "FE" in (self.keys.get("ZONETYPE", "") + self.keys.get("F", "")).upper()

    @property
    def points(self) -> int:
        return self.number("N", "NODES", "I") if self.finite else math.prod(self.lattice)


def read(path: Path, options: ReadOptions) -> Contents:
    _check_size(path)
    text = b"\n" + re.sub(rb"(?m)^[ \t]*#.*", b"", plain_bytes(path.read_bytes(), options.encoding))
    starts = list(_ZONE.finditer(text))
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
        _Zone(_keys(s[1]), _OTHER.split(text[s.end() : end], 1)[0])
        for s, end in zip(starts, ends, strict=True)
    ]
    stated = [real(zone.keys.get("SOLUTIONTIME", "nan"), "SOLUTIONTIME") for zone in zones]
    times, step = choose_step(sorted({time for time in stated if np.isfinite(time)}), options.time)
    chosen = [index for index, time in enumerate(stated) if np.isnan(time) or time == times[step]]
    check_points(sum(zones[index].points for index in chosen))
    axes = find_axes(names)
    if len(axes) < 2:
        raise ValueError(f"it needs variables X, Y and, in 3D, Z. Its variables: {', '.join(names)}.")
    pieces = [_piece(zones, index, names, [column for _, column, _ in axes]) for index in chosen]
    boxes = [np.r_[own.points.min(0), own.points.max(0), len(own.points)].tobytes() for own in pieces]
    if len(pieces) > 1 and len(set(boxes)) == 1:  # steps that state no time
        times, step = choose_step(np.zeros(len(pieces)), options.time)
        pieces = [pieces[step]]
    whole = join(pieces)
    whole.doubts += [OPEN_LINE] * ends_in_a_number(text)
    geometry = "axisymmetric" if is_radius(names[axes[0][1]]) else None
    contents = replace(whole.contents(path.name), times=times, length_unit=axes[0][2], geometry=geometry)
    return read_as_correlation(contents)


def _keys(header: bytes) -> dict[str, str]:
    pairs = re.findall(_PAIR, re.sub(rb'(?i)AUXDATA\s+[\w.]+\s*=\s*"[^"]*"', b"", header))
    return {name.decode().upper(): value.decode(errors="replace").strip('"') for name, value in pairs}


def _check_size(path: Path) -> None:
    """The first zone is checked here, and the sum of a step's zones before their numbers are read."""
    with path.open("rb") as file:
        if file.read(5) in (b"#!TDV", b"#!SZP"):
            raise ValueError("it is one of Tecplot's binary files. Write it as text (ASCII).")
        file.seek(0)
        totals: dict[str, int] = {}
        for chunk in chunks(file):
            for start in _ZONE.finditer(chunk) if b"=" in chunk else ():
                zone = _Zone(_keys(start[1]), b"")
                step = zone.keys.get("SOLUTIONTIME", "")
                totals[step] = totals.get(step, 0) + zone.points
                check_points(totals[step])


def _variables(text: str) -> list[int]:
    """`1-3,5` as the places 0, 1, 2 and 4."""
    spans = re.findall(r"(\d+)(?:\s*-\s*(\d+))?", text)
    return [place for low, high in spans for place in range(int(low) - 1, min(int(high or low), 10**4))]


def _arrays(zones: list[_Zone], index: int, count: int) -> tuple[list[np.ndarray], list[int], list[Cells]]:
    """Each variable's values, which of them lie in cells, and the cells."""
    zone, keys = zones[index], zones[index].keys
    located = re.findall(r"(?i)\[([^\]]*)\]\s*=\s*CELLCENTERED", keys.get("VARLOCATION", ""))
    in_cells = _variables(",".join(located))
    if "[" not in keys.get("VARLOCATION", "["):
        in_cells = [
            k for k, word in enumerate(re.findall(r"\w+", keys["VARLOCATION"].upper())) if word != "NODAL"
        ]
    shares = [
        *re.findall(r"\[([^\]]*)\](?:\s*=\s*(\d+))?", keys.get("VARSHARELIST", "")),
        (keys.get("D", ""), ""),
    ]
    sources = {place: int(other or index) - 1 for own, other in shares for place in _variables(own)}
    linked = zone.number("CONNECTIVITYSHAREZONE") or index * ("FECONNECT" in keys.get("D", "").upper())
    others = set(sources.values()) | ({linked - 1} if linked else set())
    if any(not 0 <= other < index for other in others):
        raise ValueError(f"zone {index + 1} shares with a zone that does not come before it.")
    earlier = {other: _arrays(zones, other, count) for other in others}
    shape = keys.get("ET", keys.get("ZONETYPE", "")).upper().removeprefix("FE")
    if zone.finite and shape not in _KINDS:
        raise ValueError(f"it has a zone of type FE{shape}, which cannot be read. Tetrahedralize it.")
    cells = [] if zone.finite else lattice_cells(zone.lattice)
    total = zone.number("E", "ELEMENTS", "J") if zone.finite else sum(len(own.nodes) for own in cells)
    given = [
        k for k in range(count) if k not in sources and k not in _variables(keys.get("PASSIVEVARLIST", ""))
    ]
    sizes = [total if place in in_cells else zone.points for place in given]
    values = _numbers(zone.body, f"zone {index + 1}")
    needed = sum(sizes) + (total * _KINDS[shape][1] if zone.finite and not linked else 0)
    if len(values) < needed and zone is zones[-1]:
        raise cut_short(f"its last zone holds {len(values):,} of {needed:,} numbers")
    if len(values) != needed:
        extra = " Face neighbours cannot be read." * ("FACENEIGHBORCONNECTIONS" in keys)
        raise ValueError(
            f"zone {index + 1} holds {len(values):,} numbers, and its header asks for {needed:,}.{extra}"
        )
    packing = keys.get(
        "DATAPACKING", keys.get("F", "BLOCK" if "ZONETYPE" in keys or in_cells else "")
    ).upper()
    if not packing:  # the default was POINT and is now BLOCK, so the first line must show it
        first = zone.body.strip(b", \t\r\n").partition(b"\n")[0]
        packing = "POINT" if len(_numbers(first, "a zone")) == len(given) else "BLOCK"
    own = (
        np.split(values, np.cumsum(sizes))
        if "BLOCK" in packing
        else values[: sum(sizes)].reshape(zone.points, -1).T
    )
    arrays = dict(zip(given, own, strict=False)) | {k: earlier[other][0][k] for k, other in sources.items()}
    in_cells += [place for place, other in sources.items() if place in earlier[other][1]]
    if linked:
        cells = earlier[linked - 1][2]
    elif zone.finite:
        cells = [Cells(_KINDS[shape][0], values[sum(sizes) :].astype(np.int64).reshape(total, -1) - 1)]
    return (
        [arrays.get(k, np.full(total if k in in_cells else zone.points, np.nan)) for k in range(count)],
        in_cells,
        cells,
    )


def _numbers(body: bytes, what: str) -> np.ndarray:
    def repeated(match: re.Match[bytes]) -> bytes:
        check_bytes(int(match[1]) * 100)
        return (match[2] + b" ") * int(match[1])

    body = body.replace(b",", b" ")
    return numbers(re.sub(rb"(\d+)\*(\S+)", repeated, body) if b"*" in body else body, what)


def _piece(zones: list[_Zone], index: int, names: list[str], axes: list[int]) -> Piece:
    arrays, in_cells, cells = _arrays(zones, index, len(names))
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
            [cells.nodes[:, int(a)] == cells.nodes[:, int(b)] for a, b in pairs.split()], axis=0
        )
        found.append(Cells(shape, cells.nodes[own][:, list(map(int, kept))]))
        source.append(np.flatnonzero(own))
        left &= ~own
    piece.cells, order = (
        [Cells(cells.kind, cells.nodes[left]), *found],
        np.concatenate([np.flatnonzero(left), *source]),
    )
    piece.cell_data = {name: values[order] for name, values in piece.cell_data.items()}
