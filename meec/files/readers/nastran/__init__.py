"""Nastran bulk data: grid points, elements, and sets by property and by SET1 or SET3."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.readers.assemble import Cells, top_last
from meec.files.readers.decks import left_out, stated_once, unapplied
from meec.files.readers.nastran.cards import read_cards
from meec.files.readers.nastran.grids import Cards, Grids, integers
from meec.files.readers.pieces import Piece, nodes_of
from meec.files.readers.rows import Numbering, grouped, real
from meec.files.readers.tags import tagged_sets

_FAMILIES = {  # a shape, and the numbers of nodes that its cards may give
    r"CTRIA[3R]|CTRAX3|CPLST[NS]3": ("triangle", 3),
    r"CTRIA6|CTRIAX6?|CTRAX6|CPLST[NS]6": ("triangle", 3, 6),
    r"CQUAD[4R]|CSHEAR|CQUADX4|CPLST[NS]4": ("quad", 4),
    r"CQUAD8|CQUADX8|CPLST[NS]8": ("quad", 4, 8),
    r"CQUADX?|CQUAD9": ("quad", 4, 8, 9),
    r"CTETRA_?": ("tetra", 4, 10),
    r"CPYRA(?:M|MID|_)?": ("pyramid", 5, 13),
    r"CPENTA_?": ("wedge", 6, 15),
    r"CHEXA_?": ("hexahedron", 8, 20),
    r"CBAR|CBEAM|CROD|CTUBE|CBEND": ("line", 2),
}
_JOINING = r"RBE\d|RBAR1?|RROD|RSPLINE|MPC|CELAS\d|CBUSH\w*|CGAP|CWELD|CFAST|CONROD|BGSET|BCTSET|BCONECT"
_OTHER_CELLS = r"C(?:TRI|QUAD|QD|HEX|PENT|TET|PYR|WEDGE|IHEX|AX|TRAP|IF|CONEAX)\w*|GRID[BFS]|EGRID|RINGAX"
_CORNERS = {  # how many thicknesses a card may give from its eleventh field on, and the place of its TFLAG
    **dict.fromkeys(("CTRIA3", "CTRIAR"), (3, 9)),
    **dict.fromkeys(("CQUAD4", "CQUADR"), (4, 9)),
    "CTRIA6": (3, 13),
    "CQUAD8": (4, 16),
}
_GEOMETRIES = {"CPLSTN": "plane-strain", "CPLSTS": "plane-stress", "CTRIAX|CTRAX|CQUADX": "axisymmetric"}


def read(path: Path, options: ReadOptions) -> Contents:
    cards: Cards = {}
    for name, *fields in read_cards(path, options.encoding):
        cards.setdefault(name, []).append(fields)
    grids = Grids(cards)
    piece = Piece(grids.points(), [])
    if any(row[1] for row in cards.get("GRID", [])):
        piece.point_data["nastran:ref"] = grids.systems
    names, heads = [], [np.zeros((0, 2), int)]
    for name, rows in cards.items():
        for cells, own in _elements(name, rows, grids):
            piece.cells.append(cells)
            names.append(name)
            heads.append(own)
    _check_links(piece, cards, grids.numbering)
    table = np.concatenate(heads)
    labels, properties = table[:, 0], table[:, 1]
    piece.sets = tagged_sets("ref", piece, np.where(properties > 0, properties, np.nan), 1000)
    _add_sets(piece, cards, grids.numbering, Numbering(labels, "element"))
    defined = {
        int(row[0])
        for name, rows in cards.items()
        if re.fullmatch(r"P[A-Z]+", name)
        for row in rows
        if row[0].isdigit()
    }
    for name, cells, own in zip(names, piece.cells, heads[1:], strict=True):
        if cells.dimension < piece.dimension and defined & set(own[:, 1].tolist()):
            left_out(piece, f"{name} elements have a property")
    # A blank is the element's own number.
    properties = np.where(properties > 0, properties, labels).astype(int)
    geometry, thickness = _flat(piece, cards, names, properties) if piece.dimension == 2 else (None, None)
    return replace(piece.contents(path.name), geometry=geometry, thickness=thickness)


def _check_links(piece: Piece, cards: Cards, grids: Numbering) -> None:
    """A spider whose hub belongs to no cell and to no other spider only brings in a load or a support."""
    hubs = {
        name: integers([row[at] for row in cards.get(name, [])], name)
        for name, at in (("RBE2", 1), ("RBE3", 2))
    }
    every = np.concatenate(list(hubs.values()))
    used = np.isin(grids.find(every), nodes_of([cells.nodes for cells in piece.cells]))
    loose = not used.any() and len(set(every)) == len(every)
    for name in (name for name in cards if re.fullmatch(_JOINING, name)):
        unapplied(piece, name, joins=not (name in hubs and loose))


def _elements(name: str, rows: list[list[str]], grids: Grids) -> list[tuple[Cells, np.ndarray]]:
    """Cells of each number of nodes, with their labels and properties (C, 2)."""
    family = next((own for pattern, own in _FAMILIES.items() if re.fullmatch(pattern, name)), None)
    if family is None:
        if re.fullmatch(_OTHER_CELLS, name):
            raise ValueError(
                f"it has {name} cards, which cannot be read. Use CTRIA, CQUAD, CTETRA, CPENTA or CHEXA."
            )
        return []
    shape, counts = str(family[0]), [int(count) for count in family[1:]]
    width = 2 + counts[-1]
    table = integers([cell for row in rows for cell in (row + [""] * width)[:width]], name).reshape(-1, width)
    # A CTRIAX6 lists its nodes round the rim.
    nodes = table[:, 2:][:, [0, 2, 4, 1, 3, 5]] if name == "CTRIAX6" else table[:, 2:]
    found = []
    for count, own in grouped((nodes > 0).sum(axis=1)):
        if count not in counts or not nodes[own, :count].all():
            raise ValueError(
                f"{name} {table[own[0], 0]} lacks some of its nodes. Give all the midside nodes, or none."
            )
        found.append((top_last(shape, grids.numbering.rows(nodes[own, :count], f"a {name}")), table[own, :2]))
    return found


def _add_sets(piece: Piece, cards: Cards, grids: Numbering, elements: Numbering) -> None:
    """SET1 does not say what it lists, and is taken for grid points."""
    for name in ("SET1", "SET3", "SET"):
        for number, *fields in cards.get(name, []):
            kind = "GRID" if name == "SET1" else fields.pop(0)
            words = [word for word in fields if word and word not in ("SKIN", "LIST")]
            if kind not in ("GRID", "ELEM") or not all(word.isdigit() or word == "THRU" for word in words):
                piece.notes.append(f"its {name} {number} is no plain list of GRID or ELEM, and is not read.")
                continue
            numbering = grids if kind == "GRID" else elements
            chosen = np.isin(numbering.sorted, [int(word) for word in words if word.isdigit()])
            for place in (place for place, word in enumerate(words) if word == "THRU"):
                chosen |= (numbering.sorted >= int(words[place - 1])) & (
                    numbering.sorted <= int(words[place + 1])
                )
            rows = numbering.order[chosen]
            piece.sets[f"set{number}"] = (
                rows if kind == "GRID" else piece.members(np.isin(np.arange(piece.count), rows))
            )


def _flat(
    piece: Piece, cards: Cards, names: list[str], properties: np.ndarray
) -> tuple[str | None, float | None]:
    """The geometry and the thickness."""
    flat = [cells.dimension == 2 for cells in piece.cells]
    used = set(properties[np.repeat(flat, [len(cells.nodes) for cells in piece.cells])].tolist())
    rows = [
        (name, row)
        for name in ("PSHELL", "PSHEAR", "PPLANE")
        for row in cards.get(name, [])
        if int(row[0]) in used
    ]
    stated = {
        next((geometry for pattern, geometry in _GEOMETRIES.items() if re.match(pattern, name)), None)
        for name, own in zip(names, flat, strict=True)
        if own
    }
    if stated == {None} and rows:  # a shell in its plane is in plane stress, unless its MID2 is -1
        stated = {
            "plane-strain" if name == "PSHELL" and row[3] == "-1" else "plane-stress" for name, row in rows
        }
    given = {int(row[0]): real(row[2], name) for name, row in rows if row[2]}
    if any(int(row[0]) in used for name in ("PCOMP", "PCOMPG") for row in cards.get(name, [])):
        piece.obstruct("its layered thickness (PCOMP) is not read. Give --thickness.", "thickness")
    thicknesses = {
        thickness
        for name in {name for name, own in zip(names, flat, strict=True) if own}
        for row in cards[name]
        for thickness in _thicknesses(name, row, given.get(int(row[1] or row[0])))
    }
    geometry = stated_once(stated, "elements state", "--geometry", piece)
    return geometry, stated_once(thicknesses, "elements have the thicknesses", "--thickness", piece)


def _thicknesses(name: str, row: list[str], stated: float | None) -> list[float]:
    """At an element's corners. A blank is its property's `stated` one, and with TFLAG each is a multiple of that."""
    if name not in _CORNERS or not any(row[10:]):
        return [] if stated is None else [stated]
    (count, flag), row = _CORNERS[name], row + [""] * 17
    factor = stated if row[flag] == "1" else 1.0
    corners = [factor and factor * real(cell, name) if cell else stated for cell in row[10 : 10 + count]]
    return [float(f"{own:.12g}") for own in corners if own is not None]
