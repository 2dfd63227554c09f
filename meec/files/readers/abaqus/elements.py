"""Abaqus's element types: their shape, and what a flat one stands for."""

from __future__ import annotations

import re

_SOLID = {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge", 8: "hexahedron", 20: "hexahedron"}
_FLAT = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_FAMILIES = (  # an element type, with its number of nodes, and the shape that each number means
    (r"(?:D?C|DCC|AC|F|EMC|Q)3D(\d+)", _SOLID | {27: "hexahedron"}),
    (r"(?:SC|CSS)(\d)", _SOLID),
    (r"(?:CPS|CPEG?|D?CG?AX|DCCAX|ACAX|DC2D|DCC2D|AC2D|M3D|SFM3D|R3D|D?S)(\d)", _FLAT),
    (r"STRI(\d)", _FLAT),
    (r"(?:T[23]D|DCC?1D|R2D|RB[23]D|RAX|DSAX)(\d)", {2: "line", 3: "line"}),
)
_GEOMETRIES = {"CPS": "plane-stress", "CPE": "plane-strain", r"(?:D?C|DCC|AC|CG)AX": "axisymmetric"}


def element_kind(name: str, given: int) -> tuple[str, int]:
    """The shape and the number of nodes. `given` is that number on the first line of data."""
    for pattern, shapes in _FAMILIES:
        if (match := re.match(pattern, name)) and int(match[1]) in shapes:
            return shapes[int(match[1])], int(match[1])
    if re.match(
        r"B[23]\d|PIPE|FRAME|SAX\d|MAX\d|SPRING|DASHPOT|MASS|ROTARYI|HEATCAP|CONN|GAP|DGAP|DCOUP", name
    ):
        return "line" if given > 1 else "vertex", given
    raise ValueError(f"it has elements of type {name}, which cannot be read. Use continuum elements.")


def element_geometry(name: str) -> str | None:
    return next((geometry for pattern, geometry in _GEOMETRIES.items() if re.match(pattern, name)), None)
