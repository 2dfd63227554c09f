"""The values at which a measured field is fixed, where the camera has none."""

from __future__ import annotations

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.domain.regions import at_points, find_boundary
from meec.files.domain.samples import Samples
from meec.files.measured.frames import Frame, with_field
from meec.files.measured.outline import pitch
from meec.files.measured.wild import lone
from meec.files.notes import note, warn
from meec.files.options.setup import Setup
from meec.files.posing.conditions import fixed_regions

FIELD_POINTS = 60  # fewer are sensors, which say nothing of the places between them
NEAR = 4  # spacings of a table's points: the farthest that its values are carried
THIN = 0.1  # of a face's length: through such a thickness, the field is much as on the face


def held(frame: Frame, setup: Setup) -> Domain:
    """The specimen, with the field at its fixed points: as measured, or else from the measured points nearby."""
    domain, samples = frame.domain, frame.samples
    shape, unit = (len(domain.points), *samples.values.shape[1:]), domain.contents.unit(setup.field)
    values = samples.values.copy() if samples.points is domain.points else np.full(shape, np.nan)
    if samples.points is domain.points and samples.noisy:
        edge = np.flatnonzero(find_boundary(domain, setup.boundary)[0])
        values[edge[lone(samples, edge)]] = np.nan
    if not np.isnan(values).any():
        return with_field(domain, setup.field, values, unit) if domain.measured else domain
    if setup.fixed or not setup.cooled:
        boundary = find_boundary(domain, setup.boundary)[0]
        # Zeros stand for the field, so that what stays zero under ones is known to be given.
        marks = [
            fixed_regions(domain, boundary, setup.fixed, np.full(shape, x), setup.field) for x in (0.0, 1.0)
        ]
        for (where, mask, zeros), (_, _, ones) in zip(*marks, strict=True):
            needed = mask & np.isnan(values) & (ones - zeros == 1)
            wanted = at_points(needed if frame.beside else mask & np.isnan(values))
            if wanted.any():
                found = _carried(samples, domain, wanted, needed[wanted], where, frame.beside)
                values[wanted] = np.where(np.isnan(values[wanted]), found, values[wanted])
    return with_field(domain, setup.field, values, unit)


def _carried(
    samples: Samples, domain: Domain, wanted: np.ndarray, needed: np.ndarray, where: str, beside: bool
) -> np.ndarray:
    places, known = domain.points[wanted], samples.points[samples.seen]
    advice = f"Give its value, as in --fixed {'WHERE' if where == 'the boundary' else where}=VALUE"
    if len(known) < FIELD_POINTS and beside:
        raise ValueError(
            f"{samples.name} has only {len(known)} point(s), too few to fix {where} from. {advice}."
        )
    # Values on one face are carried through the thickness.
    across = np.ptp(known, axis=0) < 0.02 * np.ptp(known, axis=0).max()
    places = np.where(across, known.mean(axis=0), places)
    count = int(np.clip(4 * len(known) / len(domain.points), 30, 400))
    values, distances = (each.reshape(needed.shape) for each in samples.smoothed(places, count))
    lacking = np.isnan(samples.columns).all(axis=0)
    if (depth := np.ptp(domain.points[wanted], axis=0)[across].max(initial=0)) and needed.any():
        # A cut through a plate is fixed as its face moves, and thins no further if the camera cannot see that.
        if samples.values.ndim == 2:
            values[:, lacking & across] = 0
        text = f"{samples.name} shows one face, so {where} is fixed to its values all through the thickness."
        if depth > THIN * np.ptp(known, axis=0).max():
            warn(f"{text} For a part so thick, that is a guess. {advice}, if it is known.")
        else:
            note(text)
    if np.isnan(values[needed]).any():
        example = ",".join("free" if each else "own" for each in lacking)
        raise ValueError(
            f"{samples.name} lacks a component that is fixed on {where}. Give it a value, or leave it free, as in "
            f"--fixed {where}={example}."
        )
    farthest = distances[needed].max(initial=0)
    if farthest > max(NEAR * pitch(known[:, ~across]), 0.05 * np.ptp(domain.points, axis=0).max()):
        text = f"{samples.name} has no value within {farthest:.3g} of some points of {where}"
        if beside:
            raise ValueError(f"{text}. {advice}, or cut the specimen's mesh where the measured points end.")
        warn(f"{text}, so the values fixed there are a guess. {advice}, if it is known.")
    return values
