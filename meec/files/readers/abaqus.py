"""Abaqus input decks. meshio knows no heat-transfer elements, and keeps only the last list of nodes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_bytes, check_points
from meec.files.readers.assemble import Cells, Members, mesh_contents
from meec.files.readers.guard import guarded
from meec.files.tables.decode import decode

_SOLID = {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge", 8: "hexahedron", 20: "hexahedron"}
_FLAT = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_FAMILIES = (  # an element type, with its number of nodes, and the shape that each number means
    (r"(?:D?C|DCC|AC)3D(\d+)", _SOLID | {27: "hexahedron"}),
    (r"(?:CPS|CPEG?|D?CAX|DC2D|DCC2D|AC2D|M3D|R3D|D?S|STRI)(\d)", _FLAT),
    (r"(?:T[23]D|DC1D)(\d)", {2: "line", 3: "line"}),
)

Section = tuple[str, dict[str, str], list[list[str]]]  # keyword, parameters, rows


def read(path: Path, options: ReadOptions) -> Contents:
    sections = list(_sections(path, options.encoding, depth=0))
    instances = [rows for keyword, _, rows in sections if keyword == "INSTANCE"]
    if len(instances) > 1 or sum(keyword == "PART" for keyword, _, _ in sections) > 1 or any(instances):
        raise ValueError(
            "it is an assembly of several or moved parts. Write it without parts and assemblies."
        )
    rows = [row for keyword, _, own in sections if keyword == "NODE" for row in own]
    check_points(len(rows))
    with guarded("Abaqus input"):
        index = {int(row[0]): number for number, row in enumerate(rows)}
        if len(index) < len(rows):
            raise ValueError("two nodes have the same number")
        width = min(max((len(row) for row in rows), default=0), 4)
        points = np.array([[*row, "0", "0"][1:width] for row in rows], float)
        cells, sets = _cells_and_sets(sections, index)
    return mesh_contents(path.name, points, cells, {}, {}, sets)


def _sections(path: Path, encoding: str | None, depth: int) -> Iterator[Section]:
    current: Section = ("", {}, [])
    for line in _lines(path, encoding, depth):
        cells = [cell.strip().strip('"') for cell in line.rstrip(", \t").split(",")]
        if line.startswith("*"):
            yield current
            pairs = (cell.partition("=") for cell in cells[1:])
            current = (cells[0][1:].upper(), {k.strip().upper(): v.strip(' "') for k, _, v in pairs}, [])
        else:
            current[2].append([cell or "0" for cell in cells])
    yield current


def _lines(path: Path, encoding: str | None, depth: int) -> Iterator[str]:
    if depth > 8 or not path.is_file():
        raise ValueError(f"it includes {path.name}, which is missing or includes itself.")
    check_bytes(path.stat().st_size)
    for line in map(str.strip, decode(path.read_bytes(), encoding)[0]):
        if included := re.match(r"(?i)\*include\s*,\s*input\s*=(.*)", line):
            yield from _lines(path.parent / included[1].strip(' "'), encoding, depth + 1)
        elif line and not line.startswith("**"):
            yield line


def _cells_and_sets(sections: list[Section], index: dict[int, int]) -> tuple[list[Cells], dict[str, Members]]:
    cells = []
    elements: dict[int, list[int]] = {}
    groups: dict[str, dict[str, list[int]]] = {"NSET": {}, "ELSET": {}}
    spelled: dict[str, str] = {}
    for keyword, parameters, rows in sections:
        kind = "NSET" if keyword in ("NODE", "NSET") else "ELSET"
        if keyword == "ELEMENT":
            shape, count = _element(parameters["TYPE"].upper(), len(rows[0]) - 1 if rows else 0)
            table = np.array([cell for row in rows for cell in row], int).reshape(-1, count + 1).tolist()
            own = {row[0]: [index[node] for node in row[1:]] for row in table}
            cells.append(Cells(shape, np.array(list(own.values()))))
            elements |= own
            members = list(own)
        elif keyword == "NODE":
            members = [int(row[0]) for row in rows]
        elif keyword in groups:
            members = _members(rows, "GENERATE" in parameters, groups[kind])
        else:
            continue
        if kind in parameters:
            spelled.setdefault(parameters[kind].upper(), parameters[kind])
            groups[kind].setdefault(parameters[kind].upper(), []).extend(members)
    sets: dict[str, Members] = {}
    for name, numbers in groups["ELSET"].items():
        listed = [elements[number] for number in numbers if number in elements]
        sets[name] = [np.array([row for row in listed if len(row) == k]) for k in set(map(len, listed))]
    sets |= {
        name: np.array([index[n] for n in own if n in index], int) for name, own in groups["NSET"].items()
    }
    return cells, {spelled[name]: members for name, members in sets.items()}


def _element(name: str, given: int) -> tuple[str, int]:
    for pattern, shapes in _FAMILIES:
        if (match := re.match(pattern, name)) and int(match[1]) in shapes:
            return shapes[int(match[1])], int(match[1])
    if re.match(r"B[23]\d|SPRING|DASHPOT|MASS|CONN", name):
        return "line", given
    raise ValueError(f"elements of type {name} are not known")


def _members(rows: list[list[str]], generate: bool, known: dict[str, list[int]]) -> list[int]:
    if generate:
        return [n for row in rows for n in range(int(row[0]), int(row[1]) + 1, int([*row, "1"][2]))[: 10**7]]
    cells = (cell.upper() for row in rows for cell in row)
    return [n for cell in cells for n in (known[cell] if cell in known else [int(cell.rpartition(".")[2])])]
