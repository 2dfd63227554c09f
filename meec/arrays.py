"""Users' arrays: taken as NumPy or torch, checked, and named in every complaint."""

from __future__ import annotations

from typing import Any

import numpy as np

from meec.limits import MAX_POINTS
from meec.xp import Array, expand, is_tensor, to_numpy


def numbers(name: str, given: Any) -> Array:
    """A float64 copy on the CPU. A tensor stays one, and keeps its gradient."""
    if is_tensor(given) and not given.is_complex():
        return given.cpu().double().clone()
    try:
        if np.iscomplexobj(given):
            raise TypeError("it is complex")
        if np.ma.isMaskedArray(given):  # what it hides is not known
            given = np.ma.filled(given.astype(np.float64), np.nan)
        return np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}.") from None


def require_finite(name: str, array: Array, where: np.ndarray | bool = True, which: str = "") -> None:
    bad = ~np.isfinite(to_numpy(array)) & where
    if bad.any():
        rows = np.flatnonzero(bad.reshape(len(bad), -1).any(axis=1))
        raise ValueError(
            f"{name} is NaN or infinite at {len(rows)} {which}point(s), first at index {rows[0]}. "
            "Give a finite number there."
        )


def checked_points(given: Any, lines: bool = False) -> Array:
    """With `lines`, 1D points are taken too."""
    shape = getattr(given, "shape", ())
    if shape and shape[0] > MAX_POINTS:
        raise ValueError(f"points has {shape[0]:,} rows; the limit is {MAX_POINTS:,}. Use a coarser cloud.")
    points = numbers("points", given)
    if points.ndim != 2 or points.shape[1] not in (1, 2, 3)[not lines :]:
        shapes = "(N, 2) or (N, 3)" + ", or (N, 1) for a bar" * lines
        raise ValueError(f"points must have shape {shapes}, not {tuple(points.shape)}.")
    require_finite("points", points)
    return points


def checked_mask(name: str, given: Any, *shapes: tuple[int, ...]) -> np.ndarray:
    mask = to_numpy(numbers(name, given))
    if mask.shape not in shapes:
        allowed = " or ".join(str(shape) for shape in dict.fromkeys(shapes))
        raise ValueError(
            f"{name} must be a mask of shape {allowed}, a flag for each point, not {mask.shape}."
        )
    other = mask[(mask != 0) & (mask != 1)]
    if len(other):
        raise ValueError(f"{name} must hold only True and False (or 1 and 0), not {other[0]:g}.")
    return mask == 1


def per_point(name: str, given: Any, count: int, *tails: tuple[int, ...]) -> Array:
    """An array of shape (count, *tail) for one of `tails`; a constant stands for every point."""
    array = numbers(name, given)
    shape = tuple(array.shape)
    if shape in [(count, *tail) for tail in tails]:
        return array
    if shape in tails:
        spread = expand(array, count, *shape)
        return spread if is_tensor(array) else spread.copy()
    allowed = " or ".join(str((count, *tail)) for tail in tails)
    raise ValueError(f"{name} must have shape {allowed}, a row for each point, not {shape}.")


def checked_volume(given: Any) -> float | None:
    if given is None:
        return None
    volume = to_numpy(numbers("volume", given))
    if volume.shape or not 0 < volume < np.inf:
        raise ValueError(f"volume must be one positive number, or None, not {given!r}.")
    return float(volume)


def place(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{x:.4g}" for x in point) + ")"
