"""How far a specimen may reach beyond a camera's points, and the doubt that this leaves in its stiffness.

A camera loses a strip along each free edge, from none to about half a subset. The field is the same either way, and
the same points may have been taken right up to the edge, so the outline stays where they end. The strips then act as
an unknown excess of the load.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import cKDTree

from meec.files.domain.samples import Samples
from meec.files.measured.asked import loaded_direction
from meec.files.measured.frames import Frame
from meec.files.measured.outline import Loop, pitch
from meec.files.notes import note
from meec.files.options.amounts import Amount, split_option
from meec.files.options.setup import Setup

# The standard error of the width, in spacings. Half a subset is up to 1.5 of them, and a lattice stops up to one more
# short of each edge. Less would miss the wide strips, and more would cast doubt on every dense field.
STRIPS = 2.0
# As shares of the width. A subset has tens of pixels and a specimen hundreds or thousands, however dense or sparse
# the export is.
LEAST, MOST = 0.01, 0.1
ROUNDED = 1e-5  # of the field's range: a roughness that a file's last digit explains
OFF = 0.1  # of a step: how far a lens or a second camera may move a point from its neighbours' lattice
REGULAR = 0.9  # of the rim's points: so many lie on a camera's lattice, and fewer of a mesher's


def load_error(frame: Frame, setup: Setup, loops: Sequence[Loop]) -> float:
    """Zero unless a total is given, since a load per area grows with the section as the stiffness does."""
    (direction, total), (rim, *holes) = _load(frame, setup), loops
    points = frame.domain.points[frame.samples.seen]
    if direction is None or _reaches_edge(frame.samples, rim):
        return 0.0
    axes = np.column_stack([direction, direction[::-1] * [-1, 1]])
    widths, length = _sections(rim.points @ axes, [hole.points @ axes for hole in holes])
    width = float(np.median(widths))
    strips = float(np.clip(STRIPS * pitch(points), LEAST * width, MOST * width))
    # The compliance sums one over each section in a pull, and one over its cube in bending.
    along, across = np.abs(total @ axes) if len(total) == 2 else (1, 0)
    power = 3 if 3 * across * length > along * width else 1
    error = min(power * strips * float((widths ** -(power + 1)).sum() / (widths**-power).sum()), 0.5)
    unit = f" {frame.domain.contents.length_unit or ''}".rstrip()
    note(
        f"the specimen is taken to end where its points do, about {width:.4g}{unit} wide. A camera loses a strip "
        f"along each edge, so the law's scale may be too high, and has a standard error of {error:.1%} from that. "
        "To remove it, give the specimen's mesh, and this file as --measured."
    )
    return error


def _load(frame: Frame, setup: Setup) -> tuple[np.ndarray | None, np.ndarray]:
    """The direction across the first place that takes a total, and that total."""
    totals = {where: np.nan_to_num(total) for where, total in frame.totals.items()}
    for where, text in map(split_option, setup.force):
        if text and (amount := Amount.of(text)).constant and amount.numbers.any():
            totals.setdefault(where, amount.numbers)
    return loaded_direction(frame.domain, totals), next(iter(totals.values()), np.zeros(1))


def _sections(rim: np.ndarray, holes: list[np.ndarray]) -> tuple[np.ndarray, float]:
    """The widths of material along the first axis, less the ends, which are held; and the length."""
    shape = shapely.make_valid(shapely.Polygon(rim, holes))
    (start, low), (end, high) = rim.min(axis=0), rim.max(axis=0)
    lines = [[(x, low), (x, high)] for x in start + (end - start) * np.linspace(0.1, 0.9, 41)]
    widths = shapely.length(shapely.intersection(shapely.linestrings(lines), shape))
    return widths[widths > 0], end - start


def _reaches_edge(samples: Samples, rim: Loop) -> bool:
    """A mesher puts its nodes on the edge. A lattice may be a mesh's too, if its values are a solver's."""
    if rim.ragged:
        return False
    return not (
        _on_lattice(samples.points, rim) and (not samples.seen.all() or samples.rougher_than(ROUNDED))
    )


def _on_lattice(points: np.ndarray, rim: Loop) -> bool:
    """Whether the rim's points have their neighbours at whole steps, which are the same all over."""
    tree = cKDTree(points)
    middle = points[tree.query(points.mean(axis=0))[1]]
    first, *others = points[tree.query(middle, min(len(points), 20))[1][1:]] - middle
    across = (step for step in others if abs(np.linalg.det([first, step])) > 0.5 * first @ first)
    if (second := next(across, None)) is None:
        return False
    own = points[rim.numbers]
    steps = (points[tree.query(own, 5)[1]] - own[:, None]) @ np.linalg.inv([first, second])
    return bool((np.abs(steps - steps.round()).max(axis=(1, 2)) < OFF).mean() > REGULAR)
