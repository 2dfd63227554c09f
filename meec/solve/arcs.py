"""How supports move as the load grows. One that turns goes along its arc: on the chord it would be crushed halfway."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.transform import Rotation

from meec.spaces.space import Conditions
from meec.xp import to_numpy

RIGID = 0.1  # of a support's motion about its centre, the most that its best turn may leave


class Arcs:
    """What the arcs add to fixed values that grow in proportion. At rest and at the whole load that is nothing."""

    def __init__(self, conditions: Conditions) -> None:
        assert conditions.finite is not None
        self.shape, self.unit, points = conditions.held.shape, conditions.finite, conditions.space.points
        # Each with its nodes, their arms, and a rotation vector.
        self.turns: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        moves = self.unit * to_numpy(conditions.values)
        clamped = np.flatnonzero(conditions.fixed.all(axis=1))
        if moves[clamped].any() and not self._add(clamped, points, moves):
            for nodes in _patches(conditions, clamped):
                self._add(nodes, points, moves)

    def detour(self, share: float) -> tuple[np.ndarray, np.ndarray]:
        """(n, d) in the field's unit, and its derivative by the share."""
        found, rate, d = np.zeros(self.shape), np.zeros(self.shape), self.shape[1]
        for nodes, arms, turn in self.turns:
            turned, whole = (Rotation.from_rotvec(part * turn).apply(arms) for part in (share, 1.0))
            found[nodes] = (turned - arms - share * (whole - arms))[:, :d]
            rate[nodes] = (np.cross(turn, turned) - (whole - arms))[:, :d]
        return found / self.unit, rate / self.unit

    def _add(self, nodes: np.ndarray, points: np.ndarray, moves: np.ndarray) -> bool:
        """Whether those nodes turn as one body."""
        arms, shifts = (x[nodes] - x[nodes].mean(axis=0) for x in (points, moves))
        d, moments = arms.shape[1], (arms + shifts).T @ arms
        # The small multiple of I picks the least turn where the nodes lie on a line.
        left, _, right = np.linalg.svd(moments + 1e-9 * np.square(arms).sum() * np.eye(d))
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
        matrix = np.eye(3)
        matrix[:d, :d] = left @ right
        if not np.linalg.norm(arms @ matrix[:d, :d].T - arms - shifts) < RIGID * np.linalg.norm(shifts):
            return False
        self.turns.append(
            (nodes, np.pad(arms, ((0, 0), (0, 3 - d))), Rotation.from_matrix(matrix).as_rotvec())
        )
        return True


def _patches(conditions: Conditions, nodes: np.ndarray) -> Iterator[np.ndarray]:
    pattern = conditions.space.pattern
    count, labels = connected_components(pattern.matrix(np.ones(len(pattern.columns), bool))[nodes][:, nodes])
    return (nodes[labels == label] for label in range(count))
