"""Whether a solution deserves trust: inside the trained ranges, and resolved by its mesh or cloud."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from meec import xp
from meec.errors import AccuracyWarning, ExtrapolationWarning
from meec.laws.ranges import Ranges
from meec.solve.coupled import System
from meec.solve.path import Path
from meec.solve.rotations import MATTERS
from meec.solve.spread import Spread
from meec.spaces.space import State
from meec.xp import to_numpy

MARGIN = 0.15  # of a trained range: a law is smooth, and a new sample often passes the old ones by a little
COARSE = 0.03  # an estimated error that is warned of
NEAR = 0.15  # of a part's length


def extrapolation(
    ranges: Ranges, inputs: Mapping[str, np.ndarray], ratios: Iterable[str], linear: Iterable[str], count: int
) -> tuple[np.ndarray, list[ExtrapolationWarning]]:
    """The points out of range, and a warning for each input.

    Inputs in `ratios` get their margin as a factor. A law holds for as far again in those in which it is `linear`.
    """
    outside, warnings = np.zeros(count, bool), []
    for name, (low, high) in ranges.items():
        values = inputs[name]
        if name in ratios:
            factor = (high / low) ** MARGIN * (1 + 1e-3)
            beyond = (values < low / factor) | (values > high * factor)
        else:
            margin = (1.0 if name in linear else MARGIN) * (high - low) or 1e-3 * abs(high)
            margin += 1e-6 * max(abs(low), abs(high))
            beyond = (values < low - margin) | (values > high + margin)
        beyond = beyond.reshape(count, -1).any(axis=1)
        if beyond.any():
            outside |= beyond
            warnings.append(
                ExtrapolationWarning(
                    f"{name} spans {values.min():.4g} to {values.max():.4g} here, and {low:.4g} to {high:.4g} in "
                    f"training. The law is a guess at {beyond.sum()} of {count} points. Add a training solution "
                    "that covers them."
                )
            )
    return outside, warnings


def require_thickness(state: State) -> None:
    """In plane stress a pressure is applied over the thickness at rest, which must therefore hardly have changed."""
    response, conditions = getattr(state, "response", None), state.conditions
    if not conditions.following or response is None or response.thickening is None:
        return
    space, thinning = conditions.space, xp.detach(response.stretched.deformation)[:, 2, 2] - 1
    nodal = space.lift(space.at_points(thinning)[:, None])
    forces = [xp.norm(xp.detach(pressure.thrust), axis=1) for pressure in conditions.following]
    changes = [abs(xp.detach(pressure.reading @ nodal)[::3, 0]) for pressure in conditions.following]
    if (
        change := float(xp.concatenate(forces) @ xp.concatenate(changes) / xp.concatenate(forces).sum())
    ) > MATTERS:
        raise ValueError(
            f"The sheet's thickness changes by {change:.0%} under the pressure, which in plane stress can act only on "
            "the thickness at rest. Solve the part in 3D, or give the load as a force or a traction."
        )


def extent(field: np.ndarray) -> float:
    """The norm of an (N, F) field, from zero or else from its value nearest zero: an offset must not hide an error."""
    origin = np.clip(0.0, field.min(axis=0), field.max(axis=0))
    return float(np.linalg.norm(field - origin) + 1e-7 * np.linalg.norm(field) + 1e-300)


def share(system: System, path: Path, errors: np.ndarray, exact: bool = True) -> float:
    """The relative L2 size of (T, N, F) `errors` in the worst field: of the `exact` one, or else of the path's."""
    scales, shares = system.setting.scales, []
    fields = path.fields[:, system.space.originals] - exact * errors
    fields = fields + scales.offset / scales.amplitude / to_numpy(system.amplitudes)
    for own in system.setting.slices.values():
        shares.append(
            np.linalg.norm(errors[..., own]) / extent(fields[..., own].reshape(-1, own.stop - own.start))
        )
    return float(np.max(shares))


def resolution(system: System, path: Path, spread: Spread) -> tuple[float, list[AccuracyWarning]]:
    """The estimated error as a share, and the warning that it calls for."""
    error, accuracy = share(system, path, spread.errors), system.space.accuracy
    if error <= COARSE / (3 if accuracy.few else 1):
        return error, []
    if spread.sliding:
        text = (
            f"The estimated error is {error:.1%}, mostly because a parameter jumps between nodes, where the place of "
            "the jump is not known. Use smaller cells there. Or let cells end at the jump, and give a value for each."
        )
        return error, [AccuracyWarning(text)]
    message = (
        f"The {accuracy.name} is too coarse for this field: the estimated error is {error:.1%}"
        f"{', and on so few the true one may be several times that' * accuracy.few}. Use {accuracy.cure} "
        f"{_whereabouts(system.space.points, spread.causes)}{', or a tighter tolerance' * (path.count > 0)}."
    )
    return error, [AccuracyWarning(message)]


def _whereabouts(points: np.ndarray, causes: np.ndarray) -> str:
    """An error shows far from what causes it, as at a beam's tip for cells at its root."""
    worst = points[causes.argmax()]
    place = (
        "("
        + ", ".join(f"{x + 0:.4g}" for x in np.where(np.abs(worst) < 1e-9 * np.ptp(points), 0, worst))
        + ")"
    )
    near = np.linalg.norm(points - worst, axis=1) < NEAR * np.ptp(points, axis=0).max()
    return (
        f"near {place}"
        if causes[near].sum() > 0.5 * causes.sum()
        else f"throughout, and most of all near {place}"
    )
