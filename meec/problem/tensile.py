"""The part of a tensile test that shows the material, and its E, Rp0.2 and Rm as ISO 6892-1 defines them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from meec.problem.curve import FEWEST, Mark, MeasuredCurve, scatter

OFFSET = 0.002  # the plastic strain of the proof strength
WINDOW = 0.3  # of the proof strength: the span of the elastic line, as the standard's 10% to 40%
POINTS = 8  # the fewest on that line
FALL = 0.015  # of the peak: a greater fall is a neck or a fracture
SUDDEN = 0.02  # of the time of loading: a quicker fall is a fracture
STIFF = 0.1  # the peak stress over the steepest slope. A rubber has more, and no elastic line.
FALLING = "The stress does not rise with the strain. Check which columns hold them, and their signs."


class Line(NamedTuple):
    slope: float
    error: float  # of the slope
    origin: float  # the strain at which it has no stress
    start: int  # its first row


def trimmed(curve: MeasuredCurve) -> MeasuredCurve:
    """Without slack, neck and fracture, and with its strain counted from no load. Each becomes a mark."""
    if curve.trimmed or curve.test != "uniaxial" or curve.creeps or curve.relaxes:
        return curve
    loaded = np.argmax(np.abs(curve.stress) > np.abs(curve.stress).max() / 3)
    way = np.sign(curve.stress[loaded])
    if loaded and way * (curve.strain[loaded] - curve.strain[0]) <= 0 and not len(curve.turns):
        raise ValueError(FALLING)
    strain, stress, count = way * curve.strain, way * curve.stress, len(curve.strain)
    smooth = scipy.ndimage.median_filter(stress, 1 + 2 * min(count // 200, 10), mode="nearest")
    end, broken = _end(curve, strain, stress, smooth)
    # The first leg ends where the stress first falls back for good.
    falls = np.flatnonzero(np.maximum.accumulate(smooth[:end]) - smooth[:end] > smooth.max() / 4)
    leg = 1 + int(smooth[: falls[0]].argmax()) if len(falls) else end
    line, proof = _elastic(strain[:leg], stress[:leg], smooth[:leg])
    strong = line is not None and curve.units.get("stress") == "MPa" and line.slope > 1000
    stiff = line is not None and stress[:leg].max() < STIFF * line.slope and (proof is not None or strong)
    origin, start = (
        _origin(strain, stress, line, proof) if line and stiff else _slack(strain[:leg], stress[:leg])
    )
    if end - start < FEWEST:
        raise ValueError(FALLING)

    def mark(title: str, rows: slice, text: str) -> Mark:
        return Mark(title, curve.strain[rows] - way * origin, curve.stress[rows], text)

    marks = [mark._replace(strain=mark.strain - way * origin) for mark in curve.marks]
    moved = f"the strain counts from {way * origin:.3%}, where the first slope meets zero stress"
    if start:
        marks.append(
            mark("slack", slice(start), f"the first {start:,} rows take up slack and are left out; {moved}")
        )
    elif origin and stress[0] > 5 * scatter(stress):
        marks.append(
            mark("preload", slice(1), f"the test starts under a preload of {curve.stress[0]:.3g}; {moved}")
        )
    elif origin:
        marks.append(mark("offset", slice(1), moved))
    if broken > end + 1 and strain[broken - 1] - strain[end] > (strain[end] - origin) / 50:
        text = f"the specimen necks after its peak force, at a strain of {strain[end - 1] - origin:.3%}"
        marks.append(mark("necking", slice(end, broken), f"{text}; the law is fitted up to there"))
    if broken < count:
        marks.append(
            mark("fracture", slice(broken, None), f"the last {count - broken:,} rows follow the fracture")
        )
    figures = {"E": (line.slope, line.error)} if line and stiff and np.isfinite(line.error) else {}
    if way > 0 and leg == end and stiff:
        nominal = stress * np.exp(-(strain - origin) * (curve.measure == "true"))
        figures |= {"Rp0.2": (float(np.interp(proof, np.arange(count), nominal)), np.nan)} if proof else {}
        figures |= {"Rm": (float(nominal[: max(broken, end)].max()), np.nan)} if proof or end < count else {}
    arrays = curve.taken(slice(start, end))
    arrays["strain"] = arrays["strain"] - way * origin
    # Time counts as if it had set out from rest.
    if start and curve.time is not None and curve.time[end - 1] > curve.time[start]:
        rate = (strain[min(start + POINTS, end - 1)] - strain[start]) / (
            np.ptp(curve.time[start:][: POINTS + 1]) or np.inf
        )
        arrays["time"] = (
            arrays["time"] - curve.time[start] + (max(strain[start] - origin, 0) / rate if rate > 0 else 0)
        )
    return replace(curve, **arrays, marks=tuple(marks), figures=figures, trimmed=True)


def _end(curve: MeasuredCurve, strain: np.ndarray, stress: np.ndarray, smooth: np.ndarray) -> tuple[int, int]:
    """The first rows of the neck and of the fracture. Unloading and relaxation are neither."""
    count, peak = len(strain), int(smooth.argmax())
    half = int(np.argmax(smooth > smooth[peak] / 2))
    # About the elastic strain.
    springy = 2 * abs(strain[half] - strain[int(np.argmax(smooth > smooth[peak] / 10))])
    later = np.flatnonzero(strain > strain[peak] + 2 * springy)
    if len(later) and strain[peak] - strain[half] < 2 * springy and smooth[later].max() > 0.8 * smooth[peak]:
        second = int(later[smooth[later].argmax()])
        peak = second if second > later[len(later) // 10] else peak  # then the first was an upper yield point
    top, after = smooth[peak], stress[peak:]
    fallen = np.flatnonzero(after < (1 - FALL) * top - 6 * scatter(stress))
    recovers = (after - np.minimum.accumulate(after)).max() > top / 4
    if not len(fallen) or recovers or after.min() < -top / 10:
        return count, count
    if not _breaks(curve.time, strain, stress / top, peak, peak + int(fallen[0]), springy):
        return count, count
    drops = np.flatnonzero((-np.diff(after) > FALL * top + 6 * scatter(stress)) | (after[1:] < top / 20))
    if curve.measure == "true":
        peak = int((smooth * np.exp(-strain))[: peak + 1].argmax())
    broken = count - len(after) + 1 + int(drops[0]) if len(drops) else count
    return peak + 1, broken


def _breaks(
    time: np.ndarray | None, strain: np.ndarray, share: np.ndarray, peak: int, row: int, springy: float
) -> bool:
    """Whether the fall that shows in that `row` is a neck or a fracture. The stress is a `share` of its peak."""
    last = peak + int(np.argmax(np.r_[share[peak + 1 :] < 0.25, True]))  # that is well loaded
    turn = peak + int(strain[peak : last + 1].argmax())
    returned = strain[turn] - strain[last]
    if last - turn > 3 and returned > springy / 10 and (np.diff(strain[turn : last + 1]) < 0).all():
        return False  # it is driven back row by row, however steeply it softens
    ahead = np.minimum(np.arange(peak, last + 1) + 3, len(share) - 1)
    drops = (share[peak : last + 1] - share[ahead] > 0.15) & (
        strain[ahead] > strain[peak : last + 1] - springy / 20
    )
    if time is not None:
        drops &= time[ahead] - time[peak : last + 1] < SUDDEN * (time[peak] - time[0])
        even = np.interp(np.linspace(time[0], time[last], 41), time, strain)
        paces = np.abs(np.diff(even))[np.linspace(time[0], time[last], 41)[:-1] >= time[peak]]
        if np.sum(paces < np.ptp(even) / 40 / 20) >= 4:  # it is held
            return False
        drops[0] |= time[last] - time[row - 1] < SUDDEN * (time[peak] - time[0])
    return bool(drops.any() or (strain[row] > strain[peak] and returned < (1 - share[last]) * springy / 4))


def _elastic(strain: np.ndarray, stress: np.ndarray, smooth: np.ndarray) -> tuple[Line | None, float | None]:
    """The steepest straight stretch below the proof strength, and the row of that strength, between two."""
    strength, rising, line, proof = smooth.max(), np.maximum.accumulate(smooth), None, None
    # Where the elastic part has too few rows to know its error, it is yet steeper than the rest.
    start, stop = np.searchsorted(rising, (strength / 20, strength / 4))
    sparse = _line(strain, stress, max(int(start) - 1, 0), int(stop) + 1)._replace(error=np.inf)
    for _ in range(4):
        lines = []
        for low in np.linspace(max(rising[0], 0.0), (0.9 - WINDOW) * strength, 16):
            start, stop = np.searchsorted(rising, (low, low + WINDOW * strength))
            lines += [_line(strain, stress, int(start), int(stop))] if stop - start >= POINTS else []
        line = max(lines, key=lambda each: each.slope - 2 * min(each.error, each.slope), default=sparse)
        line = sparse if sparse.slope > 1.3 * line.slope else line
        if not line.slope > 0:
            return None, None
        above = smooth - line.slope * (strain - line.origin - OFFSET)
        past = line.start + np.flatnonzero(above[line.start :] < 0)
        if not len(past) or not past[0]:
            return line, None
        proof = past[0] - above[past[0]] / (above[past[0]] - above[past[0] - 1])
        strength = rising[past[0]]
    return line, proof


def _line(strain: np.ndarray, stress: np.ndarray, start: int, stop: int) -> Line:
    x, y = strain[start:stop], stress[start:stop]
    if len(x) < 2 or not np.ptp(x) or not np.ptp(y):
        return Line(0.0, np.inf, 0.0, start)
    # Both are noisy, and both rise with the row, which is not.
    rows = np.arange(len(x)) - (len(x) - 1) / 2
    slope = float(rows @ y / (rows @ x or np.inf)) or np.nan
    left = y - y.mean() - slope * (x - x.mean())
    error = float(
        np.linalg.norm(left) * np.linalg.norm(rows) / abs(rows @ x or 1e-300) / max(len(x) - 2, 1) ** 0.5
    )
    return (
        Line(slope, error, float(x.mean() - y.mean() / slope), start)
        if slope > 0
        else Line(0.0, np.inf, 0.0, start)
    )


def _origin(strain: np.ndarray, stress: np.ndarray, line: Line, proof: float | None) -> tuple[float, int]:
    """The strain of no load, and the first row that is past any slack."""
    strength = stress[int(proof)] if proof else stress.max()
    least = max(0.01, 3 * line.error / line.slope) * strength / line.slope
    if not np.isfinite(line.error):
        return 0.0, 0
    behind = line.origin + stress[: line.start + 1] / line.slope - strain[: line.start + 1]
    if behind[0] > 3 * least:  # it set out softer than the line
        return line.origin, int(np.flatnonzero(behind > least)[-1]) + 1
    at_rest = abs(strain[0]) + abs(stress[0]) / line.slope < 2 * least
    return (0.0 if at_rest or abs(line.origin) < least else line.origin), 0


def _slack(strain: np.ndarray, stress: np.ndarray) -> tuple[float, int]:
    """Of a soft specimen. Its toe is its own if it curves upward, and slack if the stress then sets in at once."""
    count, noise = len(strain), 3 * scatter(stress) + stress.max() / 1000
    idle = int(np.flatnonzero(np.r_[True, stress[1 : count // 2] <= noise])[-1])
    span = (count - idle) // 25
    if span < POINTS / 2:
        return 0.0, 0
    first, second = (_line(strain, stress, idle + k * span, idle + (k + 1) * span) for k in (0, 1))
    settled = first.slope > 0 and second.slope < first.slope * 1.05
    if settled and abs(first.origin) > abs(strain[idle + span] - strain[idle]) / 4:
        return first.origin, idle * (first.origin > strain[0])
    return 0.0, 0


def stiffened(curves: Sequence[MeasuredCurve], modulus: float | None) -> list[MeasuredCurve]:
    """A stroke less the machine's give, where the true modulus is known, or another curve's extensometer shows it."""
    slopes = [each.figures["E"][0] for each in curves if not each.stroke and "E" in each.figures]
    modulus, found = modulus or (float(np.mean(slopes)) if slopes else None), []
    for curve in curves:
        if modulus and curve.stroke and "E" in curve.figures:
            give = 1 / curve.figures["E"][0] - 1 / modulus
            marks = tuple(mark._replace(strain=mark.strain - give * mark.stress) for mark in curve.marks)
            figures = {**curve.figures, "E": (modulus, curve.figures["E"][1])}
            curve = replace(
                curve, strain=curve.strain - give * curve.stress, marks=marks, figures=figures, stroke=False
            )
        found.append(curve)
    return found
