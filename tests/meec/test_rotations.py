"""Large rotations of small-strain solids, against the elastica, Euler's loads and CalculiX."""

import copy
import logging
import re
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
import torch
from scipy.integrate import solve_bvp
from scipy.spatial.transform import Rotation

import meec
from datagen.generate import generate_sample
from meec.laws.directions import FIRST
from meec.laws.ranges import GRADIENT
from meec.laws.scales import ParamScale, Scales
from meec.laws.signature import Signature
from meec.laws.weights import BULK, KNEE, MODULUS, Input, Role, Slot, Weight, direction
from meec.models.learned import Learned
from meec.solve.rotations import MATTERS, difference, influence
from tests.meec.cells import calculix
from tests.meec.cells.meshes import at, box, error, hooke
from tests.meec.rubbers import V, rubber

YOUNG, POISSON = 210e3, 0.3
EULER = np.pi**2 * YOUNG / 12 / (4 * 40**2)  # of the `strip`


def steel(more=None, poisson=POISSON, dimension=3, params=None):
    """In units that are none of the problem's, as if fitted at a strain of 0.1%."""
    ratio = 2 * poisson / (1 - 2 * poisson) + 2 / dimension
    law = {Weight(BULK, Role.CONSTANT): np.array(np.log(ratio))} | (more or {})
    scales = Scales(0.0, 0.02, 20.0, YOUNG / (2 + 2 * poisson), params or {})
    return Learned.of_weights(
        Signature(dimension, 1, dict.fromkeys(params or {}, 0)), scales, "adaptive", law
    )


def strip(force, counts=(20, 2), **more):
    """40 by 1, clamped at one end and loaded at the other."""
    points, cells, rim = box("quad", 2, [40, 1], counts)
    more = {"geometry": "plane-stress", "loads": [meec.Force(at(points, 0, 1), force)]} | more
    return meec.Problem(points, rim, at(points, 0, 0), [0, 0], cells=cells, **more)


def tip(problem, values):
    return np.asarray(values)[at(problem.points, 0, 1)].mean(axis=0)


def elastica(along, across):
    """The tip's move on the `strip`."""

    def slopes(_, y):
        bending = (along * np.sin(y[0]) - across * np.cos(y[0])) / (YOUNG / 12)
        return [y[1], bending, np.cos(y[0]) - 1, np.sin(y[0])]

    s = np.linspace(0, 40, 60)
    start = np.array([np.sin(np.pi * s / 80), np.pi / 80 * np.cos(np.pi * s / 80), 0 * s, 0 * s])
    found = solve_bvp(slopes, lambda a, b: [a[0], b[1], a[2], a[3]], s, start, tol=1e-6)
    assert found.success
    return found.y[2:, -1]


def share(caught):
    return float(re.search(r"([\d.]+)% of the load", str(caught.value))[1]) / 100


@pytest.mark.parametrize(
    "force", [(0, 1.0), (0, 30.0), (-0.8 * EULER, 0.05), (-1.1 * EULER, 0.3), (4 * EULER, 0.1)], ids=str
)
def test_a_strip_follows_the_elastica_and_says_so(force, caplog):
    problem = strip(force)
    with caplog.at_level(logging.INFO, "meec"):
        solution = steel().solve(problem)
    found, truth = tip(problem, solution.values), elastica(*force) + np.array([force[0] * 40 / YOUNG, 0])
    assert error(found, truth) < 0.01 and solution.error < 0.02
    assert solution.strain == "finite" and "with large rotations" in caplog.text and not solution.warnings
    assert solution.reactions.sum(dim=0).numpy() == pytest.approx(-np.array(force), abs=1e-5)


@pytest.mark.parametrize("force", [(0, 0.1), (-0.9 * EULER, 0), (30 * EULER, 0), (0, 0)], ids=str)
def test_where_rotations_change_little_the_answer_is_the_linear_one(force, caplog):
    with caplog.at_level(logging.INFO, "meec"):
        solution = steel().solve(strip(force))
    assert solution.strain == "small" and not caplog.text
    assert np.array_equal(solution.values, steel().predict(strip(force), strain="small"))


@pytest.mark.parametrize("force", [(0, 0.1), (-0.3 * EULER, 0), (30 * EULER, 0)], ids=str)
def test_the_check_alone_clears_such_a_part(force, monkeypatch):
    monkeypatch.setattr("meec.solve.steady.stepped", None)
    assert steel().solve(strip(force)).strain == "small"


@pytest.mark.parametrize(("times", "method"), [(1.05, "cells"), (12, "cells"), (300, "cells"), (3, "points")])
def test_a_straight_column_fails_at_eulers_load(times, method):
    problem = strip((-times * EULER, 0), (20, 2) if method == "cells" else (80, 3), method=method)
    with pytest.raises(meec.SolveError, match="buckles") as caught:
        steel().predict(problem)
    assert share(caught) * times == pytest.approx(1, abs=0.02 if method == "cells" else 0.1)
    assert abs(tip(problem, steel().predict(problem, strain="small"))[1]) < 1e-4


def test_a_flat_plate_fails_at_its_buckling_load():
    points, cells, rim = box("hexahedron", 2, [40, 40, 0.5], [5, 5, 1])
    fixed, ends = np.zeros(points.shape, bool), [at(points, k, end) for k in (0, 1) for end in (0, 1)]
    fixed[:, 0], fixed[:, 1] = (
        ends[0] & (abs(points[:, 2] - 0.25) < 0.01),
        ends[2] & (abs(points[:, 2] - 0.25) < 0.01),
    )
    fixed[:, 2] = np.any(ends, axis=0)
    critical = 4 * np.pi**2 * YOUNG * 0.5**3 / (12 * (1 - POISSON**2)) / 40
    loads = [meec.Force(ends[1], [-2 * critical, 0, 0]), meec.Force(ends[0], [2 * critical, 0, 0])]
    with pytest.raises(meec.SolveError, match="buckles") as caught:
        steel().predict(meec.Problem(points, rim, fixed, [0, 0, 0], cells=cells, loads=loads))
    assert share(caught) == pytest.approx(0.5, abs=0.03)


def test_a_heated_bar_between_walls_buckles_though_nothing_moves():
    expansion = {Weight(Slot("swelling"), Role.FACTOR, (Input("value", "T"),)): np.array(-1.0)}
    model = steel(expansion, params={"T": ParamScale(0.0, 1.0, None, True)})
    problem = strip((0, 0), loads=[], params={"T": 1.0})
    problem = replace(problem, fixed=at(problem.points, 0, 0) | at(problem.points, 0, 1))
    push = float(model.solve(problem, strain="small").reactions[at(problem.points, 0, 0), 0].sum())
    with pytest.raises(meec.SolveError, match="buckles") as caught:
        model.predict(replace(problem, params={"T": 2.5 * 16 * EULER / push}))
    assert share(caught) == pytest.approx(0.4, abs=0.02)


def pressed(kind, geometry, pressure, rise=0.0, thickness=0.4):
    """Clamped at both ends, or as a disc at its rim."""
    solid = kind == "hexahedron"
    points, cells, rim = box(kind, 2, [40, thickness, 4][: 2 + solid], [12, 2, 2] if solid else [24, 2])
    top, held = at(points, 1, 1), at(points, 0, 1) | (at(points, 0, 0) & (geometry != "axisymmetric"))
    points[:, 1] += rise * np.sin(np.pi * points[:, 0] / 40)
    loads = [meec.Pressure(top, pressure)]
    return meec.Problem(points, rim, held, [0] * (2 + solid), cells=cells, loads=loads, geometry=geometry)


@calculix.needs_calculix
@pytest.mark.parametrize(
    ("kind", "geometry", "pressure", "rise"),
    [
        ("quad", "plane-stress", 1.0, 0),
        ("quad", "plane-strain", 0.1, 0),
        ("quad", "axisymmetric", 0.2, 0),
        ("quad", "plane-strain", 0.2, 1.0),
        ("hexahedron", None, 0.1, 0),
    ],
)
def test_a_foil_and_an_arch_under_pressure_agree_with_calculix(kind, geometry, pressure, rise):
    problem = pressed(kind, geometry, pressure, rise)
    points, cells = problem.points, problem.cells
    fixed = problem.held | (at(points, 0, 0)[:, None] & (np.arange(points.shape[1]) == 0))
    truth, stress = calculix.solve(
        points,
        cells,
        [(YOUNG, POISSON)] * len(cells[0]),
        fixed,
        0 * points,
        geometry=geometry,
        faces=[(problem.loads[0].where.mask, "P", [pressure])],
        reduced=kind == "hexahedron",
        turning=True,
    )
    solution, away = steel().solve(problem), abs(points[:, 0] - 20) < 12
    assert (
        error(solution.values, truth) < 0.01 < 0.03 < error(steel().predict(problem, strain="small"), truth)
    )
    assert error(solution.flux[away, 0, 0], stress[away, 0, 0]) < 0.02


def test_a_shallow_arch_fails_at_its_limit_load_however_far_the_load_passes_it():
    limits = []
    for pressure in (0.6, 30.0):
        with pytest.raises(meec.SolveError, match=r"snaps|buckle") as caught:
            steel().predict(pressed("quad", "plane-strain", pressure, 1.0))
        limits.append(share(caught) * pressure)
    assert limits == pytest.approx([limits[0]] * 2, rel=0.05) and limits[0] > 0.2


@pytest.mark.parametrize(
    ("degrees", "both", "method"), [(1, True, None), (150, True, None), (90, False, "points")]
)
def test_a_rigid_turn_by_the_supports_makes_no_stress(degrees, both, method):
    problem = strip((0, 0), (20, 2) if method is None else (40, 2), loads=[], method=method)
    points, turn = problem.points, Rotation.from_euler("z", degrees, degrees=True).as_matrix()[:2, :2]
    moves = points @ turn.T - points
    solution = steel().solve(
        replace(problem, fixed=at(points, 0, 0) | (both & at(points, 0, 1)), values=moves)
    )
    assert error(solution.values, moves) < 1e-6 and solution.von_mises.max() < 1e-6 * YOUNG


LAWS = {
    "without a geometry": lambda: steel(dimension=2),
    "nearly incompressible": lambda: steel(poisson=0.4999),
    "with a fibre": lambda: steel(
        {
            Weight(Slot("fibre", FIRST), Role.CONSTANT): np.array(5.0),
            direction(FIRST): np.array([0.3]),
        }
    ),
    "nonlinear": lambda: steel(
        {Weight(MODULUS, Role.POWER, (Input("log shear"),)): np.array(-0.1), KNEE: np.array(0.0)}
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_any_law_gives_the_linear_answer_in_a_frame_that_its_support_turns(name):
    model, geometry = LAWS[name](), None if "geometry" in name else "plane-strain"
    turn, force = Rotation.from_euler("z", 70, degrees=True).as_matrix()[:2, :2], np.array([0, 0.05])
    still = model.solve(problem := strip(force, (10, 2), geometry=geometry))
    model.ranges = dict.fromkeys(model.watched(), (0.0, 1e-3))
    rigid = problem.points @ turn.T - problem.points
    turned = model.solve(replace(strip(turn @ force, (10, 2), geometry=geometry), values=rigid))
    assert error((turned.values.numpy() - rigid) @ turn, still.values.numpy()) < 0.005
    assert error(turn.T @ turned.flux.numpy() @ turn, still.flux.numpy()) < 0.005
    assert not turned.warnings and (GRADIENT in model.ranges) == (name == "nonlinear")


def test_on_points_a_strip_follows_the_elastica_within_its_estimated_error():
    problem = strip((0, 10.0), (80, 3), method="points")
    solution = steel().solve(problem)
    assert error(tip(problem, solution.values), elastica(0, 10.0)) < solution.error < 0.08


def test_gradients_and_the_band_follow_the_rotations():
    def sag(pressure, model):
        return model.predict(pressed("quad", "plane-stress", pressure))[:, 1].min()

    pressure = torch.tensor(1.0, dtype=torch.float64, requires_grad=True)
    sag(pressure, steel()).backward()
    slope = (sag(1.001, steel()) - sag(0.999, steel())) / 0.002
    assert float(pressure.grad) == pytest.approx(slope, rel=1e-4)
    model = steel({Weight(MODULUS, Role.CONSTANT): np.array(0.0)})
    model.covariance = np.diag([0, 0.01**2])  # a stiffer law is a lower pressure
    band = model.solve(pressed("quad", "plane-stress", 1.0)).band
    assert band[:, 1].max() == pytest.approx(-1.96 * 0.01 * slope, rel=1e-3)


def test_a_pressure_that_follows_to_first_order_is_not_counted_twice():
    problem = pressed("quad", "plane-stress", 1.0)
    following = replace(problem, loads=[replace(problem.loads[0], follows=True)])
    assert error(steel().predict(following), steel().predict(problem)) < 1e-8


@cache
def fitted(force, strain="small"):
    """To a cantilever, solved by one theory or the other."""
    points, cells, rim = box("quad", 2, [10, 1], [10, 2])
    loads = [meec.Force(at(points, 0, 1), [0, force])]
    problem = meec.Problem(
        points, rim, at(points, 0, 0), [0, 0], cells=cells, loads=loads, geometry="plane-stress"
    )
    return meec.fit([problem], [steel().predict(problem, strain=strain)])


@pytest.mark.parametrize(("force", "linear"), [(1.0, False), (40.0, True)])
def test_a_law_stays_linear_if_its_data_were_where_the_theories_differ(force, linear, tmp_path, caplog):
    fitted(force).save(tmp_path / "law.meec")
    older = copy.copy(fitted(force))
    older.linear_data = None
    older.save(tmp_path / "older.meec")
    assert meec.load(tmp_path / "law.meec").linear_data is linear
    for name in ("law.meec", "older.meec"):
        with caplog.at_level(logging.INFO, "meec"):
            solution = meec.load(tmp_path / name).solve(strip((0, 3.0)))
        assert (
            solution.strain == ("small" if linear else "finite") and ("stays linear" in caplog.text) == linear
        )
    problem = strip((0, 10.0))
    assert error(tip(problem, older.predict(problem, strain="finite")), elastica(0, 10.0)) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("index", range(3))
def test_the_papers_elasticity_stays_linear(index):
    sample = generate_sample("elasticity", "train", index)
    assert meec.fit([sample.problem()], [sample.solution]).linear_data


def test_an_energy_is_linear_on_request():
    model = rubber({"a": 0.5, V: 1.5})
    young, poisson = model.constants["E"][0], model.constants["nu"][0]
    truth = meec.Formula(hooke(young, poisson)).predict(strip((0, 1e-3)))
    assert error(model.predict(strip((0, 1e-3)), strain="small"), truth) < 1e-5


def test_a_pressure_on_a_sheet_that_thins_is_refused():
    points, cells, rim = box("quad", 2, [1, 1], [2, 2])
    fixed = np.c_[at(points, 0, 0), at(points, 1, 0)]

    def solve(pressure):
        loads = [meec.Pressure(at(points, 0, 1), -pressure)]
        problem = meec.Problem(points, rim, fixed, [0, 0], cells=cells, loads=loads, geometry="plane-stress")
        return rubber({"a": 0.5, V: 50.0}).solve(problem)

    assert not solve(0.03).warnings
    with pytest.raises(ValueError, match=r"thickness changes.*3D"):
        solve(1.0)


def test_a_formula_is_solved_as_written_unless_asked(caplog):
    model, problem = meec.Formula(hooke(YOUNG, POISSON)), strip((0, 10.0))
    with caplog.at_level(logging.INFO, "meec"):
        assert model.solve(problem).strain == "small" and "--strain finite" in caplog.text
    assert error(model.predict(problem, strain="finite"), steel().predict(problem)) < 1e-6
    with pytest.raises(ValueError, match="stress from its strain"):
        meec.Harmonic().predict(problem, strain="finite")
    with pytest.raises(ValueError, match="'small' or 'finite'"):
        model.predict(problem, strain="large")


def test_a_network_refuses_a_part_that_turns_far():
    points, _, rim = box("quad", 1, [2, 1], [16, 8])
    ends = at(points, 0, 0) | at(points, 0, 1)

    def sheared(amount):
        return meec.Problem(points, rim, ends, amount * np.c_[0 * points[:, 0], points[:, 0]])

    model = meec.fit(
        [sheared(1e-4)], [steel(dimension=2).predict(sheared(1e-4))], "meec-net", steps=0, width=4
    )
    assert model.solve(sheared(1e-4)).strain == "small"
    with pytest.raises(ValueError, match="--strain small"):
        model.predict(sheared(0.2))
    assert np.isfinite(model.predict(sheared(0.2), strain="small")).all()


def test_a_solid_beside_a_temperature_buckles_where_it_would_alone(caplog):
    from meec.laws.factors import Variable
    from tests.meec.system.terms import Factor, Term

    bulk, heat = YOUNG / (3 - 6 * POISSON), Factor("power", Variable("field", "T"), (1,))
    law = {
        Term("T", "diffusion"): 1.0,
        Term("u", "shear"): YOUNG / (2 + 2 * POISSON),
        Term("u", "bulk"): bulk,
        Term("u", "swelling", "", (heat,)): -3e-5 * bulk,
    }
    sizes = {"T": (100.0, 1.0), "u": (0.02, YOUNG)}
    model = meec.MeecSystem.of_terms(
        Signature(3, 0, {}), Scales(), "adaptive", law, {"T": 0, "u": 1}, sizes, named=True
    )
    points, cells, rim = box("quad", 2, [40, 1], [20, 2])
    ends = at(points, 0, 0) | at(points, 0, 1)

    def heated(times):
        values = {"T": times * 16 * EULER / (1e-5 * YOUNG), "u": [0, 0]}
        return meec.Problem(points, rim, {"T": ends, "u": ends}, values, cells=cells, geometry="plane-stress")

    assert model.solve(heated(0.8)).strain == "small"
    with pytest.raises(meec.SolveError, match=r"at 8[1-5]\S* of the load: the part buckles"):
        model.solve(heated(1.2))
    assert model.solve(heated(1.2), strain="small").strain == "small"
    model.linear_data = True
    with caplog.at_level(logging.INFO, "meec"):
        model.solve(heated(1.2))
    assert "stays linear" in caplog.text


@pytest.mark.parametrize(
    "more", [{}, {"geometry": "plane-strain"}, {"method": "points"}], ids=["sheet", "slab", "points"]
)
def test_the_checks_closed_form_agrees_with_a_nudge_of_the_balance(more):
    problem = strip((0, 0), **more)
    loads = [meec.Pressure(at(problem.points, 1, 1), 1e-3), meec.Force(at(problem.points, 0, 1), (-3.0, 0))]
    model = steel()
    system = model.system(replace(problem, loads=loads))
    root, unit = model.followed(system).root, model.scales.amplitude
    arguments = partial(system.balance, "u", {}), root.state, root.solver(exact=False), unit
    closed = influence(*arguments)
    assert root.state.response.slopes is not None and closed.change > 1e-3
    root.state.response = root.state.response._replace(slopes=None)
    nudged = influence(*arguments)
    assert closed.change == pytest.approx(nudged.change, rel=0.01)
    assert error(closed.correction, nudged.correction) < 0.01


@pytest.mark.parametrize("pull", [0.006, 0.009, 0.0095])
def test_a_close_call_is_settled_as_a_whole_solve_would_and_without_one(pull, monkeypatch):
    points, cells, rim = box("quad", 2, [2, 1], (6, 3))
    ends, moves = at(points, 0, 0) | at(points, 0, 1), np.outer(points[:, 0], [pull, 0.3 * pull])
    problem, model = meec.Problem(points, rim, ends, moves, cells=cells, geometry="plane-strain"), steel()
    system = model.system(problem)
    rotated = system.within(system.setting.rotated(["u"]))
    path, turned = model.followed(system), model.followed(rotated)
    change = difference(path.root.state, turned.root.state, model.scales.amplitude)
    if change <= MATTERS:
        monkeypatch.setattr("meec.solve.steady.stepped", None)
    assert change > MATTERS / 2 and model.solve(problem).strain == ("finite" if change > MATTERS else "small")
