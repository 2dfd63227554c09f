"""A new term is one entry: it is searched, printed, stored and exported."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.integrate import solve_ivp

import meec
from meec.laws.terms import TERMS
from meec.laws.traits import traits
from tests.meec.curves.specimen import Umat
from tests.meec.exports.laws import run
from tests.meec.exports.values import of_sympy
from tests.meec.rubbers import V, rubber
from tests.meec.system.laws import box

LOST = meec.Term("sine loss", "source", lambda s, k, w: s.sin(3 * s.value) ** 2, "sin(3 {u})^2", symbol="q")
WAVY = meec.Term("wavy", "flux", lambda s, k, w: s.sin(9 * s.value) * s.gradient, "sin(9 {u}) grad {u}")
ROOTED = meec.Term("rooted", "energy", lambda s, k, w: s.sqrt(1 + 40 * s.b) - 1, "(sqrt(1 + 40 b) - 1)")


@pytest.fixture(autouse=True)
def catalogue():
    kept = dict(TERMS)
    yield
    TERMS.clear()
    TERMS.update(kept)


def check(model, name, text, states, path):
    assert name in [summand.name for summand in model.law.summands()] and text in model.describe()
    assert run(model, "python")["flux"](*states) == pytest.approx(model.flux(*states))
    model.save(path)
    assert meec.load(path).describe() == model.describe()
    del TERMS[name]
    with pytest.raises(ValueError, match=f"needs the term '{name}', which is not registered"):
        meec.load(path)


def test_an_energy_that_simple_shear_leaves_at_zero_is_not_taken_for_one_of_the_volume():
    meec.register(meec.Term("gap", "energy", lambda s, k, w: (s.a - s.b) ** 2, "(a - b)^2"))
    meec.register(meec.Term("swollen", "energy", lambda s, k, w: s.log(s.J) ** 4, "log(J)^4"))
    assert TERMS["swollen"].volumetric and not TERMS["gap"].volumetric


OWN = {
    "late": lambda s, k, w: s.taut(s.a - 0.3) ** 2,
    "joint": lambda s, k, w: s.a * (s.J - 1),
    "soft": lambda s, k, w: s.softplus(s.shrink * s.I1 - 3) - s.softplus(0 * s.a),
    "guarded": lambda s, k, w: s.exp(s.clipped(s.a)) - 1 + s.positive(1 + s.a) - 1,
}
SKEWED = np.array([[0.6, 0.5, 0], [0, -0.1, 0.1], [0, 0, -0.15]])


def with_own(*names):
    for name in names:
        meec.register(meec.Term(name, "energy", OWN[name], name))
    return rubber({"a": 0.5, V: 5.0} | dict.fromkeys(names, 0.3))


@pytest.mark.parametrize("name", OWN)
def test_an_energy_in_any_words_has_one_stress_in_a_test_and_in_an_export(name):
    model = with_own(name)
    assert not TERMS[name].volumetric
    sheared = np.outer([1.0, 0, 0], [0, 1, 0])
    assert model.simulate([1.0], "simple-shear")[0] == pytest.approx(model.flux(sheared)[0, 1])
    assert run(model, "python")["flux"](SKEWED) == pytest.approx(model.flux(SKEWED))


@pytest.mark.skipif(not shutil.which("gfortran"), reason="needs gfortran")
def test_a_umat_holds_an_energy_in_any_words(tmp_path):
    model, deformation = with_own(*OWN), np.eye(3) + SKEWED
    umat = Umat(tmp_path, meec.export(model, "umat"))
    stress = umat(np.zeros(6), np.zeros(umat.count), deformation=deformation)[0]
    cauchy = model.flux(SKEWED) @ deformation.T / np.linalg.det(deformation)
    assert stress == pytest.approx(cauchy[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])


@pytest.mark.parametrize(
    "formula",
    [
        lambda s, k, w: s.value + s.taut(s.value - 300),
        lambda s, k, w: s.exp(-5000 / s.value),
        lambda s, k, w: s.log(s.value - 273),
        lambda s, k, w: 1e-14 * s.value**4,
        lambda s, k, w: abs(s.value),
    ],
)
def test_a_term_that_bends_far_from_one_is_not_taken_for_linear(formula):
    does = traits(meec.Term("own", "source", formula, "own"))
    assert does.reads_value and not does.reads_gradient and not does.linear


def test_a_flux(tmp_path):
    meec.register(WAVY)
    part = box(2, 11)
    x, y = part["points"].T
    problem = meec.Problem(**part, fixed=part["boundary"], values=0.2 + x * (1 + y) / 2, source=3.0)
    truth = meec.Formula(lambda u, g, p: (2 + 0.6 * torch.sin(9 * u), None))
    model = meec.fit([problem], [truth.predict(problem)])
    assert model.flux([1.0, 0], 0.5)[0] == pytest.approx(2 + 0.6 * np.sin(4.5), rel=0.01)
    check(model, "wavy", "sin(9 u) grad u", ([1.0, 2.0], 0.7), tmp_path / "a.meec")


def test_a_source(tmp_path):
    meec.register(LOST)
    part, times = box(1, 31), np.linspace(0, 1, 11)
    x = part["points"][:, 0]

    fine = np.linspace(0, 1, 301)

    def rate(time, u):
        return np.r_[0, 0.05 * np.diff(u, 2) * 300**2 - 0.8 * np.sin(3 * u[1:-1]) ** 2, 0]

    found = solve_ivp(
        rate, (0, 1), 2 * np.sin(np.pi * fine), "LSODA", times, rtol=1e-8, atol=1e-10, lband=1, uband=1
    )
    problem = meec.Problem(
        **part, fixed=part["boundary"], values=0.0, times=times, initial=2 * np.sin(np.pi * x)
    )
    model = meec.fit([problem], [found.y.T[:, ::10]])
    assert model.constants["q"][0] == pytest.approx(-0.8, rel=0.02)
    reaction = run(model, "sympy")["reaction"]
    assert of_sympy([reaction], dict.fromkeys(reaction.free_symbols, 0.4))[0] == pytest.approx(
        model.reaction(0.4)
    )
    check(model, "sine loss", "q sin(3 u)^2", ([1.0], 0.7), tmp_path / "a.meec")


def test_an_energy(tmp_path):

    meec.register(ROOTED)
    assert (TERMS["rooted"].shear, TERMS["rooted"].bulk) == pytest.approx((40, 0))
    part = box(2, 6)
    x, y = part["points"].T
    pull = np.c_[0.5 * x * (1 + 0.3 * y), 0.1 * x]
    problem = meec.Problem(
        **part, fixed=(x == 0) | (x == 1), values=pull, source=[0, -0.5], geometry="plane-strain"
    )
    model = meec.fit(
        [problem], [rubber({"a": 0.4, "rooted": 0.05, V: 3.0}).predict(problem)], strain="finite"
    )
    check(model, "rooted", "(sqrt(1 + 40 b) - 1)", (0.2 * np.eye(3) + 0.1,), tmp_path / "a.meec")


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (replace(WAVY, name="diffusion"), "is taken"),
        (replace(WAVY, part="content"), "part must be one of"),
        (replace(WAVY, constants=("k",)), "at most 0"),
        (replace(ROOTED, formula=lambda s, k, w: s.I1 - 3), "free of stress"),
        (
            replace(ROOTED, formula=lambda s, k, w: s.exp(k[0] * s.a) - 1, constants=("k",)),
            "depends on its constant",
        ),
    ],
)
def test_what_no_search_could_use_is_refused(term, message):
    with pytest.raises(ValueError, match=message):
        meec.register(term)
