"""A material that is put in an assembly keeps its refusals, its warnings and its band."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import meec
from meec.laws.directions import FIRST
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.weights import Role, Slot, Weight, direction
from meec.models.alternatives import Alternative
from tests.meec.cells.meshes import at, box
from tests.meec.doubted import clamped, conductor, rivalled, stretched, wall, witnessed


def halved(problem):
    x = problem.points[:, 0]
    return replace(problem, regions={"a": x < 0.5 + 1e-9, "b": x > 0.5 - 1e-9})


def test_a_law_from_a_sheet_is_refused_across_the_sheet():
    weights = {
        Weight(Slot("fibre conduction", FIRST), Role.CONSTANT): np.array(3.0),
        direction(FIRST): np.array([0.3]),
    }
    sheet = meec.MeecTensor.of_weights(Signature(3, 0, {}), Scales(), "adaptive", weights)
    sheet.geometry = "plane-strain"
    model = meec.assembly({"a": sheet, "b": meec.law("conductor", k=1.0)})
    points, cells, rim = box("hexahedron", 1, [1, 1, 1], [2, 2, 2])

    def across(axis):
        ends = at(points, axis, 0) | at(points, axis, 1)
        return halved(meec.Problem(points, rim, ends, points[:, axis], cells=cells))

    model.solve(across(0))
    with pytest.raises(ValueError, match="across that plane"):
        model.solve(across(2))


def test_a_strain_past_the_measured_one_is_warned_of_where_that_material_lies():
    steel = witnessed(meec.law("elastic", E=1e3, nu=0.3), clamped(force=[0.0, 0.1]))
    steel.ranges = {}
    problem = halved(clamped(pull=[0.01, 0.0]))
    soft, like = (meec.law("elastic", E=modulus, nu=0.3) for modulus in (1.0, 1e3))
    assert not meec.assembly({"a": steel, "b": soft}).solve(problem, strain="small").outside.any()
    with pytest.warns(meec.ExtrapolationWarning, match="linear only up to"):
        solution = meec.assembly({"a": steel, "b": like}).solve(problem, strain="small")
    assert solution.outside.any() and not solution.outside[problem.points[:, 0] > 0.6].any()


def test_a_rubber_is_warned_of_in_a_state_that_its_data_lacked():
    rubber = witnessed(meec.law("neo-hooke", mu=1.0, K=50.0), stretched(0.6))
    rubber.ranges = {}
    model = meec.assembly({"a": rubber, "b": meec.law("elastic", E=3.0, nu=0.3)})
    with pytest.warns(meec.ExtrapolationWarning, match="In a, in .* equibiaxial"):
        model.solve(halved(stretched(0.3, 0.3)))
    model.solve(halved(stretched(0.3, 0.3)), strain="small")


def test_a_band_is_as_wide_as_under_the_material_alone(tmp_path):
    material = conductor(c=())
    material.covariance, material.shown = np.array([[1e-6]]), material.shown._replace(widening=3.0)
    problem = wall(0.0, source=1.0)
    problem = replace(problem, regions={"a": np.ones(len(problem.points), bool)})
    meec.assembly({"a": material}).save(tmp_path / "a.meec")
    found = meec.load(tmp_path / "a.meec").solve(problem).band
    np.testing.assert_allclose(found, material.solve(problem).band, rtol=1e-3)


def test_a_rival_material_does_not_take_the_factors_of_the_material(tmp_path):
    material, problem = rivalled(conductor(c=()), conductor((50.0,), c=())), wall(source=1.0)
    with warnings.catch_warnings(action="ignore"):
        material.solve(problem)
    assert material.kept.latest is not None
    model = meec.assembly({"a": material})
    assert model.alternatives[0].materials["a"].kept.latest is None
    model.save(tmp_path / "a.meec")
    (rival,) = meec.load(tmp_path / "a.meec").alternatives
    assert rival.weight == 0.25 and rival.materials["a"].flux(np.array([1.0, 0.0]))[0] == pytest.approx(50)


def test_a_capacity_below_zero_is_warned_of_only_where_that_material_lies():
    odd, plain = conductor(c=(1.0, -0.7)), conductor(c=(1.0, 0.1))
    assert not meec.assembly({"a": odd, "b": plain}).solve(halved(wall())).warnings
    with pytest.warns(meec.PhysicsWarning, match="below zero"):
        meec.assembly({"a": plain, "b": odd}).solve(halved(wall()))


def test_a_temperature_that_expands_no_material_is_refused():
    steel = meec.law("elastic", E=1e3, nu=0.3)
    problem = replace(halved(clamped(pull=[0.01, 0.0])), params={"T": 300.0})
    with pytest.raises(ValueError, match="'T', which no material's law reads"):
        meec.assembly({"a": steel, "b": steel}).solve(problem)


def test_a_material_does_not_take_on_the_notes_of_another():
    one, other = (meec.law("conductor", k=k) for k in (1.0, 2.0))
    other.notes = {"batch": 7}
    meec.assembly({"a": one, "b": other}).describe()
    assert one.notes == {}


def test_one_fit_in_two_regions_has_the_band_that_it_has_alone(tmp_path):
    steel, problem = meec.law("elastic", E=1e3, nu=0.3), halved(clamped(force=[0.0, 0.1]))
    steel.covariance = np.diag((0.01 * steel.law.numbers) ** 2)
    steel.rivals = [Alternative(meec.law("elastic", E=1.03e3, nu=0.3).law, 0.2)]
    steel.save(tmp_path / "steel.meec")
    model = meec.assembly({"a": steel, "b": meec.load(tmp_path / "steel.meec")})
    with warnings.catch_warnings(action="ignore", category=meec.MeecWarning):
        alone, joined = (each.solve(problem).in_numpy().band for each in (steel, model))
    assert joined.max() == pytest.approx(alone.max(), rel=0.01)


def test_a_wide_band_is_warned_of():
    steel = meec.law("elastic", E=1e3, nu=0.3)
    steel.covariance = np.diag((0.2 * steel.law.numbers) ** 2)
    with pytest.warns(meec.AmbiguityWarning):
        meec.assembly({"a": steel, "b": steel}).solve(halved(stretched(1e-3)))
