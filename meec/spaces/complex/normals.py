"""In which directions a boundary point's vector -sum a dx may lie, from the boundary points alone.

Left to itself, the vector leans along the wall. Flux then leaks through an insulated wall and the error is of
first order. So the areas are asked to keep it along the normal on a face, and across the line of a crease.
"""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from meec.spaces.complex.cloud import Cloud
from meec.spaces.complex.creases import Creases
from meec.spaces.complex.graph import Graph
from meec.spaces.complex.moments import LOOSE
from meec.spaces.complex.patches import EXACT, Patches, dot, outer, unit
from meec.spaces.complex.planes import Planes
from meec.spaces.complex.quadrics import Quadrics

AGREEING = 0.8  # the least cosine between a chord's normal and its first guess
DOUBT = 2.0  # ridge per square sine by which a direction may err: it is held as far as it is known


def boundary_slack(
    cloud: Cloud, points: Tensor, graph: Graph, prior: Tensor, radii: Tensor, frames: Tensor | None
) -> tuple[Tensor, np.ndarray, np.ndarray]:
    """(M, d, d) the ridge on each point's first moments, and two (M,) masks.

    They mark where some direction is held, and the 3D boundary points on no known face, crease or corner.
    """
    if graph.dimension == 3:
        return _on_surface(Patches.of(cloud, points, radii, frames), len(points))
    steps = graph.difference(points)
    views = torch.eye(2, dtype=steps.dtype).expand(len(points), 2, 2) if frames is None else frames.detach()
    tail, head = (dot(view, steps[:, None]) for view in graph.ends(views))
    guesses = unit(graph.gather(-prior[:, None] * tail, prior[:, None] * head)).detach()
    edges = graph.edges[cloud.boundary[graph.edges].all(axis=1)]
    # The ends of an edge across a thin wall or a gap face opposite ways. Each judges that in its own view.
    normals, inverses = dot(views.mT, guesses[:, None]), torch.linalg.inv(views.mT)
    facing = sum(
        dot(guesses[i], unit(dot(inverses[i], normals[j, None]))) for i, j in (edges.T, edges.T[::-1].copy())
    )
    rim = Graph(graph.points, edges[np.asarray(facing > -0.6)])
    behind, ahead = _chain(rim, rim.difference(points), guesses, views)
    chords, straight = ahead - behind, dot(unit(ahead), unit(behind)) < EXACT**2 - 1
    held = straight | (dot(_normal(dot(views, chords[:, None])), guesses) > AGREEING)
    return held[:, None, None] * LOOSE * outer(_normal(chords)), held.numpy(), np.zeros(len(points), bool)


def _normal(chords: Tensor) -> Tensor:
    """To the chord from the previous point to the next: exact for a polygon, at its corners too."""
    return unit(torch.stack([chords[:, 1], -chords[:, 0]], dim=1))


def _chain(rim: Graph, steps: Tensor, guesses: Tensor, views: Tensor) -> tuple[Tensor, Tensor]:
    """The steps to the previous point of the rim and to the next, or zero."""
    count = len(guesses)
    point, other = np.concatenate([rim.edges, rim.edges[:, ::-1]]).T
    steps = torch.cat([steps, -steps, steps.new_zeros(1, 2)])
    x, guess = dot(views[point], steps[:-1, None].detach()).numpy(), guesses.detach().numpy()[point]
    lengths = np.linalg.norm(x, axis=1)
    ahead = (guess[:, 0] * x[:, 1] - guess[:, 1] * x[:, 0]) / lengths
    nearest = np.full((2, count), -1)
    for side, wanted in enumerate((ahead > 0.3, ahead < -0.3)):
        ranked = np.flatnonzero(wanted)[np.argsort(lengths[wanted])]
        owners, first = np.unique(point[ranked], return_index=True)
        nearest[side, owners] = ranked[first]
    following, previous = np.append(other, -1)[nearest]
    own = np.arange(count)
    chained = (following >= 0) & (previous >= 0) & (previous[following] == own) & (following[previous] == own)
    ahead, behind = steps[nearest] * torch.from_numpy(chained)[:, None]
    return behind, ahead


def _on_surface(patches: Patches, count: int) -> tuple[Tensor, np.ndarray, np.ndarray]:
    identity = torch.eye(3, dtype=torch.float64)
    slack, held, lost = identity.new_zeros(count, 3, 3), np.zeros(count, bool), np.zeros(count, bool)
    if not len(patches.centres):
        return slack, held, lost
    planes = Planes.of(patches)
    quadrics = Quadrics.of(patches, planes)
    normals = torch.where(planes.found[:, None], planes.normals, quadrics.normals)
    creases = Creases.of(patches, planes, quadrics, normals)
    smooth, lines = creases.smooth, creases.lines
    across = identity - outer(lines)
    normals = unit((across @ normals[:, :, None])[:, :, 0])
    doubt = torch.where(planes.found, 0.0, quadrics.doubt)
    on_face = LOOSE * outer(normals) + DOUBT * doubt[:, None, None] * across
    on_crease = LOOSE * across + DOUBT * creases.doubt[:, None, None] * identity
    known = smooth | lines.any(dim=1)
    held[patches.centres], lost[patches.centres] = known.numpy(), (~known & ~creases.corners).numpy()
    chosen = known[:, None, None] * torch.where(smooth[:, None, None], on_face, on_crease)
    return slack.index_copy(0, torch.from_numpy(patches.centres), chosen), held, lost
