"""Exports of laws in time, with reactions and of several fields."""

import warnings

import numpy as np
import pytest

import meec
from meec.laws.factors import Variable
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from tests.meec.cells.calculix import needs_calculix
from tests.meec.exports import calculix
from tests.meec.exports.laws import run
from tests.meec.exports.values import of_ufl
from tests.meec.system.laws import law, relative
from tests.meec.system.terms import Factor, Term, power

A, B, T = (Variable("field", name) for name in "abT")


def system(d, weights, ranks, sizes, ranges):
    model = meec.MeecSystem.of_terms(
        Signature(d, 0, {}), Scales(), "adaptive", weights, ranks, sizes, named=True
    )
    model.ranges = ranges
    return model


@pytest.fixture(scope="module")
def pair():
    weights = {Term(x.of, "content", "", power(x)): 2.0 for x in (A, B)}
    weights |= {Term("a", "diffusion"): 0.1, Term("b", "diffusion", "", (Factor("exp", B, (0.7, 0.0)),)): 0.2}
    weights |= {Term("a", "cross", "b", power(A)): -0.05, Term("b", "drift", "x", power(B, 2)): 0.5}
    weights |= {Term("a", "reaction", "", (*power(B), Factor("saturation", A, (0.4,)))): -1.5}
    weights |= {Term("b", "reaction", "", power(A, 3)): 0.3, Term("b", "content", "", power(B, 2)): 0.2}
    ranges = {f"the field {name}": (0.1, 2.0) for name in "ab"}
    return system(2, weights, {"a": 0, "b": 0}, dict.fromkeys("ab", (1.0, 0.1)), ranges)


FIELD, GRADIENT = {"a": 0.7, "b": 1.3}, {"a": [0.2, -1.0], "b": [0.5, 0.4]}


def parts(flux, reaction, capacity, number=np.ravel):
    found = flux(GRADIENT, FIELD), reaction(FIELD), capacity(FIELD)
    return np.concatenate([np.ravel(number(own[name])) for own in found for name in "ab"])


def test_python_and_ufl_equal_the_model(pair):
    truth = parts(pair.flux, pair.reaction, pair.capacity)
    for target, number in (("python", np.ravel), ("ufl", of_ufl)):
        pytest.importorskip(target.replace("python", "numpy"))
        space = run(pair, target)
        assert parts(space["flux"], space["reaction"], space["capacity"], number) == pytest.approx(truth)


def test_sympy_equals_the_model(pair):
    space = run(pair, "sympy")
    place = FIELD | {
        f"{name}_{axis}": x for name, own in GRADIENT.items() for axis, x in zip("xy", own, strict=True)
    }

    def number(expression):
        return np.array(expression.subs({own: place[own.name] for own in expression.free_symbols}), float)

    written = (lambda *_, part=part: space[part] for part in ("flux", "reaction", "capacity"))
    assert parts(*written, number) == pytest.approx(parts(pair.flux, pair.reaction, pair.capacity))


def test_cards_refuse_a_reaction_and_two_scalars(pair):
    for model, reason in ((pair, "couples"), (law(3, reaction=(0, -1.0)), "reaction")):
        with pytest.raises(ValueError, match=reason):
            meec.export(model, "abaqus")


@needs_calculix
def test_calculix_reproduces_a_march():
    model = law(3, (2.0, 0.5), (0.5, 0.3))
    model.ranges = {"the field": (0.0, 1.0)}
    (points, cells, rim), cards = calculix.block((6, 1, 1)), meec.export(model, "abaqus")
    near, values = points[:, 0] == 0, np.ones(len(points))
    theirs, _ = calculix.solve(cards, points, cells, near, values, step="*HEAT TRANSFER, DIRECT\n0.02, 4.")
    ours = model.predict(meec.Problem(points, rim, near, values, cells=cells, times=[0, 4], initial=0.0))[-1]
    assert relative(ours, theirs) < 0.01


@pytest.mark.parametrize("geometry", [None, "axisymmetric"])
def test_cards_say_that_a_bar_is_taken_as_straight_only_if_it_was(geometry, tmp_path):
    model = law(1)
    model.notes = {"files": {"setup": {"field": "T", "geometry": geometry}}}
    model.save(tmp_path / "bar.meec")
    with warnings.catch_warnings(action="ignore", category=meec.MeecWarning):
        text = meec.export(meec.load(tmp_path / "bar.meec"), "abaqus")
    assert ("without a geometry" in text) == (geometry is None)
