"""From the files of a fit to its examples, in the units of the first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from meec.files.domain.domain import Domain
from meec.files.domain.touching import require_stated_contact
from meec.files.measured.frames import File, Frame, read_frames
from meec.files.measured.observation import Observation
from meec.files.measured.reactions import check_sense, converted
from meec.files.measured.specimen import on_specimens, with_cuts
from meec.files.notes import note
from meec.files.options.setup import Memory, Setup
from meec.files.posing.posing import as_stated, check_params
from meec.files.posing.scales import Converter, find_scales, law_units
from meec.memory import plain_memory_errors


@plain_memory_errors()
def observe(
    specimens: Sequence[tuple[File, Domain]],
    tables: Sequence[Path],
    setup: Setup,
    reactions: Sequence[str],
    meshing: bool = True,
) -> tuple[list[Observation], Memory]:
    """An example for each load step, and what a law that is fitted on them has to remember.

    Without `meshing`, each file keeps its own points and values, as models that need a whole solution want them.
    """
    for _, domain in specimens:
        require_stated_contact(domain, setup.apart)
    frames = read_frames(specimens, tables, setup.field, reactions)
    check_params(frames[0].domain, setup)
    rank, total_unit = (
        frames[0].samples.values.ndim - 1,
        next(filter(None, (f.total_unit for f in frames)), None),
    )
    memory = law_units(frames[0].domain, setup, rank, total_unit)
    given = as_stated(frames[0].domain, setup, memory)
    frames = [_in_law_units(frame, memory) for frame in frames]
    setup = with_cuts(given, frames)
    frames = on_specimens(frames, setup) if meshing else frames
    observations = [Observation.of(frame, setup, memory) for frame in frames]
    for each in observations:
        each.check_fixed()
        if each.frame.samples.spread > 0.3 * max(
            frame.samples.spread for frame in frames
        ):  # others may be noise
            check_sense(each.case, each.frame.totals)
    memory.setup = observations[0].case.setup.model_copy(
        update={"fixed": given.fixed}
    )  # less what was guessed
    flat = frames[0].domain.dimension == 2 and memory.setup.geometry != "axisymmetric"
    if frames[0].totals and flat and memory.setup.thickness is None:
        note("the reaction is taken per unit of thickness. If it is the whole specimen's, give --thickness.")
    return observations, memory


def _in_law_units(frame: Frame, memory: Memory) -> Frame:
    scales = find_scales(frame.domain, memory.setup.field, memory.rank, memory)
    units = Converter(frame.domain, memory, scales, memory.rank)
    return replace(frame, totals=converted(frame.totals, frame.total_unit, units), total_unit=None)
