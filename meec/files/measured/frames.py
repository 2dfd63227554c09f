"""Frames: a field at one load step or time, from the specimen's own file or from a table beside it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from meec.files.contents import Contents
from meec.files.domain import fields
from meec.files.domain.domain import Domain
from meec.files.domain.loading import Reading, load_contents, load_domain
from meec.files.domain.samples import Samples
from meec.files.formats.repeats import conflict, differ, names_replicates
from meec.files.measured.reactions import Steps, Totals, stated_steps, step_count, totals_at
from meec.files.measured.stereo import flattened
from meec.files.measured.wild import far, set_aside
from meec.files.notes import note, warn
from meec.files.posing.field import require_no_tensor
from meec.files.tables.axes import time_column
from meec.files.tables.positions import UNDECIDED, by_frames, displacement
from meec.files.units import conversion

STILL = 8.0  # times its roughness: the range of a field that is only noise
DISAGREEMENT = 0.01  # of the field's range

File = tuple[Path, Reading]


@dataclass(frozen=True, eq=False)
class Frame:
    domain: Domain  # the specimen
    samples: Samples  # in the specimen's units
    contents: Contents  # of the file that they came from
    beside: bool  # whether that is a table beside the specimen
    totals: Totals = field(default_factory=dict)
    total_unit: str | None = None
    chosen: np.ndarray | None = None  # (M,) bool: the samples that are fitted, if not all
    load_error: float = 0.0  # as a Measurement has it
    time: float | None = None  # since the load began, if it is a dated frame of a history
    start: float = 0.0  # when that was, by the file's clock, which the ramps go by

    @property
    def compared(self) -> Samples:
        return self.samples if self.chosen is None else self.samples.where(self.chosen)

    @property
    def time_unit(self) -> str | None:
        """Of the times in its file."""
        return self.contents.units.get(time_column(self.contents) or "")

    def with_totals(self, steps: Steps, step: int) -> Frame:
        totals, unit = totals_at(steps, step, self.contents)
        return replace(self, totals=totals, total_unit=unit)


def read_frames(
    specimens: Sequence[tuple[File, Domain]],
    tables: Sequence[Path],
    name: str,
    reactions: Sequence[str],
    dated: bool = False,
) -> list[Frame]:
    """One for each file or table; or for each of their steps, if those are `dated` or the reactions are that many."""
    files = [file for file, _ in specimens]
    domains = [domain for _, domain in specimens] * (len(tables) if len(specimens) < len(tables) else 1)
    if tables:
        files = [(table, replace(files[0][1], length_unit=None, spacing=None)) for table in tables]

    if len(files) > 1 and (positions := _positions(files, [] if tables else domains)):
        files = [(path, replace(reading, positions=positions)) for path, reading in files]
        domains = (
            domains
            if tables
            else [load_domain(*file, known) for file, known in zip(files, domains, strict=True)]
        )

    def frame(file: File, domain: Domain, time: float | None = None) -> Frame:
        path, reading = file if time is None else (file[0], replace(file[1], time=time))
        if tables:
            return _without_far(
                beside(domain, load_contents(path, reading), name, said=time is not None), name
            )
        domain = domain if time is None else load_domain(path, reading, domain)
        return own_frame(flattened(_tamed(domain, name), name), name)

    frames = [frame(file, domain) for file, domain in zip(files, domains, strict=True)]
    _check_kinds(frames)
    steps = stated_steps(reactions, frames[0].domain.axes, frames[0].samples.values.ndim - 1)
    if ((count := step_count(steps)) != len(frames) and steps) or dated:
        read, frames = frames, []
        for file, domain, last in zip(files, domains, read, strict=True):
            times = last.contents.times if file[1].time is None else ()
            own = [*(frame(file, domain, time) for time in times[:-1]), last]
            frames += _dated(own, np.asarray(times)) if dated else own
        if count not in (None, len(frames)):  # the reference image need not have a value
            frames = [each for each in frames if each.samples.spread]
        if count not in (None, len(frames)):
            raise ValueError(
                f"--reaction gives {count} load step(s), and there are {len(frames)} frame(s). Give one value for "
                f"each, in order, as in --reaction '{next(iter(steps))}=VALUE;VALUE'."
            )
        if len(frames) > len(read):
            note(f"all {len(frames)} frames are fitted, as load steps.")
    return _loaded([each.with_totals(steps, step) for step, each in enumerate(frames)], name)


def _dated(frames: list[Frame], times: np.ndarray) -> list[Frame]:
    """From the last that is still at rest, or else from time zero."""
    if len(times) < 2:
        raise ValueError(f"--transient needs several time steps, and {frames[0].samples.name} gives one.")
    moved = [_has_moved(each) for each in frames]
    start = times[moved.index(True) - 1] if any(moved) and not moved[0] else min(times[0], 0.0)
    return [
        replace(each, time=float(max(time - start, 0.0)), start=float(start))
        for each, time in zip(frames, times, strict=True)
    ]


def _has_moved(frame: Frame) -> bool:
    return frame.samples.spread > STILL * frame.samples.roughness


def _positions(files: Sequence[File], domains: Sequence[Domain]) -> str | None:
    """Which places a camera's coordinates are, if one frame leaves that open and several show it."""
    read = [domain.contents for domain in domains] or (load_contents(*file) for file in files)
    if not any(reason == UNDECIDED for table in read for reason, _ in table.obstacles):
        return None
    tables = (load_contents(path, replace(reading, positions="rest")) for path, reading in files)
    found = by_frames(
        [(table.points, moves) for table in tables if (moves := displacement(table)) is not None]
    )
    if found:
        note(f"the frames show that their coordinates are as --positions {found} states.")
    return found


def with_field(domain: Domain, name: str, values: np.ndarray, unit: str | None) -> Domain:
    """The same part, with these (N, ...) values for that field."""
    contents = domain.contents
    name = contents.find(name) or name
    units = {title: own for title, own in (contents.units | {name: unit}).items() if own}
    return replace(
        domain,
        contents=replace(contents, fields=contents.fields | {name: domain.scatter(values)}, units=units),
    )


def _without_far(frame: Frame, name: str) -> Frame:
    samples = frame.samples
    values = set_aside(samples.name, name, samples.values, far(samples.columns))
    return replace(frame, samples=replace(samples, values=values))


def _tamed(domain: Domain, name: str) -> Domain:
    """With gaps for the field's far values. It is still as the file has it, since a face may move out of its plane."""
    contents = domain.contents
    values = contents.array(name)
    if not (wild := far(values.reshape(len(values), -1))).any():
        return domain
    tamed = {contents.find(name) or name: set_aside(contents.name, name, values, wild)}
    units = dict.fromkeys(tamed, unit) if (unit := contents.unit(name)) else {}
    return replace(
        domain, contents=replace(contents, fields=contents.fields | tamed, units=contents.units | units)
    )


def wild_totals(frames: Sequence[Frame]) -> np.ndarray:
    """(T,) bool: those whose load cell read far from what it did in the others."""
    if not frames[0].totals:
        return np.zeros(len(frames), bool)
    unit = next(filter(None, (each.total_unit for each in frames)), "")
    factors = [(conversion(each.total_unit or unit, unit) or (1.0,))[0] for each in frames]
    return far(np.array([np.concatenate([*each.totals.values()]) for each in frames]) * np.c_[factors])


def _loaded(frames: list[Frame], name: str) -> list[Frame]:
    """Without the frames before the load came on, which show only noise."""
    if (wild := wild_totals(frames)).any():
        note(f"{wild.sum()} frame(s) take no part, since their totals lie far from all the others'.")
        frames = [each for each, own in zip(frames, wild, strict=True) if not own]
    unloaded = [bool(f.totals) and not np.nan_to_num([*f.totals.values()]).any() for f in frames]
    if all(unloaded) or (frames[0].time is not None and not frames[0].totals):
        unloaded = [not each.samples.spread and len(frames) > 1 for each in frames]
    elif frames[0].samples.values.ndim > 1:  # a solid that has been loaded may keep a set
        first = unloaded.index(False)
        unloaded[first:] = [
            idle and not _has_moved(each) for idle, each in zip(unloaded[first:], frames[first:], strict=True)
        ]
    if any(unloaded) and not all(unloaded):
        note(f"{sum(unloaded)} frame(s) without load take no part.")
        frames = [each for each, idle in zip(frames, unloaded, strict=True) if not idle]
    for samples in (each.samples for each in frames):
        if not samples.seen.any():
            raise ValueError(f"'{name}' has no value at any point of {samples.name}.")
        known = (column[np.isfinite(column)] for column in samples.columns.T)
        if samples.seen.sum() > 1 and not any(np.ptp(own) for own in known if len(own)):
            raise ValueError(f"'{name}' is the same at every point of {samples.name}, so it shows no law.")
    return frames


def _check_kinds(frames: list[Frame]) -> None:
    kinds = [f"{fields.kind(f.samples.values.ndim - 1)} in {f.domain.dimension}D" for f in frames]
    for each, kind in zip(frames, kinds, strict=True):
        if kind != kinds[0]:
            raise ValueError(
                f"{each.samples.name} holds {kind}, and {frames[0].samples.name} {kinds[0]}. "
                "One law needs files of one kind."
            )


def own_frame(domain: Domain, name: str) -> Frame:
    contents, values = domain.contents, fields.field(domain, name)
    require_no_tensor(values.ndim > 2, name, contents)
    samples = Samples(contents.name, domain.points, np.where(np.isfinite(values), values, np.nan))
    if contents.find(name) in contents.averaged:
        warn(
            f"'{name}' is stored per cell. Its means at the points are rough on the boundary: prefer point data."
        )
    domain.require_one_value(name)
    return Frame(domain, samples, contents, beside=False)


def beside(domain: Domain, table: Contents, name: str, said: bool) -> Frame:
    for text in () if said else table.notes:
        note(text)
    for text in table.doubts:
        warn(text)
    for reason, _ in table.obstacles:
        raise ValueError(f"{table.name}: {reason}")
    values, points, axes = table.array(name), table.points, list(domain.axes)
    require_no_tensor(values.ndim > 2 or values[0].size > 3, name, table)
    _require_repeated_readings(table, name)
    if points.shape[1] <= max(axes):
        raise ValueError(
            f"{table.name} has no column {'xyz'[max(axes)]}, and {domain.contents.name} is a part in "
            f"{', '.join(domain.letters)}. Add the column, to say where the points lie."
        )
    if values.shape[1:] == (2,) and axes in ([0, 2], [1, 2]):
        raise ValueError(
            f"{table.name} gives two components of '{name}', and {domain.contents.name} is a part in "
            f"{', '.join(domain.letters)}. Give all three, to say which they are."
        )
    if values.ndim == 2:  # one camera sees two components of three
        values = np.pad(values.astype(float), ((0, 0), (0, 3 - values.shape[1])), constant_values=np.nan)[
            :, axes
        ]
    own, unit = table.length_unit, table.unit(name)
    wanted = domain.contents.length_unit or own
    if (scale := conversion(own, wanted) if own and wanted and own != wanted else (1.0, 0.0)) is None:
        raise ValueError(
            f"The coordinates of {table.name} are in {own}, and those of {domain.contents.name} in {wanted}. "
            f"Export the table in {wanted}."
        )
    factor = scale[0]
    if factor != 1:
        note(f"{table.name}: converting the coordinates from {own} to the specimen's {wanted}.")
        unit = unit or (own if values.ndim == 2 else None)
    domain = replace(domain, contents=replace(domain.contents, length_unit=wanted))
    blank = with_field(domain, name, np.full((len(domain.points), *values.shape[1:]), np.nan), unit)
    samples = Samples(table.name, points[:, axes] * factor, np.where(np.isfinite(values), values, np.nan))
    return Frame(blank, samples, table, beside=True)


def _require_repeated_readings(table: Contents, name: str) -> None:
    """Rows at one place and time are fitted by one value."""
    times = table.fields.get(time_column(table) or "")
    events = (
        table.points
        if times is None or table.find(name) == time_column(table)
        else np.c_[table.points, times]
    )
    places, index = np.unique(events, axis=0, return_inverse=True)
    if len(places) == len(events) or not differ(index.ravel(), values := table.array(name)):
        return
    declared = names_replicates([*table.fields, *table.unreadable])
    if not declared and (why := conflict(places, index.ravel(), values)):
        raise ValueError(f"{table.name}: '{name}' {why}")
    note(
        f"{table.name}: {len(events) - len(places):,} row(s) repeat a point, and their '{name}' is averaged."
    )
