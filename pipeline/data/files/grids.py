"""The source `files`, where each file holds many samples on a grid."""

from __future__ import annotations

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_points
from meec.files.readers.own import Reader, contents_of
from pipeline.data.files.settings import FileSettings
from pipeline.data.files.stacks import stacks
from pipeline.data.files.stored import Stored, matched
from pipeline.job.keys import key_of

NAME = "{name}"  # in a pattern, where each array has a file of its own
SHARD_SIZE = 50
CORNERS = {2: "00 10 11 01", 3: "000 100 110 010 001 101 111 011"}  # of a cell, in VTK's order


@dataclass(frozen=True)
class Stack:
    """A file of samples, or a file for each of their arrays."""

    files: tuple[tuple[str, Stored], ...]  # each with its array's name, or "" for all that it holds

    @property
    def checksum(self) -> str:
        return key_of([file.checksum for _, file in self.files])

    @contextlib.contextmanager
    def arrays(self) -> Iterator[Mapping[str, Any]]:
        with contextlib.ExitStack() as opened:
            found: dict[str, Any] = {}
            for name, file in self.files:
                own = opened.enter_context(stacks(opened.enter_context(file.local())))
                if name and len(own) != 1:
                    raise ValueError(
                        f"{file.name} holds {len(own)} arrays, and {NAME} needs one in each file."
                    )
                found |= {name: next(iter(own.values()))} if name else own
            yield found


@dataclass(frozen=True)
class Layer:
    """One sample of a stack. It stands in for a file."""

    stack: Stack
    index: int

    @property
    def file(self) -> Stored:
        return self.stack.files[0][1]

    @property
    def checksum(self) -> str:
        return key_of(self.stack.checksum, self.index)

    def __str__(self) -> str:
        return f"sample {self.index} of {self.file}"


def layers(key: str, pattern: str, table: FileSettings) -> list[Layer]:
    """A pattern may end in a range of the samples, as Python writes one: [:1000]."""
    ranged = re.fullmatch(r"(.+)\[(-?\d*):(-?\d*)\]", pattern)
    pattern, *ends = ranged.groups() if ranged else (pattern, "", "")
    names = _words(table) if NAME in pattern else [""]
    each = {name: matched(key, pattern.replace(NAME, name), name in ("", table.field)) for name in names}
    each = {name: files for name, files in each.items() if files}
    if len({len(files) for files in each.values()}) != 1:
        raise ValueError(
            f"{key}: {pattern!r} must match as many files for each of {', '.join(each) or table.field}."
        )
    found = []
    for files in zip(*each.values(), strict=True):
        stack = Stack(tuple(zip(each, files, strict=True)))
        with stack.arrays() as arrays:
            count = _leader(arrays, table, files[0].name).shape[0]
        if not (chosen := range(count)[slice(*(int(end) if end else None for end in ends))]):
            raise ValueError(
                f"{key}: {files[0].name} holds {count} samples, and the range takes none of them."
            )
        found += [Layer(stack, index) for index in chosen]
    return found


def _words(table: FileSettings) -> list[str]:
    """What the table may mean as the names of arrays."""
    said = table.model_dump(exclude={"train", "test", "val", "reader"}, exclude_none=True).values()
    texts = [x for own in said for x in (own if isinstance(own, list) else [own]) if isinstance(x, str)]
    return list(dict.fromkeys(word for text in texts for word in re.split(r"[,=:;@]", text) if word))


def _leader(arrays: Mapping[str, Any], table: FileSettings, name: str) -> Any:
    """The array that holds the field."""
    if table.channels:
        if len(arrays) != 1:
            raise ValueError(f"channels divides one array, and {name} holds {len(arrays)}. Leave it out.")
        if not set(table.field.split(",")) <= set(table.channels):
            raise ValueError(
                f"field must be one of the channels ({', '.join(table.channels)}), or several with commas "
                f"between, not {table.field!r}."
            )
        return next(iter(arrays.values()))
    if (first := table.field.partition(",")[0]) not in arrays:
        raise ValueError(
            f"{name} has no array {first!r}. It has {', '.join(arrays) or 'none'}. If one array holds several fields, "
            f"name them in channels; if each has a file, write {NAME} in the pattern."
        )
    if len(arrays[first].shape) <= len(table.grid or ()):
        raise ValueError(
            f"{first!r} in {name} has the shape {arrays[first].shape}, which is no stack of samples on this grid."
        )
    return arrays[first]


def reader(arrays: Mapping[str, Any], layer: Layer, table: FileSettings) -> Reader:
    """Gives that sample as a mesh."""

    def read(path: Any, options: ReadOptions) -> Contents:
        leader, size = _leader(arrays, table, path.name), table.grid or []
        if table.channels:
            fields = _channels(np.squeeze(leader[layer.index]), table.channels, len(size))
        else:
            wanted = (name for name in _words(table) if name in arrays)
            fields = {name: _sample(name, arrays[name], layer.index, leader.shape[0]) for name in wanted}
        shape = _shape(table.field, fields[table.field.partition(",")[0]].shape, len(size))
        fields = {name: _on(shape, name, values) for name, values in fields.items()}
        if table.last_wall is not None:
            fields = {name: _walled(x, len(size), name, table) for name, x in fields.items()}
            shape = tuple(count + 1 for count in shape)
        check_points(math.prod(shape))
        flat = {name: values.reshape(-1, *values.shape[len(size) :]) for name, values in fields.items()}
        return contents_of(path.name, flat | _mesh(shape, size), options)

    return read


def _sample(name: str, stack: Any, index: int, count: int) -> np.ndarray:
    if stack.shape == (1, count):  # a number for each sample, as MATLAB keeps a list
        return np.asarray(stack[0][index])
    if stack.shape[:1] != (count,):
        raise ValueError(f"{name!r} has the shape {stack.shape}, and the field has {count} samples.")
    return np.squeeze(stack[index])


def _channels(sample: np.ndarray, names: list[str], d: int) -> dict[str, np.ndarray]:
    if sample.ndim == d and len(names) == 1:
        return {names[0]: sample}
    axes = [axis for axis in (0, d) if sample.ndim == d + 1 and sample.shape[axis] == len(names)]
    if len(axes) != 1:
        raise ValueError(
            f"a sample has the shape {sample.shape}, which shows no one axis of {len(names)} channels."
        )
    return dict(zip(names, np.moveaxis(sample, axes[0], 0), strict=True))


def _shape(name: str, shape: tuple[int, ...], d: int) -> tuple[int, ...]:
    """The grid's, from the field's. A vector's components may come first or last."""
    if len(shape) == d + 1 and (shape[0] == d) != (shape[-1] == d):
        return shape[1:] if shape[0] == d else shape[:-1]
    if len(shape) != d:
        raise ValueError(
            f"a sample of {name!r} has the shape {shape}, which is no steady field on a grid of {d} axes. Check grid."
        )
    return shape


def _on(shape: tuple[int, ...], name: str, values: np.ndarray) -> np.ndarray:
    """With the grid's axes first. One number holds everywhere."""
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name!r} holds {values.dtype}, not real numbers.")
    values, d = values.astype(float), len(shape)
    if values.ndim == 0:
        return np.full(shape, values)
    if values.shape[:d] == shape:
        return values
    if values.shape[-d:] == shape:
        return np.moveaxis(values, range(-d, 0), range(d))
    raise ValueError(f"a sample of {name!r} has the shape {values.shape}, and the field's grid is {shape}.")


def _walled(values: np.ndarray, d: int, name: str, table: FileSettings) -> np.ndarray:
    """With the row that each axis lacks. Other arrays than the field repeat their last."""
    widths = [(0, 1)] * d + [(0, 0)] * (values.ndim - d)
    if name in table.field.split(","):
        return np.pad(values, widths, constant_values=table.last_wall or 0.0)
    return np.pad(values, widths, "edge")


def _mesh(shape: tuple[int, ...], size: list[float]) -> dict[str, np.ndarray]:
    numbers = np.arange(math.prod(shape)).reshape(shape)
    corners = (
        tuple(slice(1, None) if x == "1" else slice(-1) for x in own) for own in CORNERS[len(shape)].split()
    )
    axes = (np.linspace(0, length, count) for length, count in zip(size, shape, strict=True))
    cells = np.stack([numbers[corner].ravel() for corner in corners], axis=1)
    return {"points": np.array(list(itertools.product(*axes))), "cells": cells}
