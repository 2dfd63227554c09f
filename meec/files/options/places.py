"""Options that say where things lie: sensors, the ends of a bar, the two sides of a join, and one side of a plane."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from meec.files.contents import Sensor
from meec.files.options.amounts import Amount, split_option
from meec.files.units import conversion

_HALF = re.compile(r"\s*([xyz])\s*([<>])\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")
_OWNER = re.compile(r"[^@=,]+@")


def half_space(name: str) -> tuple[str, bool, float] | None:
    """Of `x<0.04`: the axis, whether it is the side below, and the plane's place."""
    match = _HALF.fullmatch(name)
    return (match[1], match[2] == "<", float(match[3])) if match else None


def planes_in(option: str) -> list[str]:
    return [match[0].strip() for match in _HALF.finditer(option)]


def two_sides(flag: str, option: str) -> tuple[str, str, str | None]:
    """Of `A,B` or `A,B=VALUE`."""
    where, text = split_option(option)
    names = [name.strip() for name in where.split(",")]
    if len(names) != 2 or not all(names) or (text is None) != (flag == "periodic"):
        example = "xmin,xmax" if flag == "periodic" else "pin,plate=bonded, or pin,plate=5000"
        raise ValueError(f"--{flag} {option} must name two places, as in --{flag} {example}.")
    return names[0], names[1], text


def place_pairs(flag: str, options: Sequence[str]) -> tuple[tuple[str, str], ...]:
    """Of --contact or --periodic, whichever fields they are of."""
    bare = (option[match.end() :] if (match := _OWNER.match(option)) else option for option in options)
    return tuple(dict.fromkeys(two_sides(flag, option)[:2] for option in bare))


def parsed_sensors(options: Sequence[str], names: Sequence[str], length: str | None) -> tuple[Sensor, ...]:
    """`names` are the fields'. Beside several, a sensor says whose it is, as in T@TC1=0.01.

    Places are converted to `length`, the value of --length-unit, which would otherwise overrule their own unit.
    """
    sensors = []
    for option in options:
        head, _, text = option.rpartition("=")
        field, _, column = head.partition("@")
        if field not in names or not column:
            field, column = names[0] if len(names) == 1 else "", head
        place = Amount.of(text) if column.strip() and text.strip() else None
        if place is None or not place.constant or len(place.components) > 3 or not field:
            owner = f"{names[0]}@" * (len(names) > 1)
            raise ValueError(f"--sensor {option} must be a column and its place, as in {owner}TC1=0.01,0.")
        numbers, unit = place.numbers, place.unit
        if length and (scale := conversion(unit or length, length)):
            numbers, unit = numbers * scale[0], length
        sensors.append(Sensor(field, column.strip(), tuple(numbers.tolist()), unit))
    if len({len(sensor.place) for sensor in sensors}) > 1:
        raise ValueError("Each --sensor must have as many coordinates as the others.")
    return tuple(sensors)


def parsed_extent(text: str) -> tuple[float, float]:
    try:
        start, stop = map(float, text.split(","))
    except ValueError:
        start = stop = np.nan
    if not -np.inf < start < stop:
        raise ValueError(f"--extent {text} must be the bar's two ends, rising, as in 0,0.02 or 0.15,inf.")
    return start, stop
