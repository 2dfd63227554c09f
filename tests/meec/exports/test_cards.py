"""Given the exported cards, CalculiX reproduces the model's own prediction. Other laws are refused."""

import re

import numpy as np
import pytest

import meec
from meec.laws import paths
from meec.laws.directions import FIRST
from meec.laws.terms.rubber import VOLUME
from meec.laws.weights import MODULUS, direction
from tests.meec.cells.calculix import needs_calculix
from tests.meec.cells.meshes import at, error
from tests.meec.exports import calculix, laws
from tests.meec.exports.laws import LAWS, energy, tensor, weight

RUBBERS = {
    "NEO HOOKE": {"a": 0.5, VOLUME: 3},
    "MOONEY-RIVLIN": {"a": 0.4, "b": 0.15, VOLUME: 3},
    "YEOH": {"a": 0.5, "a^2": -0.05, "a^3": 0.04, VOLUME: 3},
    "POLYNOMIAL, N=2": {"a": 0.3, "b": 0.1, "a b": 0.2, "b^2": 0.05, VOLUME: 2, "(J - 1)^4": 50},
    "POLYNOMIAL, N=3": {"a": 0.3, "b": 0.1, "a^3": 0.1, VOLUME: 3},
    "OGDEN, N=3": laws.OGDEN | {"b": 0.1},
}


def data(text):
    return [line for line in text.splitlines() if not line.startswith("**")]


def compared(model, counts, pull, params=None, **given):
    """The errors of the field and of the total that enters at the far end, which is pulled askew or heated."""
    points, cells, rim = calculix.block(counts)
    near, far = at(points, 0, 0), at(points, 0, 1)
    if model.signature.rank:
        fixed = np.c_[near | far, at(points, 1, 0), at(points, 2, 0)]  # a clamp would need a fine mesh
        values = np.outer(far * pull * (0.8 + 0.4 * points[:, 1]), [1, 0, 0])
    else:
        far &= points[:, 1] <= 0.5
        fixed, values = near | far, np.where(far, *pull)
    params = {name: own(points) for name, own in (params or {}).items()}
    given |= dict(zip(["temperature"], params.values(), strict=False))
    field, entering = calculix.solve(meec.export(model, "abaqus"), points, cells, fixed, values, **given)
    ours = model.solve(meec.Problem(points, rim, fixed, values, params, cells=[cells]))
    found, total = ours.values.numpy(), ours.reactions.numpy().reshape(len(far), -1)[far, 0].sum()
    errors = (
        error(field - values[near][0], found - values[near][0]),
        error(entering.reshape(len(far), -1)[far, 0].sum(), total),
    )
    return max(errors)


@needs_calculix
@pytest.mark.parametrize("make", [lambda: tensor(0, {}), laws.heated, lambda: laws.stepped(12)])
def test_calculix_reproduces_a_conductor(make):
    model = make()
    model.notes, model.doubts = laws.notes(laws.HOSTILE), ["é, " * 500]
    assert compared(model, (6, 4, 1), (400.0, 300.0), initial=350.0) < 0.01


@needs_calculix
def test_calculix_reproduces_a_linear_solid():
    model = tensor(1, {}, geometry="plane-stress", conductance=8e10)
    assert data(meec.export(model, "abaqus"))[0] == "*ELASTIC"
    assert compared(model, (4, 2, 2), 0.01) < 0.01


@needs_calculix
@pytest.mark.parametrize(
    ("rank", "axis", "keyword"),
    [
        (0, [0.0], "*CONDUCTIVITY, TYPE=ORTHO"),
        (0, [0.3, -0.4], "*CONDUCTIVITY, TYPE=ANISO_CALCULIX"),
        (1, [0.0], "*ELASTIC, TYPE=ORTHOTROPIC"),
        (1, [0.3, -0.4], "*ELASTIC, TYPE=ANISOTROPIC"),
    ],
)
def test_calculix_reproduces_a_grain(rank, axis, keyword):
    model = laws.grained(rank, axis)
    text = meec.export(model, "abaqus")
    assert data(text)[0] == keyword and calculix.section(text)[-1].endswith("ORIENTATION=MEEC_AXES")
    assert compared(model, (4, 2, 2), 0.01 if rank else (400.0, 300.0), initial=350.0) < 0.01


@needs_calculix
@pytest.mark.parametrize("rank", [0, 1])
def test_the_orientation_turns_the_grain_as_its_comment_says(rank, monkeypatch):
    cos, sin = np.cos(0.5), np.sin(0.5)
    model = laws.grained(rank, [0.0])
    text = meec.export(model, "abaqus").replace(
        "1., 0., 0., 0., 1., 0.", f"{cos}, {sin}, 0, {-sin}, {cos}, 0"
    )
    monkeypatch.setattr(meec, "export", lambda *_: text)
    turned = model.turned(np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]))
    assert compared(turned, (4, 2, 2), 0.01 if rank else (400.0, 300.0), initial=350.0) < 0.01


def test_only_an_anisotropic_card_asks_for_an_orientation():
    for model in (tensor(0, {}), tensor(1, {}), laws.thermal(), energy(RUBBERS["YEOH"])):
        assert "ORIENTATION" not in meec.export(model, "abaqus")
    along = weight(("fibre tension", FIRST), "factor", ("value", "T"))
    text = meec.export(tensor(1, {along: -0.5, direction(FIRST): [0.0]}, {"T": 0}), "abaqus")
    assert data(text)[0] == "*ELASTIC" and "*EXPANSION, TYPE=ORTHO" in text
    assert text.count("** *ORIENTATION") == 1


def test_an_anisotropic_conductivity_comes_in_abaqus_own_order_too():
    model = laws.grained(0, [0.3, -0.4])
    with pytest.warns(meec.MeecWarning, match="different orders"):
        row = meec.export(model, "abaqus").split("** *CONDUCTIVITY, TYPE=ANISO\n** ")[1].splitlines()[0]
    *numbers, temperature = map(float, row.split(","))
    np.testing.assert_allclose(numbers, model.flux(np.eye(3), temperature)[np.tril_indices(3)])


@needs_calculix
def test_calculix_reproduces_a_solid_that_softens_and_expands():
    model = laws.thermal(laws.HOSTILE)
    with pytest.warns(meec.MeecWarning, match="temperature") as caught:
        zero = float(re.search(r"ZERO=(.*)", meec.export(model, "abaqus"))[1])
    assert any(f"is {zero}" in str(each.message) for each in caught)
    warmth = {laws.HOSTILE: lambda points: 2 + points[:, 0] * 0.7 + points[:, 1] * 0.5}
    assert compared(model, (4, 2, 2), 0.004, warmth, initial=zero) < 0.01


@needs_calculix
@pytest.mark.parametrize("kind", RUBBERS)
def test_calculix_reproduces_a_rubber(kind):
    model = energy(RUBBERS[kind])
    text = meec.export(model, "abaqus")
    assert data(text)[0] == f"*HYPERELASTIC, {kind}" and "WARNING" not in text
    assert all(len(words := line.split(",")) <= 8 and max(map(len, words)) <= 20 for line in data(text))
    assert compared(model, (3, 2, 1), 1.0) < 0.01


@needs_calculix
def test_calculix_reproduces_a_rubber_that_a_card_approximates():
    model = energy({"Gent": (0.5, 2.0), "Gent-Thomas": 0.3, VOLUME: 3})
    model.ranges[paths.VOLUME] = 0.95, 1.25
    with pytest.warns(meec.MeecWarning, match=r"approximates it.* by 0\.\d+%"):
        assert "approximates it" in " ".join(meec.export(model, "abaqus").replace("**", "").split())
    assert compared(model, (3, 2, 1), 1.0) < 0.01


def test_the_stated_error_is_that_of_the_card():
    model = energy({"Demiray": (0.5, 0.0), "log(J)^2": 3})
    with pytest.warns(meec.MeecWarning) as caught:
        keyword, *rows = data(meec.export(model, "abaqus"))
    worst = float(re.search(r"([\d.]+)% at worst", str(caught[0].message))[1]) / 100
    assert keyword == "*HYPERELASTIC, YEOH"
    *shear, first, second, _ = map(float, rows[0].split(","))
    card = energy(
        dict(zip(("a", "a^2", "a^3"), shear, strict=True)) | {VOLUME: 1 / first, "(J - 1)^4": 1 / second}
    )
    distortions = np.linspace(1, 1.7, 15)[:, None] ** np.array([1, -0.5, -0.5])
    gradients = np.array(
        [np.diag(own * volume ** (1 / 3) - 1) for own in distortions for volume in (0.95, 1.1)]
    )
    errors = [error(*pair) for pair in zip(card.flux(gradients), model.flux(gradients), strict=True)]
    assert min(shear) >= 0 and 0.7 * worst < max(errors) < 1.2 * worst


@pytest.mark.parametrize("sharpness", [60, 1e5])
def test_a_table_follows_a_step(sharpness):
    model = laws.stepped(sharpness)
    k, temperature = np.loadtxt(data(meec.export(model, "abaqus"))[1:], delimiter=",").T
    x = np.r_[np.linspace(290, 410, 999), 343 + np.linspace(-500, 500, 999) / sharpness]
    truth = model.flux(np.tile([1.0, 0, 0], (len(x), 1)), x)[:, 0]
    assert len(k) < 150 and np.abs(np.interp(x, temperature, k) / truth - 1).max() < 2e-4


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: tensor(0, {weight(("carried", "v"), "factor", "u"): 1}, {"v": 1}), "advection"),
        (lambda: tensor(0, {weight(MODULUS, "power", "log slope"): 0.2}), "depends on the gradient"),
        (lambda: tensor(0, {weight(MODULUS, "power", ("log", "a")): 1}, {"a": 0}), "the parameter 'a'"),
        (lambda: tensor(0, {}, conductance=None), "scale is unknown"),
        (LAWS["flat solid"], "without a geometry"),
        (LAWS["rubber sheet"], "without a geometry"),
        (LAWS["softening slab"], "depends on the strain"),
        (lambda: tensor(1, {weight(("spin",), "constant"): 0.1}), "symmetries"),
        (lambda: tensor(1, {weight(("swelling",), "constant"): 0.1}), "stress at rest"),
        (lambda: tensor(1, {weight(("advection", "v"), "constant"): 0.1}, {"v": 1}), "advection"),
        (lambda: tensor(1, {weight(("fibre tension", "v"), "constant"): 0.1}, {"v": 1}), "the parameter 'v'"),
        (LAWS["fibres"], "the parameter 'v' and the parameter 'a'"),
        (lambda: energy({"a": 0.5, VOLUME: 3, ("f^2", FIRST): 1}, {direction(FIRST): [0.6]}), "has fibres"),
        (lambda: energy({"a": 0.5, VOLUME: 30}, conductance=1e9), "larger unit of stress"),
    ],
)
def test_a_law_that_no_card_holds_is_refused(make, reason):
    with pytest.raises(ValueError, match=f"No Abaqus or CalculiX card holds this law.*{reason}"):
        meec.export(make(), "abaqus")
