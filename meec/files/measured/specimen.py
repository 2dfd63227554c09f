"""What each frame is fitted on: its own mesh or points, or a lighter mesh of what the camera saw."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from meec.files.conditions import split_option
from meec.files.domain import Domain
from meec.files.fields import constant
from meec.files.front import Front
from meec.files.measured.cropping import cropped
from meec.files.measured.frames import Frame, with_field
from meec.files.measured.meshing import thinned
from meec.files.measured.observation import FIELD_POINTS, takes_own
from meec.files.measured.outline import Loop, pitch
from meec.files.measured.rigid import Motion
from meec.files.measured.samples import Samples
from meec.files.measured.trials import MATTERS, SURE, Shape, best_shape, evidence, missed
from meec.files.measured.window import WHOLE, Window, find_cuts, picked
from meec.files.names import key
from meec.files.notes import note, warn
from meec.files.regions import at_points, marked, sides
from meec.files.setup import SURFACE, Setup
from meec.files.units import conversion

# The nodes of a window's mesh, which is solved to second order. Its own error is then far below a camera's.
NODES = 450
FINE = 10  # times as many, where the mesh has to carry the file's other fields, or exact values
CLOUD = 4000  # the points that a dense cloud in 3D is thinned to
DENSE, DENSE_MEASURED = 100_000, 20_000  # points, beyond which a field is fitted on fewer
FITTED = 12_000  # of a dense field's values
TURNED = 0.003  # of the strain: the false strain of a turn that is worth a trial
# The `evidence` of each point for which a turn is taken to first order, which no real one is. An outline that was
# guessed errs in much the same way, and so needs more than a mesh.
CLEARLY = {"mesh": 0.02, "outline": 0.5}
SLIGHT_TURN = 0.03  # radians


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
    """Frames of the same points share a specimen, which the one with the largest field chooses."""
    placed = dict(enumerate(frames))
    motions = {}
    for k, frame in enumerate(frames):
        if _is_measured(frame, setup) or len(frame.samples.points) > DENSE:
            frame = _in_lengths(frame, setup.field)
            placed[k] = frame = replace(frame, domain=replace(frame.domain, measured=not frame.beside))
            motions[k] = Motion.of(frame.samples, _loaded_axis(frame)) if _floats(frame, setup) else None
    stilled = {
        k: replace(placed[k], samples=m.undone(placed[k].samples)) if m else placed[k]
        for k, m in motions.items()
    }
    known: list[tuple[Frame, Window, Domain]] = []
    for k, frame in sorted(stilled.items(), key=lambda pair: -pair[1].samples.spread):
        shared = next((each[1:] for each in known if not _varies(setup) and _same(each[0], frame)), None)
        window, domain = shared or _specimen(frame, setup)
        samples, chosen = placed[k].samples, None
        if window is not None:
            known.append((frame, window, domain))
            samples = window.inside(samples)
        else:
            domain, chosen = cropped(domain, samples, setup) if _is_measured(frame, setup) else (domain, None)
        placed[k] = replace(frame, domain=domain, samples=samples, chosen=chosen)
        if domain.points is not samples.points:
            placed[k] = replace(placed[k], chosen=_fewer(samples, chosen))
    return list((placed | _stilled(placed, {k: m for k, m in motions.items() if m}, setup)).values())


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
        chosen = thinned(domain.points, CLOUD * (1 if measured else 5))
        note(f"{name}: the law is solved on {len(chosen):,} of its {count:,} points.")
        return None, replace(picked(domain, chosen, domain.points[chosen]), measured=True)
    places = [mask for where in _places(setup) if (mask := marked(domain, where)) is not None]
    if not dense and (setup.boundary or _varies(setup) or any(_inner(domain, mask) for mask in places)):
        return None, domain

    marks = np.column_stack([np.zeros((count, 0), bool), *places])
    seen = samples.seen | (domain.cells is not None or setup.boundary is not None)
    window = Window(domain, seen, find_cuts(domain, domain.points[seen], _named_sides(domain, setup)), marks)
    if not dense and _within(window, setup):
        return None, domain
    stated = domain.cells is not None or setup.boundary
    shape = Shape(*window.loops) if stated else best_shape(window, frame, setup)
    mesh = window.mesh(
        shape.loops, NODES * (FINE if _varies(setup) or not measured else 1 if samples.noisy else 3)
    )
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
    for hole in shape.loops[1:9]:
        note(
            f"{name}: the void at {_centre(hole)} acts as a hole, {2 * np.sqrt(-hole.area / np.pi):.3g}{unit} across."
        )
    if unsure := shape.unsure:
        warn(
            f"The field does not show whether the void at {_centre(unsure[0])} in {name} is a hole or a patch that was "
            f"lost. The likelier is taken. Give a mesh of the "
            "specimen, and this file as --measured."
        )
    patches = sum(-void.area > MATTERS * shape.rim.area for void in window.loops[1])
    if (lost := patches - len(shape.holes)) > 0:
        note(f"{name}: {lost} patch(es) without values are taken for material.")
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


def _centre(loop: Loop) -> str:
    return f"({', '.join(f'{x:.4g}' for x in loop.points.mean(axis=0))})"


def _fewer(samples: Samples, chosen: np.ndarray | None) -> np.ndarray | None:
    """(M,) bool. Beyond so many points, the error of the outline outweighs that of the noise."""
    numbers = np.flatnonzero(samples.seen & (True if chosen is None else chosen))
    if len(numbers) <= DENSE_MEASURED:
        return chosen
    note(f"{samples.name}: {FITTED:,} of its {len(numbers):,} values are fitted, drawn at random.")
    return np.isin(np.arange(len(samples.points)), np.random.default_rng(0).permutation(numbers)[:FITTED])


def _stilled(frames: Mapping[int, Frame], motions: Mapping[int, Motion], setup: Setup) -> dict[int, Frame]:
    """Without their rigid motions. A linear solver's turn is of first order only, which the largest one shows."""
    if not motions:
        return {}
    k = max(motions, key=lambda k: motions[k].angle)
    frame, motion, finite = frames[k], motions[k], True
    if motion.angle**2 / 2 > TURNED * motion.strain:
        some, source = (
            frame.compared.sound(),
            "outline" if frame.contents.blocks == () and not frame.beside else "mesh",
        )
        real, linear = (missed(replace(frame, samples=motion.undone(some, x)), setup) for x in (True, False))
        finite = evidence(real, linear) < max(SURE, CLEARLY[source] * len(some.points))
        note(
            f"{frame.samples.name}: a rigid turn of {np.degrees(motion.angle):.3g} degrees is taken out"
            + ("." if finite else ", to first order, which fits better.")
        )
    return {k: replace(frames[k], samples=m.undone(frames[k].samples, finite)) for k, m in motions.items()}


def _floats(frame: Frame, setup: Setup) -> bool:
    """Whether the field may hold any rigid motion: a displacement that is fixed only to its own values."""
    samples = frame.samples
    if samples.values.ndim == 1 or samples.seen.sum() < FIELD_POINTS or not _is_measured(frame, setup):
        return False
    if (setup.geometry or frame.domain.contents.geometry) == "axisymmetric" or setup.convection:
        return False
    if any(split_option(each)[1] not in (None, "own") for each in setup.fixed):
        return False
    measured = np.isfinite(samples.values).any(axis=0)
    if measured.sum() < 2 or np.isfinite(samples.values[:, measured]).all(axis=1).sum() < FIELD_POINTS:
        return False
    if (np.nan_to_num(samples.values[samples.seen]) == 0).all(axis=1).sum() > 2 and not samples.noisy:
        return False  # a solver's support, which is at rest
    # A load keeps its direction in the laboratory, so it allows no more than a slight turn of the specimen.
    return bool(frame.totals) or Motion.of(samples).angle < SLIGHT_TURN


def _loaded_axis(frame: Frame) -> int | None:
    """The axis along which the first place with a reaction is thinnest."""
    domain = frame.domain
    for where in frame.totals:
        if side := _side(domain, where):
            return domain.letters.index(side[0])
        if (mask := marked(domain, where)) is not None and at_points(mask).sum() > 1:
            return int(np.ptp(domain.points[at_points(mask)], axis=0).argmin())
    return None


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


def _same(one: Frame, other: Frame) -> bool:
    """Whether both have the same points, but for those that each frame loses here and there."""
    first, second = one.domain, other.domain
    if first.dimension != second.dimension or first.contents.length_unit != second.contents.length_unit:
        return False
    a, b = (each.samples.points[each.samples.seen] for each in (one, other))
    gaps = np.concatenate(
        [cKDTree(x).query(y[:: 1 + len(y) // 20_000])[0] for x, y in ((a, b), (b, a))]
    ) / pitch(a)
    return bool(np.mean(gaps < 0.1) > 0.8 and gaps.max() < 3.1)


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


def _within(window: Window, setup: Setup) -> bool:
    """Whether a value or a load is given on points away from the outline, which a lighter mesh would blur."""
    own = {split_option(option)[0] for option in setup.fixed if takes_own(option)}
    masks = (marked(window.domain, where) for where in _places(setup) if where not in own)
    edge = np.concatenate([loop.numbers for loop in (*window.rims, *window.loops[1])])
    return any(
        at_points(mask)[edge].sum() < 0.7 * at_points(mask).sum() for mask in masks if mask is not None
    )


def _side(domain: Domain, where: str) -> str:
    side = key(where).replace(" ", "")
    return side if side in sides(domain) and marked(domain, where) is None else ""


def _named_sides(domain: Domain, setup: Setup) -> dict[str, bool]:
    """Whether each takes the measured values and nothing else."""
    own = {split_option(each)[0] for each in setup.fixed if takes_own(each) and "free" not in each.lower()}
    return {side: where in own for where in _places(setup) if (side := _side(domain, where))}
