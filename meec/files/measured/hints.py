"""Where a law misses a measurement: the slips in the laboratory that would explain it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from meec.files.domain.samples import Samples
from meec.files.measured.examples import Example
from meec.files.measured.frames import Frame
from meec.files.measured.rigid import Motion

if TYPE_CHECKING:
    from meec.models.measurement import Fitted

LEFT = 0.6  # the most of a residual that a rigid motion may leave, if that is to explain it
APART = 1.15  # the ratio by which two frames must differ, in load and in field, to be in an order


def hints(examples: Sequence[Example], fitted: Sequence[Fitted]) -> Iterator[str]:
    for (example, name), own in zip(
        ((each, name) for each in examples for name in each.seen), fitted, strict=True
    ):
        stated = any("=" in option for option in example.case.fields[name].setup.fixed)
        last = slice(None) if example.case.times is None else -1
        rest = Samples("", own.points, (own.measured - own.predicted)[last])
        if stated and example.frames[name][-1].beside and _drifts(rest):
            yield (
                f"{example.name} seems to hold a rigid motion, which a support with a stated value does "
                "not allow. Leave out =VALUE, to fix it as measured."
            )
            break
    steady = [each.frames for each in examples if each.case.times is None]
    for name in examples[0].seen:
        yield from _disorder([frame for own in steady for frame in own.get(name, ()) if frame.totals])


def _disorder(frames: Sequence[Frame]) -> Iterator[str]:
    loads = np.array([np.linalg.norm(np.nan_to_num([*frame.totals.values()])) for frame in frames])
    sizes = np.array([frame.samples.spread for frame in frames])
    for more, less in np.argwhere((loads[:, None] > APART * loads) & (APART * sizes[:, None] < sizes))[:1]:
        yield (
            f"{frames[more].samples.name} has a larger load than {frames[less].samples.name}, and a smaller field. "
            "Check that the values of --reaction are in the order of the frames."
        )


def _drifts(rest: Samples) -> bool:
    if rest.values.ndim == 1 or rest.seen.sum() < 20 or not np.isfinite(rest.values[:, :2]).all(axis=1).any():
        return False
    still = Motion.of(rest).undone(rest, finite=False)
    return bool(np.nanmedian(np.abs(still.values)) < LEFT * np.nanmedian(np.abs(rest.values)))
