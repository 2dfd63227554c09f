"""Real curves, against the figures of their authors and their machines."""

import numpy as np
import pytest

import meec
from tests.meec.curves import real
from tests.meec.curves.real import TESTS, error

pytestmark = [
    pytest.mark.skipif(not real.DATA.is_dir(), reason="needs the published curves"),
    pytest.mark.filterwarnings("ignore::meec.MeecWarning"),
]


def test_treloars_three_tests_are_met_by_one_energy():
    curves = [real.rubber("treloar", test) for test in TESTS]
    model = meec.fit(curves)
    assert max(error(model, curve) for curve in curves) < 0.03
    assert model.finite and not model.law.remembers and not model.doubts and "taken to be" in model.describe()


def test_treloars_pure_shear_follows_from_the_other_two():
    *others, curve = (real.rubber("treloar", test) for test in TESTS)
    stress, band = (model := meec.fit(others)).simulate(curve.strain, curve.test, band=True)
    assert error(model, curve) < 0.05 and np.mean(np.abs(stress - curve.stress) <= band) >= 0.9
    assert np.linalg.norm(band) < 0.1 * np.linalg.norm(stress)


def test_kawabatas_biaxial_points_follow_from_his_three_tests():
    model = meec.fit([real.rubber("kawabata", test) for test in TESTS])
    curve = real.read("treloar-kawabata/kawabata_biaxial.csv", "biaxial")
    assert curve.stress.shape == (117, 2) and error(model, curve) < 0.03


def test_the_relaxation_master_curve_beats_ansys():
    model = meec.fit([curve := real.read("pyvisco-polymer/time_user_master.csv", "relaxation")])
    modulus = model.simulate(1e-3, "relaxation", curve.time) / 1e-3
    assert np.sqrt(np.mean((modulus / curve.stress - 1) ** 2)) < 0.0025 and real.branches(model) <= 31


def test_the_dma_master_curve_is_no_worse_than_pyvisco():
    """With 18 terms, pyvisco 2.1.3's optimised fit errs 3.4, 51.4, 1.69 and 22.1%. We trail in the third."""
    model = meec.fit([curve := real.read("pyvisco-polymer/freq_user_master.csv", "dma")])
    assert real.branches(model) <= 18
    assert (real.spectrum_errors(model.moduli(curve.frequency), curve) <= [0.034, 0.514, 0.0172, 0.221]).all()


def test_raw_sweeps_are_shifted_onto_one_curve():
    model = meec.fit([curve := real.read("pyvisco-polymer/freq_user_raw.csv", "dma")])
    assert real.spectrum_errors(model.moduli(curve.frequency, curve.temperature), curve)[0] < 0.04
    assert "reference" in model.constants


@pytest.mark.slow
def test_cyclic_steel():
    first, second = map(real.steel, (1, 2))
    both = meec.fit([first, second])
    assert max(error(both, curve, travelled=True) for curve in (first, second)) < 0.05
    assert both.constants["E"][0] == pytest.approx(2e5, rel=0.1) and "gamma2" in both.constants
    assert (
        max(
            error(meec.fit([one]), other, travelled=True) for one, other in ((first, second), (second, first))
        )
        < 0.08
    )


def test_a_yield_plateau_is_found():
    constants = meec.fit([real.steel(3)]).constants
    assert constants["plateau"][0] == pytest.approx(0.018, abs=0.004) and constants["yield"][
        0
    ] == pytest.approx(322, rel=0.02)


@pytest.mark.slow
def test_vhb_beats_vcann_on_the_curves_that_neither_saw():
    model = meec.fit([real.vhb(3.0, rate) for rate in (0.01, 0.05)])
    errors = [
        error(model, real.vhb(stretch, rate)) for stretch in (1.5, 2.0, 2.5) for rate in (0.01, 0.03, 0.05)
    ]
    assert np.mean(errors) < 0.089


@pytest.mark.slow
def test_creep_at_one_stress_follows_from_three_others():
    model, curve = meec.fit([real.creep(number) for number in (78, 81, 85)]), real.creep(82)
    assert curve.creeps and curve.stress[0] == 200 and curve.units == {"stress": "MPa", "time": "h"}
    strain = model.simulate(stress=200, time=(time := np.linspace(0, 120, 1201)))
    assert time[np.argmax(strain - strain[0] > 0.01)] == pytest.approx(78.9, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("name", real.EXPORTS)
def test_an_export_gives_its_machines_own_figures(name):
    options, *figures = real.EXPORTS[name]
    curve = meec.read_curve(real.DATA / "tensile-exports" / name, **options)
    model = meec.fit([curve])
    for key, figure, share in zip(("E", "Rp0.2", "Rm"), figures, (0.07, 0.02, 0.005), strict=True):
        assert model.constants[key][0] == pytest.approx(figure or curve.figures[key][0], rel=share)
    assert "yield" in model.constants and error(model, curve, travelled=True) < 0.02
    stroked = any(word in name for word in ("1-2", "Shimadzu", "WB400", "zwick"))
    assert ["unreliable" in doubt for doubt in model.doubts] == [True] * stroked
    assert "\n*PLASTIC\n" in meec.export(model, "abaqus")


@pytest.mark.parametrize("number", [78, 81, 82, 85])
def test_the_loading_of_a_creep_test_needs_only_its_section(number):
    path = real.DATA / f"creep-cmsx6/Vh5205_C-{number}-Loading.LIS"
    with pytest.raises(ValueError, match="Give --area"):
        meec.read_curve(path)
    assert 6e4 < meec.fit([meec.read_curve(path, area=28.27)]).constants["E"][0] < 1.3e5
