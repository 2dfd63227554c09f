"""Amounts of conditions that a fit finds, constants that it is given, and losses that a few sensors show."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

import meec
from tests.meec.cells.meshes import at, error, mesh
from tests.meec.conditions.parts import C, K, line, marched, pair
from tests.meec.conditions.records import GEOMETRIES, STEEL, pulse, quench, recorded
from tests.meec.conditions.specimens import plate

STEFAN, TIMES = 5.670374419e-8, np.linspace(0, 120, 41)


def within(model, **truths):
    """Each constant is right to 3%, and has the truth within its interval."""
    for name, truth in truths.items():
        value, spread = model.constants[name.replace("_", "@")]
        assert value == pytest.approx(truth, rel=0.03) and abs(value - truth) < 3 * spread, (
            name,
            value,
            spread,
        )
    assert not model.doubts


def cooled(load, inflow=lambda t, u: 1500 * (35 - u), seed=0, times=TIMES):
    problem, seen = recorded(
        0.02, [0.002, 0.01, 0.02], times, 600.0, inflow, load, 0.3, np.random.default_rng(seed)
    )
    return [problem], [seen]


@pytest.mark.slow
def test_a_film_and_its_bath_are_found_with_the_conductivity():
    model = meec.fit(*cooled(lambda face: meec.Convection(face, "unknown", "unknown")), known={"c": C})
    within(model, h_face=1500, ambient_face=35, k=K)


@pytest.mark.slow
def test_an_emissivity_is_found():
    def sky(face):
        return meec.Radiation(face, "unknown", 20.0, temperature_unit="degC", length_unit="m")

    given = cooled(sky, lambda t, u: 0.6 * STEFAN * (293.15**4 - (u + 273.15) ** 4), times=20 * TIMES)
    within(meec.fit(*given, known=STEEL), emissivity_face=0.6)


@pytest.mark.slow
def test_what_the_data_cannot_separate_is_called_so():
    (problem,), seen = cooled(lambda face: meec.Convection(face, "unknown", 35.0))
    with pytest.warns(meec.AmbiguityWarning, match="cannot separate h@face from k and c"):
        model = meec.fit([problem], seen)
    assert model.constants["h@face"][0] / model.constants["k"][0] == pytest.approx(1500 / K, rel=0.01)
    truth = marched(0.02, problem.points[:, 0], TIMES, 600, lambda t, u: 1500 * (35 - u))
    assert error(model.predict(problem), truth) < 2e-3
    with pytest.raises(ValueError, match="scale"):
        model.predict(cooled(lambda face: meec.Convection(face, 1500.0, 35.0))[0][0])


def test_a_steady_flux_cannot_be_told_from_a_bath():
    points, cells, rim = mesh("quad", 1, counts=(6, 3))
    loads = [meec.Convection(meec.Region(at(points, 0, 1), name="end"), "unknown", "unknown")]
    values = 2 * points[:, 0] + 0.005 * np.random.default_rng(0).normal(size=len(points))
    with pytest.warns(meec.AmbiguityWarning, match="cannot tell .*@end"):
        meec.fit(
            [meec.Problem(points, rim, at(points, 0, 0), 0.0, cells=cells, loads=loads)],
            [meec.Measurement(values)],
            known={"k": K},
        )


@pytest.mark.parametrize("method", ["cells", "points"])
def test_a_contact_and_a_source_are_found(method):
    points, cells, rim, (first, second) = pair(("triangle", "quad"), sizes=(0.15, 0.11))
    loads = [
        meec.Contact(meec.Region(first, name="joint"), second, "unknown"),
        meec.Source(meec.Region(second, name="heater"), "unknown"),
    ]
    problem = meec.Problem(points, rim, at(points, 0, 0), 0.0, cells=cells, loads=loads, method=method)
    x = np.linspace(0.1, 1.9, 10)
    truth = np.where(x < 1, 4 * x, 6 + 4 * (x - 1) - 2 * (x - 1) ** 2)
    seen = meec.Measurement(
        truth + 0.01 * np.random.default_rng(0).normal(size=10), at=np.c_[x, 0.45 + 0 * x]
    )
    within(meec.fit([problem], [seen], known={"k": K}), contact_joint=50, source_heater=100)


@pytest.mark.slow
@pytest.mark.parametrize("known", [{"E": 10.0}, {"E": 10.0, "nu": 0.3}])
def test_a_solid_s_load_is_found(known):
    problem, seen = plate(lambda x: 1 + 0 * x[0], True, 0.002, 0, rows=6)
    loads = [meec.Force(meec.Region(at(problem.points, 0, 1), name="end"), ["unknown", 0.0])]
    model = meec.fit([replace(problem, loads=loads)], [seen], known=known)
    assert model.constants["force@end[x]"][0] == pytest.approx(0.01, rel=0.01)
    assert model.constants["E"] == pytest.approx((10, 0), abs=1e-4) and model.constants["nu"][
        0
    ] == pytest.approx(0.3, abs=0.01)


@pytest.fixture(scope="module")
def quenched(tmp_path_factory):
    film, problem, seen = quench(1)
    meec.fit([problem], [seen], known=STEEL).save(path := tmp_path_factory.mktemp("quench") / "steel.meec")
    return film, meec.load(path)


@pytest.mark.slow
def test_a_quench_gives_its_film_at_each_temperature(quenched):
    film, model = quenched
    temperatures = np.linspace(150, 820, 30)
    values, errors = model.amount("h@face", temperatures)
    assert values == pytest.approx(film(temperatures), rel=0.1) and not model.doubts
    assert np.mean(np.abs(values - film(temperatures)) < 2 * errors) > 0.8


def test_that_film_cools_another_part(quenched):
    (film, model), (points, rim), times = quenched, line(0.03, 21), np.linspace(0, 50, 6)

    def ball(start):
        loads = [meec.Convection(at(points, 0, 1), "h@face", 40.0)]
        return model.solve(
            meec.Problem(points, rim, loads=loads, times=times, initial=start, geometry="spherical")
        )

    truth, solution = marched(0.03, points[:, 0], times, 840, lambda t, u: film(u) * (40 - u), 2), ball(840.0)
    assert np.abs(solution.values.numpy() / truth - 1).max() < 0.01 and not solution.warnings
    assert 0.01 < solution.band.max() < 5
    assert any("h@face was found for" in text for text in ball(1000.0).warnings)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 0, 2])
def test_two_buried_sensors_give_a_flux_in_time(seed):
    flux, problem, seen = pulse(seed)
    model = meec.fit([problem], [seen], known=STEEL)
    assert error(model.amount("flux@face", problem.times)[0], flux(problem.times)) < 0.05 and not model.doubts


@pytest.mark.parametrize("seed", range(6))
def test_a_heated_body_gives_its_source_and_its_film(seed):
    rng, power = np.random.default_rng(seed), seed % 3
    radius, biot, rise = 10 ** rng.uniform([-2.5, -1, 1], [-1, 1, 1.7])
    (points, rim), r = line(radius, 21), np.linspace(0, radius, 6)
    film, source = biot * K / radius, 2 * (1 + power) * K * rise / radius**2
    values = 50 + rise * (2 / biot + 1 - (r / radius) ** 2) + 0.002 * rise * rng.normal(size=6)
    face, core = meec.Region(at(points, 0, 1), name="face"), meec.Region(np.ones(21, bool), name="core")
    loads = [meec.Convection(face, "unknown", 50.0), meec.Source(core, "unknown")]
    problem = meec.Problem(points, rim, loads=loads, geometry=GEOMETRIES[power])
    model = meec.fit([problem], [meec.Measurement(values, at=r)], known={"k": K})
    found = [model.constants[name][0] for name in ("h@face", "source@core")]
    assert found == pytest.approx([film, source], rel=0.02) and not model.doubts


def test_a_rod_loses_heat_along_its_length():
    (points, rim), x = line(0.2, 33), np.linspace(0.02, 0.2, 6)
    values = 20 + 80 * np.cosh(12 * (0.2 - x)) / np.cosh(2.4) + 0.1 * np.random.default_rng(0).normal(size=6)
    model = meec.fit(
        [meec.Problem(points, rim, at(points, 0, 0), 100.0)], [meec.Measurement(values, at=x)], known={"k": K}
    )
    assert model.reaction(np.array([60.0, 100.0])) == pytest.approx(-144 * K * np.array([40, 80]), rel=0.02)
    assert not model.doubts


@pytest.mark.slow
def test_a_leaky_aquifer_follows_hantush():
    points, times, radii = (
        np.geomspace(0.1, 1e6, 70)[:, None],
        np.r_[0, np.geomspace(0.002, 2, 25)],
        np.array([20, 50, 110.0]),
    )

    def head(r, t):
        well = quad(
            lambda y: np.exp(-np.exp(y) - (r / 300) ** 2 * np.exp(-y)), np.log(r**2 * 3e-4 / 240 / t), 6
        )[0]
        return -100 / (240 * np.pi) * well

    values = np.array([[head(r, t) if t else 0.0 for r in radii] for t in times])
    loads = [meec.Force(at(points, 0, 0), -100.0)]
    problem = meec.Problem(
        points, np.isin(range(70), (0, 69)), loads=loads, times=times, initial=0.0, geometry="axisymmetric"
    )
    model = meec.fit(
        [problem],
        [meec.Measurement(values + 0.002 * np.random.default_rng(0).normal(size=values.shape), at=radii)],
    )
    within(model, k=60, c=3e-4)
    assert model.reaction(np.array([-1.0])) == pytest.approx(60 / 150**2, rel=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"known": {"E": 1.0}}, "cannot be known here"),
        ({"known": {"k": -1.0}}, "must lie between"),
        ({"known": {"k@core": 1.0}}, "no region 'core'"),
        ({"model": "harmonic"}, "steady|meec-tensor"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        meec.fit(*cooled(lambda face: meec.Convection(face, "unknown", 35.0)), **options)


def test_no_law_solves_under_an_amount_that_it_has_not_found():
    (problem,), _ = cooled(lambda face: meec.Convection(face, "unknown", 35.0))
    for model in (
        meec.law("conductor", k=K, c=C),
        meec.Formula(lambda u, gradient, params: (K, None), capacity=C),
    ):
        with pytest.raises(ValueError, match="h@face is not known"):
            model.solve(problem)
