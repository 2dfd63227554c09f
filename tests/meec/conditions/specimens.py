"""Plates whose stiffness or conductivity varies in space, solved by scikit-fem and seen with noise."""

import numpy as np
import skfem
from skfem.helpers import ddot, dot, grad, sym_grad, trace

import meec

WIDTH, HEIGHT, POISSON = 2.0, 1.0, 0.3


def disc(centre, radius, contrast):
    return lambda x: np.where(np.hypot(x[0] - centre[0], x[1] - centre[1]) < radius, contrast, 1.0)


def centre_of(found):
    """Of a map's patch."""
    weights = np.abs(np.log(found.factor))
    return np.average(found.points, axis=0, weights=weights * (weights > weights.max() / 2))


def plate(factor, solid, noise, seed, rows=16):
    """A problem and its measurement. The modulus is ten times `factor`; `noise` is a share of the field's range."""
    fine = skfem.MeshTri.init_tensor(np.linspace(0, WIDTH, 81), np.linspace(0, HEIGHT, 41))
    basis = skfem.Basis(fine, skfem.ElementVector(skfem.ElementTriP2()) if solid else skfem.ElementTriP2())

    def form(u, v, w):
        if not solid:
            return 10 * factor(w.x) * dot(grad(u), grad(v))
        a, b = sym_grad(u), sym_grad(v)
        return 10 * factor(w.x) / (1 + POISSON) * (ddot(a, b) + POISSON / (1 - POISSON) * trace(a) * trace(b))

    pulled = basis.boundary(lambda x: x[0] == WIDTH)
    load = skfem.LinearForm(lambda v, w: 0.01 * (v[0] if solid else v)).assemble(pulled)
    held = basis.get_dofs(lambda x: x[0] == 0)
    truth = skfem.solve(*skfem.condense(skfem.BilinearForm(form).assemble(basis), load, D=held))

    grid = skfem.MeshTri.init_tensor(np.linspace(0, WIDTH, 2 * rows + 1), np.linspace(0, HEIGHT, rows + 1))
    points, rim = grid.p.T.copy(), np.isin(np.arange(grid.nvertices), grid.boundary_nodes())
    values = (basis.probes(grid.p) @ truth).reshape(-1, len(points)).T.squeeze()
    values = values + noise * np.ptp(values) * np.random.default_rng(seed).normal(size=values.shape)
    loads = [meec.Flux(points[:, 0] == WIDTH, [0.01, 0.0] if solid else 0.01)]
    fixed, geometry = points[:, 0] == 0, "plane-stress" if solid else None
    problem = meec.Problem(points, rim, fixed, 0 * values, cells=grid.t.T, loads=loads, geometry=geometry)
    return problem, meec.Measurement(values)
