"""From bare points to a sound complex."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meec.arrays import Array, checked_mask, checked_points, checked_volume, to_numpy
from meec.problem.cells import Cells, checked_cells
from meec.spaces.complex.adaptive import adaptive_attempts, nonnegative_attempts
from meec.spaces.complex.cloud import Cloud
from meec.spaces.complex.complex import Complex
from meec.spaces.complex.measures import Measures
from meec.spaces.complex.schur import schur_attempts, vector_attempts
from meec.spaces.methods import checked_method

ATTEMPTS = {
    "adaptive": adaptive_attempts,
    "nonnegative": nonnegative_attempts,
    "schur": schur_attempts,
    "schur-vector": vector_attempts,
}
WIDER = 1.6  # times the points in a ball


def build_complex(
    points: Array,
    boundary: Array,
    volume: float | None = None,
    method: str = "adaptive",
    *,
    cells: Any = None,
    nonnegative: bool = False,
) -> Complex:
    """Edges, virtual areas and virtual volumes for (N, d) `points`, differentiable in them.

    The volumes sum to `volume`, or to an estimate of it; no solution depends on which. With `cells`, no
    edge crosses a slit or a gap. A nearly singular complex is rebuilt, and `repairs` says how.
    `doubts` says what in the cloud may spoil a field.
    """
    attempts = ATTEMPTS[checked_method(method)]
    points = checked_points(points)
    count, d = points.shape
    boundary = checked_mask("boundary", boundary, (count,))
    volume = checked_volume(volume)
    cloud = Cloud.of(to_numpy(points), boundary, checked_cells(cells, count, d))
    points = torch.as_tensor(points)
    return _first_sound(
        attempts(points[cloud.kept], cloud, nonnegative), points, boundary, cloud, volume, method
    )


def build_wider(complex: Complex, cells: Cells | None) -> Complex:
    """An adaptive complex on the same points with larger balls, and so with another discretisation error."""
    points, boundary = complex.points.detach(), complex.boundary.numpy()
    cloud = Cloud.of(points.numpy(), boundary, cells)
    attempts = adaptive_attempts(points[cloud.kept], cloud, False, WIDER)
    return _first_sound(attempts, points, boundary, cloud, None, "adaptive")


def _first_sound(
    attempts: Iterable[Measures],
    points: Tensor,
    boundary: np.ndarray,
    cloud: Cloud,
    volume: float | None,
    method: str,
) -> Complex:
    kept = torch.from_numpy(cloud.kept)
    for measures in attempts:
        if measures.sound():
            scale = 1.0 if volume is None else volume / measures.volumes.sum()
            complex = Complex(
                points=points,
                boundary=torch.from_numpy(boundary),
                edges=kept[torch.from_numpy(measures.graph.edges)],
                areas=scale * measures.areas,
                volumes=points.new_zeros(len(points)).index_copy(0, kept, scale * measures.volumes),
                originals=torch.from_numpy(cloud.kept[cloud.label]),
                method=method,
                repairs=measures.repairs,
                doubts=measures.doubts,
            )
            if len(kept) == len(points):  # the same graph, whose elimination order is already known
                vars(complex)["graph"] = measures.graph
            return complex
    raise ValueError(
        "points admits no sound complex: every attempt was nearly singular. Space the points more evenly, "
        "and check that boundary marks every point on the rim."
    )
