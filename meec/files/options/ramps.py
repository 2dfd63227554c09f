"""Options whose values change with time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meec.files.options.amounts import NOTHING, Amount, ramp_of, values_of
from meec.files.options.setup import CONDITIONS, Setup


def corners(setup: Setup) -> list[float]:
    """The times at which the options' ramps bend."""
    options = (option for flag in (*CONDITIONS, "params") for option in getattr(setup, flag))
    return sorted({time for option in options for time, _ in ramp_of(option.rpartition("=")[2]) or ()})


def require_steady(setup: Setup) -> None:
    if corners(setup):
        raise ValueError("A value that changes with time needs --times, or --transient in a fit.")


def at_time(setup: Setup, time: float) -> Setup:
    """With the value of each ramp at that time."""

    def plain(flag: str, option: str) -> str:
        head, equals, text = option.rpartition("=")
        if (ramp := ramp_of(text)) is None:
            return option
        times, words = [corner for corner, _ in ramp], []
        alike = flag not in ("convection", "radiation")  # whose two numbers are different quantities
        rows = (
            [replace(x, unit=x.unit or value.unit) if alike else x for x in value.components]
            for _, value in ramp
        )
        for course in map(Amount, zip(*rows, strict=True)):
            first, number = course.components[0], float(np.interp(time, times, course.numbers))
            words.append(first.text if first.number is None else f"{number!r} {course.unit or ''}".strip())
        return head + equals + ",".join(words)

    flags = (*CONDITIONS, "params")
    return setup.model_copy(update={flag: [plain(flag, x) for x in getattr(setup, flag)] for flag in flags})


def reads_file(setup: Setup) -> bool:
    """Whether any condition or parameter takes its value from the file, where it may change from step to step."""
    options = [
        (flag, own) for flag in (*CONDITIONS, "params") for own in getattr(setup, flag) if own != NOTHING
    ]
    values = (value for flag, option in options for value in values_of(flag, option))
    whole = not setup.fixed and not setup.cooled
    return whole or any(value.names or value.any_own for value in values)
