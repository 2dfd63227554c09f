"""Finite-element solves with scikit-fem: P2 for the ground truth, P1 to compare with."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu
from skfem import (
    Basis,
    BilinearForm,
    ElementTriP1,
    ElementTriP2,
    ElementVector,
    FacetBasis,
    LinearForm,
    MeshTri,
    MeshTri2,
)

from datagen.forms import Conditions, WeakForm, dot
from datagen.geometry import Hole
from datagen.sample import Sample

TOLERANCE = 1e-10  # of Newton's residual, relative to the first
MAX_ITERATIONS = 40


def triangle_mesh(points: np.ndarray, cells: np.ndarray) -> MeshTri:
    return MeshTri(np.ascontiguousarray(points.T), np.ascontiguousarray(cells.T))


def curved_mesh(points: np.ndarray, cells: np.ndarray, holes: Sequence[Hole]) -> MeshTri2:
    """Quadratic triangles that follow the circles. A polygon would cost the solution about 0.3%."""
    mesh = MeshTri2.from_mesh(triangle_mesh(points, cells))
    nodes = mesh.doflocs.copy()
    sides = mesh.boundary_facets()
    ends = mesh.doflocs[:, mesh.facets[:, sides]]
    for x, y, radius in holes:
        on_rim = np.isclose(np.hypot(ends[0] - x, ends[1] - y), radius, rtol=1e-6, atol=0).all(axis=0)
        middles, centre = len(points) + sides[on_rim], np.array([[x], [y]])
        spokes = nodes[:, middles] - centre
        nodes[:, middles] = centre + radius * spokes / np.hypot(*spokes)
    return replace(mesh, doflocs=nodes)


def nodal_loads(rim: Any, tractions: Iterable[Any]) -> np.ndarray:
    """(T, unknowns), from each time's traction at the quadrature points of the boundary."""
    work = LinearForm(lambda v, w: dot(w.traction, v))
    return np.array([work.assemble(rim, traction=traction) for traction in tractions])


def solve_conditions(pde: WeakForm, conditions: Conditions, mesh: MeshTri) -> np.ndarray:
    """The P2 solution at the mesh's vertices, (N,) or (N, 2); in time, with a row for each time."""
    basis = Basis(mesh, ElementVector(ElementTriP2()) if pde.vector else ElementTriP2())
    x = np.asarray(basis.global_coordinates())
    fields = {name: function(x) for name, function in conditions.params.items()}

    fixed = basis.get_dofs().flatten()
    if conditions.fixed is not None:
        fixed = fixed[conditions.fixed(basis.doflocs[:, fixed])]
    if pde.history is not None:
        assert conditions.flux is not None
        # Only straight sides are loaded, and scikit-fem's inverse of a curved cell's map may not converge.
        rim = FacetBasis(triangle_mesh(mesh.p.T[: mesh.nvertices], mesh.t.T), basis.elem)
        return pde.history(
            basis, fixed, nodal_loads(rim, conditions.flux(np.asarray(rim.global_coordinates())))
        )
    values = conditions.values(basis.doflocs[:, fixed])
    start = basis.zeros()
    start[fixed] = values[fixed % 2, np.arange(len(fixed))] if pde.vector else values  # components alternate
    if pde.times is not None:
        start = conditions.values(basis.doflocs)

    source = None if conditions.source is None else conditions.source(x)
    return newton(pde, basis, fields, source, fixed, start)


def solve_sample(pde: WeakForm, sample: Sample) -> np.ndarray:
    """The P1 solution from the sample's nodal parameters, source, traction and prescribed values."""
    if sample.cells is None:
        raise ValueError(f"Sample {sample.name} has no cells, which finite elements need.")
    scalar = Basis(triangle_mesh(sample.points, sample.cells), ElementTriP1())
    basis = scalar.with_element(ElementVector(ElementTriP1())) if pde.vector else scalar
    if pde.history is not None:
        assert sample.flux is not None
        rim, clamped = basis.boundary(), np.flatnonzero(np.repeat(sample.fixed, 2))
        return pde.history(
            basis, clamped, nodal_loads(rim, (rim.interpolate(row.ravel()) for row in sample.flux))
        )

    def interpolate(nodal: np.ndarray) -> np.ndarray:
        if nodal.ndim > 1:
            return np.array([interpolate(component) for component in nodal.T])
        return np.asarray(scalar.interpolate(nodal))

    fields = {name: interpolate(nodal) for name, nodal in sample.params.items()}
    source = None if sample.source is None else interpolate(sample.source)
    if pde.times is not None:
        held, start = sample.fixed, sample.solution[0]
    else:
        held = np.broadcast_to(sample.fixed.T, sample.solution.T.shape).T.ravel()
        start = np.where(held, sample.solution.ravel(), 0.0)
    return newton(pde, basis, fields, source, np.flatnonzero(held), start)


def newton(
    pde: WeakForm,
    basis: Basis,
    fields: dict[str, Any],
    source: np.ndarray | None,
    fixed: np.ndarray,
    u: np.ndarray,
) -> np.ndarray:
    """Correct `u` off the `fixed` unknowns until it solves the problem; returns its vertex values."""
    if pde.solver is not None:
        return pde.solver(basis, fixed, u)
    form, free = pde.form, basis.complement_dofs(fixed)
    assert form is not None
    load = basis.zeros()
    if source is not None:
        load = LinearForm(lambda v, _: dot(source, v) if pde.vector else source * v).assemble(basis)

    def correction(matrix: Any, residual: np.ndarray) -> np.ndarray:
        # The pattern is symmetric, and an ordering that knows it halves the fill.
        inner = matrix[free][:, free].tocsc()
        options = {"SymmetricMode": True}
        return splu(inner, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options=options).solve(residual[free])

    matrix = BilinearForm(form).assemble(basis, state=basis.zeros(), **fields)
    residual = matrix @ u - load
    target = TOLERANCE * np.linalg.norm(residual[free])
    u[free] -= correction(matrix, residual)

    if (derivative := pde.derivative) is not None:
        tangent = BilinearForm(lambda du, v, w: form(du, v, w) + derivative(du, v, w))
        action = LinearForm(lambda v, w: form(w.state, v, w))
        for _ in range(MAX_ITERATIONS):
            state = basis.interpolate(u)
            residual = action.assemble(basis, state=state, **fields) - load
            if np.linalg.norm(residual[free]) <= target:
                break
            u[free] -= correction(tangent.assemble(basis, state=state, **fields), residual)
        else:
            raise RuntimeError(f"Newton did not converge on {pde.name} in {MAX_ITERATIONS} iterations.")

    nodal = u[basis.nodal_dofs]
    return np.ascontiguousarray(nodal.T) if pde.vector else nodal[0]
