"""Flat parts that conduct heat, in millimetres and kelvin."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from datagen.examples import shapes
from datagen.fem import solve_conditions, triangle_mesh
from datagen.meshing import run_gmsh
from datagen.pdes.pde import PDE, Conditions, Field, dot
from meec.files.contents import Block, Contents
from meec.files.split import outer_facets
from meec.files.writers import write_contents

RECTANGLE = [[0, 0], [100, 0], [100, 60], [0, 60]]
ELBOW = [[0, 0], [70, 0], [90, 20], [90, 70], [55, 70], [55, 45], [45, 35], [0, 35]]
TAPER = [[0, 0], [120, 15], [120, 45], [0, 60]]


def _undrawn(*_: object) -> Conditions:
    raise ValueError("An example's conditions are given, not drawn.")


GRADED = PDE("graded", lambda u, v, w: w.conductivity * dot(u.grad, v.grad), _undrawn)
NONLINEAR = PDE(  # conductivity 15 + T^2 / 5000
    "nonlinear",
    lambda u, v, w: (15 + w.state**2 / 5000) * dot(u.grad, v.grad),
    _undrawn,
    lambda u, v, w: u * w.state / 2500 * dot(w.state.grad, v.grad),
)


def write_plate(path: Path) -> None:
    """A solution on a mesh, with a conductivity that varies from place to place."""
    mesh = run_gmsh(shapes.plate, outline=RECTANGLE, holes=[[40, 26, 11]], spacing=2.2)
    points = mesh["points"]

    def conductivity(x: np.ndarray) -> np.ndarray:
        return 40 * np.exp(0.7 * np.sin(x[0] / 17) * np.cos(x[1] / 15))

    def held(x: np.ndarray) -> np.ndarray:
        return (np.minimum(x[0], 100 - x[0]) < 1e-6) | (np.hypot(x[0] - 40, x[1] - 26) < 11.01)

    def values(x: np.ndarray) -> np.ndarray:
        return np.select([x[0] < 1, x[0] > 99], [330.0, 280.0], 420.0)

    conditions = Conditions(values, held, {"conductivity": conductivity})
    fields = {
        "temperature": solve_conditions(GRADED, conditions, triangle_mesh(points, mesh["cells"])),
        "held": held(points.T),
        "conductivity": conductivity(points.T),
    }
    write_contents(path, Contents(path.name, points, fields, blocks=(Block("triangle", mesh["cells"]),)))


def elbow_conductivity(x: np.ndarray) -> np.ndarray:
    return 30 + x[0] / 4


def write_new_part(path: Path) -> None:
    """A gmsh mesh with the sets inlet and outlet, a conductivity in each cell, and no solution."""
    mesh = run_gmsh(shapes.plate, outline=ELBOW, holes=[[28, 17, 6]], spacing=2.0)
    points, cells = mesh["points"], mesh["cells"]
    edges = outer_facets(cells)
    inlet = edges[(points[edges, 0] < 1e-6).all(axis=1)]
    outlet = edges[(points[edges, 1] > 70 - 1e-6).all(axis=1)]
    elements = [  # type, two tags, nodes
        [kind, 2, group, group, *nodes]
        for kind, group, block in ((1, 1, inlet), (1, 2, outlet), (2, 3, cells))
        for nodes in (block + 1).tolist()
    ]
    first = len(elements) - len(cells) + 1
    conductivity = elbow_conductivity(points[cells].mean(axis=1).T)
    values = [f"{n} {value:.8g}" for n, value in enumerate(conductivity, first)]
    sections: dict[str, list[object]] = {
        "MeshFormat": ["2.2 0 8"],
        "PhysicalNames": [3, '1 1 "inlet"', '1 2 "outlet"', '2 3 "body"'],
        "Nodes": [len(points), *(f"{n} {x:.12g} {y:.12g} 0" for n, (x, y) in enumerate(points, 1))],
        "Elements": [len(elements), *(" ".join(map(str, [n, *row])) for n, row in enumerate(elements, 1))],
        "ElementData": [1, '"conductivity"', 1, 0, 3, 0, 1, len(cells), *values],
    }
    lines = (line for name, body in sections.items() for line in (f"${name}", *body, f"$End{name}"))
    path.write_text("".join(f"{line}\n" for line in lines))


def write_strip(path: Path) -> None:
    """Points only, with a conductivity that rises with the temperature."""
    _write_table(path, RECTANGLE, [[55, 33, 12]], lambda x: np.where(x[0] < 1, 650.0, 280.0))


def write_fin(path: Path) -> None:
    """Another shape of the strip's material."""
    _write_table(path, TAPER, [[35, 24, 8], [80, 33, 6]], lambda x: np.where(x[0] < 1, 600.0, 300.0))


def _write_table(path: Path, outline: list[list[int]], holes: list[list[int]], values: Field) -> None:
    mesh = run_gmsh(shapes.plate, outline=outline, holes=holes, spacing=2.2)
    points, length = mesh["points"], mesh["points"][:, 0].max()
    conditions = Conditions(values, lambda x: np.minimum(x[0], length - x[0]) < 1e-6)
    temperature = solve_conditions(NONLINEAR, conditions, triangle_mesh(points, mesh["cells"]))
    write_contents(
        path,
        Contents(path.name, points.round(6), {"T": temperature.round(5)}, units={"T": "K"}, length_unit="mm"),
    )
