"""A zone of a Tecplot file: its header, and its numbers."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from meec.files.limits import check_bytes
from meec.files.notes import cut_short
from meec.files.readers.assemble import Cells
from meec.files.readers.pieces import lattice_cells
from meec.files.readers.rows import numbers, real

_KINDS = {"LINESEG": ("line", 2), "TRIANGLE": ("triangle", 3), "QUADRILATERAL": ("quad", 4)}
_KINDS |= {"TETRAHEDRON": ("tetra", 4), "BRICK": ("hexahedron", 8)}
_PAIR = rb'(\w+)\s*=\s*("(?:[^"\\]|\\.)*"|\([^)]*\)|[^\s,]+)'
ZONE = re.compile(rb"(?i)\n[ \t]*zone\b((?:[\s,]*(?:AUXDATA\s+[\w.]*?)?" + _PAIR + rb")*)")


@dataclass(eq=False)
class Zone:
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


def header_keys(header: bytes) -> dict[str, str]:
    pairs = re.findall(_PAIR, re.sub(rb'(?i)AUXDATA\s+[\w.]+\s*=\s*"[^"]*"', b"", header))
    return {name.decode().upper(): value.decode(errors="replace").strip('"') for name, value in pairs}


def _variables(text: str) -> list[int]:
    """`1-3,5` as the places 0, 1, 2 and 4."""
    spans = re.findall(r"(\d+)(?:\s*-\s*(\d+))?", text)
    return [place for low, high in spans for place in range(int(low) - 1, min(int(high or low), 10**4))]


def zone_arrays(zones: list[Zone], index: int, count: int) -> tuple[list[np.ndarray], list[int], list[Cells]]:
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
    earlier = {other: zone_arrays(zones, other, count) for other in others}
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
