"""A cloud whose bodies meet at contacts: each has its own complex, so that no edge crosses from one to another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch

from meec.arrays import to_numpy
from meec.problem.joins import Contact
from meec.problem.problem import Problem
from meec.spaces.cells.duplicates import pieces_of
from meec.spaces.complex.build import build_complex
from meec.spaces.complex.complex import Complex
from meec.spaces.complex.lumped import Lumped


def bodies_of(problem: Problem, contacts: Sequence[Contact]) -> np.ndarray:
    """(N,) a label for each. Without cells, only the contacts' regions can say which points are whose."""
    if problem.cells is not None:
        return pieces_of(problem.cells, len(problem.points))
    masks = [region.mask for contact in contacts for region in (contact.where, contact.other)]
    if not all((mask & ~problem.boundary).any() for mask in masks):
        raise ValueError(
            f"{contacts[0].where.name}: bare points do not show where one body ends. Name the two whole bodies, "
            "and not their faces."
        )
    return np.unique(np.transpose(masks), axis=0, return_inverse=True)[1].ravel()


def apart(problem: Problem, bodies: np.ndarray, method: str) -> tuple[Complex, np.ndarray]:
    """Their complexes as one, each at its true volume; and the simplices that fill them."""
    points, count = to_numpy(problem.points), len(bodies)
    volumes, originals = torch.zeros(count, dtype=torch.float64), np.arange(count)
    complexes, edges, areas, simplices = [], [], [], []
    for own in (np.flatnonzero(bodies == label) for label in np.unique(bodies)):
        numbers = np.zeros(count, int)
        numbers[own] = np.arange(len(own))
        blocks = (block[bodies[block[:, 0]] == bodies[own[0]]] for block in problem.cells or ())
        cells = [numbers[block] for block in blocks if len(block)] or None
        body = Lumped(complex := build_complex(points[own], problem.boundary[own], None, method, cells=cells))
        scale = body.enclosed / complex.volumes.sum()
        volumes[own], originals[own] = scale * complex.volumes, own[complex.originals.numpy()]
        complexes.append(complex)
        edges.append(own[complex.edges.numpy()])
        areas.append(scale * complex.areas)
        simplices.append(own[body.simplices])
    ends = np.concatenate(edges)
    order = np.lexsort(ends.T[::-1])
    whole = Complex(
        torch.from_numpy(points),
        torch.from_numpy(problem.boundary),
        torch.from_numpy(ends[order]),
        torch.cat(areas)[order],
        volumes,
        torch.from_numpy(originals),
        method,
        *(
            tuple(dict.fromkeys(x for each in complexes for x in getattr(each, key)))
            for key in ("repairs", "doubts")
        ),
    )
    return whole, np.concatenate(simplices)
