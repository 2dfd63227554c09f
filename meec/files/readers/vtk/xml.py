"""VTK's XML files: data sets, and the files that list partitions, blocks or steps."""

from __future__ import annotations

import math
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from meec.files.contents import Contents, ReadOptions
from meec.files.formats.markup import parse_xml
from meec.files.formats.steps import choose_step
from meec.files.limits import Includes, check_bytes, check_points, mapped, most_arrays, too_large
from meec.files.names import on_disk
from meec.files.notes import cut_short
from meec.files.readers.cuts import tail
from meec.files.readers.rows import real
from meec.files.readers.vtk.blocks import assemble, stated_time
from meec.files.readers.worker.process import file_name, run_reader

_DATA_SETS = ("UnstructuredGrid", "ImageData", "RectilinearGrid", "StructuredGrid", "PolyData")
_LISTS = (*(f"P{kind}" for kind in _DATA_SETS), "vtkMultiBlockDataSet", "Collection")
_LISTS += ("vtkPartitionedDataSet", "vtkPartitionedDataSetCollection")
_ARRAY = rb"""\s(?:type|Name|NumberOfComponents)\s*=\s*["'][^"']*"""

Leaf = tuple[Path, str, str]  # a data set's file, its kind, and the name of its block
Known = dict[tuple[Path, str], tuple[list[Leaf], int]]  # a listed file's leaves, and how many files it lists


def read(path: Path, options: ReadOptions) -> Contents:
    times, leaves = _leaves(path, "", options.time, 0, Includes(path), {})
    check_bytes(stored := sum(file.stat().st_size for file, _, _ in leaves))
    blocks, held = [], 0
    for file, kind, name in leaves:
        try:
            own, found = _blocks(file, kind, None if times else options.time)
        except ValueError as error:
            raise error if file == path else ValueError(f"{file.name}: {error}") from None
        blocks += [block | {"names": (name,)} for block in found]
        if (held := held + sum(map(_bytes, found))) > most_arrays(stored):
            raise too_large(most_arrays(stored))
    piece = assemble(blocks)
    if leaves[0][0] == path and _is_partial(*_declared(path)[:2]):
        piece.obstruct("it is one partition of a larger grid. Open the file that lists them all.")
    contents = piece.contents(path.name)
    return replace(contents, times=times or own or stated_time(blocks))


def _bytes(block: dict[str, Any]) -> int:
    fields = [values for place in ("point", "cell") for _, values, _ in block[place] if values is not None]
    return sum(array.nbytes for array in (block["points"], *block.get("cells", ()), *fields))


def _is_partial(whole: list[int], extents: list[list[int]]) -> bool:
    return len(extents) == 1 and extents[0] != whole


def _blocks(path: Path, kind: str, time: float | None) -> tuple[tuple[float, ...], list[dict[str, Any]]]:
    whole, extents, counts = _declared(path)
    if len(counts) > 1:  # VTK would read each piece's arrays with the types and in the order of the first's
        data, blocks = path.read_bytes(), []
        pieces = list(
            re.finditer(rb"(?s)<Piece\b(?:[^>]*/>|.*?</Piece>)", data.partition(b"<AppendedData")[0])
        )
        if len({tuple(re.findall(_ARRAY, piece[0])) for piece in pieces}) > 1:
            with tempfile.TemporaryDirectory() as folder:
                for piece in pieces:
                    single = Path(folder) / "piece"
                    single.write_bytes(data[: pieces[0].start()] + piece[0] + data[pieces[-1].end() :])
                    times, own = _blocks(single, kind, time)
                    blocks += own
            return times, blocks
    later = [("UpdateExtent", extents[0])] if _is_partial(whole, extents) else []
    calls = [("SetFileName", file_name(path))]
    return run_reader(f"vtkIOXML.vtkXML{kind}Reader", calls, path.stat().st_size, time, later)


def _leaves(
    path: Path, name: str, time: float | None, depth: int, includes: Includes, known: Known
) -> tuple[tuple[float, ...], list[Leaf]]:
    check_points(_points(path) if path.stat().st_size else 0)
    kind = _kind(path)
    _check_end(path)
    if kind in _DATA_SETS:
        return (), [(path, kind, name)]
    try:
        entries = _entries(parse_xml(path.read_bytes()), name)
    except ElementTree.ParseError as error:
        raise ValueError(f"it is not valid XML ({error}). Export it again.") from error
    if depth > 4 or not entries:
        raise ValueError("it lists itself, or no file at all.")
    times: tuple[float, ...] = ()
    if stated := sorted({when for _, _, when in entries if when is not None}):
        times, step = choose_step(stated, time)
        entries = [entry for entry in entries if entry[2] in (times[step], None)]
    files = {_place(path.parent / on_disk(source)): title for source, title, _ in entries}
    leaves = []
    for file, title in files.items():
        includes.add(file, "lists")
        try:
            if (file, title) in known:
                includes.use(known[file, title][1])
            else:
                before, own = includes.count, _leaves(file, title, None, depth + 1, includes, known)[1]
                known[file, title] = own, includes.count - before
        except ValueError as error:
            raise ValueError(f"{file.name}: {error}") from error
        leaves += known[file, title][0]
    leaves = list(dict.fromkeys(leaves))
    check_points(sum(_points(file) for file, _, _ in leaves))
    return times, leaves


def _place(path: Path) -> Path:
    """One spelling for each file, so that none is opened twice."""
    return path.parent.resolve() / path.name


def _entries(element: ElementTree.Element, name: str) -> list[tuple[str, str, float | None]]:
    """Each file that is listed, with its block's name and its time."""
    name = element.get("name") or name
    if source := element.get("file") or element.get("Source"):
        time = element.get("timestep")
        return [(source, name, real(time, "a timestep") if time else None)]
    return [entry for child in element for entry in _entries(child, name)]


def _kind(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(2**16)
    match = re.search(rb"""<VTKFile[^>]*?\stype\s*=\s*["'](\w+)["']""", head)
    if match is None:
        if not head or (
            head.lstrip().startswith(b"<") and len(head) < 200 and not head.rstrip().endswith(b">")
        ):
            raise cut_short("it ends within its first tags")
        raise ValueError("it is not one of VTK's XML files. Check that its extension is right.")
    if match[1].decode() not in (*_DATA_SETS, *_LISTS):
        raise ValueError(f"it holds a {match[1].decode()}, which cannot be read. Save it as VTU.")
    return match[1].decode()


def _check_end(path: Path) -> None:
    if b"</VTKFile>" not in tail(path):
        raise cut_short("it does not end in </VTKFile>")


def _points(path: Path) -> int:
    """How many the pieces declare, or the whole extent that several of them fill."""
    whole, extents, counts = _declared(path)
    boxes = extents if len(extents) == 1 else [whole] * bool(whole)
    return sum(counts) + sum(
        math.prod(b - a + 1 for a, b in zip(e[::2], e[1::2], strict=False)) for e in boxes
    )


def _declared(path: Path) -> tuple[list[int], list[list[int]], list[int]]:
    """The whole extent, each piece's extent, and the pieces' points. Appended data are not looked at."""
    whole: list[int] = []
    extents: list[list[int]] = []
    counts, at = [], 0
    with mapped(path) as data:
        while (at := data.find(b"<", at)) >= 0:
            at, tag = at + 1, data[at : at + 1000].partition(b">")[0]
            if tag.startswith(b"<AppendedData"):
                break
            if found := re.search(rb"""\sNumberOfPoints\s*=\s*["']\s*(\d+)""", tag):
                counts.append(int(found[1]))
                check_points(sum(counts))
            elif found := re.search(rb"""\s(Whole)?Extent\s*=\s*["']([^"']*)""", tag):
                ends = [int(word) for word in re.findall(rb"-?\d+", found[2])]
                whole, extents = (ends, extents) if found[1] else (whole, [*extents, ends])
    return whole, extents, counts
