"""How the balance moves as an interface slides between the two points that it is known to lie between."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.cluster.vq import kmeans2

from meec import xp
from meec.problem.problem import Problem
from meec.spaces.cells.balance import CellState
from meec.spaces.cells.jumps import cut_edges
from meec.spaces.cells.space import CellSpace
from meec.spaces.space import Space, State
from meec.xp import to_numpy

SPREAD = 12**-0.5  # of an edge: the standard deviation of a place that may be anywhere on it
MOST = 400  # ways to slide. A longer interface slides in stretches, since each way costs a solve.


def has_interfaces(space: Space) -> bool:
    return isinstance(space, CellSpace) and space.raising.unhalved is not None


def crossings(problem: Problem, space: Space) -> int:
    """How many edges an interface crosses at an unknown place."""
    if not (isinstance(space, CellSpace) and len(space.rounding.edges)):
        return 0
    return int(np.count_nonzero(cut_edges(problem, space.rounding.edges, space.originals)))


def sliding(problem: Problem, state: State, draws: int | None = None) -> np.ndarray:
    """(n, F, K) the change of the balance, as each crossing of an edge moves by one standard deviation.

    Or of at most so many `draws` in which all move at once, whose squares have the same sum on average.

    The nodes there move with a velocity V, and take their cells' materials along. With C the law's tangent, the flux
    that is tested changes by sigma div V - sigma grad V' - C (grad u grad V).
    """
    if not isinstance(state, CellState) or not crossings(problem, space := state.conditions.space):
        return np.zeros((*state.field.shape, 0))
    assert isinstance(space, CellSpace)
    (count, f), d = state.field.shape, space.points.shape[1]
    velocities = _velocities(space, problem, None if draws else MOST)
    moving, entries = abs(velocities).sum(axis=1).reshape(count, d).any(axis=1), []
    sited = (space.split(to_numpy(x)) for x in (state.sigma, state.inputs[1], state.tangent.local))
    for basis, *whole in zip(space.bases, *sited, strict=True):
        cells = np.flatnonzero(moving[basis.numbers].any(axis=1))
        sigma, gradient, tangent = (x[cells] for x in whole)
        slopes = xp.einsum("qrk,cqrj->cqkj", basis.arrays.slopes, basis.arrays.inverses[cells])
        tests = slopes * basis.arrays.weights[cells][:, :, None, None]
        change = (
            xp.einsum("cqfi,cqaj->cqfiaj", sigma, slopes)
            - xp.einsum("cqfl,cqal,ij->cqfiaj", sigma, slopes, np.eye(d))
            - xp.einsum("cqfigl,cqgj,cqal->cqfiaj", tangent[:, :, :, -d:, :, -d:], gradient, slopes)
        )
        local, nodes = xp.einsum("cqbi,cqfiaj->cbfaj", tests, change), basis.numbers[cells]
        rows, columns = (nodes[:, :, None] * width + np.arange(width) for width in (f, d))
        places = np.broadcast_arrays(rows[..., None, None], columns[:, None, None])
        entries.append((local.ravel(), *(index.ravel() for index in places)))
    values, *where = (np.concatenate(each) for each in zip(*entries, strict=True))
    pushes = sp.csr_array((values, tuple(where)), shape=(count * f, count * d)) @ velocities
    if draws and pushes.shape[1] > draws:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (pushes.shape[1], draws))
        return (pushes @ signs / draws**0.5).reshape(count, f, -1)
    return pushes.toarray().reshape(count, f, -1)


def _velocities(space: CellSpace, problem: Problem, most: int | None) -> sp.csr_array:
    """(n d, K) along each edge that is cut, from its lower phase. They vanish at the user's points."""
    edges, d = space.rounding.edges, space.points.shape[1]
    signs = cut_edges(problem, edges, space.originals)
    cut = np.flatnonzero(signs)
    steps = SPREAD * signs[cut, None] * np.diff(space.points[edges[cut]], axis=1)[:, 0]
    middles, labels = len(space.originals) + cut, np.arange(len(cut))
    if most and len(cut) > most:
        labels = kmeans2(
            space.points[middles], space.points[middles[:: len(cut) // most + 1]], minit="matrix"
        )[1]
    places = (middles[:, None] * d + np.arange(d)).ravel(), labels.repeat(d)
    shape = space.raising.to_faces.shape[1] * d, labels.max(initial=-1) + 1
    return sp.kron(space.raising.to_faces, sp.eye_array(d), "csr") @ sp.csr_array(
        (steps.ravel(), places), shape
    )
