"""Anisotropy that no parameter describes, and a conductivity that steps: one solution, another shape."""

import pickle

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

import meec
from meec.laws.directions import FIRST
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.weights import Role, Slot, Weight, direction
from tests.meec.cells.meshes import at, box, error, mesh
from tests.meec.fem import simulate
from tests.meec.test_unseen_laws import HEAT, SOLID, bent, hooke, one, square

pytestmark = pytest.mark.filterwarnings("error::meec.MisfitWarning", "ignore::meec.ExtrapolationWarning")

TILT = Rotation.from_rotvec([0.3, -0.5, 0.6]).as_matrix()


def frame(degrees):
    return Rotation.from_euler("z", degrees, degrees=True).as_matrix()[:2, :2]


def conductor(axes, *values):
    tensor = axes @ np.diag(values) @ axes.T
    return lambda u, g, p: np.einsum("ij,j...->i...", tensor, g)


def orthotropic(axes, young, poisson, shear):
    """`poisson` and `shear` are by pair of axes."""
    d, compliance = len(axes), np.diag(1 / np.array(young, float))
    for (i, j), ratio in poisson.items():
        compliance[i, j] = compliance[j, i] = -ratio / young[i]
    stiffness = np.einsum("ik,ij,kl->ijkl", np.linalg.inv(compliance), np.eye(d), np.eye(d))
    for (i, j), modulus in shear.items():
        stiffness[i, j, i, j] = stiffness[j, i, j, i] = stiffness[i, j, j, i] = stiffness[j, i, i, j] = (
            modulus
        )
    stiffness = np.einsum("ai,bj,ck,dl,ijkl->abcd", axes, axes, axes, axes, stiffness)
    return lambda u, g, p: np.einsum("ijkl,kl...->ij...", stiffness, g)


def fibres(*angles):
    outers = [np.outer(frame(angle)[:, 0], frame(angle)[:, 0]) for angle in angles]
    sizes = dict(zip((6, 3), outers, strict=False))
    return lambda u, g, p: (
        hooke(g) + sum(c * np.einsum("ij,kl,kl...->ij...", m, m, g) for c, m in sizes.items())
    )


def veering(u, g, p):
    """Its best direction turns by a radian as it warms."""
    along = np.array([np.cos(0.4 + u), np.sin(0.4 + u)])
    return 0.2 * g + 0.6 * (along * g).sum(0) * along


def weight(x):
    return np.multiply.outer([0.05, -0.1, 0.07][: len(x)], one(x))


def step(u, place, width):
    return (1 + np.tanh((u - place) / width)) / 2


HEATED, LOADED = HEAT | {"source": one}, SOLID | {"source": weight}
LAWS = {
    "conductor": (2, conductor(frame(30), 0.3, 0.1), HEATED),
    "strong conductor": (2, conductor(frame(-65), 2, 0.1), HEATED),
    "3D conductor": (3, conductor(TILT, 0.5, 0.2, 0.1), HEATED),
    "warm conductor": (2, lambda u, g, p: (1 + u) * conductor(frame(70), 2, 1)(u, g, p), HEATED),
    "veering": (2, veering, HEATED),
    "laminate": (2, orthotropic(frame(25), (14, 2), {(0, 1): 0.3}, {(0, 1): 0.8}), LOADED),
    "two fibres": (2, fibres(20, -50), LOADED),
    "wood": (
        3,
        orthotropic(
            TILT,
            (10, 3, 1.5),
            {(0, 1): 0.35, (0, 2): 0.3, (1, 2): 0.4},
            {(0, 1): 1.2, (0, 2): 0.9, (1, 2): 0.4},
        ),
        LOADED,
    ),
    "step": (2, lambda u, g, p: (1 + 3 * step(u, 0.55, 0.025)) * g, HEAT),
    "plateau": (2, lambda u, g, p: (1 + 2 * step(u, 0.35, 0.03) - 2 * step(u, 0.7, 0.03)) * g, HEAT),
    "melting": (2, lambda u, g, p: (1 + u) * (2 - 1.2 * step(u, 0.7, 0.03)) * g, HEATED),
}


def transfer(name):
    """The model, and its error on the other shape."""
    d, law, conditions = LAWS[name]
    (train, solution), (test, truth) = (simulate(shape(d), law, **conditions) for shape in (square, bent))
    model = meec.fit([train], [solution])
    return model, np.linalg.norm(model.predict(test) - truth) / np.linalg.norm(truth)


@pytest.fixture(scope="module")
def conducting():
    return transfer("conductor")[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["conductor", "warm conductor", "laminate", "step", "plateau", "melting"])
def test_it_transfers_from_one_solution(name):
    """tests.bench.rubber has the rest."""
    model, miss = transfer(name)
    assert miss < 0.005, model.describe()
    found = {key: value for key, (value, _) in model.constants.items()}
    expected = {
        "conductor": {"k1": 0.3, "k2": 0.1, "angle of n1": 30},
        "warm conductor": {"angle of n1": 70},
        "laminate": {"E1": 14, "E2": 2, "nu12": 0.3, "G12": 0.8, "angle of n1": 25},
        "step": {"k: rise of step 1": 3, "k: place of step 1": 0.55},
        "plateau": {"k: place of step 1": 0.35, "k: place of step 2": 0.7},
        "melting": {"k: place of step 1": 0.7},
    }[name]
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.03)
    assert bool(model.directions) == ("angle of n1" in expected)


@pytest.mark.slow
def test_a_grain_that_turns_with_the_field_is_followed():
    model, miss = transfer("veering")
    assert miss < 0.005, model.describe()


@pytest.mark.slow
def test_a_step_is_found_under_noise_though_no_smooth_curve_pays():
    problem, truth = simulate(square(2), lambda u, g, p: (2.2 - 1.6 * step(u, 0.45, 0.02)) * g, **HEATED)
    noisy = truth + 0.01 * np.ptp(truth) * np.random.default_rng(0).normal(size=truth.shape)
    assert meec.fit([problem], [noisy]).constants["k: place of step 1"][0] == pytest.approx(0.45, abs=0.01)


def test_a_turned_law_solves_the_turned_material_and_is_stored_so(conducting, tmp_path):
    problem, truth = simulate(bent(2), conductor(frame(-20), 0.3, 0.1), **HEATED)
    turned = conducting.turned(-20).turned(frame(-30))
    turned.save(tmp_path / "a.meec")
    for model in (turned, meec.load(tmp_path / "a.meec"), pickle.loads(pickle.dumps(turned))):
        assert np.linalg.norm(model.predict(problem) - truth) < 0.005 * np.linalg.norm(truth)
    assert np.linalg.norm(conducting.predict(problem) - truth) > 0.03 * np.linalg.norm(truth)


def test_the_formula_holds_the_direction(conducting):
    formula = conducting.formula()
    found = formula.subs(dict(zip(sorted(formula.free_symbols, key=str), (0.3, -0.7), strict=True)))
    assert np.array(found, float).ravel() == pytest.approx(conducting.flux([0.3, -0.7]))


@pytest.mark.parametrize(
    ("turn", "words"), [([0, 30, 0], "about z only"), (2 * np.eye(2), "not a rotation"), ([1, 2], "an angle")]
)
def test_a_bad_turn_is_refused(conducting, turn, words):
    with pytest.raises(ValueError, match=words):
        conducting.turned(turn)


def test_an_isotropic_law_gets_no_direction_from_a_stretched_grid_or_from_noise():
    problem, truth = simulate(square(2).scaled([1, 0.3]), conductor(np.eye(2), 0.1, 0.1), **HEATED)
    for noise in (0, 0.01):
        model = meec.fit([problem], [truth + noise * np.random.default_rng(0).normal(size=truth.shape)])
        with pytest.raises(ValueError, match="no directions"):
            model.turned(30)


def pulled_plates(d, size):
    """A plate with a hole under a plain pull, which shows a composite's constants poorly; and another part."""
    shapes = (
        (((0, 0), (2, 0), (2, 1), (0, 0.8)), ((1, 0.45, 0.2),)),
        (((0, 0), (2, 0.3), (2, 0.9), (0, 1.2)), ()),
    )
    for (outline, holes), load in zip(shapes, ([1e-3, 0, 0], [1e-3, 3e-4, 1e-4]), strict=True):
        x, cells, rim = mesh(
            ("triangle", "tetra")[d - 2], outline=outline, holes=holes, height=0.3, size=size
        )
        yield meec.Problem(x, rim, at(x, 0, 0), 0 * x, cells=cells, loads=[meec.Flux(at(x, 0, 1), load[:d])])


def solved_with(law, problem):
    d = problem.dimension
    tensor = torch.from_numpy(law(None, np.eye(d * d).reshape(d, d, d, d), None))
    model = meec.Formula(lambda u, g, p: (1.0, torch.einsum("ijkl,nkl->nij", tensor, g) - g))
    return model.predict(problem)


def carbon(degrees):
    return orthotropic(frame(degrees), (130, 10), {(0, 1): 0.3}, {(0, 1): 5})


RATIOS, PLY = {(0, 1): 0.3, (0, 2): 0.3, (1, 2): 0.4}, {"E1": 130, "E2": 10, "nu12": 0.3, "G12": 5}
COMPOSITES = {
    "carbon": (2, carbon(10), PLY | {"angle of n1": 10}),
    "woven": (
        2,
        orthotropic(frame(20), (60, 55), {(0, 1): 0.05}, {(0, 1): 4}),
        {"E1": 60, "E2": 55, "nu12": 0.05, "G12": 4, "angle of n1": 20},
    ),
    "3D carbon": (
        3,
        orthotropic(np.eye(3), (130, 10, 10), RATIOS, {(0, 1): 5, (0, 2): 5, (1, 2): 10 / 2.8}),
        PLY,
    ),
    "spruce": (3, orthotropic(TILT, (11, 0.9, 0.5), RATIOS, {(0, 1): 0.7, (0, 2): 0.6, (1, 2): 0.08}), {}),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
@pytest.mark.parametrize("name", COMPOSITES)
def test_a_strong_grain_is_found_from_a_plain_pull_on_a_coarse_mesh(name):
    d, law, expected = COMPOSITES[name]
    specimen, part = pulled_plates(d, (0.15, 0.35)[d - 2])
    model = meec.fit([specimen], [solved_with(law, specimen)])
    assert error(model.predict(part), solved_with(law, part)) < 0.002, model.describe()
    assert {key: model.constants[key][0] for key in expected} == pytest.approx(expected, rel=0.02)
    assert not model.noise and not model.doubts


@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
def test_under_noise_each_constant_of_a_ply_lies_within_its_error_bar():
    specimen, _ = pulled_plates(2, 0.12)
    clean = solved_with(carbon(60), specimen)
    noisy = clean + 0.005 * np.ptp(clean) * np.random.default_rng(0).normal(size=clean.shape)
    constants = meec.fit([specimen], [noisy]).constants
    assert all(abs(constants[key][0] - x) < 3 * constants[key][1] for key, x in PLY.items()), constants


def test_a_law_from_a_sheet_is_refused_where_the_answer_rests_on_what_the_sheet_cannot_show():
    law = {
        Weight(Slot("fibre conduction", FIRST), Role.CONSTANT): np.array(3.0),
        direction(FIRST): np.array([0.3]),
    }
    model = meec.MeecTensor.of_weights(Signature(3, 0, {}), Scales(), "adaptive", law)
    model.geometry = "plane-strain"
    points, cells, rim = box("hexahedron", 1, [1, 1, 1], [3, 3, 3])

    def across(axis):
        ends = at(points, axis, 0) | at(points, axis, 1)
        return meec.Problem(points, rim, ends, points[:, axis], cells=cells)

    assert model.solve(across(0)).reactions.abs().sum() > 2
    for own, axis in ((model, 2), (model.turned([0, 90, 0]), 0)):
        with pytest.raises(ValueError, match="across that plane"):
            own.solve(across(axis))
    points, cells, rim = box("quad", 1, [1, 1], [3, 3])
    with pytest.raises(ValueError, match="leaves the plane"):
        model.turned([0, 30, 0]).solve(across(0))
