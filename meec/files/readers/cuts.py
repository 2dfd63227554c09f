"""Signs that a file is cut short, for formats that neither count their rows nor mark their end."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from meec.files.contents import Contents
from meec.files.formats.welding import components
from meec.files.split import outer_facets, split_cells

OPEN_LINE = (
    "its last line has no line break, so its last number could be incomplete. If it is whole, add one."
)

_SPARE = 0.01  # the share of points that a mesher may leave unused, such as the centres of arcs


def tail(path: Path, count: int = 4096) -> bytes:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - count))
        return file.read()


def ends_in_a_number(text: bytes) -> bool:
    """Whether the text ends where a number could go on."""
    return bool(re.search(rb"[\s,][-+]?[\d.][-+\d./eE]*\Z", text[-200:]))


def with_cut(contents: Contents, evidence: str, refused: bool = True) -> Contents:
    reason = (
        f"{evidence}, so it may be cut short." + refused * " Copy it again, or if it is whole save it as VTU."
    )
    obstacles = (*contents.obstacles, *[(reason, None)] * refused)
    return replace(contents, doubts=(*contents.doubts, reason), obstacles=obstacles)


def with_missing_cells(
    contents: Contents, spare: np.ndarray | bool = False, unended: bool = False
) -> Contents:
    """Of a file that ends in its list of cells, `unended` within a line. `spare` marks points that need no cell."""
    if not contents.blocks:
        return with_cut(contents, "it has points and no cells, which are read as a cloud", unended)
    used = np.zeros(len(contents.points), bool)
    for block in contents.blocks:
        used[block.nodes] = True
    gap = _has_gap(contents)
    if loose := int((~used & ~np.asarray(spare)).sum()):
        evidence = f"it ends in its list of cells, and {loose:,} points belong to none"
        return with_cut(contents, evidence, gap or unended or loose > 1 + _SPARE * len(used))
    return (
        with_cut(contents, "it ends in its list of cells, and single cells are missing") if gap else contents
    )


def _has_gap(contents: Contents) -> bool:
    """Whether the boundary touches itself, or has a part as small as one cell."""
    simplices = [split_cells(block, contents.points)[0] for block in contents.blocks]
    facets = outer_facets(np.concatenate(simplices)).astype(np.int64)
    if len(facets) == 0:
        return False
    count = len(contents.points)
    ridges = facets if facets.shape[1] == 2 else facets[:, [0, 0, 1]] * count + facets[:, [1, 2, 2]]
    sizes = np.bincount(components(facets, count)[np.unique(facets)])
    widest = max(block.nodes.shape[1] for block in contents.blocks)
    small = (sizes > 0) & (sizes <= widest + 1)
    return bool(
        np.unique(ridges, return_counts=True)[1].max() > 2 or (small.any() and sizes.max() > widest + 1)
    )
