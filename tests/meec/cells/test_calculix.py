"""On the same second-order mesh: the field within 1% of CalculiX's, and stress or flux within 3%."""

import numpy as np
import pytest

import meec
from tests.meec.cells import calculix
from tests.meec.cells.meshes import at, box, error, hooke, mesh

pytestmark = calculix.needs_calculix
HOLE = {"outline": ((0, 0), (2, 0), (2, 1), (0, 1)), "holes": ((1.1, 0.45, 0.25),)}
PARTS = {
    "thin plate": lambda: box("hexahedron", 2, (200, 50, 1), (8, 3, 1)),
    "foil": lambda: box("hexahedron", 2, (200, 100, 0.2), (10, 5, 2)),
    "thin plate of wedges": lambda: box("wedge", 2, (100, 40, 2), (16, 6, 1)),
    "thin plate of tetrahedra": lambda: box("tetra", 2, (100, 40, 2), (12, 4, 1)),
    "one cell through a beam": lambda: box("hexahedron", 2, (100, 8, 5), (10, 1, 1)),
    "one cell through a flat beam": lambda: box("quad", 2, (100, 5), (10, 1)),
    "triangles with a hole": lambda: mesh("triangle", size=0.08, **HOLE),
    "quadrilaterals with a hole": lambda: mesh("mixed-2d", size=0.06, **HOLE),
    "tetrahedra with a hole": lambda: mesh("tetra", size=0.12, height=0.3, **HOLE),
    "bricks with a hole": lambda: mesh("mixed-3d", size=0.09, height=0.3, **HOLE),
}
SOLIDS = [
    *((name, "plane-stress", 0.3, 1) for name in PARTS),
    *((name, "plane-strain", 0.49, 1) for name in PARTS if "hole" in name),
    *((name, "plane-strain", 0.3, 1000) for name in ("triangles with a hole", "tetrahedra with a hole")),
    *((name, "axisymmetric", poisson, 1) for name in list(PARTS)[6:8] for poisson in (0.3, 0.49)),
]


def per_cell(points, cells, contrast):
    """One, and `contrast` in the first third; and the nodes away from that interface and from the fixed end."""
    length = points[:, 0].max()
    centres = np.concatenate([points[block].mean(axis=1)[:, 0] for block in cells])
    away = points[:, 0] > (0.2 if contrast == 1 else 0.4) * length
    return np.where(centres < length / 4, contrast, 1.0), away


def agree(found, truth, away):
    sizes = [np.linalg.norm(x.reshape(len(x), -1), axis=1)[away] for x in (found - truth, truth)]
    return sizes[0].max() / sizes[1].max()


@pytest.mark.parametrize(("name", "geometry", "poisson", "contrast"), SOLIDS)
def test_a_solid_under_pressure_and_its_weight(name, geometry, poisson, contrast):
    points, cells, rim = PARTS[name]()
    d = points.shape[1]
    geometry = geometry if d == 2 else None
    young, away = per_cell(points, cells, contrast)
    points[:, 0] += geometry == "axisymmetric"
    held, top = np.repeat(at(points, 0, 0)[:, None], d, axis=1), at(points, d - 1, 1)
    weight = -0.5 * np.eye(d)[-1] / np.ptp(points[:, -1])
    materials = [(1000 * each, poisson) for each in young]
    stated = {"geometry": geometry, "faces": [(top, "P", [1.0])], "weight": weight}
    truth, stress = calculix.solve(points, cells, materials, held, 0 * points, **stated, reduced=True)
    if name == "one cell through a beam":  # a single row of its reduced bricks hourglasses
        truth, _ = calculix.solve(points, cells, materials, held, 0 * points, **stated)
    loads, params = [meec.Pressure(top, 1.0)], {"E": 1000 * young}
    problem = meec.Problem(
        points, rim, held, 0 * points, params, weight, cells=cells, loads=loads, geometry=geometry
    )
    solution = meec.Formula(hooke("E", poisson)).solve(problem)
    found = np.pad(solution.flux.numpy(), ((0, 0), (0, 3 - d), (0, 3 - d)))
    if d == 2:
        found[:, 2, 2] = solution.across
    assert error(solution.values, truth) < 0.01
    # CalculiX's quadrilaterals ripple from node to node in rubber, so there the mean square is compared.
    ripples = poisson > 0.45 and name.startswith("quad")
    assert (error(found[away], stress[away]) if ripples else agree(found, stress, away)) < 0.03


@pytest.mark.parametrize("name", [name for name in PARTS if "hole" in name or name == "thin plate"])
@pytest.mark.parametrize("contrast", [1, 1000, 0.001])
def test_heat_under_a_flux_and_convection(name, contrast):
    points, cells, rim = PARTS[name]()
    d = points.shape[1]
    geometry = "axisymmetric" if name.startswith("quad") else "plane-strain" if d == 2 else None
    conductivity, away = per_cell(points, cells, contrast)
    points[:, 0] += geometry == "axisymmetric"
    held, end, top = at(points, 0, 0), at(points, 0, 1), at(points, 1, 1)
    film = 1 / points[:, 0].max()
    faces = [(end, "S", [5.0]), (top, "F", [20.0, film])]
    truth, flux = calculix.solve(
        points, cells, conductivity[:, None], held, 10.0 * held, geometry=geometry, faces=faces
    )
    loads = [meec.Flux(end, 5.0), meec.Convection(top, film, 20.0)]
    problem = meec.Problem(
        points, rim, held, 10.0, {"k": conductivity}, cells=cells, loads=loads, geometry=geometry
    )
    solution = meec.Formula(lambda u, gradient, params: (params["k"], None)).solve(problem)
    assert error(solution.values - 10, truth - 10) < 0.01
    assert agree(solution.flux.numpy(), flux, away) < 0.03
