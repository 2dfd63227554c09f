"""From the files of a fit to its examples, in the units of the first."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from meec.files.case import by_parameter, stated_unit
from meec.files.conditions import param_name, split_option
from meec.files.domain import Domain
from meec.files.fields import constant
from meec.files.measured.frames import File, read_frames
from meec.files.measured.observation import Observation
from meec.files.measured.reactions import check_sense
from meec.files.measured.specimen import on_specimens, with_cuts
from meec.files.notes import note
from meec.files.setup import Memory, Setup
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
    frames = read_frames(specimens, tables, setup.field, reactions)
    check_params(frames[0].domain, setup)
    setup = with_cuts(setup, frames)
    frames = on_specimens(frames, setup) if meshing else frames
    memory = stated_units(frames[0].domain, setup, frames[0].samples.values.ndim - 1)
    observations = [Observation.of(frame, setup, memory) for frame in frames]
    for each in observations:
        each.check_fixed()
        if each.frame.samples.spread > 0.3 * max(
            frame.samples.spread for frame in frames
        ):  # others may be noise
            check_sense(each.case, each.frame.totals)
    memory.setup = observations[0].case.setup
    flat = frames[0].domain.dimension == 2 and memory.setup.geometry != "axisymmetric"
    if frames[0].totals and flat and memory.setup.thickness is None:
        note("the reaction is taken per unit of thickness. If it is the whole specimen's, give --thickness.")
    memory.size = float(np.ptp(frames[0].domain.points, axis=0).max())
    return observations, memory


def check_params(domain: Domain, setup: Setup) -> None:
    own = domain.contents.find(setup.field) or setup.field
    for option in setup.params:
        name, text = split_option(option)
        if constant(param_name(option)) is not None:
            raise ValueError(f"--param {option} needs a name, as in --param conductivity={option}.")
        if (domain.contents.find(text or name) or text or name) == own:
            raise ValueError(f"--param {option} is the field itself, which any law may depend on. Drop it.")


def stated_units(domain: Domain, setup: Setup, rank: int) -> Memory:
    params = {name: stated_unit(domain, options) for name, options in by_parameter(setup.params).items()}
    loads = {"--source": stated_unit(domain, setup.source), "--flux": stated_unit(domain, setup.flux)}
    return Memory(
        setup=setup,
        length_unit=domain.contents.length_unit,
        field_unit=domain.contents.unit(setup.field),
        param_units={name: unit for name, unit in params.items() if unit},
        load_units={flag: unit for flag, unit in loads.items() if unit},
        rank=rank,
    )
