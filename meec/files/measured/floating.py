"""Whether a specimen moved as a whole in front of the camera, and its frames without that motion."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from meec.files.domain.regions import at_points, marked, side_of
from meec.files.measured.asked import loaded_direction
from meec.files.measured.frames import Frame
from meec.files.measured.holding import FIELD_POINTS
from meec.files.measured.rigid import Motion
from meec.files.measured.trials import SURE, evidence, missed
from meec.files.notes import note
from meec.files.options.amounts import split_option
from meec.files.options.setup import Setup

TURNED = 0.003  # of the strain: the false strain of a turn that is worth a trial
# The `evidence` of each point for which a turn is taken to first order, which no real one is. An outline that was
# guessed errs in much the same way, and so does the plainest law at a large strain: those need more.
CLEARLY, VERY_CLEARLY = 0.02, 0.5
SLIGHT = 0.03  # a turn in radians, or a strain
RESTING = 0.005  # of the field's range


def rigid_motion(frame: Frame, setup: Setup) -> Motion | None:
    """That of a displacement which is fixed only to its own values, and nowhere at rest."""
    samples = frame.samples
    if samples.values.ndim == 1 or not setup.fixed or setup.cooled:
        return None
    measured = np.isfinite(samples.values).any(axis=0)
    if measured.sum() < 2 or np.isfinite(samples.values[:, measured]).all(axis=1).sum() < FIELD_POINTS:
        return None
    if (setup.geometry or frame.domain.contents.geometry) == "axisymmetric":
        return None
    if any(
        text not in (None, "own") or _rests(frame, where) for where, text in map(split_option, setup.fixed)
    ):
        return None
    motion = Motion.of(samples, loaded_direction(frame.domain, frame.totals))
    # A load keeps its direction in the laboratory, where a measured force turns with its cut.
    return motion if frame.totals or max(motion.angle, motion.strain) < SLIGHT else None


def without_motions(
    frames: Mapping[int, Frame], motions: Mapping[int, Motion], setup: Setup
) -> dict[int, Frame]:
    """A linear solver's turn is of first order only, which the largest one shows."""
    if not motions:
        return {}
    k = max(motions, key=lambda k: motions[k].angle)
    frame, motion, finite = frames[k], motions[k], True
    if motion.angle * (motion.angle / 2 + motion.strain) > TURNED * motion.strain:
        some = frame.compared.sound()
        real, linear = (missed(replace(frame, samples=motion.undone(some, x)), setup) for x in (True, False))
        plain = (frame.beside or frame.contents.blocks) and motion.strain < SLIGHT
        clearly = CLEARLY if plain else VERY_CLEARLY
        finite = evidence(real, linear) < max(SURE, clearly * len(some.points))
        note(
            f"{frame.samples.name}: a rigid turn of {np.degrees(motion.angle):.3g} degrees is taken out"
            + ("." if finite else ", to first order, which fits better.")
        )
    return {k: replace(frames[k], samples=m.undone(frames[k].samples, finite)) for k, m in motions.items()}


def _rests(frame: Frame, where: str) -> bool:
    """Whether the values nearest to a support are zero, but for the noise."""
    domain, samples = frame.domain, frame.samples.where(frame.samples.seen)
    if side := side_of(domain, where):
        inward = domain.own_axes[:, domain.letters.index(side[0])] * (1 if side.endswith("min") else -1)
        depth = samples.points @ inward
        near = np.argsort(depth)[: round(len(depth) ** 0.5 / 2)]
    elif (mask := marked(domain, where)) is not None and mask.any():
        near = cKDTree(samples.points).query(domain.points[at_points(mask)])[1]
    else:
        return False
    sizes = np.nanmax(np.abs(samples.values[near]), axis=1)
    return bool(np.median(sizes) <= RESTING * samples.spread + 2 * frame.samples.roughness)
