"""A part's options as a problem in time or of several fields: for a stored law, or for one to be fitted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from meec.files.domain import fields
from meec.files.domain.domain import Domain
from meec.files.domain.series import Series
from meec.files.names import find
from meec.files.options import options
from meec.files.options.amounts import NOTHING, Amount, constant, split_option, with_unit
from meec.files.options.setup import NOTES_KEY, Memory, Setup, recall
from meec.files.posing.case import SystemCase, Wanted, make_system
from meec.files.posing.conditions import param_name
from meec.files.posing.field import stated_section
from meec.files.posing.overrides import merge_setup, require_support
from meec.files.posing.scales import law_units, time_factor
from meec.files.units import conversion
from meec.limits import MOST_FIELDS

if TYPE_CHECKING:
    from meec.models.model import Model


def is_system(model: Model | None, names: Sequence[str], given: Mapping[str, Any]) -> bool:
    timed = any(given.get(key) is not None for key in ("times", "initial")) or bool(given.get("transient"))
    return timed or len(names) > 1 or len(getattr(model, "fields", ())) > 1


def steady_options(given: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in given.items() if key not in ("times", "initial", "transient")}


def ranks_of(domain: Domain, names: Sequence[str]) -> dict[str, int]:
    """A field that the file lacks is a scalar, unless it joins columns."""
    if len({domain.contents.find(name) or name for name in names}) < len(names) or len(names) > MOST_FIELDS:
        raise ValueError(
            f"--field must name from one to {MOST_FIELDS} different fields, not {', '.join(names)}."
        )
    ranks = {k: fields.field(domain, k).ndim - 1 if domain.contents.has(k) else int("," in k) for k in names}
    for name, rank in ranks.items():
        if rank > 1:
            raise ValueError(
                f"'{name}' in {domain.contents.name} is a tensor. --field takes a scalar or a vector."
            )
    return ranks


def for_fit(
    series: Series,
    ranks: Mapping[str, int],
    given: Mapping[str, Any],
    times: np.ndarray | None,
    memories: Mapping[str, Memory] | None = None,
    time_unit: str | None = None,
    total_units: Mapping[str, str | None] = {},
) -> tuple[SystemCase, dict[str, Memory]]:
    """With what the law has to remember of each field. `memories` are those of an earlier file of the fit.

    `time_unit` is that of the times, if not the series' own, and `total_units` are those of each field's reactions.
    """
    given, time_unit = dict(given), time_unit or series.unit
    starts, wanted = options.starts(given.pop("initial", None), ranks), {}
    for name, setup in options.setups(given, ranks).items():
        check_params(series.read, setup)
        setup = stated_section(_unheld(setup, ranks[name], times), series.read)
        if memories:
            memory = memories[name]
            _require_law_time(setup, series.name, time_unit, next(iter(memories.values())))
        else:
            memory = law_units(series.read, setup, ranks[name], total_units.get(name))
            memory.setup = as_stated(series.read, setup, memory)
            memory.time_unit = None if times is None else time_unit
        wanted[name] = Wanted(
            setup, memory, None if times is None else (series.at(times[0]), starts.get(name))
        )
    return make_system(series, wanted, times, time_unit), {name: own.memory for name, own in wanted.items()}


def for_law(series: Series, model: Model, names: Sequence[str], given: Mapping[str, Any]) -> SystemCase:
    given = dict(given)
    times, initial = given.pop("times", None), given.pop("initial", None)
    times = series.times if given.pop("transient", None) and times is None else times
    stored = getattr(model, "stored_fields", ())
    if (times is not None or initial is not None) and not stored:
        raise ValueError(
            "This law is steady: it has no capacity, so it cannot be marched in time. Leave out --times and --initial, "
            "or fit it on a series with --transient."
        )
    if times is None and initial is not None:
        raise ValueError(
            "--initial is the state at the first of the times. Give --times START:STOP:COUNT too."
        )
    times = None if times is None else options.parsed_times(times)
    if times is not None and len(times) < 2:
        raise ValueError(f"{series.name} has no time steps. Give --times START:STOP:COUNT.")
    memories = _memories(model)
    called = _called(names, memories)
    ranks = {called[name]: memory.rank for name, memory in memories.items()}
    setups, starts, wanted = options.setups(given, ranks), options.starts(initial, ranks), {}
    fresh = any(setup.states_conditions for setup in setups.values())
    for name, memory in memories.items():
        own = called[name]
        setup = _unheld(merge_setup(setups[own], own, memory, model, series.read, fresh), memory.rank, times)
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
    return make_system(series, wanted, times, series.unit)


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


def _memories(model: Model) -> dict[str, Memory]:
    """By the law's name for each field. A model saved from Python remembers only that name."""
    ranks, first = getattr(model, "fields", None), recall(model.notes)
    if not ranks:
        raise ValueError(f"This law has one field, '{first.setup.field}'. Give --field once.")
    if NOTES_KEY in model.notes:
        return dict(zip(ranks, [first, *first.others], strict=True))
    return {name: Memory(setup=Setup(field=name), rank=rank) for name, rank in ranks.items()}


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
    if options.corners(setup) and time_factor(name, unit, memory) != 1:
        raise ValueError(
            f"The times of a ramp were given for a file in {memory.time_unit}, and {name} is in {unit}. To predict, "
            f"state the conditions again, in {unit}. To fit, give all the files one unit of time."
        )


def check_params(domain: Domain, setup: Setup) -> None:
    own = domain.contents.find(setup.field) or setup.field
    for option in setup.params:
        name, text = split_option(option)
        if constant(param_name(option)) is not None:
            raise ValueError(f"--param {option} needs a name, as in --param conductivity={option}.")
        if (domain.contents.find(text or name) or text or name) == own:
            raise ValueError(f"--param {option} is the field itself, which any law may depend on. Drop it.")


def as_stated(domain: Domain, setup: Setup, memory: Memory) -> Setup:
    """Where the law's field has another unit than the file's, the fixed values say that they are in the file's."""
    unit = domain.contents.unit(setup.field)
    if unit is None or conversion(unit, memory.field_unit or unit) == (1, 0):
        return setup
    return setup.model_copy(update={"fixed": [with_unit(option, unit) for option in setup.fixed]})
