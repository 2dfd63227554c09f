"""The rigid motion in a measured displacement. A turn by t reads as a strain of -t^2 / 2 unless it is undone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from meec.files.measured.samples import Samples


@dataclass(frozen=True, eq=False)
class Motion:
    """The affine map that is nearest to a displacement."""

    centre: np.ndarray  # (d,)
    shift: np.ndarray  # (d,) at the centre
    gradient: np.ndarray  # (d, d)

    @classmethod
    def of(cls, samples: Samples) -> Motion:
        whole = samples.where(np.isfinite(samples.values).all(axis=1))
        centre, weights = whole.points.mean(axis=0), np.ones((len(whole.points), 1))
        basis = np.column_stack([whole.points - centre, weights])
        for _ in range(6):
            affine = np.linalg.lstsq(basis * weights, whole.values * weights)[0]
            rest = np.linalg.norm(whole.values - basis @ affine, axis=1, keepdims=True)
            weights = 1.0 * (rest <= 4 * np.median(rest))
        return cls(centre, affine[-1], affine[:-1].T)

    @property
    def rotation(self) -> np.ndarray:
        left, _, right = np.linalg.svd(np.eye(len(self.shift)) + self.gradient)
        return np.asarray(left @ right)

    @property
    def angle(self) -> float:
        """In radians."""
        return 2 * float(np.arcsin(min(np.linalg.norm(self.rotation - np.eye(len(self.shift)), 2) / 2, 1)))

    @property
    def strain(self) -> float:
        return float(np.linalg.norm(self.gradient + self.gradient.T, 2) / 2)

    def undone(self, samples: Samples, finite: bool = True) -> Samples:
        """Without `finite`, the turn is taken to first order, as a linear solver gives it."""
        arms, moved = samples.points - self.centre, samples.values - self.shift
        if not finite:
            return replace(samples, values=moved - arms @ (self.gradient.T - self.gradient) / 2)
        # A component that is missing counts as the affine map's in the others.
        filled = np.where(np.isnan(moved), arms @ self.gradient.T, moved)
        return replace(samples, values=(arms + filled) @ self.rotation - arms + 0 * moved)
