"""Our own family of brackets. They share SimJEB's bores, alloy and loads, and none of its designs."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from datagen.brackets.bracket import Bracket
from datagen.brackets.cache import cached

FAMILY_VERSION = 1  # raise it when the same dimensions would give another mesh
CELL_SIZE = 2.0  # mm
TIMEOUT = 300.0  # seconds
RANGES = {  # mm
    "plate": (7.0, 12.0),  # thickness
    "waist": (42.0, 60.0),  # x of the plate's far edge, behind the ears
    "ear": (5.5, 9.0),  # thickness
    "ring": (15.0, 19.0),  # outer radius around the bore
    "heel": (30.0, 38.0),  # x at which the ears meet the plate
    "window": (2.5, 5.0),  # radius of a hole through both ears
    "gusset": (3.0, 6.0),  # thickness
    "gusset_x": (-12.0, -6.0),
    "gusset_reach": (20.0, 42.0),  # from the ear towards the bolts
    "gusset_height": (20.0, 31.0),
    "pocket": (7.0, 12.0),  # radius of two holes in the plate
}


@dataclass(frozen=True)
class Design:
    """One member of the family, decided by its seed and its number."""

    seed: int
    number: int
    size: float = CELL_SIZE

    memory = 2**30  # bytes that loading it needs

    def dimensions(self) -> dict[str, float]:
        rng = np.random.default_rng([self.seed, self.number])
        return {name: round(rng.uniform(*bounds), 1) for name, bounds in RANGES.items()}

    def load(self, cache: Path, timeout: float | None = None) -> Bracket:
        geometry = json.dumps([FAMILY_VERSION, self.size, self.dimensions()]).encode()
        return cached(cache, geometry, lambda: self._simulate(timeout or TIMEOUT))

    def _simulate(self, timeout: float) -> Bracket:
        from datagen.brackets.drawing import draw_bracket
        from datagen.brackets.elasticity import simulate
        from datagen.meshing import run_gmsh

        mesh = run_gmsh(draw_bracket, timeout=timeout, size=self.size, **self.dimensions())
        return simulate(mesh["points"], mesh["cells"])
