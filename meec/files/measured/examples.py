"""From the files of a fit to its examples, in the units of the first."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from meec.files.domain.domain import MIN_POINTS
from meec.files.domain.series import Series
from meec.files.measured.bearing import turn_of
from meec.files.measured.courses import read_course
from meec.files.measured.frames import File, Frame, read_frames
from meec.files.measured.holding import held
from meec.files.measured.observation import Observation, check_fixed, law_totals, measurement
from meec.files.measured.reactions import check_sense
from meec.files.measured.records import Record
from meec.files.measured.specimen import guessed_cuts, on_specimens
from meec.files.measured.wild import require_places
from meec.files.notes import note, silence
from meec.files.options.amounts import split_option
from meec.files.options.ramps import at_time, require_steady
from meec.files.options.request import Request, owned
from meec.files.options.setup import Memory, Setup
from meec.files.posing.case import Case
from meec.files.posing.field import pose_field
from meec.files.posing.posing import for_fit, new_memories, ranks_of
from meec.files.posing.scales import time_factor
from meec.memory import plain_memory_errors

LOADED = 0.3  # of the largest example's range: a smaller field may be noise, and shows no sense

Specimen = tuple[File, Series]


@dataclass(frozen=True, eq=False)
class Example:
    case: Case
    frames: dict[str, list[Frame]]  # of each field that was seen, one for each time
    seen: dict[str, Any]  # the same as an array or a Measurement, in the law's units

    @property
    def name(self) -> str:
        """Of the file that has the values."""
        return next(iter(self.frames.values()))[0].samples.name

    @property
    def measurement(self) -> Any:
        """As `meec.fit` takes it."""
        return self.seen if len(self.case.fields) > 1 else next(iter(self.seen.values()))

    def spread(self, name: str) -> float:
        """A field's range over all the times, in the file's unit."""
        first, *others = (frame.samples for frame in self.frames[name])
        if not others:
            return first.spread
        return replace(first, values=np.concatenate([each.values for each in (first, *others)])).spread


@plain_memory_errors()
def pose_examples(
    specimens: Sequence[Specimen],
    tables: Sequence[Path],
    request: Request,
    reactions: Sequence[str] = (),
    meshing: bool = True,
    memories: Mapping[str, Memory] | None = None,
) -> list[Example]:
    """One for each load step or transient, in the units of the `memories` or else of the first file.

    Without `meshing`, each file keeps its own points and values, as models that need a whole solution want them.
    """
    if request.times is not None:
        raise ValueError("A fit takes its times from the file. Give transient=True in place of times.")
    if tables and len(specimens) not in (1, len(tables)):
        raise ValueError(
            f"There are {len(specimens)} specimens and {len(tables)} measured table(s). Give one specimen, or one "
            "for each table."
        )
    for _, series in specimens:
        if not series.read.contents.blocks:
            require_places(series.name, "position", series.read.points)
            require_places(series.name, "time", series.times[:, None])
    # Only a still picture of one field can show a specimen's shape, or be one of several load steps.
    dated = request.transient and meshing and _is_solid(specimens[0][1], request, bool(reactions))
    if len(request.names) == 1 and (dated or not request.transient) and specimens[0][1].read.dimension > 1:
        (name,), files = request.names, [(file, series.read) for file, series in specimens]
        frames = read_frames(files, tables, name, owned("reaction", reactions, {name: 0})[name], dated)
        unit = (frames[0].time_unit or specimens[0][1].unit) if dated else None
        memories = memories or _memories(
            [Observation(Series(own.domain), {name: [own]}, time_unit=unit) for own in frames], request
        )
        observations = _load_steps(_in_law_time(frames, memories[name]), memories[name], meshing)
    else:
        observations = _courses(specimens, tables, request, reactions)
        memories = memories or _memories(observations, request)
        observations = [_placed(observation, memories) for observation in observations]
    examples = [_example(observation, request, memories) for observation in observations]
    for example in examples:
        _check(example, examples)
    return examples


def _is_solid(series: Series, request: Request, weighed: bool) -> bool:
    """Whether a series is the history of a lone solid: a vector with no --initial, and a load cell or a set at rest."""
    ranks = ranks_of(series.read, request.names)
    if list(ranks.values()) != [1] or request.initial or request.setups(ranks)[request.names[0]].params:
        return False
    if weighed or request.options.get("geometry") == "plane-stress":
        return True
    loaded = any(request.options.get(name) for name in ("force", "pressure", "flux"))
    known = len(series.times) and series.read.contents.has(request.names[0])
    return bool(
        loaded
        and known
        and (series.times[0] > 0 or not np.nan_to_num(series.field(request.names[0], series.times[:1])).any())
    )


def _dated(observation: Observation) -> bool:
    return any(frames[0].time is not None for frames in observation.frames.values())


def _in_law_time(frames: Sequence[Frame], memory: Memory) -> list[Frame]:
    files = dict.fromkeys((each.contents.name, each.time_unit) for each in frames if each.time is not None)
    paces = {unit: time_factor(name, unit, memory) for name, unit in files}
    return [
        each if each.time is None else replace(each, time=each.time * pace, start=each.start * pace)
        for each in frames
        for pace in [paces.get(each.time_unit, 1.0)]
    ]


def _load_steps(frames: Sequence[Frame], memory: Memory, meshing: bool) -> list[Observation]:
    if frames[0].time is None:
        require_steady(memory.setup)
    cuts = guessed_cuts(memory.setup, frames[0])
    setup = memory.setup.model_copy(update={"fixed": memory.setup.fixed or cuts})
    return [
        Observation(Series(held(frame, _then(setup, frame))), {setup.field: [frame]}, guessed=cuts)
        for frame in (on_specimens(frames, _then(setup, frames[-1])) if meshing else frames)
    ]


def _then(setup: Setup, frame: Frame) -> Setup:
    """With each ramp at the time of a dated frame."""
    return setup if frame.time is None else at_time(setup, frame.start + frame.time)


def _courses(
    specimens: Sequence[Specimen], tables: Sequence[Path], request: Request, reactions: Sequence[str]
) -> list[Observation]:
    observations = []
    for index in range(max(len(specimens), len(tables))):
        ((_, reading), series), record = specimens[index % len(specimens)], None
        if tables:
            record = Record.read(tables[index], reading, series.read, request.names, request.transient)
        observations.append(read_course(series, record, request, reactions))
    return observations


def _placed(seen: Observation, memories: Mapping[str, Memory]) -> Observation:
    """With the sides that a measured field shows at its last time, and a steady one's values where it is fixed."""
    series, last = seen.series, {name: frames[-1] for name, frames in seen.frames.items()}
    measured = (name for name, frame in last.items() if frame.beside or frame.totals or frame.samples.noisy)
    name = next(measured, None)
    if name and (turn := turn_of(last[name], memories[name].setup, cutting=False)) is not None:
        series = series.changed(lambda own, _: replace(own, turn=turn))
    for name, frame in last.items() if seen.times is None else ():
        samples = frame.samples
        if (
            not frame.beside
            and samples.seen.sum() >= MIN_POINTS
            and (samples.noisy or not samples.seen.all())
        ):
            series = Series(held(replace(frame, domain=series.read), memories[name].setup))
    return replace(seen, series=series)


def _memories(observations: Sequence[Observation], request: Request) -> dict[str, Memory]:
    total_units: dict[str, str | None] = {}
    for name, frames in (pair for observation in observations for pair in observation.frames.items()):
        for frame in frames:
            total_units[name] = total_units.get(name) or frame.total_unit
    first = observations[0]
    return new_memories(
        first.series.read,
        request,
        None if first.times is None and not _dated(first) else first.time_unit,
        total_units,
    )


def _example(seen: Observation, request: Request, memories: Mapping[str, Memory]) -> Example:
    then = (
        {k: x.model_copy(update={"setup": _then(x.setup, seen.frames[k][0])}) for k, x in memories.items()}
        if _dated(seen)
        else memories
    )
    case = for_fit(seen.series, request, then, seen.times, seen.time_unit, seen.guessed)
    for name, field in case.fields.items() if _dated(seen) else ():  # the law remembers the ramps
        given = memories[name].setup
        ramps = {key: x for key, x in given if x != getattr(then[name].setup, key)}
        case.fields[name] = replace(field, setup=field.setup.model_copy(update=ramps), memory=memories[name])
    timed = seen.times is not None
    return Example(
        case,
        seen.frames,
        {name: measurement(case.fields[name], own, timed) for name, own in seen.frames.items()},
    )


def _check(example: Example, examples: Sequence[Example]) -> None:
    """The options against what was seen at the last time."""
    case = example.case
    for name, (*_, frame) in example.frames.items():
        field, spread = case.fields[name], example.spread(name)
        if not frame.beside and any(split_option(option)[1] for option in field.setup.fixed):
            if case.times is not None:
                with silence():
                    field = pose_field(frame.domain, at_time(field.setup, case.times[-1]), field.memory)
            check_fixed(field, frame, spread)
        if not frame.totals:
            continue
        # A capacity, or another field, can turn the flow against the field's own fall.
        alone = case.times is None and len(case.fields) == 1
        # A solid that has yielded may need a force the other way, to come back.
        earlier = [other.spread(name) for other in examples[: examples.index(example)] if field.problem.rank]
        if (
            alone
            and earlier == sorted(earlier)
            and spread >= max(earlier, default=0.0)
            and spread > LOADED * max(other.spread(name) for other in examples)
        ):
            check_sense(field, law_totals(field, frame))
        flat = field.domain.dimension == 2 and field.setup.geometry != "axisymmetric"
        if flat and field.setup.thickness is None and example is examples[0]:
            note(
                "the reaction is taken per unit of thickness. If it is the whole specimen's, give --thickness."
            )
