"""Simulations spoilt as a laboratory would: noise as a share of the field's range, on the fixed points too."""

import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import skfem
from scipy.spatial import Delaunay
from skfem.models.elasticity import lame_parameters, linear_elasticity, plane_stress

import meec
from datagen.generate import generate_sample
from tests.meec.cells.meshes import hooke
from tests.meec.fem import simulate
from tests.meec.test_accuracy import ONE_SOLUTION
from tests.meec.test_unseen_laws import LAWS, bent, one, square, wave
from tests.meec.test_unseen_laws import ends as ends_of

DATA = Path(__file__).parents[3] / "shared" / "data" / "measured"
NAMES = [*ONE_SOLUTION, *LAWS]


@cache
def truths(name):
    """A problem with its solution, and others on other shapes."""
    if name in ONE_SOLUTION:
        samples = [generate_sample(name, *key) for key in (("train", 0), ("ood", 0), ("ood", 1))]
        train, *tests = ((sample.problem(), sample.solution) for sample in samples)
        return train, tests
    d, law, conditions = LAWS[name]
    return simulate(square(d), law, **conditions), [simulate(bent(d), law, **conditions)]


def draw(rng, points, shape, length=0.0):
    """Normal noise of unit variance. With a length, its correlation is exp(-distance^2 / (2 length^2))."""
    if not length:
        return rng.normal(size=shape)
    angles = points @ rng.normal(size=(points.shape[1], 1000)) / length + rng.uniform(0, 2 * np.pi, 1000)
    return np.cos(angles) @ rng.normal(size=(1000, *shape[1:])) / 500**0.5


def spoilt(problem, solution, share, seed=0, length=0.0, ragged=False):
    """`ragged` adds 2% of outliers, and a gap of a fifth of the part."""
    rng, size = np.random.default_rng(seed), np.ptp(solution)
    values = solution + share * size * draw(rng, problem.points, solution.shape, length)
    if not ragged:
        return replace(problem, values=values), values
    wild = rng.random(len(values)) < 0.02
    shape = values[wild].shape
    values[wild] += size * rng.uniform(0.2, 1, shape) * rng.choice([-1, 1], shape)
    distances = np.linalg.norm(problem.points - problem.points[rng.integers(len(values))], axis=1)
    seen = values.copy()
    seen[distances < np.quantile(distances, 0.2)] = np.nan
    return replace(problem, values=values), meec.Measurement(seen)


def fit(problems, data, **settings):
    with warnings.catch_warnings(action="ignore", category=meec.MeecWarning):
        return meec.fit(problems, data, **settings)


def transfer_error(model, tests):
    with warnings.catch_warnings(action="ignore", category=meec.MeecWarning):
        return np.mean([np.linalg.norm(model.predict(p) - u) / np.linalg.norm(u) for p, u in tests])


def learned(name, share, seed=0, **spoiling):
    """The model, and its error on other shapes."""
    train, tests = truths(name)
    problem, data = spoilt(*train, share, seed, **spoiling)
    model = fit([problem], [data])
    return model, transfer_error(model, tests)


def from_sensors(name, seed, noisy_rim=True):
    """As `learned`, from 30 sensors between the points with 0.5% of noise."""
    (problem, solution), tests = truths(name)
    rng, basis = np.random.default_rng(seed), skfem.Basis(square(2), skfem.ElementTriP2())
    at = rng.uniform(0.03, 0.97, (30, 2))
    values = basis.probes(at.T) @ solution + 0.005 * np.ptp(solution) * rng.normal(size=30)
    problem = spoilt(problem, solution, 0.005, seed + 1000)[0] if noisy_rim else problem
    model = fit([problem], [meec.Measurement(values, at)])
    return model, transfer_error(model, tests)


def roemer(noise):
    """The plate of Roemer et al., with its supports given as zero. E is 210,000 and nu 0.3."""
    folder = DATA / "roemer-plate"
    table = np.loadtxt(folder / f"displacements_{noise}.csv", delimiter=",", skiprows=1)
    cells = np.loadtxt(folder / "elementIncidences.csv", delimiter=",", dtype=int) - 1
    points, (x, y) = table[:, :2], table[:, :2].T
    rim = np.isin(np.arange(len(x)), skfem.MeshQuad(points.T.copy(), cells.T.copy()).boundary_nodes())
    problem = meec.Problem(
        points,
        rim,
        np.c_[x > 10 - 1e-6, y < 1e-6],
        [0.0, 0.0],
        cells=cells,
        loads=[meec.Flux(x < 1e-6, [-150.0, 0.0])],
        geometry="plane-stress",
    )
    return fit([problem], [table[:, 2:]])


def hooke_problem(mesh, cells=True, stretch=1e-3):
    """A steel specimen, E = 2e5 and nu = 0.3, clamped at x = 0 and pulled at its other end, in plane stress if flat.

    With it come scikit-fem's displacement as a function of position, and the reaction as (mask, total).
    """
    d, length = mesh.dim(), mesh.p[0].max()
    scalar = skfem.Basis(mesh, skfem.ElementTriP2() if d == 2 else skfem.ElementTetP2())
    basis = scalar.with_element(skfem.ElementVector(scalar.elem))
    stiffness = linear_elasticity(*(plane_stress if d == 2 else lame_parameters)(2e5, 0.3)).assemble(basis)
    nodes = scalar.doflocs.T
    pulled, ends = nodes[:, 0] > length - 1e-9, np.abs(nodes[:, 0] - length / 2) > length / 2 - 1e-9
    mask = np.outer(pulled, np.eye(d)[0]) > 0
    held = np.flatnonzero(np.repeat(ends, d))
    u = skfem.solve(*skfem.condense(stiffness, x=stretch * length * mask.ravel(), D=held))
    own = slice(mesh.nvertices) if cells else slice(None)
    rim = np.isin(np.arange(scalar.N), scalar.get_dofs().flatten())
    problem = meec.Problem(
        nodes[own],
        rim[own],
        ends[own],
        stretch * length * mask[own],
        cells=mesh.t.T if cells else None,
        geometry="plane-stress" if d == 2 else None,
    )

    def field(at):
        pieces = np.array_split(at, 1 + len(at) // 500)
        return np.concatenate([scalar.probes(own.T) @ u.reshape(-1, d) for own in pieces])

    return problem, field, (mask[own], (stiffness @ u)[mask.ravel()].sum())


@cache
def specimen(name, cells):
    """A problem, its true field and reactions, the true constants, and another problem with the true law's answer."""
    if name == "tension":
        _, field, (_, total) = hooke_problem(strip(65, 33))
        problem, _, (mask, _) = hooke_problem(strip(17, 9) if cells else strip(13, 7), cells)
        other = hooke_problem(strip(9, 5))[0]
        x = other.points[:, 0]
        other = replace(other, fixed=x == 0, loads=[meec.Flux(x == 2, [0.0, 5.0])])
        law, solution, reactions = hooke(2e5, 0.3), field(problem.points), [(mask, total)]
        constants = {"E": 2e5, "nu": 0.3}
    else:
        rise = {"heated": 0.0, "nonlinear": 1.5}[name]
        conditions = {"fixed": ends_of, "values": wave, "source": lambda x: 8 * one(x)}
        problem, solution = simulate(
            skfem.MeshTri.init_tensor(*[np.linspace(0, 1, 11)] * 2),
            lambda u, g, p: 2 * np.exp(rise * u) * g,
            **conditions,
        )
        meshed = replace(problem, cells=Delaunay(problem.points).simplices)
        problem, other, reactions = meshed if cells else problem, replace(meshed, values=0.4, source=12.0), []
        constants = {"k": 2.0} | ({"k: exponent of u": rise} if rise else {})

        def law(u, gradient, params):
            return 2 * (rise * u).exp(), None

    with warnings.catch_warnings(action="ignore", category=meec.MeecWarning):
        return problem, solution, reactions, constants, other, meec.Formula(law).predict(other)


def scores(name, cells, seed, length=0.0):
    """The model from 1% of noise, and its errors in standard errors: of each constant, and of a prediction's peak."""
    problem, solution, reactions, constants, other, answer = specimen(name, cells)
    problem, values = spoilt(problem, solution, 0.01, seed, length)
    model = fit([problem], [meec.Measurement(values, reactions=reactions)])
    found = {key: model.constants.get(key, (np.nan, np.nan)) for key in constants}
    found = {key: (value - constants[key]) / error for key, (value, error) in found.items()}
    with warnings.catch_warnings(action="ignore", category=meec.MeecWarning):
        solved, peak = model.solve(other), np.unravel_index(answer.argmax(), answer.shape)
    band = np.nan if solved.band is None else solved.band[peak]
    return model, found | {"band": 1.96 * (solved.values.numpy() - answer)[peak] / band}


def strip(*counts):
    """2 by 1, and 0.4 thick in 3D."""
    axes = [np.linspace(0, size, count) for size, count in zip((2, 1, 0.4), counts, strict=False)]
    return (skfem.MeshTri if len(counts) == 2 else skfem.MeshTet).init_tensor(*axes)
