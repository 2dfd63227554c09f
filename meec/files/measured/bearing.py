"""A specimen that lies askew in its file's axes. A side such as `xmax` then means its own end, and not a corner."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from meec.files.domain.domain import Domain
from meec.files.domain.front import SHARE, SPACINGS, Front, slant
from meec.files.domain.regions import side_of
from meec.files.domain.samples import Samples
from meec.files.measured.asked import named_sides
from meec.files.measured.frames import Frame
from meec.files.measured.outline import pitch
from meec.files.measured.rigid import Motion
from meec.files.notes import note
from meec.files.options.amounts import Amount, split_option
from meec.files.options.setup import Setup

# Of the box along the file's axes: one that is no smaller shows no direction, as around a disc.
TIGHTER = 0.92
LEFT = 0.3  # of a window's length: the least that square cuts must leave of it
# Degrees. Up to here a force along the specimen and its share along an axis differ by under 0.6%.
SQUARE = 6.0
NEAREST = 35.0  # degrees: up to here a side's name is enough to tell it from the next
LONG = 1.5  # times its width: such a specimen has ends, whatever the field
PULLED = 1.25  # the strain along a pull over that across it, which is 2 or more in an isotropic solid


def turn_of(frame: Frame, setup: Setup, cutting: bool = True) -> np.ndarray | None:
    """(d, d) the axes, as columns, by which its sides are found; None for the file's own.

    With `cutting`, a side that is fixed as measured may be cut square.
    """
    domain = frame.domain
    sides = {side: own for side, own in named_sides(domain, setup).items() if side[0] in domain.letters[:2]}
    points = domain.points if frame.beside or domain.cells is not None else domain.points[frame.samples.seen]
    if not sides or domain.dimension == 1:
        return None
    if (turn := _box(points[:, :2])) is None:
        _require_ends(frame, sides)
        return None
    ends = [(domain.letters.index(side[0]), side.endswith("min")) for side in sides]
    drawn = domain.cells is not None or domain.dimension == 3 or not frame.samples.noisy
    if drawn and all(_flat(points, *end) for end in ends):
        return None
    points, axes, pull = points[:, :2], {axis for axis, _ in ends}, _pull(frame.samples, turn)
    lengths = np.ptp(points @ turn, axis=0)
    length = (
        pull if pull is not None else int(lengths.argmax()) if lengths.max() > LONG * lengths.min() else None
    )
    if len(axes) == 1 and length not in (None, *axes) and (pull is not None or _degrees(turn) > NEAREST / 2):
        turn = turn[:, ::-1] * np.sign([turn[0, 1], turn[1, 0]])
    upright = points @ turn
    lengths, slants = np.ptp(upright, axis=0), np.array([slant(upright, *end) for end in ends])
    widths = lengths[[1 - axis for axis, _ in ends]]
    faces = (slants <= np.maximum(SPACINGS * pitch(points), 2 * SHARE * widths)).all()
    if pull is None and not faces:
        return None
    if not faces and any(_shears(frame, where, points) for where in frame.totals):
        return None
    _require_both(frame, turn, pull is not None)
    if not faces:
        cut = cutting and domain.cells is None and all(sides.values()) and len(axes) == 1
        if not cut or slants.sum() > (1 - LEFT) * lengths[ends[0][0]]:
            return None
    if _degrees(turn) > NEAREST and (length is None or len(axes) > 1):
        raise ValueError(
            f"{_lies(domain, turn, ends[0][0])}, so {next(iter(sides))} may mean either of two sides. Mark the "
            "places with sets or 0/1 columns, and give their names."
        )
    _require_no_roller(domain, setup, turn)
    note(
        f"{_lies(domain, turn, ends[0][0])}, and {' and '.join(sides)} are taken for its own sides. Components "
        "stay along the file's axes."
    )
    whole = np.eye(domain.dimension)
    whole[:2, :2] = turn
    return whole


def turned(frames: Mapping[int, Frame], setup: Setup) -> dict[int, Frame]:
    """Frames that lie alike share the axes that the one with the largest field shows."""
    known: list[tuple[np.ndarray, np.ndarray | None]] = []
    found, angles = {}, np.radians(np.arange(0, 180, 30))
    for k, frame in sorted(frames.items(), key=lambda pair: -pair[1].samples.spread):
        shape = np.ptp(frame.domain.points[:, :2] @ [np.cos(angles), np.sin(angles)], axis=0)
        alike = [turn for own, turn in known if np.abs(own - shape).max() < 0.04 * shape.max()]
        known.append((shape, turn := alike[0] if alike else turn_of(frame, setup)))
        found[k] = replace(frame, domain=replace(frame.domain, turn=turn))
    return found


def _box(points: np.ndarray) -> np.ndarray | None:
    """(2, 2) the axes of the smallest rectangle around the points, each nearest to the file's own."""
    box = shapely.oriented_envelope(shapely.LineString(points - points.mean(axis=0)).convex_hull)
    if not 0 < box.area < TIGHTER * np.ptp(points, axis=0).prod():
        return None
    first, second = shapely.get_coordinates(box)[:2] @ [1, 1j]
    along = np.exp(1j * np.angle((second - first) ** 4) / 4)
    return np.array([[along.real, -along.imag], [along.imag, along.real]])


def _flat(points: np.ndarray, axis: int, low: bool) -> bool:
    """Whether the part ends in a face that is square to one of the file's axes."""
    front = Front.of(points, axis, low, pitch(points))
    level = points[front.depth <= 1e-4 * front.spacing]
    return bool(
        len(level) > 1 and np.linalg.matrix_rank(level - level[0], 0.01 * front.spacing) == len(points.T) - 1
    )


def _pull(samples: Samples, turn: np.ndarray) -> int | None:
    """The axis along which the field clearly runs: in a pull or a flow, but not in bending or shear."""
    values = np.pad(samples.columns[:, :2], ((0, 0), (0, int(samples.values.ndim == 1))))
    flat = Samples(samples.name, samples.points[:, :2], values).where(np.isfinite(values).all(axis=1))
    if len(flat.points) < 6 or np.linalg.matrix_rank(flat.points - flat.points[0], rtol=0.01) < 2:
        return None
    motion = Motion.of(flat)
    if samples.values.ndim == 1:
        rates, shear = np.abs(motion.gradient[0] @ turn), 0.0
    else:
        _, stretches, directions = np.linalg.svd((np.eye(2) + motion.gradient) @ turn)
        strain = np.abs(directions.T * np.log(stretches + 1e-300) @ directions)
        rates, shear = strain.diagonal(), strain[0, 1]
    rest = flat.values - motion.shift - (flat.points - motion.centre) @ motion.gradient.T
    axis = int(rates.argmax())
    seen = rates[axis] * np.ptp(flat.points @ turn[:, axis]) > 4 * np.median(np.linalg.norm(rest, axis=1))
    return axis if seen and rates[axis] > max(PULLED * rates[1 - axis], shear) else None


def _shears(frame: Frame, where: str, points: np.ndarray) -> bool:
    """Whether a reaction is given only along a face that is square to the file's axes, which is then no pull."""
    side, total = side_of(frame.domain, where), frame.totals[where]
    if not side or len(total) == 1 or (axis := frame.domain.letters.index(side[0])) > 1:
        return False
    return not np.nan_to_num(total[axis]) and _flat(points, axis, side.endswith("min"))


def _require_ends(frame: Frame, sides: Mapping[str, bool]) -> None:
    """A specimen that stands along y and is pulled that way takes no force through `xmax`."""
    domain = frame.domain
    for where, total in frame.totals.items() if frame.samples.values.ndim == 2 else ():
        other = int(np.abs(np.nan_to_num(total[:2])).argmax())
        aside = side_of(domain, where) in sides and all(side[0] != domain.letters[other] for side in sides)
        if aside and _pull(frame.samples, np.eye(2)) == other:
            letter = domain.letters[other]
            raise ValueError(
                f"{domain.contents.name} is pulled or pressed along {letter}, and so is --reaction {where}, but "
                f"{where} is no end of it. Name {letter}min or {letter}max; or mark the place with a set or a 0/1 "
                "column, and give that name."
            )


def _require_both(frame: Frame, turn: np.ndarray, pulled: bool) -> None:
    """One component alone may be meant along the file's axis, or along the specimen."""
    domain = frame.domain
    if _degrees(turn) <= SQUARE or frame.samples.values.ndim == 1:
        return
    for where, total in frame.totals.items():
        side, given = side_of(domain, where), np.isfinite(total[:2]) & ((total[:2] != 0) | (not pulled))
        if side and side[0] in domain.letters[:2] and given.sum() == 1:
            axis, own = domain.letters.index(side[0]), int(given.argmax())
            along, size = turn[:, axis if pulled else own], total[own]
            if pulled and abs(along[own]) > np.cos(np.radians(SQUARE)):
                continue
            whole, share = (
                f"{where}={','.join([*(f'{x:.5g}' for x in force), *['free'] * (domain.dimension - 2)])}"
                for force in (size * along * np.sign(along[own]), size * along / along[own])
            )
            raise ValueError(
                f"{_lies(domain, turn, axis)}, and --reaction {where} has one component. Give both: about {whole} if "
                f"{size:g} is the whole force, as a load cell reads it, or {share} if it is the share along "
                f"{domain.letters[own]}."
            )


def _require_no_roller(domain: Domain, setup: Setup, turn: np.ndarray) -> None:
    for where, text in map(split_option, setup.fixed) if _degrees(turn) > SQUARE else ():
        free = [each.free for each in Amount.of(text).components[:2]] if text else []
        if (side := side_of(domain, where)) and side[0] in domain.letters[:2] and sum(free) == 1:
            raise ValueError(
                f"{_lies(domain, turn, domain.letters.index(side[0]))}, so --fixed {where}={text} would let that side "
                "slide along the file's axis, and not along itself. Leave out =VALUE, to fix it as measured; or mark "
                "the place with a set or a 0/1 column, and give that name."
            )


def _degrees(turn: np.ndarray) -> float:
    return float(np.degrees(np.arccos(min(turn[0, 0], 1))))


def _lies(domain: Domain, turn: np.ndarray, axis: int) -> str:
    angle = np.degrees(np.arctan2(*turn[::-1, axis]))
    return f"{domain.contents.name} lies at {angle:.1f} degrees to {domain.letters[0]}"
