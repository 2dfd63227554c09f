"""What was seen of one specimen, and the measurement that a law must match there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from meec.files.domain.series import Series
from meec.files.measured.frames import DISAGREEMENT, Frame
from meec.files.measured.reactions import Totals, reaction_masks
from meec.files.posing.field import PosedField
from meec.models.measurement import Measurement

CLEAN = 2e-4  # of the field's range: the roughness of data that must match a given value at every point


@dataclass(frozen=True, eq=False)
class Observation:
    series: Series  # the specimen
    frames: dict[str, list[Frame]]  # of each field that was seen, one for each time
    times: np.ndarray | None = None  # (T,), or None if it is steady
    time_unit: str | None = None
    guessed: Sequence[str] = ()  # the places that are taken to be fixed, since the user named none


def measurement(field: PosedField, frames: Sequence[Frame], timed: bool) -> Any:
    """A Measurement in the law's units; or an array, if it is whole and has no reactions."""
    rows, points = slice(None) if timed else 0, frames[0].compared.points
    values = field.scales.to_law(np.stack([frame.compared.values for frame in frames]))[rows]
    masks = [reaction_masks(field, law_totals(field, frame)) for frame in frames]
    reactions: list[Any] = [
        (own[0][0], np.array([total for _, total in own])[rows]) for own in zip(*masks, strict=True)
    ]
    apart = points is not frames[0].domain.points
    if not (
        apart or reactions or frames[0].load_error or np.isnan(values).any() or frames[0].time is not None
    ):
        return values
    at = points * field.scales.length if apart else None
    return Measurement(
        values, at=at, reactions=reactions, load_error=frames[0].load_error, time=frames[0].time
    )


def law_totals(field: PosedField, frame: Frame) -> Totals:
    return {
        where: field.units.stated("--force", "the reaction", frame.total_unit)(total)
        for where, total in frame.totals.items()
    }


def check_fixed(field: PosedField, frame: Frame, spread: float) -> None:
    """Given values must be those that were measured there, but for the noise. `spread` is the field's range."""
    samples = frame.samples
    gaps = np.abs(field.scales.from_law(field.problem.values) - field.own)
    limit = DISAGREEMENT * (spread or np.nan_to_num(np.abs(field.own)).max())
    if frame.beside or not (gaps[field.problem.fixed] > limit).any():
        return
    clean = (
        samples.roughness <= CLEAN * spread
        and not field.domain.measured
        and samples.points is field.domain.points
    )
    if not clean and field.domain.dimension == 1:  # a bar's end has one reading, which noise may explain
        return
    for support in field.problem.supports:
        own = gaps[support.mask & np.isfinite(gaps)]
        if len(own) and (own.max() if clean else np.median(own) - 3 * samples.roughness - own.std()) > limit:
            raise ValueError(
                f"The values given to --fixed differ from '{field.name}' in {samples.name} by up to "
                f"{own.max():.4g}, so the file does not solve that problem. "
                "Leave out =VALUE to take the file's own."
            )
