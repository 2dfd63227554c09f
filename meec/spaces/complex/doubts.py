"""What in a cloud may spoil any field that is solved on it, in plain sentences."""

from __future__ import annotations

import numpy as np
import torch
from scipy.spatial import cKDTree
from torch import Tensor

from meec.arrays import place
from meec.spaces.complex.graph import Graph
from meec.spaces.complex.patches import unit
from meec.spaces.complex.probe import probe_error

HOLLOW = 0.25  # of the points, with no inner point among their neighbours
THIN = 0.3  # of the boundary's points, on walls thinner than the spacing
SPACING, BENDING_SPACING = 0.45, 0.9  # of a point's longest edge, which is about two steps
FEW_LAYERS = 3.5
UNKNOWN, CORNERS = 0.1, 8  # of the boundary's points, with no direction held; beside as many corners
ASKEW = 0.08  # the mean share of sum a dx dx^T that is not isotropic
UNMARKED = 0.01  # of the boundary's points
LOST = 1  # points, on a stretched cloud
PROBED = 0.01  # the error of a known smooth field
IRREGULAR = (
    "The cloud is strongly stretched and its points stand in no regular layers, so the field may be "
    "several percent off. Space the points more evenly, or give the cells."
)
LEAKING = (
    "The cloud is so uneven that even a linear field is not reproduced on it. Space the points more evenly, "
    "or give the cells."
)


@torch.no_grad()
def doubts_about(
    graph: Graph, steps: Tensor, areas: Tensor, boundary: np.ndarray, rim: np.ndarray, held: np.ndarray
) -> list[str]:
    """`rim` adds the points that were taken as `boundary`, and `held` marks those whose normal or crease is known."""
    points, found = graph.points, []
    hollow = rim & (np.bincount(graph.edges.ravel(), ~rim[graph.edges[:, ::-1]].ravel(), len(rim)) == 0)
    unmarked, unknown = rim & ~boundary, boundary & ~held
    if hollow.mean() > HOLLOW:
        found.append(
            f"The cloud has no inner points near {hollow.sum()} of its {len(points)}, as at "
            f"{place(points[hollow][0])}: a wall so thin may bend or conduct wrongly. Put three points across it, "
            "or give the cells."
        )
    elif len(thin := _slender(graph, steps, areas, boundary, SPACING, FEW_LAYERS)) > THIN * boundary.sum():
        found.append(
            f"The cloud has few points across a thin wall and far longer steps along it, at {len(thin)} points such "
            f"as {place(points[thin[0]])}: it may bend far too little. Add points along it, or give the cells."
        )
    if unmarked.sum() > UNMARKED * boundary.sum():
        found.append(
            f"The cloud has {unmarked.sum()} points with neighbours on one side only, as at "
            f"{place(points[unmarked][0])}, that are not marked as boundary. Mark them, or add points beside them."
        )
    if unknown.sum() > UNKNOWN * boundary.sum() + CORNERS:
        found.append(
            f"The cloud is too coarse or too rough to show its walls at {unknown.sum()} of {boundary.sum()} boundary "
            f"points, as at {place(points[unknown][0])}, so flux may leak there. Use more points, or give the cells."
        )
    if (askew := _askew(graph, steps, areas)).sum() > ASKEW:
        found.append(
            f"The cloud is too uneven to conduct alike in all directions: by {askew.sum():.0%} on average, and most "
            f"near {place(points[int(askew.argmax())])}. Space the points more evenly, or give the cells."
        )
    return found


def doubts_about_mixed(graph: Graph, areas: Tensor, volumes: Tensor, rim: np.ndarray) -> list[str]:
    """Of a stretched cloud that needed round balls too. In 3D it may misjudge walls, which no probe shows."""
    if graph.dimension == 3:
        return [IRREGULAR]
    return [IRREGULAR] * (probe_error(graph, areas.detach().numpy(), volumes.detach().numpy(), rim) > PROBED)


def doubts_about_layers(graph: Graph, lost: np.ndarray) -> list[str]:
    """Thin layers magnify what leaks at the few points whose wall is `lost`."""
    if lost.sum() <= LOST:
        return []
    return [
        f"The cloud's thin layers are too irregular to show its walls at {lost.sum()} points, as at "
        f"{place(graph.points[lost][0])}, so flux may leak there. Line the points up, or give the cells."
    ]


@torch.no_grad()
def doubts_about_bending(graph: Graph, steps: Tensor, areas: Tensor, boundary: np.ndarray) -> list[str]:
    thin = _slender(graph, steps, areas, boundary, BENDING_SPACING, np.inf)
    if len(thin) <= THIN * boundary.sum():
        return []
    return [
        f"The cloud's steps along the part are long for its thickness at {len(thin)} points, as at "
        f"{place(graph.points[thin[0]])}, so it may bend far too little. Add points along it, or give the cells."
    ]


def _slender(
    graph: Graph, steps: Tensor, areas: Tensor, boundary: np.ndarray, reach: float, layers: float
) -> np.ndarray:
    """The boundary points on walls thinner than `reach` of their longest edge, and than `layers` of their shortest."""
    walls = np.flatnonzero(boundary)
    longest = np.zeros(len(boundary))
    shortest = np.full(len(boundary), np.inf)
    if not len(walls):
        return walls
    lengths, weighted = steps.norm(dim=1).numpy().repeat(2), areas[:, None] * steps
    np.maximum.at(longest, graph.edges.ravel(), lengths)
    np.minimum.at(shortest, graph.edges.ravel(), lengths)
    points, normals = graph.points[walls], unit(graph.gather(-weighted, weighted)).numpy()[walls]
    probes = points - np.minimum(reach * longest, layers * shortest)[walls, None] * normals
    far = cKDTree(points).query(probes)[1]
    beyond = ((probes - points[far]) * normals[far]).sum(axis=1) > 0
    return walls[beyond & ((normals * normals[far]).sum(axis=1) < -0.7)]


def _askew(graph: Graph, steps: Tensor, areas: Tensor) -> Tensor:
    """(M,) the traceless part of sum a dx dx^T at each point, as a share of the whole cloud's sum."""
    moments = areas[:, None, None] * steps[:, :, None] * steps[:, None, :]
    moments = graph.gather(moments, moments)
    mean = moments.diagonal(dim1=1, dim2=2).mean(dim=1)
    traceless = moments - mean[:, None, None] * torch.eye(graph.dimension)
    return traceless.norm(dim=(1, 2)) / (graph.dimension**0.5 * mean.sum().abs())
