"""CalculiX results, as text or binary."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.formats.steps import absent, choose_step
from meec.files.limits import check_points
from meec.files.notes import cut_short
from meec.files.readers.assemble import top_last
from meec.files.readers.cuts import tail
from meec.files.readers.decks import left_out
from meec.files.readers.expanded import find_layer, flat_geometry, flattened
from meec.files.readers.pieces import Piece
from meec.files.readers.rows import Numbering, grouped, numbers, real, row_starts

_KINDS = dict(
    enumerate(("hexahedron", "wedge", "tetra") * 2 + ("triangle",) * 2 + ("quad",) * 2 + ("line",) * 2, 1)
)
_WIDTHS = dict(enumerate((8, 6, 4, 20, 15, 10, 3, 6, 4, 8, 2, 3), 1))
_TENSOR = [(1, 1), (2, 2), (3, 3), (1, 2), (2, 3), (1, 3)]


@dataclass(eq=False)
class _Block:
    """Nodes, elements, or one field at one step."""

    header: bytes
    body: memoryview
    name: str = ""
    components: list[tuple[int, ...]] = field(default_factory=list)  # a tensor's indices, else ()

    @property
    def form(self) -> int:
        """0 and 1 are text with short and long numbers, 2 and 3 binary in single and double precision."""
        return int(self.header[73:75].strip() or 0)


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        declared = re.search(rb"(?m)^    2C {18}([ \d]{12})", head := file.read(2**20))
    if declared is None and b"    1C" not in head[:20]:
        raise ValueError("it is no result of CalculiX. Check that its extension is right.")
    check_points(int(declared[1].strip() or 0) if declared else 0)
    if not re.search(rb" 9999\s*\Z", tail(path)):
        raise cut_short("it does not end in 9999, as the results of a finished run do")
    blocks = _blocks(path.read_bytes())
    meshes = [[block for block in blocks if block.header[4:6] == key] for key in (b"2C", b"3C")]
    if len(meshes[0]) != 1 or len(meshes[1]) > 1:
        raise ValueError(f"it holds {len(meshes[0])} lists of nodes, and must hold one.")
    labels, points = _table(meshes[0][0], 3)
    nodes, piece = Numbering(labels, "node").require_distinct(), Piece(points, [])
    for block in meshes[1]:
        _add_cells(piece, block, nodes, head)
    times = _add_fields(piece, [block for block in blocks if block.name], nodes, options.time)
    last = {block.name: block for block in blocks if block.name in ("DISP", "NDTEMP")}
    layer = find_layer(piece, labels)
    final = {name: _values(block, nodes) for name, block in last.items() if layer}
    if layer and layer.mirrors(final) and layer.mirrors(piece.point_data):  # a first step may be at rest
        piece, geometry, thickness = flattened(piece, layer, final.get("DISP"))
    else:
        geometry, thickness = flat_geometry(piece), None
    return replace(piece.contents(path.name), times=times, geometry=geometry, thickness=thickness)


def _blocks(data: bytes) -> list[_Block]:
    at, blocks = 0, []

    def line() -> bytes:
        nonlocal at
        start, at = at, data.find(b"\n", at) + 1 or len(data)
        return data[start:at]

    while at < len(data):
        header = line()
        if header[:6] not in (b"    2C", b"    3C", b"  100C"):
            continue
        block, count = _Block(header, memoryview(b"")), int(header[24:36].strip() or 0)
        if header.startswith(b"  100C"):
            block.name = line()[5:13].decode(errors="replace").strip()
            while data[at : at + 3] == b" -5":
                own = line()
                if own[33:38].strip() != b"1":  # else it is derived, such as ALL, and not stored
                    block.components.append(
                        tuple(sorted((int(own[23:28]), int(own[28:33])))) * (int(own[18:23]) == 4)
                    )
        end = at
        if block.form < 2:
            end = data.find(b"\n -3", at - 1) + 1
        elif header.startswith(b"    3C"):
            for _ in range(count):
                end += 16 + 4 * _width(int.from_bytes(data[end + 4 : end + 8], "little"))
        else:
            end += count * (4 + 4 * (block.form - 1) * (len(block.components) if block.name else 3))
        if not at <= end <= len(data):
            raise ValueError("one of its blocks does not end. The file is damaged: run the job again.")
        block.body, at = memoryview(data)[at:end], end
        blocks.append(block)
    return blocks


def _width(number: int) -> int:
    if number not in _WIDTHS:
        raise ValueError(f"it has elements of CalculiX's type {number}, which cannot be read.")
    return _WIDTHS[number]


def _table(block: _Block, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes' labels, and so many values for each."""
    if block.form >= 2:
        rows = np.frombuffer(
            block.body, [("label", "<i4"), ("values", f"<f{4 * (block.form - 1)}", (width,))]
        )
        return rows["label"], rows["values"].astype(float)
    lines, start = bytes(block.body).splitlines(), 13 if block.form else 8
    labels = np.array([line[3:start] for line in lines if line.startswith(b" -1")], int)
    text = b"".join(line[start:].rstrip() for line in lines)
    if len(text) == 12 * width * len(labels):
        cells = np.frombuffer(text, "S12").tolist()
    else:  # Windows writes three digits in an exponent
        cells = re.findall(rb"[-+]?\d\.\d+E[-+]\d{3}", text)
    values = numbers(b" ".join(cells), block.name or "its nodes")
    if len(values) != width * len(labels):
        raise ValueError(
            f"its block {block.name or 'of nodes'} has rows of the wrong length. Run the job again."
        )
    return labels, values.reshape(len(labels), width)


def _add_cells(piece: Piece, block: _Block, nodes: Numbering, head: bytes) -> None:
    if block.form >= 2:
        flat = np.frombuffer(block.body, "<i4").astype(np.int64)
    elif block.form == 1:
        flat = numbers(bytes(block.body).replace(b" -1", b" ").replace(b" -2", b" "), "its elements", int)
    else:
        text = b"".join(line[3:].rstrip() for line in bytes(block.body).splitlines())
        flat = np.frombuffer(text, "S5").astype(np.int64)
    starts = row_starts(flat, lambda view, at: 4 + _width(view[at + 1]), "its elements")
    materials = [np.zeros(0, int)]
    for number, rows in grouped(flat[starts + 1]):
        labels = flat[starts[rows, None] + 4 + np.arange(_WIDTHS[number])]
        piece.cells.append(top_last(_KINDS[number], nodes.rows(labels, "an element")))
        materials.append(flat[starts[rows] + 3])
    for number, name in re.findall(rb"(?m)^    1UMAT([ \d]{5})(.*\S)", head):
        piece.sets[name.decode(errors="replace")] = piece.members(np.concatenate(materials) == int(number))
    if lower := sum(len(cells.nodes) for cells in piece.cells if cells.dimension < piece.dimension):
        left_out(piece, f"{lower:,} beam or shell element(s) have a section")


def _values(block: _Block, nodes: Numbering) -> np.ndarray:
    labels, given = _table(block, len(block.components))
    values = np.full((len(nodes.order), given.shape[1]), np.nan)
    rows = nodes.find(labels)
    values[rows[rows >= 0]] = given[rows >= 0]
    if sorted(block.components) == sorted(_TENSOR):
        return values[:, [block.components.index(pair) for pair in _TENSOR]]
    return values


def _add_fields(
    piece: Piece, blocks: list[_Block], nodes: Numbering, time: float | None
) -> tuple[float, ...]:
    steps: dict[bytes, list[_Block]] = {}
    for block in blocks:
        steps.setdefault(block.header[6:24] + block.header[58:63], []).append(block)
    stated = [real(own[0].header[12:24].decode(), "a step's time") for own in steps.values()]
    times, place = choose_step(stated, time)
    for when, own in zip(stated, steps.values(), strict=True):
        piece.unreadable |= {block.name: absent([when]) for block in own}
    for block in list(steps.values())[place] if steps else []:
        piece.point_data[block.name] = _values(block, nodes)
        if block.header[56:58].strip() in (b"2", b"4"):
            piece.doubts.append(
                "this step is a mode of vibration or buckling, not an equilibrium. See --time."
            )
    return times
