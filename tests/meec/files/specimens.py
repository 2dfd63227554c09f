"""Tensile specimens as cameras see them, at any angle, with their fields by scikit-fem. Millimetres and newtons."""

from functools import cache

import numpy as np
import shapely
from matplotlib.tri import LinearTriInterpolator, Triangulation
from scipy.spatial import Delaunay
from skfem import Basis, ElementTriP2, ElementVector, FacetBasis, LinearForm, MeshTri, condense, solve
from skfem.models.elasticity import linear_elasticity

import meec

YOUNG, POISSON, FORCE, THICKNESS, GRIP = 71_000.0, 0.33, 2400.0, 2.0, 60.0
FLAT = {"geometry": "plane-stress", "thickness": THICKNESS}

_X = np.linspace(-GRIP, GRIP, 121)
_HALF = 6.25 + np.clip(np.abs(_X) - 16, 0, 14) ** 2 / 50
SHAPES = {
    "strip": shapely.box(-GRIP, -8, GRIP, 8),
    "dog-bone": shapely.Polygon(np.r_[np.c_[_X, -_HALF], np.c_[_X, _HALF][::-1]]),
    "holed": shapely.box(-GRIP, -10, GRIP, 10) - shapely.Point(0, 0).buffer(4, quad_segs=10),
    "wide": shapely.box(-GRIP, -26, GRIP, 26) - shapely.Point(0, 0).buffer(6, quad_segs=12),
}


def turn(degrees):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cosine, -sine], [sine, cosine]])


def lattice(step, rng=None):
    line = step * np.arange(-round(70 / step), round(70 / step) + 1)
    return np.stack(np.meshgrid(line, line), axis=2).reshape(-1, 2) + (rng.uniform(0, step, 2) if rng else 0)


def triangles(shape, step):
    """Nodes on the edges and scattered inside, as a mesher leaves them."""
    rim = np.unique(shapely.get_coordinates(shapely.segmentize(shape.simplify(1e-9).boundary, step)), axis=0)
    inner = lattice(step)
    inner = inner + np.random.default_rng(0).uniform(-0.2, 0.2, inner.shape) * step
    points = np.r_[rim, inner[shapely.contains_xy(shape.buffer(-0.5 * step), inner)]]
    cells = Delaunay(points).simplices
    sound = np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) > 1e-9
    return points, cells[sound & shapely.contains_xy(shape, points[cells].mean(axis=1))]


@cache
def displacement(name):
    points, cells = triangles(SHAPES[name], 2.0 if name == "wide" else 1.2)
    mesh, element = MeshTri(points.T.copy(), cells.T.copy()), ElementVector(ElementTriP2())
    basis = Basis(mesh, element)
    end = FacetBasis(mesh, element, facets=mesh.facets_satisfying(lambda x: x[0] > GRIP - 1e-9))
    load = LinearForm(lambda v, _: FORCE / np.ptp(points[:, 1]) / THICKNESS * v[0]).assemble(end)
    stiffness = linear_elasticity(YOUNG * POISSON / (1 - POISSON**2), YOUNG / (2 + 2 * POISSON)).assemble(
        basis
    )
    solution = solve(*condense(stiffness, load, D=basis.get_dofs(lambda x: x[0] < -GRIP + 1e-9)))
    fine = mesh.refined()  # its nodes are the element's, in the same order
    parts = [
        LinearTriInterpolator(Triangulation(*fine.p, fine.t.T), own) for own in solution.reshape(-1, 2).T
    ]
    return lambda at: np.column_stack([part(*(at * (1 - 1e-9)).T).filled(np.nan) for part in parts])


def seen(name, degrees=0.0, layout="image", step=1.0, lost=0.0, half=25.0, noise=2e-4, seed=0):
    """Points and their displacements, in the camera's axes. A strip of width `lost` along each edge has none.

    The points are a mesh's "nodes", "scattered", a lattice "along" the specimen, or one along the "image"; and are
    "framed" if the image's borders cut the specimen too.
    """
    rng, axes = np.random.default_rng(seed), turn(degrees)
    if layout == "nodes":
        points = triangles(SHAPES[name] & shapely.box(-half, -50, half, 50), step)[0]
    else:
        points = lattice(step, rng) @ (np.eye(2) if layout == "along" else axes)
        points = rng.uniform(-70, 70, points.shape) if layout == "scattered" else points
        inside = np.abs(points @ axes.T).max(axis=1) if layout == "framed" else np.abs(points[:, 0])
        points = points[(inside <= half) & shapely.contains_xy(SHAPES[name].buffer(-lost), points)]
    values = displacement(name)(points) @ axes.T + rng.normal(0, noise, points.shape)
    known = np.isfinite(values).all(axis=1)
    return (points @ axes.T + [40, 30])[known], values[known]


def reaction(degrees, axis=0):
    """Through the end that lies further along that axis."""
    along = turn(degrees)[:, 0]
    return "{}max={:.6g},{:.6g}".format("xy"[axis], *(FORCE * along * np.sign(along[axis])))


def saved(path, points, values):
    np.savetxt(path, np.c_[points, values], "%.7g", ",", header="x,y,u_x,u_y", comments="")
    return path


def young(problem, measurement):
    """The modulus at which the supports, moved as they are posed, take the measured force."""
    forces = np.asarray(meec.law("elastic", E=1.0, nu=POISSON).solve(problem).reactions)
    found, totals = np.array([(forces[mask].sum(), total) for mask, total in measurement.reactions]).T
    return totals @ totals / (found @ totals)
