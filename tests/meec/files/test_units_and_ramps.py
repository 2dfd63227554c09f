"""The same quantity in two units, and ramps by the file's own clock."""

import warnings

import meshio
import numpy as np
import pytest

import meec
from meec.files.options.request import Request
from meec.files.options.setup import NOTES_KEY
from meec.files.posing.known import known_constants
from tests.meec.files.meshes import grid

POINTS, TRIANGLES = grid()
HOLD = {"fixed": ["xmin=0,free", "ymin=free,0"], "geometry": "plane-stress", "thickness": 1}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plate(unit=None, name="a.vtu", **fields):
    meshio.write(name, meshio.Mesh(np.c_[POINTS, 0 * POINTS[:, 0]], [("triangle", TRIANGLES)], fields))
    return meec.read(name, length_unit=unit)


def cooled(convection):
    options = {"fixed": "xmin=20", "initial": "20", "times": "0:10:3", "temperature_unit": "degC"}
    return plate("m").problem("T", convection=convection, **options)


def midway(convection):
    (film,) = cooled(convection).loads
    return [np.max(amount(5.0)) for amount in (film.coefficient, film.ambient)]


def test_a_film_that_starts_at_zero_follows_the_ramp_of_its_ambient():
    assert np.allclose(midway("xmax=0:0,20;10:5,500"), [2.5, 260])
    assert not cooled("xmin=0:0,20;10:0,500").loads


@pytest.mark.parametrize("convection", ["xmax=unknown,20", "xmax=0:unknown,20;10:unknown,500"])
def test_an_unknown_film_is_not_taken_for_one_that_is_off(convection):
    (film,) = cooled(convection).loads
    assert "coefficient" in film.unknown


@pytest.mark.parametrize("ramp", ["0:2 W/m2K,20;10:5 W/m2K,500", "0:2,293.15 K;10:5,773.15 K"])
def test_the_two_numbers_of_a_ramped_film_have_their_own_units(ramp):
    assert np.allclose(midway(f"xmax={ramp}"), [3.5, 260])


@pytest.mark.parametrize("extent", [None, "0,0.02"])
def test_a_sensor_keeps_its_unit_beside_that_of_the_lengths(extent):
    rows = [[t, 20 + t, 20 + 2 * t, 20 + 3 * t] for t in range(8)]
    np.savetxt("a.csv", rows, delimiter=",", header="time,a,b,c", comments="")
    part = meec.read("a.csv", sensor=["a=0.002", "b=8 mm", "c=1.3 cm"], length_unit="m", extent=extent)
    _, (seen,) = part.measurements("T", transient=True, initial="20")
    assert np.allclose(np.ravel(seen.at), [0.002, 0.008, 0.013])


def test_radiation_is_refused_where_a_law_without_lengths_is_not_in_watts():
    law = meec.law("conductor", k=1.0)
    for flux, unit, fits in (("W/m2", "m", True), ("kW/m2", "m", False), ("W/m2", "mm", False)):
        options = {"fixed": "xmin=300", "temperature_unit": "K"}
        case = plate().case(Request.of("T", options | {"flux": f"xmax=1 {flux}"}), None)
        law.notes[NOTES_KEY] = case.first.memory.model_dump(mode="json")
        if fits:
            assert plate(unit).problem(model=law, radiation="xmax=1,500", **options).loads
        else:
            with pytest.raises(ValueError, match="is in watts"):
                plate(unit).problem(model=law, radiation="xmax=1,500", **options)


@pytest.mark.parametrize(("unit", "known", "value"), [("in", "30e6 psi", 30e6), ("mm", "210 GPa", 210e3)])
def test_a_known_modulus_goes_with_bare_pounds_beside_inches(unit, known, value):
    case = plate(unit).case(Request.of("u", HOLD | {"force": "xmax=100,0"}), None)
    assert known_constants([f"E={known}"], case.fields.values())["E"] == pytest.approx(value)


def pulled(times, strains):
    """A series whose steps are uniform pulls."""
    for k, strain in enumerate(strains):
        plate(name=f"{k}.vtu", u=strain * POINTS * [1, -0.3])
    steps = "".join(f'<DataSet timestep="{t}" file="{k}.vtu"/>' for k, t in enumerate(times))
    with open("a.pvd", "w") as file:
        file.write(f'<VTKFile type="Collection"><Collection>{steps}</Collection></VTKFile>')
    return meec.read("a.pvd")


def test_totals_are_compared_in_one_unit():
    part = pulled(range(5), 1e-3 * np.arange(1, 6))
    totals = ";".join(f"{x},free" for x in ("1 kN", "2 kN", "3000 N", "4 kN", "5 kN"))
    _, seen = part.measurements("u", reaction=f"xmax={totals}", **HOLD | {"fixed": ["xmin", "xmax"]})
    assert np.allclose([each.reactions[0][1] for each in seen], [1, 2, 3, 4, 5])


@pytest.mark.parametrize("first", [0, 100])
def test_a_ramp_goes_by_the_clock_of_a_solid_that_rests_at_first(first):
    part = pulled(first + np.arange(5), [0, 0, 0, 1e-3, 2e-3])
    force = f"xmax={first + 2}:0,0;{first + 4}:200,0"
    problems, seen = part.measurements("u", transient=True, force=force, **HOLD)
    assert [each.time for each in seen] == [1, 2]
    assert np.allclose([np.ravel(each.loads[0].total)[0] for each in problems], [100, 200])


def test_a_section_of_a_set_that_the_deck_lacks_leaves_the_thickness_open():
    nodes = "".join(f"{k + 1}, {x}, {y}\n" for k, (x, y) in enumerate(POINTS))
    cells = [f"{k + 1}, {a}, {b}, {c}\n" for k, (a, b, c) in enumerate(TRIANGLES + 1)]
    with open("a.inp", "w") as file:
        file.write(f"*NODE\n{nodes}")
        for name, own in (("thin", cells[:16]), ("thick", cells[16:])):
            file.write(f"*ELEMENT, TYPE=CPS3, ELSET={name}\n{''.join(own)}")
        file.write("*SOLID SECTION, ELSET=thin, MATERIAL=a\n2.\n*SOLID SECTION, ELSET=thik, MATERIAL=a\n5.\n")
    with pytest.raises(ValueError, match="ELSET thik"):
        meec.read("a.inp").problem("u", fixed="xmin=0,0")
    assert meec.read("a.inp").problem("u", fixed="xmin=0,0", thickness=3).thickness == 3


def test_a_files_steady_field_is_not_doubted_for_having_as_many_points_as_times(tmp_path):
    x = np.linspace(0, 1, 41)
    np.savetxt(tmp_path / "a.csv", np.c_[x, 0 * x, 1 + x], delimiter=",", header="x,T,q", comments="")
    options = {"fixed": "xmin=0", "source": "q", "initial": "0"}
    with warnings.catch_warnings(action="error", category=meec.MeecWarning):
        first, second = (
            meec.law("conductor", k=1, c=1).predict(
                meec.read(tmp_path / "a.csv").problem("T", times=times, **options)
            )
            for times in ("0:1:41", "0:1:2")
        )
    assert first[-1] == pytest.approx(second[-1], rel=1e-6)
