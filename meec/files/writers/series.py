"""A result in time: a .pvd with a folder of .vtu files for ParaView, or one table with a column of times."""

from __future__ import annotations

import html
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meec.files.contents import Contents
from meec.files.formats.relatives import family
from meec.files.writers import WRITERS, replacing, vtu, write_contents

SERIES = (".pvd", *(suffix for suffix in WRITERS if suffix != ".vtu"))

_STEP = re.compile(r"step_\d+\.vtu")


def folder_of(path: Path) -> Path:
    return path.with_name(f"{path.stem}_steps")


def check_folder(path: Path, inputs: Sequence[Path]) -> None:
    """The folder beside a .pvd is replaced whole, so it may hold nothing but an earlier result."""
    folder = folder_of(path)
    if path.suffix.lower() != ".pvd" or not (folder.exists() or folder.is_symlink()):
        return
    ours = (
        folder.is_dir() and not folder.is_symlink() and all(_STEP.fullmatch(p.name) for p in folder.iterdir())
    )
    places = (
        place for own in inputs for file in family(own) for place in (file.parent, file.resolve().parent)
    )
    read = any(place.resolve() == folder.resolve() for place in places)
    if not ours or read:
        raise ValueError(
            f"The steps of {path} would replace {folder}, which holds other files or an input. Choose another name."
        )


def write_series(path: Path, times: np.ndarray, steps: Iterable[Contents], unit: str | None = None) -> None:
    if path.suffix.lower() != ".pvd":
        write_contents(path, _stacked(times, list(steps), unit))
        return
    folder = folder_of(path)
    draft, old = (folder.with_name(f".{uuid.uuid4().hex}") for _ in range(2))
    draft.mkdir(parents=True)
    try:
        lines = []
        for number, (time, contents) in enumerate(zip(times.tolist(), steps, strict=True)):
            vtu.write(draft / (name := f"step_{number:04}.vtu"), contents)
            lines.append(
                f'<DataSet timestep="{time!r}" part="0" file="{html.escape(folder.name)}/{name}"/>\n'
            )
        with replacing(path) as index:
            head = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n<Collection>\n'
            index.write_text(
                f"{head}{''.join(lines)}</Collection>\n</VTKFile>\n", "ascii", "xmlcharrefreplace"
            )
            if folder.exists():
                os.replace(folder, old)
            os.replace(draft, folder)
    finally:
        for each in (draft, old):
            shutil.rmtree(each, ignore_errors=True)


def _stacked(times: np.ndarray, steps: list[Contents], unit: str | None) -> Contents:
    first = steps[0]
    title = "meec_time" if "time" in first.fields else "time"
    fields = {title: np.repeat(times, len(first.points))}
    fields |= {name: np.concatenate([own.fields[name] for own in steps]) for name in first.fields}
    units = first.units | ({title: unit} if unit else {})
    return replace(
        first,
        points=np.tile(first.points, (len(steps), 1)),
        fields=fields,
        units=units,
        blocks=(),
        per_cell={},
    )
