"""Any law's solution by scikit-fem's elements, with a Newton and steps in time that share nothing with MEEC's.

    d content(u) / dt - div flux(u, grad u, p) = source + reaction(u)

A field is (N, m), with m = 1 for a scalar. A law's arguments have their components first.
"""

from itertools import pairwise, product

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.sparse.linalg import splu

GAMMA = 1 - 0.5**0.5  # makes Alexander's two stages L-stable, and of second order
NUDGE = 1e-7  # of the finite differences that give the tangent; the answer does not depend on it
TOLERANCE = 1e-7  # of the last correction, over the field's size


class Diverged(Exception):
    """The load has no solution that Newton can reach."""


class Truth:
    """A law under some conditions on a mesh, whose elements are of that `order`."""

    def __init__(self, mesh, order, law, conditions):
        d, self.law, self.m = mesh.dim(), law, 2 if law.solid else 1
        lines, triangles = (
            (skfem.ElementLineP1, skfem.ElementLineP2),
            (skfem.ElementTriP1, skfem.ElementTriP2),
        )
        element = (lines, triangles)[d - 1][order - 1]()
        basis = skfem.Basis(mesh, element, intorder=2 * order)
        self.nodes, self.weights = basis.doflocs, basis.dx
        self.rim = np.isin(np.arange(basis.N), basis.get_dofs().flatten())
        self.dofs = basis.element_dofs.T
        # (cells, quadrature points, value and slopes, a cell's nodes)
        self.shapes = (
            np.array([[np.asarray(f), *f.grad] for (f,) in basis.basis]).transpose(2, 3, 1, 0).copy()
        )
        rows = np.arange((1 + d) * self.weights.size).reshape(1 + d, *self.weights.shape).transpose(1, 2, 0)
        rows, columns = np.broadcast_arrays(rows[..., None], self.dofs[:, None, None])
        self.jet = sp.csr_array((self.shapes.ravel(), (rows.ravel(), columns.ravel())))
        x = np.asarray(basis.global_coordinates()).reshape(d, -1)
        self.params = {name: function(x) for name, function in conditions.params.items()}
        self.fixed, self.values = conditions.fixed(self.nodes, self.rim), conditions.values(self.nodes)
        self.free = ~self.fixed.ravel()
        self.load = np.zeros((basis.N, self.m))
        self.load += conditions.source * skfem.LinearForm(lambda v, _: v).assemble(basis)[:, None]
        self.film = sp.csr_array((basis.N, basis.N))
        if conditions.flux is not None:
            right = conditions.specimen.right(self.nodes, self.rim)
            sides = mesh.boundary_facets()[right[mesh.facets[:, mesh.boundary_facets()]].all(axis=0)]
            # scikit-fem cannot invert the map of a tiny curved cell, and on the fine mesh a chord is the arc.
            edge = skfem.FacetBasis(skfem.MeshTri.from_mesh(mesh), element, facets=sides)
            mass = skfem.BilinearForm(lambda u, v, _: u * v).assemble(edge)
            self.load += np.outer(mass.sum(axis=1), conditions.flux)
            self.film = conditions.film * sp.csr_array(mass)
        self.factors = None

    def states(self, u):
        """(m, 1 + d, Q): the field and its gradient at the quadrature points."""
        return (self.jet @ u).T.reshape(self.m, -1, self.weights.size)

    def response(self, states, rate):
        """What the test functions and their gradients are multiplied by. `rate` is one over a stage's length."""
        law, response = self.law, np.zeros_like(states)
        u, gradient = (states[:, 0], states[:, 1:]) if law.solid else (states[0, 0], states[0, 1:])
        with np.errstate(all="ignore"):  # a state outside the law's domain gives NaN, and the step is halved
            response[:, 1:] = law.flux(u, gradient, self.params)
            response[:, 0] = rate * law.content(u) - law.reaction(u)
        return response

    def tested(self, response):
        return self.jet.T @ (response * self.weights.ravel()).reshape(self.m, -1).T

    def forces(self, u, rate=0.0):
        return self.tested(self.response(self.states(u), rate)) + self.film @ u

    def tangent(self, u, rate):
        states = self.states(u)
        (m, a, _), (cells, points, _, n), base = states.shape, self.shapes.shape, self.response(states, rate)
        slopes = np.zeros((m, a, *base.shape))
        for component, entry in product(
            range(m), range(self.law.solid, a)
        ):  # a solid reads only the gradient
            nudged = states.copy()
            nudged[component, entry] += NUDGE
            slopes[component, entry] = (self.response(nudged, rate) - base) / NUDGE
        slopes = slopes.reshape(m, a, m, a, cells, points) * self.weights
        left = self.shapes.reshape(cells, -1, n).mT
        local = left @ (slopes.transpose(2, 0, 4, 5, 3, 1) @ self.shapes).reshape(m, m, cells, -1, n)
        places = m * self.dofs + np.arange(m)[:, None, None]
        rows, columns = np.broadcast_arrays(places[:, None, :, :, None], places[None, :, :, None, :])
        matrix = sp.csr_array((local.ravel(), (rows.ravel(), columns.ravel())))
        return (matrix + sp.kron(self.film, sp.eye(m), "csr"))[self.free]

    def factorise(self, matrix):
        if not np.isfinite(matrix.data).all():
            raise Diverged
        self.factors = splu(
            matrix[:, self.free].tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
        )

    def newton(self, u, load, rate=0.0):
        """Old factors serve for as long as they shrink the correction well."""

        def correction(u):
            change = np.zeros(u.size)
            change[self.free] = -self.factors.solve((self.forces(u, rate) - load).ravel()[self.free])
            return change.reshape(u.shape), np.linalg.norm(change)

        change, size = correction(u)
        fresh, factorisations = False, 0
        while not size <= TOLERANCE * np.linalg.norm(u):
            for share in (1, 0.5, 0.25, 0.1) if fresh else (1,):
                following, smaller = correction(u + share * change)
                if smaller < size:
                    break
            if factorisations > 15 or (fresh and not smaller < size):
                raise Diverged
            fresh = not smaller < 0.3 * size
            if smaller < size:
                u, change, size = u + share * change, following, smaller
            if fresh:
                self.factorise(self.tangent(u, rate))
                (change, size), factorisations = correction(u), factorisations + 1
        return u + change

    def steady(self, levels):
        """The field at each rising multiple of the values and loads."""
        u, level, fields = 0 * self.load, 0.0, []
        for goal in levels:
            stride = goal - level
            while level < goal:
                ahead, matrix = min(level + stride, goal), self.tangent(u, 0.0)
                self.factorise(matrix)
                change = np.where(self.fixed, ahead * self.values - u, 0).ravel()
                pull = (self.forces(u) - ahead * self.load).ravel()[self.free] + matrix @ change
                change[self.free] = -self.factors.solve(pull)
                try:
                    u, level = self.newton(u + change.reshape(u.shape), ahead * self.load), ahead
                except Diverged:
                    if (stride := stride / 2) < goal / 20:
                        raise
            fields.append(u)
        return np.array(fields)

    def marched(self, level, times, steps):
        """The field at each time, from that multiple of the values. The first interval changes fastest."""

        def content(u):
            response = 0 * (states := self.states(u))
            response[:, 0] = self.law.content(states[:, 0])
            return self.tested(response)

        fields, load = [u := level * self.values], level * self.load
        for k, (start, stop) in enumerate(pairwise(times)):
            count = steps * (3 if k == 0 else 1)
            rate = count / (GAMMA * (stop - start))
            if k < 2:
                self.factorise(self.tangent(u, rate))
            rise = 0 * u
            for _ in range(count):
                stored = content(u)
                inner = self.newton(u + GAMMA * rise, load + rate * stored, rate)
                stored += (1 - GAMMA) / GAMMA * (content(inner) - stored)
                end = self.newton(u + (inner - u) / GAMMA, load + rate * stored, rate)
                u, rise = end, end - u
            fields.append(u)
        return np.array(fields)
