"""A fit gives a law that physics allows, prints it readably, and names what its data leave out."""

import re
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
import skfem
import sympy
import torch

import meec
from meec.laws.weights import Role, Slot, Weight
from tests.meec.cells.meshes import at, box, error, hooke, mesh
from tests.meec.fem import simulate

pytestmark = pytest.mark.filterwarnings("error::meec.MeecWarning")
STEEL = meec.Formula(hooke(2.1e5, 0.3))
PLAIN = meec.Formula(lambda u, gradient, params: (52.0 * params.get("m", 1.0), None))


def plate(rank, **stated):
    outline, holes = ((1, 0), (3, 0), (3, 1), (1, 1)), ((2.1, 0.45, 0.25),)
    points, cells, rim = mesh("triangle", 2, size=0.15, outline=outline, holes=holes)
    loads = [meec.Flux(at(points, 0, 1), [100.0, 0] if rank else 4e3)]
    values = np.zeros(2) if rank else 20.0
    return meec.Problem(points, rim, at(points, 0, 0), values, cells=cells, loads=loads, **stated)


def test_a_law_is_printed_and_given_with_its_numbers():
    problem = plate(0)
    truth = meec.Formula(lambda u, gradient, params: (52 * (1 - 1e-3 * u), None)).predict(problem)
    model = meec.fit([problem], [truth])
    assert "k = 52.0 (1 - 0.00100 u)" in model.describe()
    assert model.constants["k"][0] == pytest.approx(52, rel=1e-4)
    np.testing.assert_allclose(model.flux([[1.0, 2.0]], field=100.0), [[46.8, 93.6]], rtol=1e-4)
    formula = model.formula()
    state = {symbol: 100.0 if str(symbol) == "u" else 1.0 for symbol in formula.free_symbols}
    np.testing.assert_allclose(np.array(formula.subs(state), float).ravel(), 46.8, rtol=1e-4)


def test_a_solid_s_law_is_hooke_s_with_its_constants():
    problem = plate(1, geometry="plane-stress")
    model = meec.fit([problem], [STEEL.predict(problem)])
    assert "E = 2.10e5, nu = 0.300" in model.describe() and isinstance(model.formula(), sympy.MatrixBase)
    stress = model.flux(np.diag([1e-3, -3e-4]))
    np.testing.assert_allclose(stress, np.diag([210, 0]), atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.003, 0.03])
def test_a_weight_that_is_left_out_never_becomes_part_of_the_law(share):
    problem = plate(1, geometry="plane-stress")
    truth = STEEL.predict(replace(problem, source=[0, -55 * share]))
    with pytest.warns(meec.MisfitWarning, match="weight or body force of 0,") as caught:
        model = meec.fit([problem], [truth])
    assert float(re.search(r"--source 0,(\S+)", str(caught[0].message))[1]) == pytest.approx(
        -55 * share, rel=0.01
    )
    assert not np.abs(model.flux([[0, 1e-3], [-1e-3, 0]])).max() > 1e-9
    assert not np.abs(model.flux(np.zeros((2, 2)))).max() > 1e-9
    with pytest.warns(meec.MeecWarning, match="The law's fit was in doubt"):
        model.solve(problem)


@pytest.mark.parametrize(
    ("omission", "named"),
    [
        ("source", "a uniform source of 1.50e3"),
        (
            "convection",
            "convection on the free boundary, with a coefficient of 12.0 and an ambient value of 5",
        ),
        ("material", None),
        ("ring", "axisymmetry"),
    ],
)
def test_the_omission_that_explains_the_data_is_named_with_its_size(omission, named):
    problem = plate(0)
    (cells,), points = problem.cells, problem.points
    insert = points[cells].mean(axis=1)[:, 1] > 0.7
    sides = problem.boundary & ~((at(points, 0, 0) | at(points, 0, 1)) & (points[:, 1] % 1 > 0))
    whole = {
        "source": {"source": 1500.0},
        "convection": {"loads": [*problem.loads, meec.Convection(sides, 12.0, 5.0)]},
        "material": {"params": {"m": meec.PerCell(1 + 3.0 * insert)}},
        "ring": {"geometry": "axisymmetric"},
    }[omission]
    regions = {"insert": meec.Region(np.isin(np.arange(len(points)), cells[insert]), (cells[insert],))}
    with pytest.warns(meec.MeecWarning, match=named) if named else nullcontext():
        model = meec.fit([replace(problem, regions=regions)], [PLAIN.predict(replace(problem, **whole))])
    if not named:  # a region that the problem names gets a law of its own
        assert model.constants["k@insert"][0] / model.constants["k"][0] == pytest.approx(4, rel=0.01)


def test_one_radial_field_cannot_tell_a_law_of_the_field_from_a_pipe():
    points, cells, rim = box("quad", 2, (2, 1), (12, 3))
    points[:, 0] += 1
    truth = np.log(points[:, 0])
    with pytest.warns(meec.AmbiguityWarning, match="cannot tell .* axisymmetry"):
        meec.fit(
            [meec.Problem(points, rim, at(points, 0, 0) | at(points, 0, 1), truth, cells=cells)], [truth]
        )


@pytest.mark.slow
def test_a_coarse_mesh_excuses_no_misfit():
    points, cells, rim = mesh("triangle", 1, size=0.3)
    truth = np.sin(9 * points[:, 0]) * np.cos(7 * points[:, 1])
    with pytest.warns(meec.MeecWarning) as caught:
        meec.fit([meec.Problem(points, rim, rim, truth, cells=cells)], [truth])
    assert meec.MisfitWarning in {each.category for each in caught}


@pytest.mark.slow
def test_data_that_need_what_no_solid_has_get_it_with_a_warning():
    problem = replace(plate(1), source=[0, 30.0])
    truth = meec.Harmonic().predict(problem)
    with pytest.warns(meec.PhysicsWarning, match="No law that a solid can have came near"):
        model = meec.fit([problem], [truth])
    with pytest.warns(meec.PhysicsWarning):
        assert error(model.predict(problem), truth) < 1e-3


def test_a_stored_law_that_resists_rotation_opens_and_warns(tmp_path):
    problem = plate(1)
    sound = meec.fit([problem], [STEEL.predict(problem)])
    law = {Weight(Slot(name), Role.CONSTANT): np.array(x) for name, x in (("bulk", 0.8), ("spin", 0.01))}
    meec.MeecTensor.of_weights(sound.signature, sound.scales, sound.method, law).save(tmp_path / "old.meec")
    with pytest.warns(meec.PhysicsWarning, match="No solid has this law"):
        assert torch.isfinite(meec.load(tmp_path / "old.meec").solve(problem).values).all()


def test_hidden_entries_of_a_masked_array_count_as_missing():
    problem = plate(0)
    with pytest.raises(ValueError, match=r"NaN|finite"):
        replace(problem, source=np.ma.masked_less(problem.points[:, 0], 2))


@pytest.mark.slow
def test_noisy_data_whose_load_is_left_out_get_a_warning_and_no_false_complaint():
    problem = plate(0)
    truth = PLAIN.predict(problem)
    noisy = truth + 0.01 * np.ptp(truth) * np.random.default_rng(0).normal(size=truth.shape)
    with pytest.warns(meec.MeecWarning) as caught:
        meec.fit([replace(problem, loads=())], [noisy])
    assert any(each.category is meec.MisfitWarning for each in caught)


def test_a_solver_that_took_a_hole_for_a_polygon_leaves_no_false_term():
    outline, holes = ((0, 0), (2, 0), (2, 1), (0, 1)), ((1.1, 0.45, 0.3),)
    points, cells, rim = mesh("triangle", 1, size=0.16, outline=outline, holes=holes)
    coarse = skfem.MeshTri(points.T, cells[0].T)
    ends = {"fixed": lambda x: x[0] < 1e-9, "values": lambda x: 0 * x[0], "source": lambda x: 1 + 0 * x[0]}
    fine = simulate(coarse.refined(1), lambda u, g, p: 3 * g, **ends)[1]
    problem = meec.Problem(points, rim, at(points, 0, 0), 0.0, source=1.0, cells=cells)
    model = meec.fit([problem], [fine[: len(points)]])
    assert model.size == 1 and model.constants["k"][0] == pytest.approx(3, rel=2e-3), model.describe()
