"""Laws from curves that were generated: the family, the intervals, what is assumed, and what is warned of."""

import logging
from dataclasses import replace

import numpy as np
import pytest

import meec
from tests.meec.curves import drawn
from tests.meec.curves.drawn import KINDS, legs, noisy
from tests.meec.curves.laws import known

pytestmark = pytest.mark.filterwarnings("error::meec.MeecWarning")
PULL = 0.08 * np.linspace(0, 1, 200) ** 2


def pulled(seed=0, **keywords):
    stress = drawn.flowed(PULL, 2e5, lambda p: 400 - 150 * np.exp(-30 * p))
    return meec.MeasuredCurve(
        PULL, noisy(np.random.default_rng(seed), stress, True), measure="true", **keywords
    )


@pytest.fixture(scope="module")
def steel():
    return meec.fit([pulled()])


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_family_is_found_and_the_truth_is_near_its_interval(kind):
    for seed in range(3):
        model, right, distances = drawn.judged(kind, seed)
        assert right and max(map(abs, distances.values())) < 3.3, model.describe()


def test_a_curve_that_only_loads_is_taken_for_what_is_likely_and_says_so(steel, caplog):
    assert "most likely yields" in steel.describe() and steel.constants["yield"][0] == pytest.approx(
        250, rel=0.01
    )
    stretch = np.linspace(1, 4, 30)
    with caplog.at_level(logging.INFO, "meec"):
        rubber = meec.fit([meec.MeasuredCurve(stretch - 1, stretch - stretch**-2)])
    assert "most likely elastic" in caplog.text and rubber.constants["mu"][0] == pytest.approx(1, rel=1e-3)
    for model, reach in ((steel, 0.02), (rubber, 2)):
        with pytest.warns(meec.ExtrapolationWarning, match="This path unloads"):
            model.simulate([reach, 0.93 * reach])


def test_a_pull_leaves_reversed_yield_open_and_the_band_holds_both_truths(steel):
    path = legs([0.04, 0.02], 20)
    with pytest.warns(meec.MeecWarning) as said:
        stress, band = steel.simulate(path, measure="true", band=True)
    kinematic = drawn.flowed(path, 2e5, lambda p: 250, [(4500, 30)])
    assert any("isotropic or kinematic" in str(each.message) for each in said)
    assert (np.abs(stress - kinematic) < band + 1).all() and band[10:20].max() < 0.01 * stress[10]


def test_what_no_curve_shows_is_assumed_in_the_card_too_and_widens_the_band(steel):
    assert steel.constants["nu"] == pytest.approx((0.3, 0.04), abs=0.011)
    with pytest.warns(meec.MeecWarning):
        assert "WARNING: nu = 0.3000 is assumed" in meec.export(steel, "abaqus")
    told = meec.fit([pulled()], known={"nu": 0.27})
    assert told.constants["nu"][0] == pytest.approx(0.27, abs=1e-9) and "assumed" not in told.describe()
    wide, narrow = (model.simulate([1e-3], "simple-shear", band=True)[1] for model in (steel, told))
    assert wide > 5 * narrow


@pytest.mark.parametrize("held", [{"E": 1.9e5}, {"yield": 255}, {"b": 28}, {"E": 2e5, "nu": 0.33, "Q": 150}])
def test_a_known_constant_is_held_exactly(held):
    constants = meec.fit([pulled()], known=held).constants
    assert {name: constants[name][0] for name in held} == pytest.approx(held, rel=1e-7)


def test_two_kinds_of_test_show_poissons_ratio():
    strain, rng = np.linspace(0, 1e-3, 50), np.random.default_rng(0)
    tests = {"uniaxial": 7e4, "simple-shear": 7e4 / 2.4}
    model = meec.fit([meec.MeasuredCurve(strain, noisy(rng, x * strain), test) for test, x in tests.items()])
    assert model.constants["nu"][0] == pytest.approx(0.2, abs=0.005) and "assumed" not in model.describe()


def test_a_volumetric_test_shows_a_rubbers_bulk_modulus():
    truth, strain, volume = meec.law("neo-hooke", mu=1, K=40), np.linspace(0, 2, 30), np.linspace(0, -0.1, 15)
    curves = [
        meec.MeasuredCurve(x, truth.simulate(x, test), test)
        for x, test in ((strain, "uniaxial"), (volume, "volumetric"))
    ]
    constants = meec.fit(curves).constants
    assert (constants["mu"][0], constants["K"][0]) == pytest.approx((1, 40), rel=2e-3)


def test_a_curve_of_linear_theory_keeps_its_constants():
    strain = legs([0.02, -0.02, 0.02], 50)
    model = meec.fit([meec.MeasuredCurve(strain, drawn.flowed(strain, 2e5, lambda p: 250, [(2e4, 150)]))])
    found = [model.constants[name][0] for name in ("E", "yield", "C1", "gamma1")]
    assert found == pytest.approx([2e5, 250, 2e4, 150], rel=2e-3)


def test_a_hardening_on_no_list_is_followed():
    def flow(p):
        return np.interp(p, [0, 0.01, 0.02, 0.04, 0.055, 0.1], [250, 300, 305, 380, 385, 470])

    stress = drawn.flowed(PULL, 2e5, flow)
    model = meec.fit([meec.MeasuredCurve(PULL, stress, measure="true")])
    assert np.abs(model.simulate(PULL, measure="true") - stress).max() < 0.015 * stress.max()


def test_one_creep_curve_assumes_its_exponent_and_doubts_another_stress():
    time = np.linspace(0, 100, 80)
    model = meec.fit([meec.MeasuredCurve(3e-4 * time**0.5 + 1e-4 * time, 100.0, time=time)])
    assert model.tested.assumed.keys() == {"nu", "E", "n"}
    with pytest.warns(meec.MeecWarning) as said:
        model.simulate(stress=130, time=time)
    assert {each.category for each in said} == {meec.ExtrapolationWarning, meec.AmbiguityWarning}


def test_a_creep_test_with_its_loading_and_its_recovery():
    time, model = (
        np.r_[np.linspace(0, 0.1, 6), np.linspace(1, 100, 80), np.linspace(100.1, 200, 80)],
        known("prony"),
    )
    stress = np.interp(time, [0, 0.1, 100, 100.1], [0, 5, 5, 0])
    curve = meec.MeasuredCurve(
        noisy(np.random.default_rng(0), model.simulate(stress=stress, time=time), True), stress, time=time
    )
    constants = meec.fit([curve]).constants
    assert curve.creeps and (constants["E"][0], constants["E_inf"][0]) == pytest.approx((3000, 900), rel=0.03)


@pytest.mark.slow
def test_a_ramp_and_a_hold_tell_creep_from_a_spectrum():
    time = np.r_[np.linspace(0, 1, 20), 1 + np.geomspace(0.05, 500, 80)]
    strain = 1.2e-3 * np.minimum(time, 1)
    for name, family in (("norton", "creep"), ("prony", "viscoelastic")):
        stress = noisy(np.random.default_rng(0), known(name).simulate(strain, time=time), True)
        assert drawn.family_of(meec.fit([meec.MeasuredCurve(strain, stress, time=time)])) == family


def test_creep_at_several_temperatures_has_its_activation():
    curves = []
    for stress, temperature in ((100.0, 550.0), (130.0, 550.0), (100.0, 600.0)):
        rate = 1e-5 * (stress / 100) ** 6 * np.exp(30_000 * (1 / 823.15 - 1 / (temperature + 273.15)))
        time = np.linspace(0, 0.01 / rate, 50)
        curves.append(
            meec.MeasuredCurve(
                stress / 1.5e5 + rate * time, stress, time=time, measure="true", temperature=temperature
            )
        )
    constants = meec.fit(curves).constants
    assert (constants["n"][0], constants["activation"][0]) == pytest.approx((6, 30_000), rel=0.01)
    constants = meec.fit(curves, known={"s0": 100, "reference": 400}).constants
    rate = -30_000 * (1 / 673.15 - 1 / 823.15) + np.log(1e-5)
    assert constants["reference"][0] == 400 and np.log(constants["rate"][0]) == pytest.approx(rate, abs=0.05)


@pytest.mark.parametrize(
    ("law", "kind", "printed"),
    [
        ("ogden", "rubber", "Ogden"),
        ("yeoh", "rubber", "Yeoh"),
        ("neo-hooke", "rubber", "neo-Hooke"),
        ("mooney-rivlin", "rubber", "Mooney-Rivlin"),
        ("gent", "rubber", "Gent"),
        ("chaboche", "tensile", "gamma1"),
        ("voce", "tensile", "Q"),
        ("swift", "tensile", "p0"),
        ("hyperelastic", "tensile", "finite strain"),
        ("elastic", "tensile", "Hooke"),
        ("plastic", "rubber", "yield"),
        ("norton", "creeping", "rate"),
        ("viscoelastic", "creeping", "tau1"),
        ("prony", "lagging", "g1"),
        ("viscoplastic", "rated", "dp/dt"),
        ("mullins", "softened", "Mullins"),
        ("hill", "rolled", "R22"),
    ],
)
@pytest.mark.filterwarnings("ignore::meec.MeecWarning")
def test_the_search_keeps_to_the_family_that_is_asked_for(law, kind, printed):
    assert printed in meec.fit(KINDS[kind](np.random.default_rng(1)).curves, law=law).describe()


def test_curves_of_two_materials_are_doubted_and_every_prediction_repeats_it():
    curves = [pulled(name="a"), replace(other := pulled(1, name="b"), stress=0.6 * other.stress)]
    with pytest.warns(meec.MisfitWarning, match="misses a by"):
        model = meec.fit(curves)
    with pytest.warns(meec.MeecWarning, match="fit was in doubt"):
        model.simulate([0.0005])


def test_a_path_beyond_the_curves_is_warned_of(steel):
    with pytest.warns(meec.ExtrapolationWarning, match="strain reaches 0.3"):
        steel.simulate([0.3])
    relaxed = meec.fit(drawn.relaxing(np.random.default_rng(0)).curves)
    with pytest.warns(meec.ExtrapolationWarning, match="time reaches"):
        relaxed.simulate(0.01, time=[1, 1e9])
    with pytest.warns(meec.ExtrapolationWarning, match="frequencies"):
        relaxed.moduli(1e6)
    stretch = np.linspace(1, 4, 30)
    with pytest.warns(meec.ExtrapolationWarning, match="nearly equibiaxial"):
        meec.fit([meec.MeasuredCurve(stretch - 1, stretch - stretch**-2)]).simulate([1.0], "equibiaxial")


def test_a_fit_does_not_depend_on_the_units():
    (curve,) = drawn.relaxing(np.random.default_rng(3)).curves
    first, second = (
        meec.fit([x]).constants
        for x in (curve, replace(curve, stress=1e6 * curve.stress, time=curve.time / 3600))
    )
    assert (second["E"][0] / first["E"][0], first["tau1"][0] / second["tau1"][0]) == pytest.approx(
        (1e6, 3600), rel=5e-3
    )
    assert meec.fit([replace(pulled(), stress=1e6 * pulled().stress)]).constants["yield"][0] == pytest.approx(
        250e6, rel=0.01
    )


def test_compression_gives_the_same_law():
    curve = pulled()
    assert meec.fit([replace(curve, strain=-PULL, stress=-curve.stress)]).constants["yield"][
        0
    ] == pytest.approx(250, rel=0.01)


def test_a_model_keeps_its_band_and_its_doubts_in_its_file(steel, tmp_path):
    steel.save(tmp_path / "a.meec")
    again = meec.load(tmp_path / "a.meec")
    assert again.describe() == steel.describe() and repr(again.tested) == repr(steel.tested)
    assert np.array_equal(*(each.simulate(PULL, band=True) for each in (again, steel)))


def sheared():
    """A block that is only displaced, and so shows no size of its law."""
    from tests.meec.exports.calculix import block

    points, cells, boundary = block((3, 2, 2))
    ends = (points[:, 0] == 0) | (points[:, 0] == 2)
    return meec.Problem(points, boundary, ends, np.outer(points[:, 0], [0.2, 0.1, 0]), cells=cells)


@pytest.mark.filterwarnings("ignore::meec.MeecWarning")
def test_a_curve_beside_a_field_gives_the_size_and_the_field_gives_the_volume():
    truth, strain = meec.law("mooney-rivlin", c1=300, c2=100, K=3000), np.linspace(0, 1, 25)
    curve = meec.MeasuredCurve(strain, truth.simulate(strain))
    constants = meec.fit([sheared()], [truth.predict(sheared())], curves=[curve]).constants
    assert (constants["mu"][0], constants["K"][0]) == pytest.approx((800, 3000), rel=0.02)


@pytest.mark.filterwarnings("ignore::meec.MeecWarning")
def test_a_solids_picture_is_a_pull_with_its_sides_free_over_the_strains_of_its_data():
    problem = sheared()
    problem = replace(
        problem,
        fixed=problem.points == 0,
        values=0 * problem.points,
        loads=[meec.Flux(problem.points[:, 0] == 2, [291, 0, 0])],
    )
    (curve,) = meec.fit([problem], [meec.law("elastic", E=7e4, nu=0.33).predict(problem)]).curves()
    assert (
        curve.y == pytest.approx(7e4 * curve.x, rel=1e-3)
        and 291 <= curve.y[-1] < 330
        and "sides free" in curve.output
    )


@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
def test_a_rubber_from_curves_solves_a_part():
    truth, strain = meec.law("neo-hooke", mu=2, K=100), np.linspace(0, 1.5, 25)
    curves = [
        meec.MeasuredCurve(strain, truth.simulate(strain, test), test) for test in ("uniaxial", "equibiaxial")
    ]
    solution, exact = meec.fit(curves, known={"K": 100}).solve(sheared()), truth.solve(sheared())
    assert np.abs(solution.reactions - exact.reactions).max() < 2e-3 * np.abs(exact.reactions).max()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: meec.fit([]), "at least one"),
        (lambda: meec.fit([pulled()], law="magic"), "Choose from: elastic"),
        (lambda: meec.fit([pulled()], law="creep"), "needs the time"),
        (lambda: meec.fit([pulled()], known={"tau9": 1}), "It has E, nu, yield"),
        (lambda: meec.fit([pulled()], known={"nu": 0.5}), "between -1 and 0.5"),
        (lambda: meec.fit([pulled()], known={"E": "big"}), "finite number"),
        (lambda: meec.fit([pulled()], noise=1.0), "no meaning for test curves"),
        (lambda: meec.fit([pulled()] * 201), "at most 200"),
        (lambda: meec.fit([sheared()]), "solutions is missing"),
        (lambda: meec.fit([meec.MeasuredCurve(PULL, PULL, "volumetric")]), "only the bulk modulus"),
        (lambda: meec.fit([meec.MeasuredCurve(PULL, -PULL)]), "does not rise"),
        (lambda: meec.fit([pulled(units={"time": "s"}), pulled(units={"time": "h"})]), "Convert them"),
        (lambda: meec.MeasuredCurve([0, 1], [0, 1]), "at least 3 rows"),
        (lambda: meec.MeasuredCurve([0, 1, 2], [0, 1]), "shape"),
        (lambda: meec.MeasuredCurve([0, 1, 2], 5.0), "needs its time"),
        (lambda: meec.MeasuredCurve([0, 1, 2], [0, 0, 0]), "zero throughout"),
        (lambda: meec.MeasuredCurve(None, [1, 2, 3], "dma"), "needs its frequency"),
    ],
)
def test_a_mistake_says_what_to_change(call, message):
    with pytest.raises(ValueError, match=message):
        call()
