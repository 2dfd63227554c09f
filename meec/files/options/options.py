"""The options of a problem in time or of several fields: whose each is, and how its value changes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from meec.files.names import as_typed, find
from meec.files.options.amounts import NOTHING, Amount, constant, ramp_of, split_option, values_of
from meec.files.options.setup import CONDITIONS, Setup

RANKS = {"convection": 0, "pressure": 1}  # of the only fields that these act on
MOST_TIMES = 10_000

_OWNER = re.compile(r"([^@=]*[^@= ])@(.+)", re.DOTALL)


def listed(given: Any) -> list[str]:
    entries = [] if given is None else given if isinstance(given, list | tuple) else [given]
    return [as_typed(str(each)) for each in entries]


def owned(flag: str, options: Sequence[str], ranks: Mapping[str, int]) -> dict[str, list[str]]:
    """By field, without the `FIELD@` that says whose each option is."""
    found: dict[str, list[str]] = {name: [] for name in ranks}
    able = [name for name, rank in ranks.items() if RANKS.get(flag, rank) == rank]
    for option in options:
        match = _OWNER.fullmatch(option)
        if match and (name := find(match[1], ranks)) is not None:
            found[name].append(match[2])
        elif len(ranks) == 1 or len(able) == 1:
            found[(able or list(ranks))[0]].append(option)
        elif not match and (option == "0" or (flag == "fixed" and split_option(option)[1] is None)):
            for own in found.values():
                own.append(option)
        else:
            raise ValueError(
                f"--{flag} {option} must say which of {', '.join(ranks)} it acts on, as in "
                f"--{flag} {next(iter(ranks))}@{match[2] if match else option}."
            )
    return found


def setups(options: Mapping[str, Any], ranks: Mapping[str, int]) -> dict[str, Setup]:
    conditions = {flag: owned(flag, listed(options.get(flag)), ranks) for flag in CONDITIONS}
    return {
        name: Setup.of(name, {**options, **{flag: own[name] for flag, own in conditions.items()}})
        for name in ranks
    }


def starts(options: Any, ranks: Mapping[str, int]) -> dict[str, str]:
    """The value of --initial for each field that is given one. `FIELD=VALUE` is taken for `FIELD@VALUE`."""
    texts = []
    for option in listed(options):
        name, text = split_option(option)
        texts.append(option if text is None or find(name, ranks) is None else f"{name}@{text}")
    return {name: own[-1] for name, own in owned("initial", texts, ranks).items() if own}


def parsed_times(given: Any) -> np.ndarray:
    """From `START:STOP:COUNT`, a list with commas, or numbers."""
    if not isinstance(given, str):
        return np.asarray(given, float)
    numbers = constant(given.replace(":", ","))
    if numbers is None or (":" in given and (len(numbers) != 3 or "," in given or numbers[2] % 1)):
        raise ValueError(
            f"--times {given} must be START:STOP:COUNT, as in 0:60:13, or a list such as 0,1,5,60."
        )
    if not 2 <= (count := int(numbers[2]) if ":" in given else len(numbers)) <= MOST_TIMES:
        raise ValueError(f"--times {given} must give from 2 to {MOST_TIMES:,} times. The first is the start.")
    times = np.linspace(numbers[0], numbers[1], count) if ":" in given else numbers
    if (np.diff(times) <= 0).any():
        raise ValueError(f"--times {given}: the times must rise. Give the start first, and each time once.")
    return times


def corners(setup: Setup) -> list[float]:
    """The times at which the options' ramps bend."""
    options = (option for flag in (*CONDITIONS, "params") for option in getattr(setup, flag))
    return sorted({time for option in options for time, _ in ramp_of(option.rpartition("=")[2]) or ()})


def require_steady(setup: Setup) -> None:
    if corners(setup):
        raise ValueError("A value that changes with time needs --times, or --transient in a fit.")


def at_time(setup: Setup, time: float) -> Setup:
    """With the value of each ramp at that time."""

    def plain(option: str) -> str:
        head, equals, text = option.rpartition("=")
        if (ramp := ramp_of(text)) is None:
            return option
        times, words = [corner for corner, _ in ramp], []
        for course in map(Amount, zip(*(value.components for _, value in ramp), strict=True)):
            first, number = course.components[0], float(np.interp(time, times, course.numbers))
            words.append(first.text if first.number is None else f"{number!r} {course.unit or ''}".strip())
        return head + equals + ",".join(words)

    flags = (*CONDITIONS, "params")
    return setup.model_copy(update={flag: [*map(plain, getattr(setup, flag))] for flag in flags})


def reads_file(setup: Setup) -> bool:
    """Whether any condition or parameter takes its value from the file, where it may change from step to step."""
    options = [
        (flag, own) for flag in (*CONDITIONS, "params") for own in getattr(setup, flag) if own != NOTHING
    ]
    values = (value for flag, option in options for value in values_of(flag, option))
    whole = not setup.fixed and not setup.convection
    return whole or any(value.names or value.any_own for value in values)
