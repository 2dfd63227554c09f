"""A part's options as a case: for a law that is to be fitted, or for one that is known."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.domain.series import Series
from meec.files.names import find
from meec.files.options import ramps
from meec.files.options.amounts import NOTHING, Amount, constant, split_option, with_unit
from meec.files.options.request import Request
from meec.files.options.setup import NOTES_KEY, Memory, Setup, recall
from meec.files.posing.case import Case, Wanted, make_case
from meec.files.posing.conditions import param_name
from meec.files.posing.field import field_rank, stated_section
from meec.files.posing.overrides import merge_setup, require_support
from meec.files.posing.scales import law_units, time_factor
from meec.files.units import conversion
from meec.limits import MOST_FIELDS

if TYPE_CHECKING:
    from meec.models.model import Model


def ranks_of(domain: Domain, names: Sequence[str]) -> dict[str, int]:
    """A field that the file lacks is a scalar, unless it joins columns."""
    if len({domain.contents.find(name) or name for name in names}) < len(names) or len(names) > MOST_FIELDS:
        raise ValueError(
            f"--field must name from one to {MOST_FIELDS} different fields, not {', '.join(names)}."
        )
    return {name: field_rank(domain, Setup(field=name)) for name in names}


def new_memories(
    domain: Domain, request: Request, time_unit: str | None, total_units: Mapping[str, str | None]
) -> dict[str, Memory]:
    """What a law remembers of each field of its first file. `total_units` are those of the fields' reactions."""
    memories = {}
    for name, setup in request.setups(ranks_of(domain, request.names or ["u"])).items():
        _check_params(domain, setup)
        memories[name] = memory = law_units(domain, setup, field_rank(domain, setup), total_units.get(name))
        memory.setup, memory.time_unit = _as_stated(domain, setup, memory), time_unit
    return memories


def for_fit(
    series: Series,
    request: Request,
    memories: Mapping[str, Memory],
    times: np.ndarray | None,
    time_unit: str | None,
    guessed: Sequence[str] = (),
) -> Case:
    """Under the options that the `memories` hold. `guessed` takes the place of a --fixed that was not given."""
    if request.initial and times is None:
        raise ValueError("--initial is the start of a transient. Give --transient too, or leave it out.")
    starts, wanted = request.starts({name: memory.rank for name, memory in memories.items()}), {}
    for name, memory in memories.items():
        setup = memory.setup.model_copy(update={"fixed": memory.setup.fixed or list(guessed)})
        setup = stated_section(_unheld(setup, memory.rank, times), series.read)
        _require_law_time(setup, series.name, time_unit, memory)
        wanted[name] = Wanted(
            setup, memory, None if times is None else (series.at(times[0]), starts.get(name))
        )
    return make_case(series, wanted, times, time_unit)


def for_part(series: Series, request: Request) -> Case:
    """In the file's own units, as if a law were to be fitted on it."""
    times = _times(series, request)
    return for_fit(series, request, new_memories(series.read, request, series.unit, {}), times, series.unit)


def for_law(series: Series, request: Request, model: Model) -> Case:
    """In the law's units, and with what carries over from its fit."""
    stored = getattr(model, "stored_fields", ())
    if (request.times is not None or request.transient or request.initial) and not (
        stored or model.remembers
    ):
        raise ValueError(
            "This law is steady: it has no capacity, so it cannot be marched in time. Leave out --times and --initial, "
            "or fit it on a series with --transient."
        )
    times, memories = _times(series, request), _memories(model, series.read, request)
    called = _called(request.names, memories)
    ranks = {called[name]: memory.rank for name, memory in memories.items()}
    setups, starts, wanted = request.setups(ranks), request.starts(ranks), {}
    fresh = any(setup.states_conditions for setup in setups.values())
    for name, memory in memories.items():
        own = called[name]
        setup = _unheld(merge_setup(setups[own], memory, model, series.read, fresh), memory.rank, times)
        if not request.compared:  # a solution's own values on the whole boundary are right
            require_support(setup, memory, model)
        if not fresh:
            _require_law_time(setup, series.name, series.unit, recall(model.notes))
        start = None
        if times is not None and name in stored:
            start = _starting(series, times[0], starts.get(own)), starts.get(own)
        elif own in starts:
            raise ValueError(
                f"'{own}' has no capacity, and is in balance at every time. Leave out its --initial."
            )
        wanted[name] = Wanted(setup, memory, start)
    return make_case(series, wanted, times, series.unit)


def _times(series: Series, request: Request) -> np.ndarray | None:
    times = series.times if request.transient and request.times is None else request.times
    if times is None and request.initial:
        raise ValueError(
            "--initial is the state at the first of the times. Give --times START:STOP:COUNT too."
        )
    if times is not None and len(times) < 2:
        raise ValueError(f"{series.name} has no time steps. Give --times START:STOP:COUNT.")
    return times


def _memories(model: Model, domain: Domain, request: Request) -> dict[str, Memory]:
    """By the law's name for each field. A model saved from Python remembers only that name."""
    first, ranks = recall(model.notes), getattr(model, "fields", None)
    if not ranks and model.signature:
        ranks = {first.setup.field: model.signature.rank}
    if NOTES_KEY in model.notes:
        pairs = zip((ranks or {first.setup.field: first.rank}).items(), [first, *first.others], strict=True)
        return {name: memory.model_copy(update={"rank": rank}) for (name, rank), memory in pairs}
    if not ranks:  # a law that takes any field
        name = next(iter(request.names), first.setup.field)
        ranks = {name: field_rank(domain, request.setups({name: 0})[name])}
    return {name: Memory(setup=Setup(field=name), rank=rank) for name, rank in ranks.items()}


def _check_params(domain: Domain, setup: Setup) -> None:
    own = domain.contents.find(setup.field) or setup.field
    for option in setup.params:
        name, text = split_option(option)
        if constant(param_name(option)) is not None:
            raise ValueError(f"--param {option} needs a name, as in --param conductivity={option}.")
        if (domain.contents.find(text or name) or text or name) == own:
            raise ValueError(f"--param {option} is the field itself, which any law may depend on. Drop it.")


def _as_stated(domain: Domain, setup: Setup, memory: Memory) -> Setup:
    """Where the law's field has another unit than the file's, the fixed values say that they are in the file's."""
    unit = domain.contents.unit(setup.field)
    if unit is None or conversion(unit, memory.field_unit or unit) == (1, 0):
        return setup
    return setup.model_copy(update={"fixed": [with_unit(option, unit) for option in setup.fixed]})


def _unheld(setup: Setup, rank: int, times: np.ndarray | None) -> Setup:
    """In time, a scalar field need not be fixed anywhere."""
    return setup if setup.fixed or rank or times is None else setup.model_copy(update={"fixed": [NOTHING]})


def _starting(series: Series, time: float, text: str | None) -> Domain:
    if not len(series.times) or series.index(time) is not None or (text and Amount.of(text).constant):
        return series.at(time)
    raise ValueError(
        f"{series.name} has no step at t = {time:g} to start from: its steps run from {series.times[0]:g} to "
        f"{series.times[-1]:g}. Start --times at one of them, choose one with --time, or give --initial a number."
    )


def _called(names: Sequence[str], memories: Mapping[str, Memory]) -> dict[str, str]:
    """What the file calls each of the law's fields: the same, or else the other `names` in order."""
    fitted = {key: memory.setup.field for key, memory in memories.items()}
    if names and len(names) != len(fitted):
        raise ValueError(
            f"The law has the field(s) {', '.join(fitted.values())}. Give --field once for each, or not at all."
        )
    others = iter([name for name in names if find(name, fitted.values()) is None])
    return {key: (find(own, names) or next(others, own)) for key, own in fitted.items()}


def _require_law_time(setup: Setup, name: str, unit: str | None, memory: Memory) -> None:
    """A ramp that was typed for another file."""
    if ramps.corners(setup) and time_factor(name, unit, memory) != 1:
        raise ValueError(
            f"The times of a ramp were given for a file in {memory.time_unit}, and {name} is in {unit}. To predict, "
            f"state the conditions again, in {unit}. To fit, give all the files one unit of time."
        )
