"""What a ragged edge most likely stands for: a straight one, or a round hole."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import ConvexHull

from meec.files.measured.outline import Loop

# The deepest dent that lost points make: in spacings, or as a share of the width.
DENT, DENT_SHARE = 1.5, 0.04
NARROW = 4.0  # a notch is at most so many times as wide as it is deep
OVAL = 0.7  # of a circle's distance from a void: an ellipse must come nearer than this to be taken


def taut(rim: Loop, spacing: float) -> Loop:
    """As a string around it lies, except in dents that are too deep to be lost points."""
    depth = _deepest_dent(rim, spacing)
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


def _deepest_dent(rim: Loop, spacing: float) -> float:
    return max(DENT * spacing, DENT_SHARE * 2 * rim.radius)


def notching(rim: Loop, spacing: float) -> np.ndarray:
    """(K, 2) how the rim's points move if each notch gets deeper by one. No points show where a sharp one ends."""
    points, moves = rim.points @ np.array([1, 1j]), np.zeros(len(rim.points), complex)
    corners = np.sort(ConvexHull(rim.points).vertices)
    for start, end in zip(corners, np.r_[corners[1:], corners[0] + len(points)], strict=True):
        own = np.arange(start, end + 1) % len(points)
        along = np.exp(1j * np.angle(points[own[-1]] - points[own[0]]))
        arms = (points[own] - points[own[0]]) / along
        if (depth := arms.imag.max()) <= 2 * _deepest_dent(rim, spacing):
            continue
        edges = np.flatnonzero(np.diff(np.r_[False, arms.imag > depth / 4, False]))
        for dent in map(slice, edges[::2], edges[1::2]):
            inward = arms[dent].imag
            if np.ptp(arms[dent].real) < NARROW * inward.max():
                moves[own[dent]] = 1j * along * (inward / inward.max()) ** 4
    return np.column_stack([moves.real, moves.imag])


def rounded(hole: Loop, spacing: float, wild: np.ndarray) -> Loop:
    """The circle or the ellipse inside a ragged void, if one runs along all of it.

    The `wild` points have false values, and so may lie on the background that shows through the hole.
    """
    if not hole.sampled or (~wild).sum() < 8:
        return hole
    middle = hole.points.mean(axis=0)
    x, y = ((hole.points[~wild] - middle) / hole.radius).T
    terms = np.column_stack([x * x + y * y, x, y, x * x - y * y, x * y])
    misses = [np.std(terms[:, :k] @ np.linalg.lstsq(terms[:, :k], np.ones(len(x)))[0]) for k in (3, 5)]
    terms = terms if misses[1] < OVAL * misses[0] else terms * (np.arange(5) < 3)
    mean, b, c, split, skew = np.linalg.lstsq(terms, np.ones(len(x)))[0]
    form = np.array([[mean + split, skew / 2], [skew / 2, mean - split]])
    if np.linalg.eigvalsh(form)[0] <= 0:
        return hole
    centre = -np.linalg.solve(form, [b, c]) / 2
    arms = np.column_stack([x, y]) - centre
    sizes = np.sqrt(((arms @ form) * arms).sum(axis=1) / (1 + centre @ form @ centre))
    if sizes.std() > max(0.6 * spacing / hole.radius, 0.03):
        return hole
    turns = -np.linspace(0, 2 * np.pi, 96, endpoint=False)
    rays = np.column_stack([np.cos(turns), np.sin(turns)])
    nearest = (rays @ (arms / np.linalg.norm(arms, axis=1, keepdims=True)).T).argmax(axis=1)
    rays /= np.sqrt(((rays @ form) * rays).sum(axis=1) / (1 + centre @ form @ centre))[:, None]
    points = middle + hole.radius * (centre + np.quantile(sizes, 0.1) * rays)
    return Loop(points, hole.numbers[~wild][nearest], ragged=False)
