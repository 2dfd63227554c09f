"""Laws with memory in other programs: cards in CalculiX, the UMAT under gfortran, and Python."""

import shutil

import numpy as np
import pytest
from scipy.linalg import expm, logm
from scipy.spatial.transform import Rotation

import meec
from meec.exports.earlier import is_export
from tests.meec.curves.laws import LAWS, STEEL, known
from tests.meec.curves.specimen import Umat, calculix

pytestmark = pytest.mark.filterwarnings("ignore::meec.MeecWarning")
needs_ccx = pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
needs_fortran = pytest.mark.skipif(not shutil.which("gfortran"), reason="needs gfortran")
PAIRS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)
SHEARS = np.array([1, 1, 1, 2, 2, 2])


def cards_of(model):
    """Each keyword with its rows of numbers."""
    found = {}
    for line in meec.export(model, "abaqus").replace(",\n", ", ").splitlines():
        if line.startswith("*") and not line.startswith("**"):
            rows = found[line] = []
        elif not line.startswith("**"):
            rows.append([float(x) for x in line.split(",")])
    return found


@needs_ccx
@pytest.mark.parametrize("test", ["uniaxial", "simple-shear"])
@pytest.mark.parametrize("name", ["voce", "ludwik", "free", "prager"])
def test_calculix_yields_and_unloads_as_the_law_does(name, test, tmp_path):
    model = known(name)
    # The two theories of a back stress at finite strain part in proportion to it: by 1.2% at a strain of 5%.
    strains = np.array([0.001, 0.004, 0.02, 0.05, 0.049, 0.04, 0.02]) * (0.6 if name == "prager" else 1)
    theirs = calculix(tmp_path, meec.export(model, "abaqus"), test, strains, np.arange(1.0, 8))
    ours = model.simulate(strains, test)
    assert np.abs(theirs - ours).max() < 0.01 * np.abs(ours).max()


@pytest.mark.slow
@needs_ccx
@pytest.mark.parametrize("test", ["uniaxial", "simple-shear"])
@pytest.mark.parametrize(("name", "loads"), [("norton", [1, 1, 1, 0.5, 0.5]), ("bailey", [1, 1, 1, 1, 1])])
def test_calculix_creeps_as_the_law_does(name, loads, test, tmp_path):
    model, times = known(name), np.array([1e-4, 10, 100, 100.001, 150])
    loads = np.array(loads) * (200.0 if test == "uniaxial" else 115.0)
    theirs = calculix(
        tmp_path, meec.export(model, "abaqus"), test, loads, times, by_stress=True, increments=400
    )
    ours = model.simulate(stress=loads, test=test, time=times)
    assert np.abs(theirs - ours).max() < 0.01 * ours.max()


@needs_ccx
def test_calculix_stops_at_back_stresses_that_it_would_misread(tmp_path):
    with pytest.raises(AssertionError, match="ERROR reading"):
        calculix(tmp_path, meec.export(known("chaboche"), "abaqus"), "uniaxial", [0.01], [1.0])


def test_the_cards_hold_the_constants_as_abaqus_defines_them():
    prony, rubber, chaboche = (cards_of(known(name)) for name in ("prony", "rubber", "chaboche"))
    assert prony["*ELASTIC, MODULI=INSTANTANEOUS"] == [[3000, 0.38]]
    assert prony["*VISCOELASTIC, TIME=PRONY"] == [[0.3, 0.3, 2], [0.4, 0.4, 50]]
    assert rubber["*HYPERELASTIC, OGDEN, N=1"] == [pytest.approx([0.6, 2.7, 2 / 500])]
    assert rubber["*MULLINS EFFECT"] == [[2, 0.3, 0.2]] and rubber["*VISCOELASTIC, TIME=PRONY"] == [
        [0.4, 0, 5]
    ]
    assert chaboche["*PLASTIC, HARDENING=COMBINED, DATATYPE=PARAMETERS, NUMBER BACKSTRESSES=2"] == [
        [250, 2e3, 8, 3e4, 250]
    ]
    flow, strain = np.transpose(chaboche["*CYCLIC HARDENING"])
    assert flow == pytest.approx(250 + 60 * (1 - np.exp(-10 * strain)))
    assert cards_of(known("shifted"))["*TRS, DEFINITION=WLF"] == [[5, 9, 90]]
    assert cards_of(known("cowper"))["*RATE DEPENDENT, TYPE=POWER LAW"] == [[40, 4]]
    assert cards_of(known("hill"))["*POTENTIAL"] == [[1, 1.15, 0.9, 1.1, 1, 0.95]]


@pytest.mark.parametrize("name", ["chaboche", "hill", "prony", "rubber", "cowper"])
def test_a_card_that_calculix_would_misread_says_so(name):
    with pytest.warns(meec.MeecWarning, match="CalculiX"):
        assert "** WARNING: CalculiX" in meec.export(known(name), "abaqus")


@pytest.mark.parametrize(
    ("name", "to"), [("stages", "abaqus"), ("network", "abaqus"), ("voce", "ufl"), ("voce", "sympy")]
)
def test_a_target_that_cannot_hold_the_law_points_to_the_umat(name, to):
    with pytest.raises(ValueError, match="umat"):
        meec.export(known(name), to)


@pytest.mark.parametrize(
    "more",
    [{"J": 0.02, "activation": 5e3, "reference": 20}, {"J": 0.02, "V": 1, "m": 0.2}, {"rate": 1e-9}],
)
def test_cards_never_leave_out_how_a_metal_reads_the_time(more):
    with pytest.raises(ValueError, match="umat"):
        meec.export(meec.law("plastic", **STEEL, **more), "abaqus")


@pytest.mark.parametrize("to", ["abaqus", "umat", "python"])
def test_an_export_may_be_replaced_by_the_next(to, tmp_path):
    (path := tmp_path / "a").write_text(meec.export(known("rubber" if to != "python" else "hill"), to))
    assert is_export(path)


def flux_of(model):
    exec(meec.export(model, "python"), space := {})
    return space["flux"]


@pytest.mark.parametrize("name", LAWS)
def test_the_python_export_carries_its_history_along_a_shear(name):
    model, history, found = known(name), None, []
    flux, shears = (
        flux_of(model),
        np.r_[np.linspace(0, 1, 501), np.linspace(1, 0.3, 501)[1:]] * (1 if model.finite else 0.03),
    )
    for k, shear in enumerate(shears):
        before = None if history is None else history.copy()
        stress, later = flux(np.outer([shear, 0, 0], [0, 1, 0]), history, 0.03 * bool(k))
        assert np.array_equal(before, history)
        found, history = [*found, stress[0, 1]], later
    ours = model.simulate(shears, "simple-shear", 0.03 * np.arange(len(shears)))
    assert np.abs(found - ours).max() < 0.01 * np.abs(ours).max()


@needs_fortran
@pytest.mark.parametrize("name", LAWS)
def test_the_umat_follows_the_python_export_and_its_tangent_is_consistent(name, tmp_path):
    model, rng = known(name), np.random.default_rng(0)
    umat, flux = Umat(tmp_path, meec.export(model, "umat"), ".f90" if len(name) % 2 else ".f"), flux_of(model)
    state, history, strain = np.zeros(umat.count), None, np.zeros((3, 3))
    for _ in range(6):
        step = rng.normal(size=(3, 3)) * (0.08 if model.finite else 2e-3)
        strain = strain + step + step.T - 0.6 * np.trace(step) * np.eye(3)
        turned = Rotation.random(rng=rng).as_matrix() if model.finite else np.eye(3)
        deformation = turned @ expm(strain) if model.finite or model.law.hencky else np.eye(3) + strain

        def called(more, deformation=deformation, state=state, strain=strain):
            tensor = (more / SHEARS)[[0, 3, 4, 3, 1, 5, 4, 5, 2]].reshape(3, 3)
            moved = (np.eye(3) + tensor) @ deformation
            stress, *rest = umat(
                strain[PAIRS] * SHEARS + more, state, 2.0, deformation=moved, temperature=12.0
            )
            return stress * (np.linalg.det(moved) if model.finite else 1), *rest

        stress, tangent, state = called(np.zeros(6))
        theirs, history = flux(deformation - np.eye(3), history, 2.0, 12.0)
        if model.finite or model.law.hencky:
            theirs = theirs @ deformation.T
        # A solver's strain is spatial, so the two differ in the second order where the axes turn.
        assert (
            np.abs(stress - theirs[PAIRS]).max() < (1e-3 if model.law.hencky else 1e-9) * np.abs(stress).max()
        )
        slopes = np.transpose(
            [(called(1e-7 * unit)[0] - called(-1e-7 * unit)[0]) / 2e-7 for unit in np.eye(6)]
        )
        volume = np.linalg.det(deformation) if model.finite else 1
        assert np.abs(slopes / volume - tangent).max() < 1e-5 * np.abs(tangent).max()


@needs_fortran
@pytest.mark.parametrize("name", ["chaboche", "rubber"])
def test_the_umat_solves_a_sheet_in_plane_stress(name, tmp_path):
    model = known(name)
    umat, strains = (
        Umat(tmp_path, meec.export(model, "umat")),
        np.linspace(0, 0.6 if model.finite else 0.02, 61)[1:],
    )
    state, found = np.zeros(umat.count), []
    for strain in strains:
        deformation = np.diag(np.exp([strain, 0, 0]))
        stress, _, state = umat([strain, 0, 0], state, 0.1, deformation=deformation, normals=2)
        found.append(stress[0] * (np.exp(strain + state[-1]) if model.finite else 1))
    ours = model.simulate(np.r_[0, strains], "pure-shear", 0.1 * np.arange(61), "true")[1:]
    assert found == pytest.approx(ours, rel=0.01)


@needs_fortran
def test_the_umat_turns_its_history_with_the_material(tmp_path):
    umat, turn = (
        Umat(tmp_path, meec.export(known("chaboche"), "umat")),
        Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix(),
    )
    strain = logm(np.diag([1.02, 0.99, 0.992])).real
    stress, _, state = umat(strain[PAIRS] * SHEARS, np.zeros(umat.count))
    later = umat((turn @ strain @ turn.T)[PAIRS] * SHEARS, state, turn=turn)[0]
    assert later == pytest.approx((turn @ np.diag(stress[:3]) @ turn.T)[PAIRS], abs=1e-6)
