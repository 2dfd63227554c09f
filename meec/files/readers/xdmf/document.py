"""An XDMF document: its includes, its references, and the arrays that its data items stand for."""

from __future__ import annotations

import math
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from meec.files.formats.markup import parse_xml
from meec.files.limits import (
    MAX_INCLUDES,
    Includes,
    check_bytes,
    check_file,
    most_arrays,
    too_large,
    too_many,
)
from meec.files.names import on_disk
from meec.files.notes import cut_short
from meec.files.readers.cuts import tail
from meec.files.readers.faults import hdf5
from meec.files.readers.rows import numbers

_DEEPEST = 20  # includes or references within each other
_CODES = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


class Document:
    def __init__(self, path: Path) -> None:
        self.folder, self.roots = path.parent, {path: _parse(path)}
        self.root = self.roots[path]
        self.homes = dict.fromkeys(self.root.iter(), path)  # the file that each element stands in
        self.arrays: dict[Element, np.ndarray] = {}
        self.pointers: dict[tuple[Path, str], list[Element]] = {}
        self.includes = Includes(path)
        self.visited: set[Element] = set()  # the includes and grids that were met
        self.stored, self.held = {path: path.stat().st_size}, 0  # bytes of each file, and of all arrays

    def meet(self, element: Element) -> None:
        """A long series holds many, each met a few times. Only those that are met again can multiply."""
        if element in self.visited:
            self.includes.use()
        self.visited.add(element)

    def hold(self, count: int, path: Path) -> None:
        """Allow for `count` more values out of a file."""
        self.stored[path] = path.stat().st_size
        self.held += 8 * count
        check_bytes(8 * count)
        if self.held > (most := most_arrays(sum(self.stored.values()))):
            raise too_large(most)

    def children(self, element: Element, tag: str, depth: int = 0) -> list[Element]:
        """Those of one tag, with includes and references followed."""
        if depth > _DEEPEST:
            raise ValueError("its includes or references go round in a circle.")
        found: list[Element] = []
        for child in element:
            if len(found) > len(self.homes) + MAX_INCLUDES:
                raise too_many()
            included = self._included(child) if child.tag.endswith("include") else [child]
            found += [self._referred(own) for own in included if own.tag == tag]
            if nested := [own for own in included if own.tag.endswith("include")]:
                for own in nested:
                    self.meet(own)
                holder = Element("holder")
                holder.extend(nested)
                found += self.children(holder, tag, depth + 1)
        return found

    def items(self, element: Element) -> list[np.ndarray]:
        items = self.children(element, "DataItem")
        if not items:
            raise ValueError(f"a {element.tag} in it has no DataItem. Export it again.")
        return [self.array(item) for item in items]

    def array(self, item: Element) -> np.ndarray:
        if item not in self.arrays:
            shape = dimensions(item)
            check_bytes(8 * math.prod(shape))
            values = self._values(item, shape)
            if shape and values.size == math.prod(shape):
                values = values.reshape(shape)
            elif shape and item.get("Format") != "HDF":
                raise ValueError(
                    f"a DataItem declares {math.prod(shape):,} values and holds {values.size:,}."
                )
            self.arrays[item] = values
        return self.arrays[item]

    def _values(self, item: Element, shape: list[int]) -> np.ndarray:
        kind = item.get("ItemType", item.get("Type", "Uniform")).lower()
        form = item.get("Format", "XML").lower()
        text = (item.text or "").strip()
        if kind == "hyperslab":
            ranges, whole = self.children(item, "DataItem")
            slab = _slab(self.array(ranges).reshape(3, -1))
            if whole.get("Format") == "HDF":
                return self._hdf(whole, slab)
            return self.array(whole)[slab]
        if kind == "function" and re.fullmatch(
            r"(?i)join\(\s*\$0(?:\s*,\s*\$\d)*\s*\)", item.get("Function", "")
        ):
            items = self.items(item)
            parts = [items[int(n)] for n in re.findall(r"\d", item.get("Function", ""))]
            self.hold(sum(part.size for part in parts), self.homes[item])
            return np.column_stack([part.ravel() for part in parts])
        if kind != "uniform":
            raise ValueError(
                f"it has a DataItem of type {kind} {item.get('Function', '')}, which cannot be read."
            )
        code = _CODES.get(item.get("NumberType", item.get("DataType", "Float")).lower(), "f")
        if form == "xml":
            values = numbers(text.encode(), "a DataItem")
            return values if code == "f" else values.astype(np.int64)
        if form == "hdf":
            return self._hdf(item, ())
        if form != "binary" or item.get("Compression", "Raw") != "Raw":
            raise ValueError(
                f"it has a DataItem in the format {form} {item.get('Compression', '')}. Use HDF."
            )
        check_file(file := self.homes[item].parent / on_disk(text), "needs")
        size = (
            "1"
            if "char" in item.get("NumberType", item.get("DataType", "")).lower()
            else item.get("Precision", "4")
        )
        self.hold(math.prod(shape), file)
        order = ">" if item.get("Endian") == "Big" else "<"
        return np.fromfile(file, order + code + size, math.prod(shape), offset=int(item.get("Seek", 0)))

    def _hdf(self, item: Element, slab: tuple[slice, ...]) -> np.ndarray:
        place, _, ranges = (item.text or "").strip().partition("|")  # OpenGeoSys appends start:stride:count
        name, _, inner = re.sub(r"^([A-Za-z]):(?=\\)", r"\1", place).partition(":")
        if ranges:
            slab = _slab(np.array([own.split() for own in ranges.split(":")[:3]], int))
        if not (path := self.homes[item].parent / on_disk(name.strip())).is_file():
            check_file(path, "needs")
        with hdf5(path) as file:
            data = file[inner.strip()]
            counts = [len(range(*own.indices(size))) for own, size in zip(slab, data.shape, strict=False)]
            self.hold(math.prod([*counts, *data.shape[len(counts) :]]), path)
            return np.asarray(data[slab])

    def _included(self, include: Element) -> list[Element]:
        path = self.homes[include]
        if include.get("href"):
            check_file(path := (path.parent / on_disk(include.get("href", ""))), "includes")
            path = path.parent.resolve() / path.name
            if path not in self.roots:
                self.roots[path] = _parse(path)
                self.stored[path] = path.stat().st_size
                self.homes |= dict.fromkeys(self.roots[path].iter(), path)
        pointer = include.get("xpointer", "").strip()
        if steps := re.fullmatch(r"element\(/1((?:/\d+)*)\)", pointer):
            return self._select(path, "/*" + re.sub(r"\d+", r"#\g<0>", steps[1]))
        return self._select(path, re.sub(r"^xpointer\((.*)\)$", r"\1", pointer) or "/*")

    def _referred(self, element: Element) -> Element:
        for _ in range(_DEEPEST):
            if not (reference := element.get("Reference")):
                return element
            element = self._select(
                self.homes[element], (element.text or "") if reference == "XML" else reference
            )[0]
        raise ValueError("its references go round in a circle.")

    def _select(self, path: Path, xpath: str) -> list[Element]:
        """XPath as writers use it: names, attributes, positions and `self::`. `#2` is the second child."""
        if (path, xpath) in self.pointers:
            return self.pointers[path, xpath]
        found = [Element("top")]
        found[0].append(self.roots[path])
        for slashes, name, tests in re.findall(r"(/*)([^/\[]+)((?:\[[^\]]*\])*)", xpath.strip()):
            parents = [inner for own in found for inner in own.iter()] if slashes == "//" else found
            found = [child for parent in parents for child in _step(parent, name, tests)]
        if not found:
            raise ValueError(f"it refers to {xpath.strip()[:120]}, which is not there or cannot be followed.")
        return self.pointers.setdefault((path, xpath), found)


def dimensions(element: Element) -> list[int]:
    return [int(count) for count in numbers(element.get("Dimensions", "").encode(), "Dimensions")]


def _step(parent: Element, name: str, tests: str) -> list[Element]:
    if name.startswith("#"):
        return list(parent)[int(name[1:]) - 1 :][:1]
    found = [child for child in parent if name in ("*", child.tag)]
    for test in re.findall(r"\[\s*([^\]]*?)\s*\]", tests):
        if test.isdigit():
            found = found[int(test) - 1 : int(test)]
        elif match := re.fullmatch(r"""@(\w+)\s*=\s*["'](.*)["']""", test):
            found = [child for child in found if child.get(match[1]) == match[2]]
        else:
            found = [child for child in found if child.tag in re.findall(r"self::(\w+)", test)]
    return found


def _slab(ranges: np.ndarray) -> tuple[slice, ...]:
    return tuple(slice(start, start + step * count, step) for start, step, count in ranges.astype(int).T)


def _parse(path: Path) -> Element:
    try:
        return parse_xml(path.read_bytes())
    except ElementTree.ParseError as error:
        if error.code in (3, 5, 6) and b"</Xdmf>" not in tail(path):  # expat's codes for an early end
            raise cut_short(f"{path.name} ends within its XML") from error
        raise ValueError(f"{path.name} is not valid XML ({error}). Export it again.") from error
