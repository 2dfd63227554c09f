"""The places at which a map of a specimen has a number: its points, or groups of them where they are many."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from meec import xp
from meec.learn.data.patches import patches
from meec.spaces.space import Space
from meec.xp import Array, to_numpy

REACH = 1.8  # spacings


@dataclass(frozen=True, eq=False)
class Lattice:
    labels: np.ndarray  # (N,) each point's place
    centres: np.ndarray  # (P, d)
    edges: np.ndarray  # (E, 2) between neighbours
    colourings: dict[int, tuple[sp.coo_array, np.ndarray]] = field(default_factory=dict)  # by count of nodes

    @classmethod
    def of(cls, space: Space, most: int) -> Lattice:
        """`space` has no nodes but the user's."""
        nodes = space.originals
        kept, points = np.flatnonzero(~space.copies), space.points
        labels = np.zeros(len(points), int)
        labels[kept] = patches(points[kept], most).argmax(axis=0)
        labels = np.unique(labels[nodes], return_inverse=True)[1]
        centres = np.stack([np.bincount(labels, x) for x in points.T], axis=1) / np.bincount(labels)[:, None]
        pairs = np.unique(labels[np.c_[space.pattern.rows, space.pattern.columns]], axis=0)
        pairs = pairs[pairs[:, 0] < pairs[:, 1]]
        lengths = np.linalg.norm(np.diff(centres[pairs], axis=1)[:, 0], axis=1)
        nearest = np.full(len(centres), np.inf)
        np.minimum.at(nearest, pairs, lengths[:, None])
        # A cloud's balls reach past the next points, and would blur an edge.
        return cls(
            labels, centres, pairs[space.accuracy.sharp | (lengths < REACH * nearest[pairs].max(axis=1))]
        )

    def sited(self, space: Space, numbers: np.ndarray) -> Array:
        """(S, ...) from (P, ...)."""
        nodal = space.lift(space.array(numbers[self.labels].reshape(len(self.labels), -1)))
        return space.values(nodal).reshape(-1, *numbers.shape[1:])

    def slopes(self, space: Space, flux: Array) -> np.ndarray:
        """(n, F, P) what an (S, F, d) flux adds to the balance at each place. Those far apart are probed at once."""
        reached, colours = self._coloured(space)
        shares = self.sited(space, np.eye(colours.max() + 1)[colours])
        probed = to_numpy(xp.stack([space.integral(None, flux * x[:, None, None]) for x in shares.T], axis=2))
        found = np.zeros((*probed.shape[:2], len(colours)))
        found[reached.row, :, reached.col] = probed[reached.row, :, colours[reached.col]]
        return found

    def _coloured(self, space: Space) -> tuple[sp.coo_array, np.ndarray]:
        """Which nodes each place reaches, and a colour for it that no other has which reaches one of those."""
        if (count := len(space.points)) not in self.colourings:
            own = sp.eye_array(len(self.centres), dtype=bool, format="csr")[self.labels]
            reached = (
                space.pattern.matrix(np.ones(len(space.pattern.columns), bool))[:, space.originals] @ own
            )
            clashes, colours = sp.csr_array(reached.T @ reached), np.full(len(self.centres), -1)
            for place, others in enumerate(np.split(clashes.indices, clashes.indptr[1:-1])):
                colours[place] = np.setdiff1d(np.arange(len(others) + 1), colours[others])[0]
            self.colourings[count] = reached.tocoo(), colours
        return self.colourings[count]
