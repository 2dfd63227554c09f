"""A bracket solved at full resolution, and the file that keeps it so that it is solved only once."""

from __future__ import annotations

import io
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from datagen.brackets.challenge import INSIDE, LOADS

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Bracket:
    """Every node of a simulation, with its displacement under each load."""

    points: np.ndarray  # (N, 3)
    labels: np.ndarray  # (N,) INSIDE, FREE, BOLT or LUG
    displacements: np.ndarray  # (4, N, 3), in the order of LOADS
    faces: np.ndarray  # (F, 3) surface triangles; empty for the official files, which hold none

    def displacement(self, load: str) -> np.ndarray:
        return self.displacements[list(LOADS).index(load)]

    def largest(self, load: str) -> float:
        return float(np.linalg.norm(self.displacement(load), axis=1).max())

    @property
    def volume(self) -> float | None:
        """What the surface encloses; None where it is not known."""
        corners = (self.points - self.points.mean(axis=0))[self.faces].astype(np.float64)
        return abs(float(np.linalg.det(corners).sum())) / 6 or None

    @cached_property
    def estimated_volume(self) -> float:
        """`volume`, or else what the nodes fill, which takes seconds to find."""
        from datagen.brackets.volume import filled_volume

        return self.volume or filled_volume(self.points, self.labels != INSIDE)

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        np.savez(buffer, version=FORMAT_VERSION, **{f.name: getattr(self, f.name) for f in fields(self)})
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Bracket:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            if arrays["version"] != FORMAT_VERSION:
                raise ValueError(f"a solved bracket has format {arrays['version']}, not {FORMAT_VERSION}")
            return cls(**{f.name: arrays[f.name] for f in fields(cls)})
