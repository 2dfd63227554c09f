"""All that is asked of a part: its fields, whose each condition is, and the times."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from meec.files.names import as_typed, find
from meec.files.options.amounts import constant, split_option
from meec.files.options.setup import CONDITIONS, SURFACE, Setup

RANKS = {"convection": 0, "radiation": 0, "pressure": 1}  # of the only fields that these act on
MOST_TIMES = 10_000

_OWNER = re.compile(r"([^@=]*[^@= ])@(.+)", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Request:
    """The options of `meec fit` or `meec predict`, before it is known which fields there are."""

    names: Sequence[str]  # of --field
    options: Mapping[str, Any]  # those that make a `Setup`
    initial: Sequence[str] = ()
    times: np.ndarray | None = None
    transient: bool = False  # the times are the file's own
    sensors: Sequence[str] = ()
    compared: bool = False  # the file's field is said to be the solution

    @staticmethod
    def of(field: Any, keywords: Mapping[str, Any]) -> Request:
        options = dict(keywords)
        initial, times, transient = (options.pop(key, None) for key in ("initial", "times", "transient"))
        times, sensors = None if times is None else parsed_times(times), listed(options.pop("sensor", None))
        return Request(listed(field), options, listed(initial), times, bool(transient), sensors)

    def states(self, *flags: str) -> bool:
        return any(listed(self.options.get(flag)) for flag in flags)

    @property
    def states_boundary(self) -> bool:
        return self.states("fixed", "periodic", *SURFACE)

    def setups(self, ranks: Mapping[str, int]) -> dict[str, Setup]:
        conditions = {flag: owned(flag, listed(self.options.get(flag)), ranks) for flag in CONDITIONS}
        return {
            name: Setup.of(name, {**self.options, **{flag: own[name] for flag, own in conditions.items()}})
            for name in ranks
        }

    def starts(self, ranks: Mapping[str, int]) -> dict[str, str]:
        """The value of --initial for each field that is given one. `FIELD=VALUE` is taken for `FIELD@VALUE`."""
        texts = []
        for option in self.initial:
            name, text = split_option(option)
            texts.append(option if text is None or find(name, ranks) is None else f"{name}@{text}")
        return {name: own[-1] for name, own in owned("initial", texts, ranks).items() if own}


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
        elif not match and (
            option == "0"
            or flag == "periodic"
            or option.endswith("=bonded")
            or (flag == "fixed" and split_option(option)[1] is None)
        ):
            for own in found.values():
                own.append(option)
        else:
            raise ValueError(
                f"--{flag} {option} must say which of {', '.join(ranks)} it acts on, as in "
                f"--{flag} {next(iter(ranks))}@{match[2] if match else option}."
            )
    return found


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
