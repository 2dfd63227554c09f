"""From the files of a fit in time, or of several fields, to its examples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meec.files.domain.samples import Samples
from meec.files.domain.series import Series
from meec.files.measured.frames import with_field
from meec.files.measured.observation import FIELD_POINTS
from meec.files.measured.probe import as_record, is_probe
from meec.files.measured.reactions import (
    Steps,
    converted,
    reaction_masks,
    stated_steps,
    step_count,
    totals_at,
)
from meec.files.measured.records import Record
from meec.files.notes import note
from meec.files.options import options
from meec.files.options.amounts import Amount
from meec.files.options.setup import SURFACE, Memory
from meec.files.posing.case import SystemCase
from meec.files.posing.posing import for_fit, ranks_of
from meec.files.posing.scales import Converter

UNIFORM = 0.03  # of a record's range: first readings that agree so well show a uniform start


@dataclass(frozen=True, eq=False)
class Example:
    name: str
    case: SystemCase
    seen: dict[str, Any]  # by field: an array or a Measurement, in the law's units
    memories: dict[str, Memory]

    @property
    def measurement(self) -> Any:
        return self.seen if self.case.problem.named else next(iter(self.seen.values()))


def example(
    series: Series,
    record: Record | None,
    names: Sequence[str],
    given: Mapping[str, Any],
    memories: Mapping[str, Memory] | None = None,
) -> Example:
    """The fields are the file's own, or those of a `record` beside it."""
    from meec.models.measurement import Measurement  # imports torch

    given = dict(given)
    timed, reactions = given.pop("transient", False), options.listed(given.pop("reaction", None))
    if given.get("initial") is not None and not timed:
        raise ValueError("--initial is the start of a transient. Give --transient too, or leave it out.")
    if not timed and series.read.dimension == 1 and len(series.times):
        raise ValueError(
            f"{series.name} is a bar in time. Give --transient, or choose a steady step with --time."
        )
    if record is not None:
        series, record = _beside(series, record, names, given.get("initial"))
    elif timed and is_probe(series.read):
        starts = options.starts(given.get("initial"), ranks_of(series.read, names))
        series, record = as_record(series, names, _times(series, names, given.get("initial")), starts)
        if not any(given.get(key) for key in ("fixed", *SURFACE)):
            note(
                "the outermost sensors are fixed as measured. If the bar ends there, insulated, give --fixed none."
            )
            given["fixed"] = ["boundary"]
    ranks = ranks_of(series.read, names)
    times = record.times if record else _times(series, names, given.get("initial")) if timed else None
    steps = {
        name: stated_steps(own, series.read.axes, ranks[name])
        for name, own in options.owned("reaction", reactions, ranks).items()
    }
    units = {name: totals_at(own, 0, series.read.contents)[1] for name, own in steps.items()}
    case, found = for_fit(series, ranks, given, times, memories, record.unit if record else None, units)
    seen = {}
    for name, stated in steps.items():
        if record and name not in record.values:
            continue
        scales, at = case.cases[name].scales, record and record.points * case.first.scales.length
        case.series.read.contents.array(name)  # names the file's fields, if it lacks this one
        values = scales.to_law(record.values[name] if record else case.own(name))
        values = np.where(np.isfinite(values), values, np.nan)[slice(None) if timed else 0]
        totals = _reactions(case, name, stated)
        whole = not (record or totals or np.isnan(values).any())
        seen[name] = values if whole else Measurement(values, at, totals)
    return Example(record.name if record else series.name, case, seen, found)


def _times(series: Series, names: Sequence[str], initial: Any) -> np.ndarray:
    if len(series.times) < 2:
        raise ValueError(
            f"--transient needs several time steps, and {series.name} gives one. "
            "Give a .pvd, XDMF, Exodus or .frd file with several steps, or a table with a column 'time'; and no --time."
        )
    for name in names:
        series.first.contents.array(name)
    return np.r_[0.0, series.times] if _starts_earlier(series.times, initial) else series.times


def _starts_earlier(times: np.ndarray, initial: Any) -> bool:
    """Solvers and loggers often leave out t = 0. A clock that has long been running starts at its first reading."""
    numbers = all(
        Amount.of(text.rpartition("@")[2].rpartition("=")[2]).constant for text in options.listed(initial)
    )
    if initial is None or not numbers or not times[0]:
        return False
    earlier = bool(0 < times[0] < times[-1] - times[0])
    note(f"--initial is taken for the state at t = {0 if earlier else times[0]:g}.")
    return earlier


def _beside(series: Series, record: Record, names: Sequence[str], initial: Any) -> tuple[Series, Record]:
    """The specimen with the start that the record shows, where --initial gives none."""
    domain = record.domain
    if record.times is not None:
        if len(record.times) < 2:
            raise ValueError(f"--transient needs readings at several times, and {record.name} has one.")
        stated = options.starts(initial, ranks_of(domain, names))
        for name in record.values.keys() - stated.keys():
            start = _start(record, name, domain.points)
            domain = with_field(domain, name, start, domain.contents.unit(name))
        if _starts_earlier(record.times, initial):
            record = record.since(0.0)
    return Series(domain, (), series.load), replace(record, domain=domain)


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


def _reactions(system: SystemCase, name: str, steps: Steps) -> list[tuple[np.ndarray, Any]]:
    case, times = system.cases[name], system.times
    if not steps:
        return []
    moments = [0.0] if times is None else times
    if step_count(steps) not in (None, len(moments)):
        raise ValueError(
            f"--reaction gives {step_count(steps)} value(s), and there are {len(moments)} time(s). Give one for each, "
            "parted by ';', or the name of a column."
        )
    domains = [system.series.read] if times is None else map(system.series.at, times)
    units = Converter(case.domain, case.memory, case.scales, case.problem.rank)
    rows = [
        reaction_masks(case, converted(*totals_at(steps, k, own.contents), units))
        for k, own in enumerate(domains)
    ]
    return [
        (own[0][0], np.array([x for _, x in own]).reshape(() if times is None else -1))
        for own in zip(*rows, strict=True)
    ]
