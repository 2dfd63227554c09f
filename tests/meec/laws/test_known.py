"""`meec.law`, against closed forms and CalculiX."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import meec
from tests.meec.cells.calculix import needs_calculix
from tests.meec.cells.meshes import at, error
from tests.meec.exports import calculix, laws
from tests.meec.exports.values import of_sympy, of_ufl
from tests.meec.system.laws import box, relative

SPACES = pytest.mark.parametrize("cells", [True, False], ids=["cells", "points"])
PLY = {
    "E1": 40e3,
    "E2": 9e3,
    "E3": 8e3,
    "nu12": 0.3,
    "nu13": 0.25,
    "nu23": 0.4,
    "G12": 9e3,
    "G13": 4e3,
    "G23": 3e3,
}
SOLIDS = {
    "elastic": {"E": 2e11, "nu": 0.3},
    "orthotropic": PLY,
    "mooney-rivlin": {"c1": 0.4, "c2": 0.1, "K": 20.0},
}
HEAT = {"alpha": 1e-4, "reference": 20.0, "k": 25.0, "c": 4e3}

# Each with its energy, of the squares of the distortion's principal stretches and of J.
RUBBERS = {
    "neo-Hooke": ({"mu": 1.2, "K": 9}, lambda b, J: 0.6 * (b.sum() - 3) + 4.5 * (J - 1) ** 2),
    "mooney-rivlin": (
        {"c1": 1, "c2": 0.2, "K": 2},
        lambda b, J: b.sum() + 0.2 * (1 / b).sum() + (J - 1) ** 2,
    ),
    "yeoh": ({"c1": 1, "c2": -0.1, "K": 2}, lambda b, J: b.sum() - 0.1 * (b.sum() - 3) ** 2 + (J - 1) ** 2),
    "gent": ({"mu": 2, "Jm1": 5, "K": 2}, lambda b, J: -5 * np.log(1 - (b.sum() - 3) / 5) + (J - 1) ** 2),
    "ogden": (
        {"c1": 2, "alpha1": 4, "c2": 0.5, "alpha2": -1, "K": 2},
        lambda b, J: (b**2).sum() / 4 + (b**-0.5).sum() + (J - 1) ** 2,
    ),
    "blatz-ko": ({"mu": 2}, lambda b, J: (1 / b).sum() / J ** (2 / 3) + 2 * J),
}


@pytest.mark.parametrize("name", RUBBERS)
def test_a_rubber_has_the_stress_of_its_energy(name):
    (constants, energy), stretches = RUBBERS[name], np.array([1.4, 0.9, 0.85])

    def stored(x):
        return energy(x**2 / x.prod() ** (2 / 3), x.prod())

    slopes = [(stored(stretches + step) - stored(stretches - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    model = meec.law(name, **constants)
    assert model.flux(np.diag(stretches - 1)).diagonal() == pytest.approx(slopes, rel=1e-7)
    assert name.lower() in model.describe().lower() and model.curves()


def test_an_orthotropic_solid_has_the_constants_that_it_was_given():
    model = meec.law("orthotropic", **PLY)
    assert {name: model.constants[name][0] for name in PLY} == pytest.approx(PLY)
    strain = np.diag([1, -PLY["nu12"], -PLY["nu13"]]) / PLY["E1"]
    assert model.flux(strain) == pytest.approx(np.diag([1.0, 0, 0]), abs=1e-9)
    turn = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
    assert model.turned(turn).flux(turn @ strain @ turn.T) == pytest.approx(
        np.outer(*turn.T[[0, 0]]), abs=1e-9
    )


@pytest.mark.parametrize("part", [box(1, 15), box(2, 7), box(2, 17, False)], ids=["bar", "cells", "points"])
def test_a_conductor_solves_and_marches(part):
    model, x = meec.law("conductor", k=25, c=3.9e6), part["points"][:, 0]
    ends = (x == 0) | (x == 1)
    steady = model.predict(meec.Problem(**part, fixed=ends, values=300.0, source=5e3))
    assert relative(steady - 300, 100 * x * (1 - x)) < 0.01
    times, mode = np.array([0, 1e4, 3e4]), 50 * np.sin(np.pi * x)
    marched = model.predict(meec.Problem(**part, fixed=ends, values=300.0, times=times, initial=300 + mode))
    assert relative(marched - 300, np.exp(-(np.pi**2) * 25 / 3.9e6 * times)[:, None] * mode) < 0.01


def sheet(cells, geometry="plane-stress", **more):
    """Held so that it may grow freely."""
    part = box(2, 5 if cells else 11, cells)
    x, y = part["points"].T
    fixed = {"T": part["boundary"], "u": np.c_[x == 0, y == 0]}
    values = {"T": 120.0, "u": np.zeros((len(x), 2))}
    return meec.Problem(**part, fixed=fixed, values=values, geometry=geometry, **more)


@SPACES
@pytest.mark.parametrize("name", SOLIDS)
def test_a_solid_grows_freely_without_stress(name, cells):
    model, problem = meec.law(name, **SOLIDS[name], **HEAT), sheet(cells)
    solution = model.solve(problem)
    assert relative(solution.values["u"], 0.01 * problem.points) < 0.006  # the Green strain differs by 0.5%
    assert solution.flux["u"].abs().max() < 1e-7 * model.constants["E"][0] and not solution.warnings


@pytest.mark.slow
@pytest.mark.parametrize("name", SOLIDS)
def test_a_solid_follows_its_temperature_in_time(name):
    problem = sheet(True, times=[0, 150.0], initial={"T": 100.0})
    moved = meec.law(name, **SOLIDS[name], **HEAT).predict(problem, tolerance=1e-3)["u"][-1]
    assert relative(moved, 0.01 * problem.points) < 0.006


@needs_calculix
@pytest.mark.filterwarnings("ignore::meec.MeecWarning")
@pytest.mark.parametrize("conducts", [True, False], ids=["field", "parameter"])
@pytest.mark.parametrize("name", SOLIDS)
def test_calculix_agrees_on_a_solid_that_is_heated_between_walls(name, conducts):
    points, cells, rim = calculix.block((4, 2, 1))
    ends, warmth = at(points, 0, 0) | at(points, 0, 1), 30 + 15 * points[:, 0] + 10 * points[:, 1]
    fixed, rest = np.c_[ends, at(points, 1, 0), at(points, 2, 0)], np.zeros_like(points)
    model = meec.law(name, **SOLIDS[name], **{key: HEAT[key] for key in list(HEAT)[: 4 if conducts else 2]})
    moved, forces = calculix.solve(
        meec.export(model, "abaqus"), points, cells, fixed, rest, temperature=warmth, initial=20.0
    )
    strain = None if model.finite else "small"
    if conducts:
        problem = meec.Problem(points, rim, {"T": rim, "u": fixed}, {"T": warmth, "u": rest}, cells=[cells])
        solution = model.solve(problem, strain=strain)
        ours, reactions = solution.values["u"], solution.reactions["u"]
    else:
        solution = model.solve(
            meec.Problem(points, rim, fixed, rest, {"T": warmth}, cells=[cells]), strain=strain
        )
        ours, reactions = solution.values, solution.reactions
    far = at(points, 0, 1)
    assert error(ours.numpy(), moved) < 0.01
    assert float(reactions[far, 0].sum()) == pytest.approx(forces[far, 0].sum(), rel=0.01)


@pytest.mark.parametrize("name", SOLIDS)
def test_a_coupled_law_is_saved_printed_and_exported(name, tmp_path):
    meec.law(name, **SOLIDS[name], **HEAT).save(tmp_path / "a.meec")
    model = meec.load(tmp_path / "a.meec")
    assert {key: model.constants[key][0] for key in SOLIDS[name] | HEAT} == pytest.approx(SOLIDS[name] | HEAT)
    assert "it expands by alpha (T - reference)" in model.describe() and model.curves()
    gradient, field = {"T": np.array([1.0, 2, 3]), "u": 0.05 * laws.units(3, 3)}, {"T": 70.0}
    truth = model.flux(gradient, field)["u"]
    assert laws.run(model, "python")["flux"](gradient, field)["u"] == pytest.approx(truth)
    values = {
        f"u_{i}_{j}": gradient["u"]["xyz".index(i), "xyz".index(j)] for i in "xyz" for j in "xyz"
    } | field
    for matrix in (model.formula()["u"], laws.run(model, "sympy")["flux"]["u"]):
        place = {symbol: values[symbol.name] for symbol in matrix.free_symbols}
        assert of_sympy(matrix, place) == pytest.approx(truth.ravel())
    pytest.importorskip("ufl")
    assert of_ufl(laws.run(model, "ufl")["flux"](gradient, field)["u"]) == pytest.approx(truth)


@pytest.mark.parametrize(
    "make", [lambda: laws.energy(laws.OGDEN), lambda: laws.grained(1, [0.5], geometry="plane-strain")]
)
def test_a_fitted_solid_can_be_made_to_expand(make):
    cold, gradient = make(), 0.05 * laws.units(3, 3)
    cold.covariance = 1e-6 * np.eye(cold.size)
    warm = meec.law(cold, **HEAT)
    assert warm.flux({"T": np.zeros(3), "u": gradient}, {"T": 20.0})["u"] == pytest.approx(
        cold.flux(gradient)
    )
    assert np.abs(warm.flux({"T": np.zeros(3), "u": 0.01 * np.eye(3)}, {"T": 120.0})["u"]).max() < 1e-12
    solution = warm.solve(sheet(True, "plane-strain"))
    assert solution.band["u"].max() > 0 and solution.band["T"].max() == 0 and not solution.warnings


@pytest.mark.parametrize(
    ("name", "constants", "message"),
    [
        ("putty", {}, "Choose from: conductor, elastic"),
        ("elastic", {"E": 1}, "needs the constant nu"),
        ("elastic", {"E": 1, "nu": 0.5}, "nu must be a finite number above -1 and below 0.5"),
        ("elastic", {"E": 1, "nu": 0.3, "k": 2}, "no use for k"),
        ("elastic", {"E": 1, "nu": 0.3, "alpha": 1e-5, "c": 2}, "needs the constant k"),
        ("plastic", {"E": 1, "nu": 0.3, "yield": 0.01, "n": 0.2}, "n changes nothing without .* rate"),
        ("creep", {"E": 1, "nu": 0.3, "A": 1, "n": 3, "R22": 1.2}, "R22 changes nothing without .* yield"),
        ("creep", {"E": 1, "nu": 0.3, "A": 1, "n": 3, "s0": 100}, "A already sets s0"),
        ("creep", {"E": 1, "nu": 0.3, "A": 1, "n": 3, "rate": 2}, "A already sets rate"),
        ("plastic", {"E": 1, "nu": 0.3, "yield": 0.01, "yield_": 0.02}, "already sets yield"),
        (meec.assembly({"a": meec.law("elastic", E=1, nu=0.3)}), {"alpha": 1e-5}, "a law for each region"),
        ("conductor", {"k": np.nan}, "k must be"),
        ("conductor", {"k": "25"}, "k must be"),
        ("mooney-rivlin", {"c1": 1, "c2": -2, "K": 5}, "No stable solid"),
        ("orthotropic", PLY | {"nu23": 1.2}, "No stable solid"),
    ],
)
def test_what_is_no_law_is_refused(name, constants, message):
    with pytest.raises(ValueError, match=message):
        meec.law(name, **constants)


@pytest.mark.parametrize(
    ("name", "constants"),
    [
        ("plastic", {"E": 2e5, "nu": 0.3, "yield": 200, "B": 300, "N": 0.3, "S": 90, "p0": 0.01, "N_": 0.1}),
        ("neo-hooke", {"mu": 2, "K": 50, "g1": 0.2, "tau1": 4, "G1": 0.5, "tau1_": 1}),
    ],
)
def test_constants_are_given_as_they_are_printed(name, constants):
    printed = meec.law(name, **constants).constants
    assert {key: printed[key][0] for key in constants} == pytest.approx(constants)


def test_a_temperature_that_the_law_does_not_read_is_warned_of():
    model = meec.law("viscoelastic", E=3e3, nu=0.3, g=0.5, tau=2)
    with pytest.warns(meec.ExtrapolationWarning, match="does not read the temperature"):
        model.simulate(0.01, time=[0, 1], temperature=80)
    with pytest.warns(meec.ExtrapolationWarning, match="does not read the temperature"):
        model.moduli(1.0, 80)


def test_hills_ratios_are_not_said_to_have_no_directions():
    with pytest.raises(ValueError, match="cannot be turned"):
        meec.law("plastic", E=2e5, nu=0.3, yield_=200, R22=1.1).turned(30)


def test_a_velocity_may_be_called_what_a_lone_field_is():
    part, answers = box(2, 5), []
    for name in ("v", "u"):
        model = laws.tensor(0, {laws.weight(("carried", name), "factor", "u"): 2.0}, {name: 1}, d=2)
        fixed, values = {"T": part["boundary"]}, {"T": 300 + 100 * part["points"][:, 0]}
        problem = meec.Problem(**part, fixed=fixed, values=values, params={name: np.tile([2.0, 1], (25, 1))})
        answers.append(model.predict(problem)["T"])
    assert np.array_equal(*answers) and relative(answers[0], values["T"]) > 1e-3
