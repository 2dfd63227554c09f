"""What a steady fit of one field does, a fit does in time and for coupled fields too, on cells and on points."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import skfem
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import splu
from skfem.models.poisson import laplace, mass

import meec
from tests.meec.cells.calculix import needs_calculix
from tests.meec.cells.meshes import at, error
from tests.meec.exports import calculix
from tests.meec.laws.test_heated import COLD, END, by_calculix, conditions, solid

pytestmark = pytest.mark.filterwarnings("ignore::meec.ExtrapolationWarning")
everywhere = pytest.mark.parametrize("cells", [True, False], ids=["cells", "points"])
K, C, TIMES, SHAPE = 2.0, 30.0, np.linspace(0, 3, 11), (17, 13)


def grid(*counts, length=1.0):
    return skfem.MeshTri.init_tensor(np.linspace(0, length, counts[0]), np.linspace(0, 1, counts[1]))


@cache
def warmed(film, shape):
    """By scikit-fem: a plate whose left side warms up unevenly, with the heat flow that enters there.

    Its other sides lose heat by a `film` to a bath at zero.
    """
    mesh = grid(*shape)
    basis = skfem.Basis(mesh, skfem.ElementTriP2())
    rim = skfem.FacetBasis(mesh, basis.elem, facets=mesh.facets_satisfying(lambda x: x[0] > 0, True))
    stiffness, content = K * laplace.assemble(basis) + film * mass.assemble(rim), C * mass.assemble(basis)
    (x, y), step = basis.doflocs, TIMES[1] / 20
    left, u = x == 0, [0 * x]
    solver = splu((content / step + stiffness / 2)[~left][:, ~left].tocsc())
    for count in range(1, 20 * (len(TIMES) - 1) + 1):
        new = left * (3 + np.cos(np.pi * y)) * count * step
        pull = (content / step - stiffness / 2) @ u[-1] - (content / step + stiffness / 2) @ new
        new[~left] = solver.solve(pull[~left])
        u.append(new)
    fields, rates = np.array(u)[::20], np.gradient(u, step, axis=0, edge_order=2)[::20]
    return mesh, fields[:, : mesh.nvertices], (fields @ stiffness + rates @ content)[:, left].sum(axis=1)


def plate(cells, film=0.0, shape=SHAPE):
    mesh, fields, flows = warmed(film, shape)
    points = mesh.p.T.copy()
    rim, cells = np.isin(np.arange(len(points)), mesh.boundary_nodes()), mesh.t.T.copy() if cells else None
    problem = meec.Problem(points, rim, at(points, 0, 0), fields, cells=cells, times=TIMES, initial=0.0)
    return replace(problem, geometry="plane-strain"), fields, flows


def values(model):
    return {name: value for name, (value, _) in model.constants.items()}


@pytest.mark.slow
@everywhere
def test_a_heat_flow_in_time_tells_the_capacity_from_the_conductivity(cells):
    problem, fields, flows = plate(cells, shape=SHAPE if cells else (29, 15))
    model = meec.fit([problem], [meec.Measurement(fields, reactions=[(problem.fixed, flows)])])
    assert values(model) == pytest.approx({"k": K, "c": C}, rel=0.01) and not model.doubts


@pytest.mark.slow
@everywhere
def test_noise_that_neighbours_share_in_time_buys_no_term_and_no_warning(cells):
    problem, fields, _ = plate(cells)
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(len(TIMES), *SHAPE)), (0, 0.8, 0.8))
    noise = 0.05 * noise.reshape(fields.shape) / noise.std()
    model = meec.fit([problem], [meec.Measurement(np.where(problem.fixed, np.nan, fields + noise))])
    assert values(model) == pytest.approx({"k": K / C, "c": 1}, rel=0.01) and not model.doubts
    assert abs(values(model)["k"] - K / C) < 3 * model.constants["k"][1]
    assert model.noise == pytest.approx(0.05, rel=0.15)


@pytest.mark.slow
@everywhere
def test_convection_that_is_left_out_in_time_is_named(cells):
    problem, fields, _ = plate(cells, film=3.0)
    with pytest.warns(meec.MisfitWarning, match=r"convection on the free boundary, .* of 0\.(099|100|101)"):
        model = meec.fit([problem], [fields])
    assert values(model) == pytest.approx({"k": K / C, "c": 1}, rel=0.01)


@pytest.mark.slow
@everywhere
def test_a_source_that_is_left_out_of_one_of_two_noisy_fields_is_named(cells):
    problem = plate(cells)[0]
    (x, y), rim = problem.points.T, problem.boundary
    exact = {"a": x * (1 - x) + 0.1 * x * y, "b": np.exp(x) * np.sin(y)}
    noise = gaussian_filter(np.random.default_rng(1).normal(size=(2, *SHAPE)), (0, 0.8, 0.8)).reshape(2, -1)
    seen = {
        name: np.where(rim, np.nan, u + 0.005 * np.ptp(u) * z)
        for (name, u), z in zip(exact.items(), noise, strict=True)
    }
    pair = meec.Problem(problem.points, rim, dict.fromkeys(exact, rim), exact, cells=problem.cells)
    with pytest.warns(meec.MeecWarning, match=r"a uniform source of (1\.9[89]|2\.0[012]) per volume of a"):
        assert meec.fit([pair], [meec.Measurement(seen)]).size == 2


PULLS = {"orthotropic": 2e-3, "mooney-rivlin": 0.7}


def specimen(points, pull):
    """The slab of `test_heated`, with another heat. One of its walls moves out unevenly by about the `pull`.

    It is then heated less: CalculiX counts a rubber's energy in another volume, and so its force by the thermal strain.
    """
    (ends, warmth, walls), (x, y) = conditions(points), points[:, :2].T
    shift = np.outer(pull * (x > 0) * (1 + 0.3 * np.cos(np.pi * y)), np.eye(points.shape[1])[0])
    return ends, np.where(x == 0, COLD + (150 - 0.5 * warmth) / (3 if pull else 1), COLD), walls, shift


@cache
def measured(name, times, pull):
    """By CalculiX: the places on one face; and at each time their T and u, and the force on the moving wall."""
    (points, cells, _), cards = calculix.block((8, 4, 1)), meec.export(solid(name), "abaqus")
    (ends, given, walls, shift), face, rows = specimen(points, pull), at(points, 2, 0), []
    for time in times or [None]:
        warmth, step = COLD + 0 * given, time and f"*HEAT TRANSFER, DIRECT\n{END / 240}, {time}"
        if time != 0:
            warmth = calculix.solve(cards, points, cells, ends, given, initial=COLD, step=step)[0]
        fixed = np.c_[walls, np.ones(len(points), bool)]
        moved, forces = calculix.solve(cards, points, cells, fixed, shift, temperature=warmth, initial=COLD)
        rows.append((warmth[face], moved[face, :2], forces[at(points, 0, 1), 0].sum() / np.ptp(points[:, 2])))
    return points[face, :2], *(np.array(each) if times else each[0] for each in zip(*rows, strict=True))


def slab(cells, times, pull=None):
    """Without a `pull`, that of `test_heated`."""
    points = (mesh := grid(*((17, 9) if cells else (25, 13)), length=2.0)).p.T.copy()
    ends, warmth, walls, shift = (*conditions(points), 0 * points) if pull is None else specimen(points, pull)
    return meec.Problem(
        points,
        ends | at(points, 1, 0) | at(points, 1, 1),
        {"T": ends, "u": walls},
        {"T": warmth, "u": shift},
        cells=mesh.t.T.copy() if cells else None,
        geometry="plane-strain",
        **({"times": times, "initial": {"T": COLD}} if times else {}),
    )


@pytest.mark.slow
@needs_calculix
@pytest.mark.filterwarnings("ignore::meec.MeecWarning")
@pytest.mark.parametrize(
    "times", [(), pytest.param((0, END / 2, END), marks=pytest.mark.long)], ids=["steady", "in time"]
)
@everywhere
@pytest.mark.parametrize("name", PULLS)
def test_a_solid_that_heat_expands_is_learned_from_both_fields_and_a_force(name, cells, times):
    problems, measurements = [], []
    for pull in (0.0, PULLS[name]):
        places, temperatures, moved, force = measured(name, times, pull)
        problems.append(slab(cells, times, pull))
        wall = np.outer(at(problems[-1].points, 0, 1), [True, False])
        measurements.append(meec.Measurement({"T": temperatures, "u": moved}, places, {"u": [(wall, force)]}))
    model = meec.fit(problems, measurements)
    assert model.finite == (name == "mooney-rivlin"), model.describe()
    theirs, ours = np.transpose(model.fitted[-1].reactions)
    assert ours == pytest.approx(theirs, rel=0.01)

    (places, _, moved), other = by_calculix(name, bool(times)), slab(cells, times and (0, END))
    same = np.linalg.norm(places[:, None] - other.points, axis=2).argmin(axis=1)
    found = model.predict(other)["u"]
    assert error((found[-1] if times else found)[same], moved) < 0.01, model.describe()
