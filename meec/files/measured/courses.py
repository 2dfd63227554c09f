"""All the fields of a specimen over all its times: from its own steps, or from a record beside it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meec.files.domain import fields
from meec.files.domain.samples import Samples
from meec.files.domain.series import Series
from meec.files.measured.frames import Frame, own_frame, wild_totals, with_field
from meec.files.measured.holding import FIELD_POINTS
from meec.files.measured.observation import Observation
from meec.files.measured.probe import UNIFORM, as_record, bridged, is_probe
from meec.files.measured.reactions import Steps, stated_steps, step_count
from meec.files.measured.records import Record
from meec.files.measured.wild import far, in_time, require_places, set_aside
from meec.files.notes import note
from meec.files.options.amounts import Amount
from meec.files.options.request import Request, owned
from meec.files.posing.posing import ranks_of


def read_course(
    series: Series, record: Record | None, request: Request, reactions: Sequence[str]
) -> Observation:
    """The fields are the file's own, or those of a `record` beside it."""
    guessed = []
    if not request.transient and series.read.dimension == 1 and len(series.times):
        raise ValueError(
            f"{series.name} is a bar in time. Give --transient, or choose a steady step with --time."
        )
    blanked = series if record is not None else _blanked(series, request)
    if record is not None:
        series, record = _beside(series, _without_wild(record), request)
    elif request.transient and is_probe(series.read):
        starts = request.starts(ranks_of(series.read, request.names))
        degree = request.options.get("temperature_unit")
        series, record = as_record(blanked, request.names, _times(series, request), starts, degree)
        if not request.states_boundary:
            note(
                "the outermost sensors are fixed as measured. If the bar ends there, insulated, give --fixed none."
            )
            guessed = ["boundary"]
    else:
        series = _bridged(series, blanked, request) if request.transient else blanked
    ranks = ranks_of(series.read, request.names)
    times = record.times if record else _times(series, request) if request.transient else None
    frames = {}
    for name, options in owned("reaction", reactions, ranks).items():
        if record is None or name in record.values:
            steps = stated_steps(options, series.read.axes, ranks[name])
            frames[name] = _with_totals(
                _frames(series if record else blanked, record, name, times), steps, times
            )
        elif options:
            raise ValueError(
                f"--reaction {name}@{options[0]} needs readings of '{name}', and {record.name} has none."
            )
    return Observation(series, frames, times, (record.unit if record else None) or series.unit, guessed)


def _wild(points: np.ndarray, times: np.ndarray | None, values: np.ndarray) -> np.ndarray:
    """(T, N) bool"""
    return far(values.reshape(len(points), -1))[None] if times is None else in_time(points, times, values)


def _without_wild(record: Record) -> Record:
    if record.times is not None:
        require_places(record.name, "time", record.times[:, None])
    values = {
        name: set_aside(record.name, name, own, _wild(record.points, record.times, own))
        for name, own in record.values.items()
    }
    return replace(record, values=values)


def _blanked(series: Series, request: Request) -> Series:
    """With gaps for the wild values."""
    times = series.times if request.transient and len(series.times) else None
    for name in request.names:
        if series.read.contents.has(name):
            values = fields.field(series.read, name)[None] if times is None else series.field(name, times)
            if (wild := _wild(series.read.points, times, values)).any():
                own = Series(series.read) if times is None else series
                series = _with_rows(own, name, set_aside(series.name, name, values, wild))
    return series


def _bridged(series: Series, blanked: Series, request: Request) -> Series:
    """The conditions need a value in those gaps. At the start, the points around know it better than later times."""
    for name in request.names if blanked is not series else ():
        values = blanked.field(name, series.times)
        wild = np.isnan(values) & np.isfinite(series.field(name, series.times))
        around = Samples(name, series.first.points, values[0]).smoothed(series.first.points)[0]
        values[0] = np.where(wild[0], around.reshape(values[0].shape), values[0])
        series = _with_rows(series, name, np.where(wild, bridged(series.times, values.copy()), values))
    return series


def _with_rows(series: Series, name: str, values: np.ndarray) -> Series:
    return series.changed(lambda own, k: with_field(own, name, values[k], own.contents.unit(name)))


def _frames(series: Series, record: Record | None, name: str, times: np.ndarray | None) -> list[Frame]:
    """A time that has no step gets a frame without values."""
    domains = [series.read] if times is None else [series.at(time) for time in times]
    if record is not None:
        rows = (Samples(record.name, record.points, values) for values in record.values[name])
        return [Frame(own, row, own.contents, beside=True) for own, row in zip(domains, rows, strict=True)]
    frames = [own_frame(domain, name) for domain in domains]
    if times is not None and series.index(times[0]) is None:
        blank = replace(frames[0].samples, values=np.full(frames[0].samples.values.shape, np.nan))
        frames[0] = replace(frames[0], samples=blank)
    return frames


def _with_totals(frames: Sequence[Frame], steps: Steps, times: np.ndarray | None) -> list[Frame]:
    if step_count(steps) not in (None, len(frames)):
        raise ValueError(
            f"--reaction gives {step_count(steps)} value(s), and there are {len(frames)} time(s). Give one for each, "
            "parted by ';', or the name of a column."
        )
    frames = [frame.with_totals(steps, step) for step, frame in enumerate(frames)]
    if times is None or not (wild := wild_totals(frames)).any():
        return frames
    note(f"{wild.sum()} total(s) of --reaction lie far from all the others, and are interpolated.")
    totals = {
        where: bridged(times, np.where(wild[:, None], np.nan, [each.totals[where] for each in frames]))
        for where in steps
    }
    return [
        replace(each, totals={where: own[k] for where, own in totals.items()})
        for k, each in enumerate(frames)
    ]


def _times(series: Series, request: Request) -> np.ndarray:
    if len(series.times) < 2:
        raise ValueError(
            f"--transient needs several time steps, and {series.name} gives one. "
            "Give a .pvd, XDMF, Exodus or .frd file with several steps, or a table with a column 'time'; and no --time."
        )
    for name in request.names:
        series.first.contents.array(name)  # names the file's fields, if it lacks this one
    return np.r_[0.0, series.times] if _starts_earlier(series.times, request.initial) else series.times


def _starts_earlier(times: np.ndarray, initial: Sequence[str]) -> bool:
    """Solvers and loggers often leave out t = 0. A clock that has long been running starts at its first reading."""
    numbers = all(Amount.of(text.rpartition("@")[2].rpartition("=")[2]).constant for text in initial)
    if not initial or not numbers or not times[0]:
        return False
    earlier = bool(0 < times[0] < times[-1] - times[0])
    note(f"--initial is taken for the state at t = {0 if earlier else times[0]:g}.")
    return earlier


def _beside(series: Series, record: Record, request: Request) -> tuple[Series, Record]:
    """The specimen with the start that the record shows, where --initial gives none."""
    domain = record.domain
    if record.times is not None:
        if len(record.times) < 2:
            raise ValueError(f"--transient needs readings at several times, and {record.name} has one.")
        stated = request.starts(ranks_of(domain, request.names))
        for name in record.values.keys() - stated.keys():
            start = _start(record, name, domain.points)
            domain = with_field(domain, name, start, domain.contents.unit(name))
        if _starts_earlier(record.times, request.initial):
            record = record.since(0.0)
    return Series(domain), replace(record, domain=domain)


def _start(record: Record, name: str, points: np.ndarray) -> np.ndarray:
    first = Samples(record.name, record.points, record.first(name))
    shape = (len(points), *first.values.shape[1:])
    if first.seen.sum() >= FIELD_POINTS ** (points.shape[1] / 2):
        return first.smoothed(points, 6 * points.shape[1] ** 2)[0].reshape(shape)
    known, span = first.values[first.seen], np.nanmax(record.values[name]) - np.nanmin(record.values[name])
    if first.seen.sum() < 2 or not np.ptp(known, axis=0).max() <= UNIFORM * span:
        raise ValueError(
            f"The first readings of '{name}' in {record.name} do not show how the whole part starts. "
            "Give --initial VALUE: a number, or a field of the specimen's file."
        )
    shown = ",".join(f"{x:.6g}" for x in np.atleast_1d(known.mean(axis=0)))
    note(f"'{name}' is taken to start at {shown} throughout, as the first readings do. Else give --initial.")
    return np.broadcast_to(known.mean(axis=0), shape).copy()
