"""Frames of specimens with memory: drawn under known laws, and other people's."""

import numpy as np

import meec
from meec.spaces.cells.blocks import outer_faces
from tests.meec.cells.meshes import at, box
from tests.meec.curves.real import DATA
from tests.meec.histories import parts

MEASURED = DATA.parent / "measured"
CYCLIC = {"E": 2e5, "nu": 0.3, "yield": 250, "Q": 120, "b": 15, "C1": 25_000, "gamma1": 180}


def filmed(model, course, times, *, size=4.0, noise=1e-3, geometry="plane-stress", seed=0):
    """A holed plate's problem and its measurement, with 0.3% of noise on the force."""
    problem, rng = parts.pulled(parts.plate(size=size), course, times, geometry), np.random.default_rng(seed)
    found = model.solve(problem, strain="small")
    forces, mask = parts.grip(problem, found), at(problem.points, 0, 1)[:, None] & np.array([True, False])
    forces = forces * (1 + 0.003 * rng.normal(size=len(forces)) * bool(noise))
    values = found.values.numpy() + noise * rng.normal(size=found.values.shape)
    return problem, meec.Measurement(values, reactions=[(mask, forces)])


def bent(course=(0, 0.5, -0.3, 0.1)):
    """Another part under another history: a cantilever, whose end is moved to and fro."""
    points, cells, rim = box("quad", 2, (40, 8), (16, 4))
    fixed, moved = (
        np.c_[at(points, 0, 0), at(points, 0, 0) | at(points, 0, 1)],
        np.outer(at(points, 0, 1), [0, 1.0]),
    )
    values, times = meec.Ramp(range(len(course)), [x * moved for x in course]), np.arange(len(course))
    return meec.Problem(points, rim, fixed, values, cells=cells, geometry="plane-stress", times=times)


def euclid(noise=1e-4, seed=0):
    """Its frames, as steady problems in order."""
    data, rng = np.load(MEASURED / "euclid-plastic-plate" / "plate.npz"), np.random.default_rng(seed)
    points, cells = data["points"], data["quads"]
    top, bottom = (np.isin(np.arange(len(points)), data[name]) for name in ("top", "bottom"))
    edges = np.sort(np.stack([cells, np.roll(cells, 1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    sides, counts = np.unique(edges, axis=0, return_counts=True)
    rim, fixed = (
        np.isin(np.arange(len(points)), sides[counts == 1]),
        np.repeat((top | bottom)[:, None], 2, axis=1),
    )
    problems = [meec.Problem(points, rim, fixed, u, cells=cells, geometry="plane-stress") for u in data["u"]]
    masks = [top[:, None] & axis for axis in np.eye(2, dtype=bool)]
    return problems, [
        meec.Measurement(u + noise * rng.normal(size=u.shape), reactions=list(zip(masks, force, strict=True)))
        for u, force in zip(data["u"], data["force"], strict=True)
    ]


def pancax():
    """A rubber that is pulled and then held, seen on one face."""
    data = np.load(MEASURED / "pancax-visco" / "two_holes.npz")
    points, cells, seen = data["points"], data["hexahedra"], data["seen"]
    rim, grip = np.zeros(len(points), bool), at(points, 1, 1)
    for faces in outer_faces((cells,), 3):
        rim[faces] = True
    fixed = np.repeat((grip | at(points, 1, 0))[:, None], 3, axis=1)
    values = data["grip"][:, None, None] * np.outer(grip, [0, 1, 0])
    problem = meec.Problem(points, rim, fixed, values, cells=cells, times=data["time"])
    reactions = [(grip[:, None] & np.array([False, True, False]), data["force"])]
    return problem, meec.Measurement(data["u"], points[seen], reactions)
