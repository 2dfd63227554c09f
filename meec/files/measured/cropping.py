"""A specimen's mesh, cut back to the window that a camera saw of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meec.files.contents import Block
from meec.files.domain.domain import Domain, make_domain
from meec.files.domain.front import Front, slant
from meec.files.domain.regions import at_points, find_boundary, region
from meec.files.domain.samples import Samples
from meec.files.measured.account import position
from meec.files.measured.holding import FIELD_POINTS, NEAR
from meec.files.measured.outline import pitch
from meec.files.names import find
from meec.files.notes import note
from meec.files.options.amounts import holds_as_measured, split_option
from meec.files.options.setup import Setup


def cropped(domain: Domain, samples: Samples, setup: Setup) -> tuple[Domain, np.ndarray | None]:
    """A place that is fixed as measured, and lies beyond the measured points, moves to where they end.

    The same force passes through there. With the mesh come the (M,) samples between its cuts.
    """
    known = samples.points[samples.seen] @ domain.own_axes
    if domain.cells is None or len(known) < FIELD_POINTS:
        return domain, None
    spanned = np.flatnonzero(np.ptp(known, axis=0) > 0.02 * np.ptp(known, axis=0).max())
    spacing, boundary = pitch(known[:, spanned]), find_boundary(domain, None)[0]
    beyond: dict[str, np.ndarray] = {}
    inward: dict[str, np.ndarray] = {}
    for where in (split_option(option)[0] for option in setup.fixed if holds_as_measured(option)):
        place = domain.upright.points[at_points(region(domain, boundary, where))]
        gaps = [
            ((sign * known[:, k]).min() - (sign * place[:, k]).max(), k, sign)
            for k in spanned.tolist()
            for sign in (1, -1)
        ]
        gap, axis, sign = max(gaps)
        if gap > NEAR * spacing:
            front = Front.of(known[:, spanned], spanned.tolist().index(axis), sign > 0, 1.2 * spacing)
            oblique = slant(known[:, :2], axis, sign > 0) if domain.turn is not None and axis < 2 else 0.0
            end = sign * ((sign * known[:, axis]).min() + max(front.deepest, oblique))
            inward[where] = sign * domain.own_axes[:, axis]
            beyond[where] = sign * (domain.upright.points[:, axis] - end) < -1e-6 * spacing
            note(
                f"{where} lies beyond the points of {samples.name}, so {domain.contents.name} is cut near "
                f"{position(domain, axis, end)}, and fixed there as measured."
            )
    if not beyond:
        return domain, None
    domain, between = replace(_without(domain, beyond), turn=domain.turn), np.ones(len(samples.points), bool)
    for where, way in inward.items():
        between &= samples.points @ way >= (domain.points[region(domain, boundary, where)] @ way).max()
    return domain, between


def _without(domain: Domain, beyond: dict[str, np.ndarray]) -> Domain:
    """Less the cells that reach into any of the masks. What each lays bare becomes the set of its name."""
    contents = domain.contents
    sets, kept = dict(contents.sets), [np.ones(len(block.nodes), bool) for block in contents.blocks]
    members = dict(contents.members)
    for where, mask in beyond.items():
        name, lost = find(where, sets) or where, np.zeros(len(domain.points), bool)
        for block, own in zip(contents.blocks, kept, strict=True):
            nodes = domain.index[block.nodes]
            gone = mask[nodes].any(axis=1)
            own &= ~gone
            lost[nodes[gone]] = True
        sets[name] = domain.scatter(lost)
        members.pop(name, None)
    if not any(own.any() for own in kept):
        raise ValueError(
            f"No whole cell of {contents.name} lies among the measured points. Check that both files have the same "
            "origin and unit, or use a finer mesh."
        )
    blocks = [Block(block.shape, block.nodes[own]) for block, own in zip(contents.blocks, kept, strict=True)]
    return make_domain(
        replace(
            contents,
            sets=sets,
            members=members,
            blocks=tuple(block for block in blocks if len(block.nodes)),
            per_cell={name: values[np.concatenate(kept)] for name, values in contents.per_cell.items()},
        ),
        domain.weld_all,
    )
