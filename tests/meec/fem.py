"""Independent ground truth for any law: P2 finite elements, with all their nodes as the cloud."""

import numpy as np
import skfem
from scipy.sparse.linalg import splu

import meec


def simulate(mesh, law, fixed, values, params=None, source=None, vector=False, flux=None):
    """`law(u, grad u, params)` has the components first, as have the functions of position given."""
    d, params = mesh.dim(), params or {}
    element = skfem.ElementTriP2() if d == 2 else skfem.ElementTetP2()
    scalar = skfem.Basis(mesh, element)
    basis = scalar.with_element(skfem.ElementVector(element)) if vector else scalar
    nodes, x = scalar.doflocs, np.asarray(basis.global_coordinates())
    fields = {name: function(x) for name, function in params.items()}
    boundary = np.isin(np.arange(scalar.N), scalar.get_dofs().flatten())
    held = boundary & fixed(nodes)

    def inner(a, b):
        product = np.asarray(a) * np.asarray(b)
        return product.sum(axis=tuple(range(product.ndim - 2)))

    load = (
        basis.zeros()
        if source is None
        else skfem.LinearForm(lambda v, _: inner(source(x), v)).assemble(basis)
    )
    if flux is not None:
        load += skfem.LinearForm(lambda v, w: inner(flux(np.asarray(w.x)), v)).assemble(basis.boundary())
    given = values(nodes).T
    free = ~np.repeat(held, d if vector else 1)
    u = np.where(free, given[held].mean(), given.ravel())

    def tangent(du, v, w):  # by a complex step
        moved = law(np.asarray(w.u) + 1e-20j * np.asarray(du), w.u.grad + 1e-20j * du.grad, fields)
        return inner(moved.imag * 1e20, v.grad)

    action = skfem.LinearForm(lambda v, w: inner(law(np.asarray(w.u), w.u.grad, fields), v.grad))
    first = None
    for _ in range(30):
        state = basis.interpolate(u)
        residual = (action.assemble(basis, u=state) - load)[free]
        first = first or np.linalg.norm(residual)
        if np.linalg.norm(residual) < 1e-8 * first:
            break
        matrix = skfem.BilinearForm(tangent).assemble(basis, u=state)[free][:, free].tocsc()
        u[free] -= splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve(residual)
    else:
        raise RuntimeError("The reference solution did not converge.")

    def at_nodes(function):
        return None if function is None else np.moveaxis(function(nodes), -1, 0)

    nodal = {name: at_nodes(function) for name, function in params.items()}
    problem = meec.Problem(nodes.T, boundary, held, given, nodal, at_nodes(source), at_nodes(flux))
    return problem, u.reshape(given.shape)
