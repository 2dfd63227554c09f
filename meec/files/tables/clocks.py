"""Times that a logger writes as a clock or a calendar shows them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

DAY = 86400.0
_CLOCK = re.compile(
    r"(?P<date>.*?)[ T_,]*(?<![\d:+-])(?P<first>\d+):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?P<part>[.,]\d+)?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)
_DATES = (
    *(mark.join(("%Y", "%m", "%d")) for mark in "-/."),
    *(f"%d.%m.{year}" for year in ("%Y", "%y")),
    *(
        mark.join((*order, year))
        for mark in "/- "
        for order in (("%d", "%m"), ("%m", "%d"), ("%d", "%b"), ("%b", "%d"), ("%d", "%B"), ("%B", "%d"))
        for year in ("%Y", "%y")
    ),
)

Where = Callable[[int], str]  # a row's place in the file


def is_stamp(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell) or re.fullmatch(r"\d+([-/.])\w+\1\d+", cell))


def elapsed(cells: Sequence[str], unit: str | None, points: np.ndarray, where: Where) -> np.ndarray:
    """Seconds since the first reading. A stopwatch, which starts within two readings of zero, keeps its zero."""
    dates, clocks = zip(*(_parts(cell, unit, where(row)) for row, cell in enumerate(cells)), strict=True)
    seconds = np.array(clocks)
    if any(dates):
        seconds += _days(dates, where) * DAY
        return np.round(seconds - seconds.min(), 9)
    sensors = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    if all(cell.count(":") == 1 for cell in cells) and _in_minutes(cells[0], unit):
        seconds = _unwrapped(seconds, 3600.0, sensors, cells, where)
    else:
        seconds = _unwrapped(seconds, DAY, sensors, cells, where)
    first = np.unique(seconds[sensors == sensors[seconds.argmin()]])[:2]
    return np.round(seconds - (0 if 0 <= first[0] <= 2 * (first[-1] - first[0]) else first[0]), 9)


def _in_minutes(cell: str, unit: str | None) -> bool:
    return bool(re.fullmatch(r"\d+:\d\d[.,]\d+", cell) or re.match(r"(?i)m\w*:s", unit or ""))


def _parts(cell: str, unit: str | None, place: str) -> tuple[str, float]:
    """Its date, and its seconds since that day began."""
    if (match := _CLOCK.fullmatch(cell)) is None:
        if not is_stamp(cell):
            raise ValueError(f"holds {cell[:40]!r} in {place}, which is no time. Mend or remove that row.")
        return cell, 0.0
    first, second = int(match["first"]), int(match["second"])
    part = float((match["part"] or "0").replace(",", "."))
    if match["third"] is None and not (match["date"] or match["half"]):
        if _in_minutes(cell, unit):
            return "", 60 * first + second + part
        if not re.match(r"(?i)h\w*:m", unit or ""):
            raise ValueError(
                f"holds {cell!r} in {place}, which could be hours or minutes. Name the column 'time [hh:mm]' or "
                "'time [mm:ss]'."
            )
    if match["half"]:
        first = first % 12 + 12 * (match["half"].upper() == "PM")
    zone = (3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)) * (
        1 - 2 * (match["sign"] == "-")
    )
    return match["date"], 3600 * first + 60 * second + int(match["third"] or 0) + part - zone


def _days(dates: Sequence[str], where: Where) -> np.ndarray:
    """Since the earliest. Every way to read all the dates must give the same."""
    distinct, readings, understood = list(dict.fromkeys(dates)), set(), 0
    for form in _DATES:
        days: list[int] = []
        with suppress(ValueError):  # the dates are not of this form
            for date in distinct:
                days.append(datetime.strptime(date.replace(",", ""), form).toordinal())
            earliest = min(days)
            readings.add(tuple(day - earliest for day in days))
        understood = max(understood, len(days))
    if len(readings) != 1:
        date = distinct[-1 if readings else understood]
        fault = (
            "in which the day or the month could come first" if readings else "which is no date like the rest"
        )
        raise ValueError(f"holds {date!r} in {where(dates.index(date))}, {fault}. Write dates as 2024-12-31.")
    numbers = dict(zip(distinct, readings.pop(), strict=True))
    return np.array([numbers[date] for date in dates], float)


def _unwrapped(
    seconds: np.ndarray, period: float, sensors: np.ndarray, cells: Sequence[str], where: Where
) -> np.ndarray:
    """A clock that jumps by over half its period, against the order of the rows, has begun anew."""
    if seconds.max() >= period:
        return seconds
    order = np.argsort(sensors, kind="stable")
    same = np.diff(sensors[order]) == 0
    sense = -1 if np.sign(np.diff(seconds[order])[same]).sum() < 0 else 1  # some logs list the newest first
    runs = [np.arange(len(seconds))]
    if (np.diff(sensors) == 0).mean() > 0.5 if len(seconds) > 1 else False:  # sensor after sensor
        runs = np.split(order, np.flatnonzero(~same) + 1)
    found = seconds.copy()
    for rows in runs:
        turns = np.r_[0, np.cumsum(sense * np.diff(seconds[rows]) < -period / 2)]
        found[rows] += period * (sense * turns + np.round((seconds[0] - seconds[rows[0]]) / period))
    back = order[1:][same & (sense * np.diff(found[order]) < 0)]
    if len(back):
        raise ValueError(
            f"goes back to {cells[back.min()]!r} in {where(back.min())}, which could be on another day. "
            "Give the dates too, or the elapsed time."
        )
    return found
