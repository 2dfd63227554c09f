"""What a ragged edge most likely stands for: a straight one, or a round hole."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meec.files.measured.outline import Loop

DENT, DENT_SHARE = (
    1.5,
    0.04,
)  # the deepest dent that lost points make: in spacings, or as a share of the width
OVAL = 0.3  # of its radius: the most that a round hole's void may stray from an ellipse


def taut(rim: Loop, spacing: float) -> Loop:
    """As a string around it lies, except in dents that are too deep to be lost points."""
    depth = max(DENT * spacing, DENT_SHARE * 2 * rim.radius)
    first = int(np.linalg.norm(rim.points - rim.points.mean(axis=0), axis=1).argmax())
    order = (first + np.arange(len(rim.points) + 1)) % len(rim.points)
    points = rim.points[order] @ np.array([1, 1j])
    far = int(np.abs(points - points[0]).argmax())
    pieces = [(0, far), (far, len(points) - 1)]
    while pieces:
        start, end = pieces.pop()
        chord, inner = points[end] - points[start], slice(start + 1, end)
        if end - start < 2:
            continue
        inward = ((points[inner] - points[start]) / chord).imag * abs(chord)
        if inward.min() < -0.02 * spacing or inward.max() > depth:
            split = start + 1 + int(inward.argmin() if inward.min() < -0.02 * spacing else inward.argmax())
            pieces += [(start, split), (split, end)]
        else:
            along = np.maximum.accumulate(((points[inner] - points[start]) / chord).real.clip(0, 1))
            points[inner] = points[start] + chord * along
    moved = np.empty_like(rim.points)
    moved[order] = np.column_stack([points.real, points.imag])
    return replace(rim, points=moved)


def rounded(hole: Loop, spacing: float) -> Loop:
    """The circle or the ellipse that is nearest to a ragged void, if one is near."""
    if not hole.ragged:
        return hole
    middle = hole.points.mean(axis=0)
    x, y = ((hole.points - middle) / hole.radius).T
    for terms in ([x * x + y * y, x, y], [x * x + y * y, x, y, x * x - y * y, x * y]):
        fitted = np.linalg.lstsq(np.column_stack(terms), np.ones(len(x)))[0]
        mean, b, c, split, skew = np.pad(fitted, (0, 5 - len(fitted)))
        form = np.array([[mean + split, skew / 2], [skew / 2, mean - split]])
        if np.linalg.eigvalsh(form)[0] <= 0:
            continue
        centre = -np.linalg.solve(form, [b, c]) / 2
        arms = np.column_stack([x, y]) - centre
        sizes = np.sqrt(((arms @ form) * arms).sum(axis=1) / (1 + centre @ form @ centre))
        if np.abs(sizes - 1).max() < OVAL and (len(terms) > 3 or sizes.std() * hole.radius < 0.5 * spacing):
            turns = np.unwrap(np.arctan2(arms[:, 1], arms[:, 0]))
            turns = turns[0] - np.linspace(0, 2 * np.pi, max(len(turns), 48), endpoint=False)
            rays = np.column_stack([np.cos(turns), np.sin(turns)])
            rays /= np.sqrt(((rays @ form) * rays).sum(axis=1) / (1 + centre @ form @ centre))[:, None]
            nearest = (rays @ (arms / np.linalg.norm(arms, axis=1, keepdims=True)).T).argmax(axis=1)
            return Loop(middle + hole.radius * (centre + rays), hole.numbers[nearest], ragged=False)
    return hole
