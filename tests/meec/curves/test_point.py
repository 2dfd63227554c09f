"""Laws with memory at a material point, against closed forms, a bar's own return, and NAFEMS."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import meec
from meec.laws import tape, update
from meec.laws.solid import Solid
from meec.laws.terms import TERMS
from meec.problem.loading import Loading
from meec.solve.point_rows import Balanced
from tests.meec.curves import drawn
from tests.meec.curves.laws import LAWS, STEEL, known

TIMES = np.linspace(0, 100, 11)


def stepped(model, deformations, dt=0.5):
    """Kirchhoff's stress at each, and the last history."""
    array = Solid.of(model.law).arrays[0]
    old, found = np.zeros(int(array[tape.SIZE])), []
    for deformation in deformations:
        new, stress = np.zeros_like(old), np.zeros(6)
        update.deformed(array, np.ascontiguousarray(deformation).ravel(), old, dt, 5.0, new, stress)
        old, found = new, [*found, stress[[0, 3, 4, 3, 1, 5, 4, 5, 2]].reshape(3, 3)]
    return np.array(found), old


def test_cycles_are_those_of_a_bar():
    strain = drawn.legs([0.01, -0.02, 0.03, 0.0], 25)
    truth = drawn.flowed(strain, 2e5, lambda p: 310 - 60 * np.exp(-10 * p), [(3e4, 250), (2e3, 8)])
    assert known("chaboche").simulate(strain, measure="true") == pytest.approx(truth, abs=1e-6)
    assert known("chaboche").simulate(np.expm1(strain)) == pytest.approx(truth * np.exp(-strain), abs=1e-6)


def test_a_stress_that_is_imposed_gives_back_its_strain():
    model, strain = known("voce"), drawn.legs([0.02, 0.018], 10)
    assert model.simulate(stress=model.simulate(strain)) == pytest.approx(strain, abs=1e-8)
    with pytest.raises(meec.SolveError, match="limit load"):
        meec.law("plastic", **STEEL).simulate(stress=[100, 200, 300])


def test_nafems_nl1_in_plane_strain():
    array = Solid.of(meec.law("plastic", E=250e3, nu=0.25, yield_=5).law).arrays[0]
    corners = 2.5e-5 * np.array([(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1), (0, 0)])
    old, mises = np.zeros(int(array[tape.SIZE])), []
    for strain in np.linspace(corners[:-1], corners[1:], 2001)[1:].swapaxes(0, 1).reshape(-1, 2):
        new, stress = np.zeros_like(old), np.zeros(6)
        update.update(array, np.r_[strain, 0, 0, 0, 0], old, 1.0, 0.0, new, stress)
        old = new
        mises.append(np.sqrt(4.5) * stress[:3].std())
    assert mises[1999::2000] == pytest.approx([5, 5, 5, 5, 5, 5, 3.917, 5], rel=1e-3)


def test_the_answer_does_not_depend_on_the_rows_that_are_kept():
    model, corners = known("hill"), np.array([(0, 0), (0.01, 0), (0.01, 0.01), (0, 0.01)])
    fine = np.r_[corners[:1], np.linspace(corners[:-1], corners[1:], 201)[1:].swapaxes(0, 1).reshape(-1, 2)]
    assert model.simulate(corners, "biaxial") == pytest.approx(
        model.simulate(fine, "biaxial")[::200], abs=0.5
    )


def test_hills_ratios_are_the_yield_stresses_along_the_axes():
    model, strain = meec.law("plastic", **STEEL, R22=1.2, R33=0.9, R12=1.1), [0, 0.02]
    pulled = [model.simulate(strain, measure="true", angle=angle)[-1] for angle in (0, 90, 45)]
    assert pulled == pytest.approx([250, 300, 250 * (0.25 / 0.81 + 0.75 / 1.21) ** -0.5])
    assert model.simulate(strain, "simple-shear")[-1] == pytest.approx(1.1 * 250 / 3**0.5, rel=1e-3)


def test_flow_at_a_steady_rate_has_its_overstress():
    strain = np.linspace(0, 0.05, 6)
    stress = meec.law("plastic", **STEEL, V=1, m=0.2, pace=40).simulate(
        strain, time=10 * strain, measure="true"
    )
    assert stress[-1] == pytest.approx(250 * (1 + (0.1 / 40) ** 0.2))


def test_creep_and_its_relaxation_follow_their_closed_forms():
    norton, bailey = known("norton"), known("bailey")
    assert norton.simulate(stress=200, time=TIMES, measure="true") == pytest.approx(
        1e-3 + 3e-16 * 200**5 * TIMES
    )
    crept = (1.8 * 3e-18 * 200**5 * TIMES) ** (1 / 1.8)
    assert bailey.simulate(stress=200, time=TIMES, measure="true") == pytest.approx(1e-3 + crept, rel=1e-3)
    relaxed = (200**-4 + 4 * 2e5 * 3e-16 * TIMES) ** -0.25
    assert norton.simulate(1e-3, "relaxation", TIMES, "true") == pytest.approx(relaxed, rel=2e-3)


def test_a_held_load_ruptures_at_hoffs_time():
    life = 1 / (5 * 3e-16 * 200**5)
    with pytest.warns(meec.MeecWarning, match="creeps to rupture"):
        strain = known("norton").simulate(stress=200, time=life * np.array([0, 0.5, 0.97, 1.01]))
    assert (
        strain[1] == pytest.approx(0.5**-0.2 - 1, rel=0.03) and np.isfinite(strain[2]) and strain[3] == np.inf
    )


def test_a_standard_solid_relaxes_creeps_and_lags():
    model, turns = meec.law("viscoelastic", E=3000, nu=0.38, g1=0.5, tau1=50), 2j * np.pi * 0.01 * 50
    assert model.simulate(0.01, time=TIMES + 1) == pytest.approx(15 + 15 * np.exp(-(TIMES + 1) / 50))
    assert model.simulate(stress=3.0, time=TIMES) == pytest.approx(
        2e-3 - 1e-3 * np.exp(-TIMES / 100), rel=1e-4
    )
    assert model.moduli(0.01) == pytest.approx(1500 + 1500 * turns / (1 + turns))
    assert model.moduli([0.01], shear=True) == pytest.approx(model.moduli([0.01]) / 2.76)


def test_a_temperature_shifts_every_time():
    model, slowing = known("shifted"), 10 ** (-9 * 10 / 100)
    assert model.simulate(0.01, time=TIMES * slowing, temperature=15) == pytest.approx(
        model.simulate(0.01, time=TIMES)
    )
    assert model.moduli(0.1, temperature=15) == pytest.approx(model.moduli(0.1 * slowing))


@pytest.mark.parametrize("name", ["prony", "rubber", "network"])
def test_small_cycles_have_the_complex_modulus(name):
    time = np.linspace(0, 400, 4001)
    stress = known(name).simulate(1e-5 * np.sin(np.pi * time / 10), time=time)[-201:-1] / 1e-5
    waves = np.array([np.sin(np.pi * time / 10), np.cos(np.pi * time / 10)])[:, -201:-1]
    assert (waves @ stress / 100) @ [1, 1j] == pytest.approx(known(name).moduli(0.05), rel=2e-3)


@pytest.mark.parametrize("test", ["uniaxial", "equibiaxial", "pure-shear", "simple-shear", "volumetric"])
@pytest.mark.parametrize("name", ["mooney-rivlin", "ogden", "gent", "blatz-ko"])
def test_the_compiled_energy_is_the_one_that_parts_are_solved_with(name, test):
    constants = {"mooney-rivlin": {"c1": 0.4, "c2": 0.1, "K": 30}, "ogden": {"mu": 1, "alpha1": -3, "K": 30}}
    model = meec.law(
        name, **constants.get(name, {"mu": 1, "Jm1": 20, "K": 30} if name == "gent" else {"mu": 1})
    )
    strain = np.linspace(-0.3, 0.8, 7)
    assert model.simulate(strain, test) == pytest.approx(
        Balanced(model.law, Loading(strain[:, None], test)).answer[:, 0], rel=1e-6
    )


def test_an_orthotropic_solid_is_pulled_at_any_angle():
    from tests.meec.laws.test_known import PLY

    model = meec.law("orthotropic", **PLY)
    slanted = 4 / (1 / PLY["E1"] + 1 / PLY["E2"] + 1 / PLY["G12"] - 2 * PLY["nu12"] / PLY["E1"])
    found = [model.simulate([1e-3], angle=angle)[0] / 1e-3 for angle in (0, 90, 45)]
    assert found == pytest.approx([PLY["E1"], PLY["E2"], slanted], rel=1e-6)


@pytest.mark.parametrize("name", LAWS)
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_a_closed_path_gives_no_work_back_and_a_rotation_changes_nothing(name, seed):
    model, rng = known(name), np.random.default_rng(seed)
    first, second = rng.normal(size=(2, 3, 3)) * (0.25 if model.finite else 0.006)
    first, second = (x - 0.33 * np.trace(x) * np.eye(3) for x in (first, second))
    path = np.array(
        [expm(np.sin(x) * first + (1 - np.cos(x)) * second / 2) for x in np.linspace(0, 2 * np.pi, 201)]
    )
    stresses, history = stepped(model, path)
    nominal = stresses @ np.linalg.inv(path).mT
    assert np.sum((nominal[1:] + nominal[:-1]) * np.diff(path, axis=0)) > 0
    turns = Rotation.random(len(path), rng=rng).as_matrix()
    turned, same = stepped(model, turns @ path)
    assert np.abs(turned - turns @ stresses @ turns.mT).max() < 1e-6 * np.abs(stresses).max()
    assert same == pytest.approx(history, abs=1e-6 * np.abs(history).max())


def test_every_term_of_a_dissipation_is_in_some_kind_of_law():
    from meec.laws.known import MEMORIES, OF_RUBBER

    kinds = {*OF_RUBBER, *(kind for own in MEMORIES.values() for kind in own)}
    assert {term.acts for term in TERMS.values() if term.part == "dissipation"} == kinds


@pytest.mark.parametrize("name", LAWS)
def test_a_law_is_stored_whole_and_printed_by_the_names_that_made_it(name, tmp_path):
    model, (family, constants) = known(name), LAWS[name]
    model.save(tmp_path / "a.meec")
    again = meec.load(tmp_path / "a.meec")
    assert again.describe() == model.describe() and again.curves()
    assert np.array_equal(*(each.simulate(TIMES / 1e4, time=TIMES) for each in (again, model)))
    printed = {key: x for key, (x, _) in again.constants.items()}
    shared = {key: x for key, x in constants.items() if key in printed and key[:-1] not in ("C", "gamma")}
    assert {key: printed[key] for key in shared} == pytest.approx(shared) and len(shared) > 2, family


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: meec.law("plastic", E=1, nu=0.3), "needs the constant yield"),
        (lambda: meec.law("plastic", **STEEL, Q=1), "needs the constant b"),
        (lambda: meec.law("plastic", **STEEL, Q=1, b=-1), "b must be"),
        (lambda: meec.law("plastic", **STEEL, tau1=1), "no use for tau1"),
        (lambda: meec.law("plastic", **STEEL | {"yield": 0}), "yield must be"),
        (lambda: meec.law("plastic", **STEEL, R22=3, R33=0.3), "No stable solid"),
        (lambda: meec.law("viscoelastic", E=1, nu=0.3, g1=1.2, tau1=1), "sum of g"),
        (lambda: known("prony").simulate([0, 0.01]), "Give the time"),
        (lambda: known("voce").simulate([0, np.nan]), "first at index 1"),
        (lambda: known("voce").simulate([0, -1.5]), "as a ratio"),
        (lambda: known("voce").simulate([0, 1], stress=[0, 1]), "either strain or stress"),
        (lambda: known("voce").simulate([0, 1], "biaxial"), r"shape \(N, 2\)"),
        (lambda: known("voce").simulate([0, 1], "creep"), "creep test is uniaxial"),
        (lambda: known("prony").simulate([0, 1, 2], time=[0, 2, 1]), "falls back"),
        (lambda: known("voce").flux(np.eye(3)), "has memory"),
        (lambda: known("norton").moduli(1.0), "does not creep"),
        (lambda: meec.law("conductor", k=1).simulate([0, 1]), "lone solid"),
    ],
)
def test_a_mistake_says_what_to_change(call, message):
    with pytest.raises(ValueError, match=message):
        call()
