"""What each frame is fitted on: its own mesh or points, or a lighter mesh of what the camera saw."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from meec.files.conditions import split_option
from meec.files.domain import Domain
from meec.files.fields import constant
from meec.files.front import Front
from meec.files.measured.frames import Frame, with_field
from meec.files.measured.meshing import thinned
from meec.files.measured.observation import takes_own
from meec.files.measured.outline import pitch
from meec.files.measured.rigid import Motion
from meec.files.measured.trials import Shape, best_shape, gain, misfits
from meec.files.measured.window import WHOLE, Window, find_cuts, picked
from meec.files.names import key
from meec.files.notes import note, warn
from meec.files.regions import at_points, marked, sides
from meec.files.setup import SURFACE, Setup
from meec.files.units import conversion

# The nodes of a window's mesh, which is solved to second order. Its own error is then far below a camera's.
NODES = 900
FINE = 5  # times as many, where the mesh has to carry the file's other fields, or exact values
CLOUD = 4000  # the points that a dense cloud in 3D is thinned to
DENSE, DENSE_MEASURED = 100_000, 20_000  # points, beyond which a field is fitted on fewer
TURNED = 0.003  # of the strain: the false strain of a turn that is worth a trial
CLEARLY = 0.02  # the `gain` for which a turn is taken to first order, which no real one is


def with_cuts(setup: Setup, frames: Sequence[Frame]) -> Setup:
    """With no --fixed, the side that a reaction enters through and the one opposite are a window's two cuts."""
    domain = frames[0].domain
    named = [_side(domain, where) for where in frames[0].totals]
    if setup.fixed or setup.convection or not named or not all(named):
        return setup
    cuts = [side for side in sides(domain) if side[0] in {own[0] for own in named}]
    note(f"{' and '.join(cuts)} are taken for cuts, and fixed as measured. If that is wrong, give --fixed.")
    return setup.model_copy(update={"fixed": cuts})


def on_specimens(frames: Sequence[Frame], setup: Setup) -> list[Frame]:
    """Frames of the same points share a specimen, which the last of them chooses."""
    placed: list[Frame] = []
    known: list[tuple[Domain, Window | None, Domain]] = []
    for frame in reversed(frames):
        if not _is_measured(frame, setup) and len(frame.samples.points) <= DENSE:
            placed.append(frame)
            continue
        frame = _in_lengths(frame, setup.field)
        frame = replace(frame, domain=replace(frame.domain, measured=not frame.beside))
        motion = Motion.of(frame.samples) if _floats(frame, setup) else None
        still = frame if motion is None else replace(frame, samples=motion.undone(frame.samples))
        shared = next((each for each in known if not _varies(setup) and _same(each[0], frame.domain)), None)
        if shared is None or shared[2] is shared[0]:
            known.append(shared := (frame.domain, *_specimen(still, setup)))
        _, window, domain = shared
        if window is not None:
            frame = replace(frame, samples=window.inside(frame.samples))
        frame = replace(frame, domain=domain)
        placed.append(frame if motion is None else _stilled(frame, motion, setup))
    return placed[::-1]


def _is_measured(frame: Frame, setup: Setup) -> bool:
    domain, samples = frame.domain, frame.samples
    if frame.beside or frame.totals or np.isnan(samples.values).any() or samples.noisy:
        return True
    if domain.cells is not None or domain.dimension == 3 or setup.boundary:
        return False
    fronts = (
        Front.of(domain.points, domain.letters.index(side[0]), "min" in side, 1.2 * pitch(domain.points))
        for side in _named_sides(domain, setup)
    )
    return any(front.ragged for front in fronts)


def _specimen(frame: Frame, setup: Setup) -> tuple[Window | None, Domain]:
    domain, samples, measured = frame.domain, frame.samples, _is_measured(frame, setup)
    name, count = domain.contents.name, len(domain.points)
    dense = count > (DENSE_MEASURED if measured else DENSE)
    if frame.beside or setup.method or (domain.cells is not None and not (dense and measured)):
        return None, domain
    if domain.dimension == 3:
        if not dense or (domain.cells is not None and _varies(setup)):
            return None, domain
        chosen = thinned(domain.points, CLOUD * (1 if measured else FINE))
        note(f"{name}: the law is solved on {len(chosen):,} of its {count:,} points, and compared with all.")
        return None, replace(picked(domain, chosen, domain.points[chosen]), measured=True)
    places = [mask for where in _places(setup) if (mask := marked(domain, where)) is not None]
    if not dense and (setup.boundary or _varies(setup) or any(_inner(domain, mask) for mask in places)):
        return None, domain

    marks = np.column_stack([np.zeros((count, 0), bool), *places])
    seen = samples.seen | (domain.cells is not None or setup.boundary is not None)
    window = Window(domain, seen, find_cuts(domain, domain.points[seen], _named_sides(domain, setup)), marks)
    stated = domain.cells is not None or setup.boundary
    shape = Shape(*window.loops) if stated else best_shape(window, frame, setup)
    mesh = window.mesh(shape.rim, shape.holes, NODES * (1 if samples.noisy and not _varies(setup) else FINE))
    _tell(window, shape, mesh, bool(frame.totals))
    return window, mesh


def _tell(window: Window, shape: Shape, mesh: Domain, reacts: bool) -> None:
    domain = window.domain
    name, unit = domain.contents.name, f" {domain.contents.length_unit or ''}".rstrip()
    cuts = " and ".join(f"{domain.letters[cut.axis]} = {cut.place:.4g}" for cut in window.cuts)
    note(
        f"{name}: the law is solved on a mesh of {len(mesh.points):,} points inside the outline of the measured ones"
        + (f", cut straight at {cuts}." if cuts else ".")
    )
    for hole in shape.holes[:8]:
        centre = ", ".join(f"{x:.4g}" for x in hole.points.mean(axis=0))
        note(
            f"{name}: the void at ({centre}), {2 * np.sqrt(-hole.area / np.pi):.3g}{unit} across, acts as a hole."
        )
    if gaps := len(window.loops[1]) - len(shape.holes) + (shape.rim is not window.loops[0]):
        note(
            f"{name}: {gaps} patch(es) without values are taken for material, which fits the field around them."
        )
    if (share := window.share(shape.rim)) < WHOLE:
        warn(
            f"The points of {name} lie in several pieces, and only the largest is fitted, with {share:.0%} of them. "
            "Give a mesh of the specimen, and this file as --measured."
        )
    if reacts:
        box = " by ".join(f"{x:.4g}" for x in np.ptp(mesh.points, axis=0))
        note(
            f"the specimen is taken to end where its points do, at {box}{unit}. If it is wider, the stiffness comes "
            "out too high by as much: give its mesh, and this file as --measured."
        )


def _stilled(frame: Frame, motion: Motion, setup: Setup) -> Frame:
    real = replace(frame, samples=motion.undone(frame.samples))
    if motion.angle**2 / 2 < TURNED * motion.strain:
        return real
    linear = replace(frame, samples=motion.undone(frame.samples, finite=False))
    first_order = gain(misfits(real, setup), misfits(linear, setup)) > CLEARLY
    note(
        f"{frame.samples.name}: a rigid turn of {np.degrees(motion.angle):.3g} degrees is taken out"
        + (", to first order, which fits better." if first_order else ".")
    )
    return linear if first_order else real


def _floats(frame: Frame, setup: Setup) -> bool:
    """Whether the field may hold any rigid motion: a displacement that is fixed only to its own values."""
    whole = frame.samples.values.ndim == 2 and np.isfinite(frame.samples.values).all(axis=1).mean() > 0.3
    return bool(whole and frame.totals) and all(
        split_option(each)[1] in (None, "own") for each in setup.fixed
    )


def _in_lengths(frame: Frame, name: str) -> Frame:
    """A displacement in the coordinates' unit, so that its gradient is a strain."""
    domain, samples = frame.domain, frame.samples
    unit, wanted = domain.contents.unit(name), domain.contents.length_unit
    factor = ((conversion(unit, wanted) if unit and wanted else None) or (1.0, 0.0))[0]
    if samples.values.ndim == 1 or factor == 1:
        return frame
    note(f"{samples.name}: converting '{name}' from {unit} to {wanted}, as the coordinates are.")
    blank = np.full(domain.points.shape, np.nan)
    samples = replace(samples, values=samples.values * factor)
    return replace(frame, domain=with_field(domain, name, blank, wanted), samples=samples)


def _same(one: Domain, other: Domain) -> bool:
    """But for the few points that each frame loses."""
    if one.points.shape[1] != other.points.shape[1] or one.contents.length_unit != other.contents.length_unit:
        return False
    limit = 0.1 * pitch(one.points)
    pairs = (one.points, other.points), (other.points, one.points)
    return all((cKDTree(a).query(b[:: 1 + len(b) // 5000])[0] < limit).mean() > 0.99 for a, b in pairs)


def _places(setup: Setup) -> list[str]:
    loads = (split_option(option) for kind in (*SURFACE, "source") for option in getattr(setup, kind))
    return [split_option(option)[0] for option in setup.fixed] + [where for where, text in loads if text]


def _varies(setup: Setup) -> bool:
    """Whether the problem reads fields of the file, which a lighter mesh would blur."""
    given = [*setup.params, *setup.source, *setup.flux, *setup.convection, *setup.pressure]
    regional = any(split_option(option)[1] for option in setup.source) or any(
        "@" in each for each in setup.params
    )
    return regional or any(constant(text or where) is None for where, text in map(split_option, given))


def _inner(domain: Domain, mask: np.ndarray) -> bool:
    """Whether a set is so small that a lighter mesh could lose it."""
    return bool(at_points(mask).sum() < 3)


def _side(domain: Domain, where: str) -> str:
    side = key(where).replace(" ", "")
    return side if side in sides(domain) and marked(domain, where) is None else ""


def _named_sides(domain: Domain, setup: Setup) -> dict[str, bool]:
    """Whether each takes the measured values and nothing else."""
    own = {split_option(each)[0] for each in setup.fixed if takes_own(each) and "free" not in each.lower()}
    return {side: where in own for where in _places(setup) if (side := _side(domain, where))}
