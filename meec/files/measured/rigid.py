"""The rigid motion in a measured displacement. A turn by t reads as a strain of -t^2 / 2 unless it is undone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from meec.files.domain.samples import Samples

SLIGHT = 1e-3  # the weight of a direction that only breaks ties


@dataclass(frozen=True, eq=False)
class Motion:
    """The affine map that is nearest to a displacement, and the turn in it. Neither need be small."""

    centre: np.ndarray  # (d,)
    shift: np.ndarray  # (d,) at the centre
    gradient: np.ndarray  # (d, d)
    weights: np.ndarray  # (d, d) how much each direction of the specimen has to say on the turn

    @classmethod
    def of(cls, samples: Samples, cut: np.ndarray | None = None) -> Motion:
        """`cut` is the direction across a side that carries a measured force.

        The turn is then that side's, so that shear, which turns the material, does not turn the force.
        """
        measured = np.isfinite(samples.values).any(axis=0)
        whole = samples.where(np.isfinite(samples.values[:, measured]).all(axis=1))
        centre, values = whole.points.mean(axis=0), np.nan_to_num(whole.values)
        spreads, directions = np.linalg.eigh(np.cov(whole.points.T))
        spanned = directions[:, spreads > 1e-4 * spreads[-1]]  # one face shows nothing across itself
        kept = np.ones((len(values), 1))
        basis = np.column_stack([(whole.points - centre) @ spanned, kept])
        for _ in range(6):
            affine = np.linalg.lstsq(basis * kept, values * kept)[0]
            rest = np.linalg.norm(values - basis @ affine, axis=1, keepdims=True)
            kept = 1.0 * (rest <= 4 * np.median(rest))
        across = np.zeros((len(centre),) * 2) if cut is None else np.outer(cut, cut)
        weights = spanned @ spanned.T + SLIGHT**3 * np.eye(len(centre))
        weights = weights @ (np.eye(len(centre)) - (1 - SLIGHT**2) * across) @ weights
        return cls(centre, affine[-1], (spanned @ affine[:-1]).T, weights)

    @property
    def rotation(self) -> np.ndarray:
        left, _, right = np.linalg.svd((np.eye(len(self.shift)) + self.gradient) @ self.weights)
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
        return np.asarray(left @ right)

    @property
    def angle(self) -> float:
        """In radians."""
        return 2 * float(np.arcsin(min(np.linalg.norm(self.rotation - np.eye(len(self.shift)), 2) / 2, 1)))

    @property
    def strain(self) -> float:
        """The largest of the map's."""
        return float(np.abs(np.linalg.svd(np.eye(len(self.shift)) + self.gradient)[1] - 1).max())

    def undone(self, samples: Samples, finite: bool = True) -> Samples:
        """Without `finite`, the turn is taken to first order, as a linear solver gives it."""
        arms, moved, rotation = samples.points - self.centre, samples.values - self.shift, self.rotation
        if not finite:
            return replace(samples, values=moved - arms @ (rotation.T - rotation) / 2)
        # A component that is missing counts as the affine map's in the others.
        filled = np.where(np.isnan(moved), arms @ self.gradient.T, moved)
        return replace(samples, values=(arms + filled) @ rotation - arms + 0 * moved)
