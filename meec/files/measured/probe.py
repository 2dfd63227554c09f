"""A few sensors along a line, as in a borehole or a wall: the bar between them gets points of its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import scipy

from meec.files.domain import fields
from meec.files.domain.domain import MIN_POINTS, Domain, make_domain
from meec.files.domain.series import Series
from meec.files.measured.frames import with_field
from meec.files.measured.records import Record
from meec.files.notes import note
from meec.files.options.amounts import Amount
from meec.files.units import conversion
from meec.models.measurement import Fitted

PIECES = 8  # between two sensors
UNIFORM = 0.03  # of a record's range: first readings that agree so well show a uniform start
STRAY = 4.5  # standard deviations. Noise passes that once in 150,000 readings.
LAG = 0.005  # of a record's range: less may be the error of the bar's own points, just after a sudden change


def is_probe(domain: Domain) -> bool:
    return domain.dimension == 1 and (len(domain.points) < MIN_POINTS or domain.contents.scanned)


def as_record(
    series: Series, names: Sequence[str], times: np.ndarray, starts: Mapping[str, str], degree: str | None
) -> tuple[Series, Record]:
    """The bar, whose interpolated fields give the start and the conditions; and the readings, which are fitted.

    `starts` are the values of --initial, from which the ends set out if `times` begin before the first reading.
    `degree` is the value of --temperature-unit.
    """
    points = series.first.points
    note(
        f"{series.name} is taken for {len(points)} sensors in a bar that runs from the first to the last, "
        "since no --extent gives its ends. Its start, and gaps at a fixed end, are interpolated."
    )
    values = {name: series.field(name, times) for name in names}
    whole = {name: own.copy() for name, own in values.items()}
    for name, text in starts.items() if times[0] < series.times[0] else ():
        given, unit = Amount.of(text).unit, series.first.contents.unit(name) or degree
        # A unit that does not fit is refused where the start is posed.
        factor, offset = (conversion(given, unit) if given and unit else None) or (1.0, 0.0)
        whole[name][0] = factor * fields.value(series.first, text) + offset
    for own in whole.values():
        first = own[0][np.isfinite(own[0]).reshape(len(points), -1).all(axis=1)]
        if len(first) > 1 and np.ptp(first, axis=0).max() <= UNIFORM * (np.nanmax(own) - np.nanmin(own)):
            own[0] = np.where(np.isnan(own[0]), first.mean(axis=0), own[0])
    whole = {name: bridged(times, own) for name, own in whole.items()}

    def load(time: float) -> Domain:
        domain = series.at(time)
        for name, own in whole.items():
            domain = with_field(domain, name, own[np.abs(times - time).argmin()], domain.contents.unit(name))
        return _refined(domain)

    bar = load(series.times[-1])
    return Series(bar, times.tolist(), load), Record(series.name, bar, times, series.unit, points, values)


def misses_an_end(fitted: Fitted) -> bool:
    """Whether a law misses an outermost sensor by more than its noise, as it does one that lies under the surface.

    That shows in a few readings after each change, which a fit may well have set aside as outliers.
    """
    misses = fitted.predicted - fitted.measured
    if misses.ndim != 2 or len(misses) < 3:  # a steady profile cannot show it
        return False
    noise = scipy.stats.median_abs_deviation(np.diff(misses, axis=0), None, scale="normal", nan_policy="omit")
    span = np.nanmax(fitted.predicted) - np.nanmin(fitted.predicted)
    ends = misses[:, [fitted.points.argmin(), fitted.points.argmax()]]
    return bool((np.abs(ends) > max(STRAY * noise / 2**0.5, LAG * span)).any())


def bridged(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(T, N, ...) with curves that do not overshoot across a logger's gaps."""
    for column in values.reshape(len(values), -1).T:
        known = np.isfinite(column)
        if known.sum() > 1:
            curve = scipy.interpolate.PchipInterpolator(times[known], column[known])
            column[~known] = curve(times[~known].clip(*times[known][[0, -1]]))
        elif known.any():
            column[:] = column[known]
    return values


def _refined(domain: Domain) -> Domain:
    order, contents = np.argsort(domain.points[:, 0]), domain.contents
    x = domain.points[order, 0]
    places = np.interp(np.arange(PIECES * (len(x) - 1) + 1) / PIECES, np.arange(len(x)), x)

    across = np.where(np.arange(contents.points.shape[1]) == domain.axes[0], 0, contents.points[0])

    def between(values: np.ndarray) -> np.ndarray:
        own = domain.gather(values)[order]
        known = np.isfinite(own).reshape(len(x), -1).all(axis=1)
        found = np.full((len(places), *own.shape[1:]), np.nan)
        if known.sum() > 1:
            found = scipy.interpolate.PchipInterpolator(x[known], own[known], extrapolate=False)(places)
        found[::PIECES][known] = own[known]
        return np.asarray(found)

    return make_domain(
        replace(
            contents,
            points=np.outer(places, np.eye(contents.points.shape[1])[domain.axes[0]]) + across,
            fields={name: between(values) for name, values in contents.fields.items()},
            sets={name: between(mask) == 1 for name, mask in contents.sets.items()},
        )
    )
