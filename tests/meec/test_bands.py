"""The band, and the intervals of reactions and peaks, against whole solves of the laws that they stand for."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch

import meec
from meec.laws.conversion import from_terms
from meec.laws.factors import Product
from meec.laws.scales import Scales
from meec.models.alternatives import Alternative
from tests.meec.doubted import U, clamped, conductor, ends, rivalled, stretched, wall, witnessed

pytestmark = pytest.mark.filterwarnings("ignore::meec.MeecWarning")

TIMES = {"times": np.linspace(0, 0.2, 4), "initial": 0.0}
HEAT = {"alpha": 1e-4, "k": 2.0}


def heated(cells):
    part, left, right = ends(5, cells)
    fixed, values = {"T": left, "u": left | right}, {"T": 0.0, "u": np.zeros(2)}
    return meec.Problem(**part, fixed=fixed, values=values, source={"T": 10.0}, geometry="plane-strain")


def steel(E=100.0, nu=0.3, **more):
    return meec.law("elastic", E=E, nu=nu, **more)


def rubbers():
    return meec.law("neo-hooke", mu=1, K=500), meec.law("mooney-rivlin", c1=0.48, c2=0.03, K=500)


# Each gives a law, its rival and a problem.
CASES = {
    "k(u)": lambda cells: (conductor(), conductor(k=(1, 0.06)), wall(cells=cells)),
    "a reaction": lambda cells: (
        conductor(k=(1, 0.5)),
        conductor(k=(1, 0.5), r=(0, -0.3)),
        wall(cells=cells),
    ),
    "in time": lambda cells: (conductor(), conductor(k=(1, 0.04), c=(1, 0.04)), wall(cells=cells, **TIMES)),
    "a load": lambda cells: (steel(), steel(103, 0.29), clamped(force=[0.01, 0.002], cells=cells)),
    "rotations": lambda cells: (steel(), steel(103), clamped(force=[0.0, 2.0], cells=cells)),
    "rubber": lambda cells: (*rubbers(), clamped(force=[0.6, 0.0], cells=cells)),
    "coupled": lambda cells: (steel(**HEAT), steel(102, **HEAT | {"k": 2.06}), heated(cells)),
}


def parts(solution, right):
    """Of the last field at the last time: its values, its peak, and the total reaction on one side."""
    values, flux, stress, reactions = (
        x["u"] if isinstance(x, dict) else x
        for x in (solution.values, solution.flux, solution.von_mises, solution.reactions)
    )
    last = ... if solution.times is None else -1
    peak = (flux.norm(dim=-1) if stress is None else stress)[last].max()
    return values.numpy(), float(peak), reactions[last].numpy()[right].sum(axis=0)


def assert_stands_for(model, other, problem, deviations, tolerance=0.12):
    """The change from `model` to `other` is so many standard deviations."""
    left = problem.points[:, 0] == 0
    solution = model.solve(problem)
    ours, theirs = parts(solution, left), parts(other.solve(problem), left)
    band, peak = (x["u"] if isinstance(x, dict) else x for x in (solution.band, solution.peak_band))
    for found, own, changed in zip(
        (band, peak, solution.reaction_band(left, "u")), ours, theirs, strict=True
    ):
        change = 1.96 / deviations * np.abs(changed - own)
        assert np.linalg.norm(found - change) <= tolerance * np.linalg.norm(change) + 2e-4 * np.linalg.norm(
            own
        )


@pytest.mark.parametrize("cells", [True, False], ids=["cells", "points"])
@pytest.mark.parametrize("case", CASES)
def test_a_rival_counts_by_what_a_solve_with_it_changes(case, cells):
    model, other, problem = CASES[case](cells)
    assert_stands_for(rivalled(model, other), other, problem, 2.0)


@pytest.mark.parametrize("case", ["in time", "a load", "rubber", "coupled"])
def test_the_constants_count_likewise(case):
    model, _, problem = CASES[case](True)
    other, step = CASES[case](True)[0], 0.02 * model.law.numbers * (-1.0) ** np.arange(model.size)
    model.covariance, other.law = np.outer(step, step), model.law.moved(step)
    assert_stands_for(model, other, problem, 1.0)
    model.shown = model.shown._replace(widening=1.4)
    assert_stands_for(pickle.loads(pickle.dumps(model)), other, problem, 1 / 1.4)


def test_variances_add():
    model, problem = rivalled(conductor(), conductor(k=(1.03,)), conductor(k=(0.96,)), weight=0.1), wall()
    model.covariance, right = np.diag([0.01**2, 0.0]), problem.points[:, 0] == 1
    solution, expected = model.solve(problem), 1.96 * np.sqrt(0.01**2 + 0.1 * (0.03**2 + 0.04**2))
    assert solution.band.max() < 1e-9  # with fixed values alone the field is sure, and the flow is not
    assert (solution.reaction_band(right), solution.peak_band) == pytest.approx((expected, expected), 1e-4)
    assert solution.reaction_band(problem.fixed) < 1e-6
    with pytest.raises(ValueError, match="a row for each of the 81 points"):
        solution.reaction_band(right[1:])


def test_a_law_with_no_doubt_has_no_band():
    solution = conductor().solve(problem := wall())
    assert solution.band is solution.peak_band is solution.reaction_band(problem.fixed) is None


@pytest.mark.parametrize("times", [{}, TIMES], ids=["steady", "in time"])
def test_a_rival_that_has_no_value_counts_as_large(times):
    weights = {
        ("u", "diffusion", "", (("exp", U, (1e4, 0.5)),)): 1.0,
        ("u", "content", "", (("power", U, (1,)),)): 1.0,
    }
    model, problem = conductor(), wall(**times)
    model.rivals = [Alternative(from_terms(weights, {"u": 0}), 0.01)]
    with pytest.warns(meec.AmbiguityWarning, match="no value at this state"):
        solution = model.solve(problem)
    assert np.isfinite(solution.band).all() and solution.band[..., ~problem.fixed].min() > 0.1
    assert solution.peak_band > 0.3 and solution.reaction_band(problem.points[:, 0] == 1) > 0.3


def test_a_rival_past_its_limit_counts_as_large():
    model = rivalled(meec.law("neo-hooke", mu=1, K=50), meec.law("gent", mu=1, Jm1=0.5, K=50), weight=0.01)
    with pytest.warns(meec.AmbiguityWarning, match="with the term 'Gent'"):
        assert model.solve(stretched(1.0)).peak_band > 0.3


def test_an_unlikely_rival_that_runs_away_raises_no_alarm():
    wild = conductor(k=(1, 0, 0, 0, 1e6))
    assert not rivalled(conductor(), wild, weight=1e-5).solve(wall()).warnings
    assert rivalled(conductor(), wild, weight=1e-2).solve(wall()).warnings


@pytest.mark.parametrize("call", ["solve", "predict"])
def test_a_wide_band_names_the_range_to_test(call):
    model = witnessed(rivalled(conductor(), conductor(k=(1, 0.02))), wall())
    assert not model.solve(wall()).warnings
    with pytest.warns(
        meec.AmbiguityWarning, match="the field spans 0 to 20, .* In training it spanned 0 to 1"
    ):
        getattr(model, call)(wall(20.0))


def test_a_wide_interval_of_a_force_names_its_constant():
    model = steel()
    model.covariance = np.diag([0.0, (0.15 * model.law.numbers[1]) ** 2])
    with pytest.warns(
        meec.AmbiguityWarning, match=r"29\.4% of the largest total reaction.* constant (E|mu)\b"
    ):
        model.solve(stretched(1e-3))


@pytest.mark.parametrize(
    ("rival", "problem", "test"),
    [
        (
            {"c1": 0.3, "c2": 0.2, "K": 500},
            lambda: stretched(0.5, 0.5),
            "an equibiaxial test up to a stretch of 1.5",
        ),
        ({"c1": 0.1, "c2": 0.4, "K": 500}, lambda: stretched(1.0), "a uniaxial test up to a stretch of 2"),
        (
            {"c1": 0.5, "c2": 0.0, "K": 300},
            lambda: replace(stretched(-0.01, -0.01), geometry="plane-strain"),
            "confines the material",
        ),
    ],
)
def test_a_rubber_is_told_its_test(rival, problem, test):
    with pytest.warns(meec.AmbiguityWarning, match=test):
        rivalled(rubbers()[0], meec.law("mooney-rivlin", **rival)).solve(problem())


def test_the_constant_that_is_named_is_the_one_that_matters_here():
    model = conductor(k=(1, 1e-4))
    model.covariance = np.diag([0.2**2, 4e-3**2, 0.0])  # the slope is the vaguer by far
    with pytest.warns(meec.AmbiguityWarning, match=r"the constant k\. "):
        model.solve(wall())


def test_a_gradient_passes_a_solve_with_a_band():
    problem, source = wall(), torch.ones(81, dtype=torch.float64, requires_grad=True)
    solution = rivalled(conductor(), conductor(k=(1, 0.1))).solve(replace(problem, source=source))
    solution.values.sum().backward()
    assert source.grad.sum() == pytest.approx(4.5 * np.sum(1 / 4 - (np.arange(9) / 8 - 0.5) ** 2), 1e-3)
    assert solution.band.max() > 0


def test_reactions_that_are_nothing_raise_no_alarm():
    free = replace(stretched(0.0), fixed=stretched(0.0).points == 0, supports=(), params={"T": 50.0})
    assert not rivalled(steel(alpha=1e-5), steel(150, alpha=1e-5)).solve(free).warnings
    cooled = wall(0.0, times=[0.0, 0.05, 1.0], initial=np.sin(np.pi * wall().points[:, 0]))
    assert not rivalled(conductor(), conductor(k=(1.02,))).solve(cooled).warnings


def test_alternatives_are_models_that_turn_expand_and_are_stored(tmp_path):
    ply = {"E2": 9, "E3": 8, "nu12": 0.3, "nu13": 0.25, "nu23": 0.4, "G12": 5, "G13": 4, "G23": 3}
    ours, theirs = (meec.law("orthotropic", E1=x, **ply) for x in (40, 50))
    meec.law(rivalled(ours, theirs).turned(30), alpha=1e-3).save(tmp_path / "a.meec")
    model, gradient = meec.load(tmp_path / "a.meec"), np.diag([0.01, 0.0, 0.0])
    (other,), expected = model.alternatives, meec.law(theirs.turned(30), alpha=1e-3)
    assert (model.weight, other.weight, other.alternatives) == (0.75, 0.25, [])
    assert other.flux(gradient, params={"T": 3.0}) == pytest.approx(
        expected.flux(gradient, params={"T": 3.0})
    )
    assert other.describe() == expected.describe() and "*ELASTIC" in meec.export(other, "abaqus")


def test_an_alternative_has_the_range_of_an_input_that_only_it_reads():
    model = witnessed(rivalled(conductor(), conductor(k=(1, 0.02))), wall())
    assert not model.ranges and model.alternatives[0].ranges == {"the field": (0.0, 1.0)}


def test_curves_have_their_rivals_in_the_band():
    model = witnessed(rivalled(conductor(), conductor(k=(1, 0.5))), wall())
    (curve,) = (curve for curve in model.curves() if curve.output.endswith(" k"))
    assert curve.high - curve.y == pytest.approx(1.96 * 0.5 * 0.5 * curve.x)
    stiff = rivalled(meec.law("neo-hooke", mu=1, K=50), meec.law("gent", mu=1, Jm1=0.2, K=50)).curves()[0]
    assert np.isfinite(stiff.high).all() and (stiff.high - stiff.y)[-1] > 0.5 * stiff.y[-1]


def test_a_rival_may_react_beside_a_law_that_is_solved_in_units_of_its_own():
    law = conductor(k=(1.0,), c=()).law
    balance = replace(law.balances["u"], modulus=Product())
    scales, sizes = Scales(offset=0.5, amplitude=3.0), {"u": (3.0, 1.0)}
    model = meec.MeecTensor(
        replace(law, balances={"u": balance}), conductor().signature, scales, "adaptive", sizes
    )
    assert model.units is scales
    other = conductor(r=(0, -0.3))
    assert_stands_for(rivalled(model, other), other, wall(), 2.0)
