"""The exported Python, SymPy and UFL run, and give the model's own flux."""

import ast

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq

from meec.laws.weights import GAIN, MODULUS
from tests.meec.exports import laws
from tests.meec.exports.laws import LAWS, close, notes, run, sample
from tests.meec.exports.values import of_sympy, of_ufl

NAMES = [
    (laws.HOSTILE, "lambda", "θ\u2028\x00'{x}"),
    ("p2", "p2_x", "p2"),
    ("T", "a", "u"),
    ("J", "I1", "|grad J|"),
]


@pytest.mark.parametrize("name", LAWS)
def test_python_equals_the_model_even_far_outside_its_ranges(name):
    model = LAWS[name]()
    flux = run(model, "python")["flux"]
    for d in model.dimensions:
        for reach in (1, 5):
            state = sample(model, d, 40, reach)
            assert close(flux(*state), model.flux(*state))


def test_python_takes_any_batch_and_needs_only_numpy():
    model = LAWS["driven conductor"]()
    flux, (gradient, field, params) = run(model, "python")["flux"], sample(model, 3)
    single = {name: values[3] for name, values in params.items()}
    for state in ((gradient[3:4], field[3], single), (gradient.reshape(2, 3, 3), field[:3], single)):
        np.testing.assert_allclose(flux(*state), model.flux(*state), rtol=1e-10)
    assert (flux(gradient[3], field[3], single) == flux(gradient, field, params)[3]).all()
    nodes = ast.walk(ast.parse(laws.exported(model, "python")))
    imports = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    assert {getattr(node, "module", node.names[0].name) for node in imports} == {"numpy"}
    for state, message in (
        ((gradient, None, params), "Give field"),
        ((gradient, field, {}), "params must hold"),
        ((gradient[:, :1], field, params), "gradient must"),
        ((gradient, field, params | {"a": -1}), "must be positive"),
        ((gradient, field, params | {"v": [1, 2]}), "must have shape"),
    ):
        with pytest.raises(ValueError, match=message):
            flux(*state)


def test_python_gives_no_stress_for_a_cell_turned_inside_out():
    assert np.isnan(run(LAWS["Ogden"](), "python")["flux"](np.diag([-2.0, 0, 0]))).all()


def from_sympy(space, state):
    gradient, field, params = state
    symbols = [space["gradient"], space["field"], *space["params"].values()]
    flat = [s for own in symbols for s in (own if isinstance(own, sympy.MatrixBase) else [own])]
    values = np.concatenate([x.reshape(len(x), -1) for x in (gradient, field, *params.values())], axis=1)
    found = [of_sympy(space["flux"], dict(zip(flat, row, strict=True))) for row in values]
    return np.reshape(found, gradient.shape)


@pytest.mark.parametrize("name", ["driven conductor", "floored", "clamped", "warm sheet", "Ogden", "fibres"])
def test_sympy_equals_the_model(name):
    model = LAWS[name]()
    state = sample(model, 3, 4)
    assert close(from_sympy(run(model, "sympy"), state), model.flux(*state), 1e-6)


def test_sympy_is_the_formula_and_the_energy():
    model = laws.heated()
    model.notes = notes("T")
    space = run(model, "sympy")
    place = dict(zip(sympy.symbols("T T_x T_y T_z"), (330, 1, 2, 3), strict=True))
    assert not space["flux"].has(sympy.Max)
    assert (space["flux"] - model.formula()).subs(place).norm() < 1e-10

    model = LAWS["rubber sheet"]()
    space, place = (
        run(model, "sympy"),
        dict(zip(sympy.symbols("I1 I2 J", positive=True), (4, 5, 1.1), strict=True)),
    )
    assert float(space["energy"].subs(place)) == pytest.approx(float(model.energy().subs(place)))
    gradient = np.array([[0.3, 0.1], [0.0, -0.1]])
    place = dict(zip(space["gradient"], gradient.ravel(), strict=True))
    place[space["stretch_z"]] = sympy.nsolve(space["stress_across"].xreplace(place), 0.9)
    np.testing.assert_allclose(
        np.array(space["flux"].xreplace(place), float), model.flux(gradient), rtol=1e-8
    )


def from_ufl(space, state):
    ufl = pytest.importorskip("ufl")
    gradient, field, params = state
    each = (
        (ufl.as_tensor(g.tolist()), field[k], {n: x[k] for n, x in params.items()})
        for k, g in enumerate(gradient)
    )
    return np.array([of_ufl(space["flux"](*own)) for own in each])


@pytest.mark.parametrize(
    ("name", "d"),
    [
        ("driven conductor", 3),
        ("driven conductor", 2),
        ("floored", 3),
        ("flat solid", 2),
        ("warm sheet", 2),
        ("softening slab", 2),
        ("convex", 3),
        ("fibres", 2),
    ],
)
def test_ufl_equals_the_model(name, d):
    pytest.importorskip("ufl")
    model = LAWS[name]()
    state = sample(model, d, 4)
    assert close(from_ufl(run(model, "ufl"), state), model.flux(*state))


@pytest.mark.parametrize("stretches", [(1.0, 1.0), (2.0, 1.0), (1.3, 1.3), (3.0, 0.4)])
def test_ufl_has_ogdens_stress_and_stiffness_where_stretches_are_equal(stretches):
    ufl = pytest.importorskip("ufl")
    model = LAWS["Ogden"]()
    gradient, along = np.diag(stretches) - np.eye(2), np.array([[0.3, 1.0], [-0.2, -0.5]])
    ahead, here, behind = model.flux(gradient + np.multiply.outer([1e-5, 0, -1e-5], along))
    step = ufl.variable(ufl.as_ufl(1e-30))
    energy = run(model, "ufl")["energy"](
        ufl.as_tensor(gradient.tolist()) + step * ufl.as_tensor(along.tolist())
    )
    slope = ufl.diff(energy, step)
    assert of_ufl(slope) == pytest.approx(np.vdot(here, along), rel=1e-6, abs=1e-12)
    assert of_ufl(ufl.diff(slope, step)) == pytest.approx(np.vdot(ahead - behind, along) / 2e-5, rel=1e-5)


def test_ufl_asks_for_the_strain_across_a_sheet_that_it_cannot_solve_for():
    ufl = pytest.importorskip("ufl")
    model, gradient = LAWS["rubber sheet"](), [[0.3, 0.1], [0.0, -0.1]]
    space, given = run(model, "ufl"), ufl.as_tensor(gradient)
    with pytest.raises(ValueError, match="give across=w"):
        space["flux"](given)
    across = brentq(lambda w: of_ufl(space["stress_across"](given, across=w)), -0.3, 0.1)
    np.testing.assert_allclose(of_ufl(space["flux"](given, across=across)), model.flux(gradient), rtol=1e-8)


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("to", ["python", "sympy", "ufl"])
def test_names_stay_text_and_apart(names, to):
    if to == "ufl":
        pytest.importorskip("ufl")
    field, scalar, other = names
    if field == "J":
        terms = {"a": 0.5, "log(J)^2": 3, ("f^2", other): 0.3}
        model = laws.energy(terms, {laws.weight(GAIN, "power", ("log", scalar)): 0.9}, {other: 1, scalar: 0})
    else:
        law = {
            laws.weight(MODULUS, "power", ("log", scalar)): 0.5,
            laws.weight(MODULUS, "factor", "u"): 0.3,
            laws.weight(("carried", other), "constant"): 0.3,
        }
        model = laws.tensor(0, law, {scalar: 0, other: 1})
    model.notes, model.doubts = notes(field, {scalar: field}), [f"{field} and {other}"]
    space, state = run(model, to), sample(model, 3, 4)
    evaluate = {"python": lambda space, state: space["flux"](*state), "sympy": from_sympy, "ufl": from_ufl}[
        to
    ]
    assert close(evaluate(space, state), model.flux(*state))
