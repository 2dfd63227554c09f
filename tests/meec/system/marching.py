"""Independent ground truth in time: scikit-fem's P2 elements, marched by extrapolated, semi-implicit Euler steps.

A law is `(capacity, flux, reaction)`, functions of `(u, grad, p)`, with the fields and the components first. They
share nothing with MEEC's terms, discretisations or steps.
"""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.sparse.linalg import splu

import meec
from datagen.meshing import mesh_square

HOLES = {"train": ((0.35, 0.6, 0.13),), "other": ((0.3, 0.3, 0.12), (0.7, 0.65, 0.16))}


@cache
def shape(name, count):
    """A unit square with holes, on about that many points."""
    points, cells = mesh_square(HOLES[name], 2.33 / count**0.5)
    return skfem.MeshTri(np.ascontiguousarray(points.T), np.ascontiguousarray(cells.T))


@cache
def holed(name, count):
    """The same, of second order, with its holes round."""
    mesh = skfem.MeshTri2.from_mesh(shape(name, count))
    places, rim = mesh.doflocs.copy(), mesh.dofs.get_facet_dofs(mesh.boundary_facets()).flatten()
    for x, y, radius in HOLES[name]:
        arms = places[:, rim] - [[x], [y]]
        sizes = np.hypot(*arms)
        places[:, rim] += arms * (radius / sizes - 1) * (sizes < radius + 1e-6)
    return skfem.MeshTri2(places, mesh.t)


@dataclass(frozen=True)
class Case:
    flux: object
    starts: tuple  # for each shape, a function of x that gives the fields
    duration: float
    reaction: object = None
    capacity: object = None
    params: dict = field(default_factory=dict)  # functions of x
    fixed: object = None  # a function of x that marks the boundary's points which keep their start
    source: object = None  # of x and t
    steps: int = 8  # between two snapshots


def march(mesh, case, start, times):
    """(T, fields, N) at the mesh's corners."""
    basis = skfem.Basis(mesh, skfem.ElementTriP2())
    nodes, x, count = basis.doflocs, np.asarray(basis.global_coordinates()).reshape(2, -1), basis.N
    rows, dx = np.arange(x.shape[1]), basis.dx.ravel()
    columns = np.repeat(basis.element_dofs, basis.dx.shape[1], axis=1)

    def operator(pick):
        entries = np.array([pick(own[0]).ravel() for own in basis.basis])
        return sp.csr_array(
            (entries.ravel(), (np.tile(rows, len(entries)), columns.ravel())), (len(rows), count)
        )

    value, slopes = operator(np.asarray), [operator(lambda f, k=k: f.grad[k]) for k in range(2)]
    p = {name: function(x) for name, function in case.params.items()}
    held = np.zeros(count, bool)
    if case.fixed:
        held[basis.get_dofs().flatten()] = True
        held &= case.fixed(nodes)

    def jets(u):
        return (value @ u.T).T, np.stack([(g @ u.T).T for g in slopes], axis=1)

    def weighed(a, weights, b):
        return a.T @ (sp.diags_array(dx * weights) @ b)

    def capacity(v, g):
        return np.ones_like(v) * (1.0 if case.capacity is None else case.capacity(v, g, p))

    def rate(u, change, t):
        v, g = jets(u)
        made = 0 * v if case.reaction is None else np.array(case.reaction(v, g, p))
        made = made + (case.source(x, t) if case.source else 0) - capacity(v, g) * (value @ change.T).T
        sigma = np.array(case.flux(v, g, p))
        return (value.T @ (dx * made).T - sum(slopes[k].T @ (dx * sigma[:, k]).T for k in range(2))).T

    u, found = np.array(start(nodes), float).reshape(-1, count), []
    for t, stop in zip(times, [*times[1:], None], strict=True):
        found.append(u[:, : mesh.nvertices].copy())
        if stop is None:
            return np.array(found)
        if len(found) == 1 or len(found) % 5 == 0:
            v, g = jets(u)
            nudged = g + np.array([1e-6, 0])[:, None] * np.eye(len(u))[:, :, None, None]
            moduli = [
                (np.array(case.flux(v, own, p)) - case.flux(v, g, p))[k, 0] * 1e6
                for k, own in enumerate(nudged)
            ]
            masses = [weighed(value, own, value) for own in capacity(v, g)]
            stiff, factors = [sum(weighed(s, 1.3 * np.abs(k), s) for s in slopes) for k in moduli], {}
        # The first interval has the fastest change, and gets shorter steps.
        steps = case.steps * (4 if len(found) == 1 else 1)
        length = (stop - t) / steps
        for step in range(steps):
            table = []
            for parts in (1, 2, 3):
                h, own, change = length / parts, u.copy(), 0 * u
                if (key := round(np.log(h), 9)) not in factors:
                    matrices = [
                        (m / h + k)[~held][:, ~held].tocsc() for m, k in zip(masses, stiff, strict=True)
                    ]
                    factors[key] = [
                        splu(m, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}) for m in matrices
                    ]
                for part in range(parts):
                    now, change = t + step * length + part * h, 0 * u
                    for _ in range(1 if case.capacity is None else 5):
                        pull = rate(own, change / h, now) - [
                            k @ c for k, c in zip(stiff, change, strict=True)
                        ]
                        for k, factor in enumerate(factors[key]):
                            change[k, ~held] += factor.solve(pull[k, ~held])
                    own = own + change
                table.append(own)
            u = table[0] / 2 - 4 * table[1] + 4.5 * table[2]


def simulate(case, name, count=1100, snapshots=21, cells=True):
    """The problem on one of the shapes, and its trajectory: a dict if there are several fields."""
    mesh, times = shape(name, count), np.linspace(0, case.duration, snapshots)
    found = march(holed(name, count), case, case.starts[name == "other"], times)
    points, boundary = mesh.p.T, np.isin(np.arange(mesh.nvertices), mesh.boundary_nodes())
    truth = found[:, 0] if found.shape[1] == 1 else dict(zip("abcd", found.transpose(1, 0, 2), strict=False))
    start = each(truth, lambda own: own[0])
    problem = meec.Problem(
        points,
        boundary,
        boundary & case.fixed(mesh.p) if case.fixed else None,
        start,
        {key: np.moveaxis(function(mesh.p), -1, 0) for key, function in case.params.items()},
        source=case.source and np.array([case.source(mesh.p, t) for t in times]),
        cells=mesh.t.T if cells else None,
        times=times,
        initial=start,
    )
    return problem, truth


def each(fields, function):
    return (
        {name: function(own) for name, own in fields.items()}
        if isinstance(fields, dict)
        else function(fields)
    )


def error(found, truth):
    """Of the whole trajectory, in the worst field."""
    if isinstance(truth, dict):
        return max(error(found[name], own) for name, own in truth.items())
    return np.linalg.norm(np.asarray(found) - truth) / np.linalg.norm(truth)
