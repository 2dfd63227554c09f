"""One sample of one problem, from a seed and its identity alone."""

from __future__ import annotations

import inspect
import math
from collections.abc import Sequence
from numbers import Real

import numpy as np

from datagen.fem import curved_mesh, solve_conditions
from datagen.geometry import draw_holes, place_holes, scatter_holes
from datagen.meshing import mesh_square
from datagen.meshing.runner import TIMEOUT
from datagen.pdes import PDE, PDES
from datagen.sample import Sample

GENERATOR_VERSION = 2  # goes up whenever the same arguments give another sample
SPLITS = ("train", "val", "id", "ood")


def generate_sample(
    pde: str | PDE,
    split: str,
    index: int,
    *,
    h: float = 0.07,
    seed: int = 0,
    holes: int | Sequence[Sequence[float]] | None = None,
    timeout: float = TIMEOUT,
    **overrides: float,
) -> Sample:
    """Draw a geometry and conditions, mesh, and solve. The draws do not depend on `h`.

    `holes` is a count to scatter, or (x, y, radius) rows. `overrides` replace what the problem would
    draw or assume: `angle` (degrees), `hole_value`, `spread`, `displacement` or `traction`, where it
    has them. Overriding one thing leaves the others as drawn. `timeout` is gmsh's, in seconds.
    """
    if isinstance(pde, str):
        if pde not in PDES:
            raise ValueError(f"Unknown PDE {pde!r}. Choose from {', '.join(PDES)}.")
        pde = PDES[pde]
    check_arguments(pde, split, h, {"index": index, "seed": seed}, overrides)

    shapes, physics = np.random.default_rng([SPLITS.index(split), index, seed]).spawn(2)
    if holes is None:
        placed = draw_holes(shapes, split == "ood")
    else:
        placed = (
            scatter_holes(shapes, int(holes)) if isinstance(holes, int | np.integer) else place_holes(holes)
        )
    conditions = pde.draw(physics, split == "ood", **overrides)

    points, cells = mesh_square(placed, h, timeout)
    mesh = curved_mesh(points, cells, placed)
    boundary = np.zeros(len(points), bool)
    boundary[mesh.facets[:, mesh.boundary_facets()]] = True
    layout = {f"hole{n}_{key}": x for n, hole in enumerate(placed) for key, x in hole._asdict().items()}
    return Sample(
        name=f"{split}-{index:04d}",
        points=points,
        boundary=boundary,
        fixed=boundary.copy() if conditions.fixed is None else boundary & conditions.fixed(points.T),
        solution=solve_conditions(pde, conditions, mesh),
        params={name: field(points.T).T.copy() for name, field in conditions.params.items()},
        source=None if conditions.source is None else conditions.source(points.T).T.copy(),
        flux=None if conditions.flux is None else conditions.flux(points.T).swapaxes(1, 2).copy(),
        cells=cells,
        times=None if pde.times is None else np.array(pde.times),
        geometry=pde.geometry,
        volume=1 - sum(math.pi * hole.radius**2 for hole in placed),
        info={key: float(x) for key, x in {"holes": len(placed), **layout, **conditions.info}.items()},
    )


def check_arguments(
    pde: PDE, split: str, h: float, counts: dict[str, int], overrides: dict[str, float]
) -> None:
    if split not in SPLITS:
        raise ValueError(f"Unknown split {split!r}. Choose from {', '.join(SPLITS)}.")
    if not 0 < h <= 1:
        raise ValueError(f"h must lie in (0, 1], not {h}.")
    for name, count in counts.items():
        if count < 0:
            raise ValueError(f"{name} must be 0 or more, not {count}.")
    known = list(inspect.signature(pde.draw).parameters)[2:]
    for name, value in overrides.items():
        if name not in known:
            raise ValueError(f"{pde.name} has no setting {name!r}. It has {', '.join(['holes', *known])}.")
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError(f"{name} must be a finite number, not {value!r}.")
