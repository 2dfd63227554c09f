"""Seeded problems on thin, stretched, graded, coarse and two-material parts, each with a reference that we did not
write: scikit-fem in 2D and CalculiX in 3D, on a second-order mesh several times finer.

A part is a unit square or cube, perhaps less a corner or a slot, under a map that stretches, tapers and bends it.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import skfem
from scipy.spatial import cKDTree
from skfem.helpers import ddot, dot, sym_grad, trace

import meec
from meec.spaces.cells.blocks import outer_faces
from meec.spaces.cells.elements import ELEMENTS
from tests.meec.cells import calculix
from tests.meec.cells.meshes import hooke

TRAITS = ("thin", "stretched", "graded", "coarse", "two materials")
# Cells of the unit square and cube, by the corners of it that they join.
SPLITS = {
    "triangle": "012 023",
    "quad": "0123",
    "tetra": "0126 0236 0376 0746 0456 0516",
    "wedge": "012456 023467",
    "hexahedron": "01234567",
}
NODES = {"triangle": (3, 6), "quad": (4, 8), "tetra": (4, 10), "wedge": (6, 15), "hexahedron": (8, 20)}


@dataclass(frozen=True)
class Drawn:
    seed: int

    def __getattr__(self, name):
        return self.draws[name] if name != "draws" else None

    @cached_property
    def draws(self):
        rng, seed = np.random.default_rng([7, self.seed]), self.seed
        d, trait, cells = 3 if seed % 3 == 2 else 2, TRAITS[seed % 5], seed % 2 == 0
        sides = np.r_[rng.uniform(1, 3), rng.uniform(0.7, 1.3, d - 1)]
        counts = np.rint(sides * (rng.uniform(8, 24) if d == 2 else rng.uniform(3.5, 5.5)))
        if trait == "thin":
            sides[-1] = sides[0] / rng.uniform(10, 60)
            counts[-1] = rng.integers(1, 5) + (not cells)
        elif trait == "stretched":
            counts[0] = max(counts[0] / rng.uniform(3, 12), 4)
            counts[1] *= 2
        elif trait == "coarse":
            counts = np.maximum(counts / rng.uniform(2, 5), 2 if cells else 3)
        cut = "" if trait == "thin" and d == 2 else rng.choice(["", "corner", "slot"])
        counts = counts.astype(int)
        counts[:2] += -counts[:2] % [4 if cut == "slot" else 2, 2 if cut else 1]
        return {
            "d": d, "trait": trait, "cells": cells, "sides": sides, "counts": counts, "cut": cut,
            "grading": rng.uniform(1.5, 4) if trait == "graded" else 1e-9,
            "contrast": 10 ** (rng.choice([-1, 1]) * rng.uniform(0.5, 3)) if trait == "two materials" else 1.0,
            "kind": rng.choice(list(SPLITS)[:2] if d == 2 else list(SPLITS)[2:]),
            "order": rng.integers(1, 3) if cells else 1,
            "taper": rng.choice([0, rng.uniform(0, 0.5)]), "bend": rng.choice([0, rng.uniform(0, 0.3)]),
            "solid": rng.random() < 0.5, "poisson": rng.choice([0.2, 0.3, 0.45]),
            "load": rng.choice(["end", "top", "body", "moved"]),
            "jitter": rng.choice([0, 0.25]) * (d == 2 and not cells),
        }  # fmt: skip

    def __str__(self):
        where = f"{self.kind} {self.order}" if self.cells else "points"
        physics = "solid" if self.solid else "heat"
        return f"{self.seed}: {self.d}D {self.trait} {self.cut} {physics} {self.load}, {where} {self.counts}"

    def mapped(self, places):
        """(N, d) in space, from the unit box."""
        points = places.copy()
        points[:, 1] = np.expm1(self.grading * points[:, 1]) / np.expm1(self.grading)
        points[:, 1] *= 1 - self.taper * places[:, 0]
        points *= self.sides
        points[:, 1] += self.bend * self.sides[0] * places[:, 0] * (1 - places[:, 0])
        return points

    def mesh(self, counts, kind, order):
        """Places in the unit box, and cells."""
        firsts = np.indices(counts).reshape(self.d, -1).T
        x, y = ((firsts + 0.5) / counts).T[:2]
        firsts = firsts[
            ~((y > 0.5) & {"corner": x > 0.5, "slot": (x > 0.5) & (x < 0.75)}.get(self.cut, False))
        ]
        box = (ELEMENTS[self.d, 2**self.d].places + 1) / 2
        nodes = ELEMENTS[self.d, NODES[kind][order - 1]].nodes
        local = np.array(
            [
                [box[list(map(int, word))][list(node)].mean(axis=0) for node in nodes]
                for word in SPLITS[kind].split()
            ]
        )
        places, cells = np.unique(
            (firsts[:, None, None] + local).reshape(-1, self.d), axis=0, return_inverse=True
        )
        return places / counts, cells.reshape(-1, len(nodes))

    def modulus(self, places):
        return np.where(places[..., 0] > 0.5, self.contrast, 1.0)

    def conditions(self, places):
        """What is fixed, its values, the loaded face, and the source."""
        fixed = (places[:, 0] == 0) | ((places[:, 0] == 1) & (self.load in ("moved", "body")))
        values, source = places[:, 0] * (self.load == "moved"), 1.0 * (self.load == "body")
        face = {"end": places[:, 0] == 1, "top": places[:, -1] == 0}.get(self.load)
        if self.solid:
            values, source = np.outer(values, [0.3, 0.5, 1][-self.d :]), -source * np.eye(self.d)[-1]
        return fixed, values, face, source

    @cached_property
    def posed(self):
        places, cells = self.mesh(self.counts, self.kind, self.order)
        rim = np.isin(
            np.arange(len(places)), np.concatenate([own.ravel() for own in outer_faces((cells,), self.d)])
        )
        shifts = np.random.default_rng(self.seed).uniform(-1, 1, places.shape) * self.jitter / self.counts
        places = places + shifts * (~rim & (places[:, 0] != 0.5))[:, None]
        fixed, values, face, source = self.conditions(places)
        loads = [] if face is None else [meec.Pressure(face, 1.0) if self.solid else meec.Flux(face, 1.0)]
        modulus = (
            meec.PerCell(self.modulus(places[cells].mean(axis=1))) if self.cells else self.modulus(places)
        )
        problem = meec.Problem(
            self.mapped(places),
            rim,
            fixed,
            values,
            {"m": modulus},
            source,
            cells=cells if self.cells else None,
            loads=loads,
        )
        return places, problem

    def solve(self):
        """Our solution of the true law."""
        law = hooke("m", self.poisson) if self.solid else lambda u, gradient, params: (params["m"], None)
        with warnings.catch_warnings(action="ignore", category=meec.MeecWarning):
            return meec.Formula(law).solve(self.posed[1])

    def reference(self):
        return self._flat() if self.d == 2 else self._solid()

    def _flat(self):
        counts = self.counts * np.clip(np.rint(np.array([150, 60]) / self.counts), 3, 12).astype(int)
        places, cells = self.mesh(counts, "triangle", 1)
        plain = skfem.MeshTri(places.T.copy(), cells.T.copy())
        curved = skfem.MeshTri2.from_mesh(plain)
        places, scalar = curved.doflocs.T, skfem.ElementTriP2()
        curved, element = (
            replace(curved, doflocs=self.mapped(places).T),
            skfem.ElementVector(scalar) if self.solid else scalar,
        )
        basis, (fixed, values, face, source) = (
            skfem.Basis(curved, element, intorder=3),
            self.conditions(places),
        )
        modulus, ratio = (
            self.modulus(places[cells].mean(axis=1))[:, None],
            2 * self.poisson / (1 - 2 * self.poisson),
        )

        def energy(u, v, _):
            if not self.solid:
                return modulus * dot(u.grad, v.grad)
            a, b = sym_grad(u), sym_grad(v)
            return modulus / (2 + 2 * self.poisson) * (2 * ddot(a, b) + ratio * trace(a) * trace(b))

        load = skfem.LinearForm(
            lambda v, _: dot(v, source[:, None, None] + 0 * v) if self.solid else source * v
        ).assemble(basis)
        if face is not None:
            side = skfem.FacetBasis(curved, element, facets=np.flatnonzero(face[curved.facets].all(axis=0)))
            load += skfem.LinearForm(lambda v, w: -dot(v, w.n) if self.solid else 1.0 * v).assemble(side)
        held = np.flatnonzero(np.repeat(fixed, 1 + self.solid))
        field = skfem.solve(
            *skfem.condense(skfem.BilinearForm(energy).assemble(basis), load, x=values.ravel() * 1.0, D=held)
        )
        probes = skfem.Basis(plain, scalar, intorder=1).probes
        wanted, (distances, nearest) = self.posed[0], cKDTree(places).query(self.posed[0])
        found = field.reshape(values.shape)[nearest]
        for start in range(0, len(between := np.flatnonzero(distances > 1e-9)), 200):
            own = between[start : start + 200]
            found[own] = probes(wanted[own].T) @ field.reshape(values.shape)
        return found

    def _solid(self):
        counts = self.counts * (4 if self.counts.prod() < 70 else 2)
        places, cells = self.mesh(counts, "hexahedron", 2)
        fixed, values, face, source = self.conditions(places)
        moduli = self.modulus(places[cells].mean(axis=1))
        field, _ = calculix.solve(
            self.mapped(places), [cells], [(m, self.poisson) if self.solid else (m,) for m in moduli],
            np.repeat(fixed[:, None], 3 if self.solid else 1, axis=1), values,
            faces=[] if face is None else [(face, "P" if self.solid else "S", [1.0])],
            weight=source if np.any(source) else None, reduced=self.solid,
        )  # fmt: skip
        distances, nearest = cKDTree(places).query(self.posed[0])
        assert distances.max() < 1e-9
        return field[nearest]


class Outcome(NamedTuple):
    error: float
    estimate: float
    warned: bool

    @classmethod
    def of(cls, solution, reference):
        error = np.linalg.norm(solution.values.numpy() - reference) / np.linalg.norm(reference)
        return cls(error, solution.error, bool(solution.warnings))


def tally(outcomes):
    """Whether each large error went unwarned, each small one was warned of, and each estimate is near."""
    return (
        [not own.warned for own in outcomes if own.error > 0.05],
        [own.warned for own in outcomes if own.error < 0.01],
        [1 / 3 < own.estimate / own.error < 3 for own in outcomes if own.error > 0.001],
    )
