"""What each frame is fitted on: its own mesh or points, or a lighter mesh of what the camera saw."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from meec.files.domain.domain import Domain
from meec.files.domain.front import Front
from meec.files.domain.regions import marked, side_of, sides
from meec.files.domain.samples import Samples
from meec.files.measured.account import tell
from meec.files.measured.asked import named_sides, places, tiny, varies, within
from meec.files.measured.bearing import turned
from meec.files.measured.cropping import cropped
from meec.files.measured.edges import load_error
from meec.files.measured.floating import rigid_motion, without_motions
from meec.files.measured.frames import Frame, with_field
from meec.files.measured.meshing import thinned
from meec.files.measured.outline import outline, pitch
from meec.files.measured.trials import Shape, best_shape
from meec.files.measured.window import Window, find_cuts, picked
from meec.files.notes import note
from meec.files.options.setup import Setup
from meec.files.units import conversion

# The nodes of a window's mesh, which is solved to second order. Its own error is then far below a camera's.
NODES = 450
FINE = 10  # times as many, where the mesh has to carry the file's other fields, or exact values
CLOUD = 4000  # the points that a dense cloud in 3D is thinned to
DENSE, DENSE_MEASURED = 100_000, 20_000  # points, beyond which a field is fitted on fewer
CLEAR, LINEAR = 50.0, 0.03  # a field's range over its noise; and the change of its secant, as a share
MAPPED = 2500  # the most nodes that a map gets
FITTED = 12_000  # of a dense field's values


def guessed_cuts(setup: Setup, frame: Frame) -> list[str]:
    """With no --fixed, the side that a reaction enters through and the one opposite are a window's two cuts."""
    named = [side_of(frame.domain, where) for where in frame.totals]
    if setup.fixed or setup.cooled or not named or not all(named):
        return []
    cuts = [side for side in sides(frame.domain) if side[0] in {own[0] for own in named}]
    note(f"{' and '.join(cuts)} are taken for cuts, and fixed as measured. If that is wrong, give --fixed.")
    return cuts


def on_specimens(frames: Sequence[Frame], setup: Setup) -> list[Frame]:
    """Frames of the same points share a specimen, which the largest of those that are still linear chooses."""
    placed = dict(enumerate(frames))
    measured = {}
    for k, frame in enumerate(frames):
        if _is_measured(frame, setup) or len(frame.samples.points) > DENSE:
            frame = _in_lengths(frame, setup.field)
            placed[k] = frame = replace(frame, domain=replace(frame.domain, measured=not frame.beside))
            measured[k] = _is_measured(frame, setup)
    placed |= turned({k: placed[k] for k, own in measured.items() if own}, setup)
    motions = {k: rigid_motion(placed[k], setup) if own else None for k, own in measured.items()}
    stilled = {
        k: replace(placed[k], samples=m.undone(placed[k].samples)) if m else placed[k]
        for k, m in motions.items()
    }
    alike = not varies(setup) and all(side_of(frames[0].domain, where) for where in places(setup))
    known: list[tuple[Frame, Window, Domain, float]] = []
    linear = _linear(stilled)
    for k, frame in sorted(
        stilled.items(), key=lambda pair: (pair[0] not in linear, -pair[1].samples.spread)
    ):
        shared = next((each[1:] for each in known if alike and _same(each[0], frame)), None)
        window, domain, error = shared or _specimen(frame, setup)
        samples, chosen = placed[k].samples, None
        if window is not None:
            known.append((frame, window, domain, error))
            samples = window.inside(samples)
        else:
            domain, chosen = cropped(domain, samples, setup) if _is_measured(frame, setup) else (domain, None)
        placed[k] = replace(frame, domain=domain, samples=samples, chosen=chosen, load_error=error)
        if domain.points is not samples.points:
            placed[k] = replace(placed[k], chosen=_fewer(samples, chosen))
    return list((placed | without_motions(placed, {k: m for k, m in motions.items() if m}, setup)).values())


def _linear(frames: Mapping[int, Frame]) -> set[int]:
    """Those of a solid that are as stiff as the first clear one. An outline would else make up for what has yielded."""
    secants = {
        k: np.linalg.norm(np.nan_to_num([*frame.totals.values()])) / frame.samples.spread
        for k, frame in frames.items()
        if frame.totals
        and frame.samples.values.ndim > 1
        and frame.samples.spread > CLEAR * frame.samples.roughness
    }
    first = next(iter(secants.values()), 0.0)
    return {k for k, secant in secants.items() if abs(secant - first) < LINEAR * first}


def _is_measured(frame: Frame, setup: Setup) -> bool:
    domain, samples = frame.domain, frame.samples
    if frame.beside or frame.totals or np.isnan(samples.values).any() or samples.noisy:
        return True
    if domain.cells is not None or domain.dimension == 3 or setup.boundary:
        return False
    fronts = (
        Front.of(domain.points, domain.letters.index(side[0]), "min" in side, 1.2 * pitch(domain.points))
        for side in named_sides(domain, setup)
    )
    return any(front.ragged for front in fronts)


def _specimen(frame: Frame, setup: Setup) -> tuple[Window | None, Domain, float]:
    """With the error that a guessed outline leaves in the loads."""
    domain, samples, measured = frame.domain, frame.samples, _is_measured(frame, setup)
    name, count = domain.contents.name, len(domain.points)
    dense = count > (DENSE_MEASURED if measured else DENSE)
    if frame.beside or setup.method or (domain.cells is not None and not (dense and measured)):
        return None, domain, _cloud_error(frame, setup)
    if domain.dimension == 3:
        if not dense or (domain.cells is not None and varies(setup)):
            return None, domain, 0.0
        chosen = thinned(domain.points, CLOUD * (1 if measured else 5))
        note(f"{name}: the law is solved on {len(chosen):,} of its {count:,} points.")
        return None, replace(picked(domain, chosen, domain.points[chosen]), measured=True), 0.0
    masks = [mask for where in places(setup) if (mask := marked(domain, where)) is not None]
    if not dense and (setup.boundary or varies(setup) or any(tiny(domain, mask) for mask in masks)):
        return None, domain, _cloud_error(frame, setup)

    marks = np.column_stack([np.zeros((count, 0), bool), *masks])
    seen = samples.seen | (domain.cells is not None or setup.boundary is not None)
    window = Window(domain, seen, find_cuts(domain, domain.points[seen], named_sides(domain, setup)), marks)
    if not dense and within(window, setup):
        return None, domain, _cloud_error(frame, setup)
    stated = domain.cells is not None or setup.boundary
    shape = Shape(*window.loops) if stated else best_shape(window, frame, setup)
    nodes = NODES * (FINE if varies(setup) or not measured else 1 if samples.noisy else 2)
    mesh = window.mesh(shape.loops, max(nodes, min(2 * count, MAPPED) * setup.mapped))
    tell(window, shape, mesh, bool(frame.totals))
    return window, mesh, 0.0 if stated else load_error(frame, setup, shape.loops)


def _cloud_error(frame: Frame, setup: Setup) -> float:
    """Of a specimen that is solved as it is."""
    domain = frame.domain
    if frame.beside or domain.cells is not None or domain.dimension == 3 or setup.boundary:
        return 0.0
    return load_error(frame, setup, outline(domain.points)[:1]) if frame.totals or setup.force else 0.0


def _fewer(samples: Samples, chosen: np.ndarray | None) -> np.ndarray | None:
    """(M,) bool. Beyond so many points, the error of the outline outweighs that of the noise."""
    numbers = np.flatnonzero(samples.seen & (True if chosen is None else chosen))
    if len(numbers) <= DENSE_MEASURED:
        return chosen
    note(f"{samples.name}: {FITTED:,} of its {len(numbers):,} values are fitted, drawn at random.")
    return np.isin(np.arange(len(samples.points)), np.random.default_rng(0).permutation(numbers)[:FITTED])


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
