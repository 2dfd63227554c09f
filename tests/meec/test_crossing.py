"""Every kind of law on every space, steady and in time, with its gradient, its file and its exports.

Each is solved where the field is linear in space, which all of them must give, or is refused by name.
"""

import numpy as np
import pytest
import torch

import meec
from tests.meec.laws.test_known import PLY
from tests.meec.system.laws import box, relative

SPACES = {"cells": box(2, 5), "points": box(2, 9, False), "bar": box(1, 9)}
WARM = {"alpha": 1e-4, "reference": 1.0, "k": 2.0, "c": 3.0}


def network():
    part = SPACES["points"]
    ramp = part["points"][:, 0]
    return meec.fit([meec.Problem(**part, fixed=part["boundary"], values=ramp)], [ramp], "meec-net", steps=0)


# Each with the rank of its fields, and whether it has a capacity.
KINDS = {
    "conductor": (lambda: meec.law("conductor", k=2, c=3), {"u": 0}, True),
    "elastic": (lambda: meec.law("elastic", E=5, nu=0.3), {"u": 1}, False),
    "orthotropic": (lambda: meec.law("orthotropic", **PLY), {"u": 1}, False),
    "rubber": (lambda: meec.law("neo-hooke", mu=1, K=9), {"u": 1}, False),
    "warm orthotropic": (lambda: meec.law("orthotropic", **PLY, **WARM), {"T": 0, "u": 1}, True),
    "warm rubber": (lambda: meec.law("neo-hooke", mu=1, K=9, **WARM), {"T": 0, "u": 1}, True),
    "formula": (lambda: meec.Formula(lambda u, g, p: (2.0, None), capacity=3.0), {"u": 0}, True),
    "harmonic": (meec.Harmonic, {"u": 0}, False),
    "meec-net": (network, {"u": 0}, False),
}

pytestmark = pytest.mark.filterwarnings("ignore::meec.MeecWarning")


def posed(ranks, part, timed, size):
    """With the exact fields. A temperature beside a solid is even, so that the stress is."""
    points, solid = torch.from_numpy(part["points"]), any(ranks.values())
    scalar = 1 + size * points[:, 0] * (not solid)
    exact = {name: 1e-3 * size * points.flip(1) if rank else scalar for name, rank in ranks.items()}
    initial = {name: own for name, own in exact.items() if not ranks[name] or len(ranks) == 1}
    more = {"times": [0.0, 0.1], "initial": initial} if timed else {}
    more |= {"geometry": "plane-strain"} if solid else {}
    return meec.Problem(**part, fixed=dict.fromkeys(ranks, part["boundary"]), values=exact, **more), exact


def refusal(kind, space, timed):
    _, ranks, stores = KINDS[kind]
    if space == "bar" and any(ranks.values()):
        return "1D part is a bar"
    if timed and not stores:
        return "no capacity"
    return "1D" if (space, kind) == ("bar", "meec-net") else None


@pytest.mark.parametrize("timed", [False, True], ids=["steady", "time"])
@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_law_is_solved_and_differentiated_or_refused(kind, space, timed, tmp_path):
    model, ranks = KINDS[kind][0](), KINDS[kind][1]
    size = torch.tensor(2.0, dtype=torch.float64, requires_grad=True)
    if reason := refusal(kind, space, timed):
        with pytest.raises(ValueError, match=reason):
            model.predict(posed(ranks, SPACES[space], timed, size)[0])
        return
    if kind != "formula":
        model.save(tmp_path / "a.meec")
        model = meec.load(tmp_path / "a.meec")
    problem, exact = posed(ranks, SPACES[space], timed, size)
    found = model.predict(problem)["u"][-1 if timed else slice(None)]
    assert relative(found.detach(), exact["u"].detach().numpy()) < 0.01
    ours, theirs = (torch.autograd.grad(x.sum(), size, retain_graph=True)[0] for x in (found, exact["u"]))
    assert float(ours) == pytest.approx(float(theirs), rel=0.01)


@pytest.mark.parametrize("target", ["python", "sympy", "ufl", "abaqus"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_law_is_exported_or_refused(kind, target):
    model = KINDS[kind][0]()
    if not isinstance(model, meec.MeecTensor):
        with pytest.raises(ValueError, match=f"A {kind} model"):
            meec.export(model, target)
    elif target == "abaqus":
        assert ("*CONDUCTIVITY" in meec.export(model, target)) == (0 in KINDS[kind][1].values())
    else:
        assert "flux" in compile(meec.export(model, target), "law.py", "exec").co_names


def test_a_formula_is_not_saved(tmp_path):
    with pytest.raises(ValueError, match="A Formula holds a Python function"):
        KINDS["formula"][0]().save(tmp_path / "a.meec")


@pytest.mark.slow
@pytest.mark.parametrize("space", ["cells", "points"])
def test_a_lone_field_with_a_name_fits_exactly_as_the_bare_array(space, tmp_path):
    part = SPACES[space]
    x, rim = part["points"][:, 0], part["boundary"]
    heat = np.sqrt(1 + 3 * x + x * (1 - x))  # k = T, with a source of 1
    bare = meec.Problem(**part, fixed=rim, values=heat, source=1.0)
    named = meec.Problem(**part, fixed={"T": rim}, values={"T": heat}, source=1.0)
    plain = meec.fit([bare], [heat])
    meec.fit([named], [{"T": heat}]).save(tmp_path / "a.meec")
    model = meec.load(tmp_path / "a.meec")
    assert model.predict(named)["T"] == pytest.approx(plain.predict(bare), rel=1e-10)
    assert [x for x, _ in model.constants.values()] == [x for x, _ in plain.constants.values()]
    assert "grad T" in model.describe() and model.flux({"T": [1.0, 0.0]}, {"T": 1.5}).keys() == {"T"}
