"""Radiation, a film that depends on the field, a source in a body, and balls."""

import numpy as np
import pytest
import torch

import meec
from tests.meec.cells.meshes import at, error, mesh
from tests.meec.conditions.parts import C, K, ball, line, marched

STEEL, STEFAN = meec.law("conductor", k=K, c=C), 5.670374419e-8
SI = {"temperature_unit": "degC", "length_unit": "m"}


@pytest.mark.parametrize("method", ["cells", "points"])
@pytest.mark.parametrize(("unit", "zero", "length"), [("K", 0.0, "m"), ("degC", 273.15, "mm")])
def test_radiation_alone_holds_a_heated_part(method, unit, zero, length):
    points, cells, rim = mesh("triangle", 1, size=0.15)
    size = {"m": 1.0, "mm": 1e3}[length]
    sky = meec.Radiation(at(points, 0, 1), 0.8, 3 - zero, temperature_unit=unit, length_unit=length)
    loads = [meec.Flux(at(points, 0, 0), 2e4 / size**2), sky]
    problem = meec.Problem(0.1 * size * points, rim, cells=cells, loads=loads, method=method)
    solution = meec.law("conductor", k=K / size).solve(problem)
    truth = (2e4 / 0.8 / STEFAN + 3**4) ** 0.25 + 2e3 / K * (1 - points[:, 0])
    assert (
        error(solution.values + zero, truth) < (1e-9 if method == "cells" else 1e-3) and not solution.warnings
    )


def test_the_estimate_counts_what_radiates():
    def solved(size):
        points, cells, rim = mesh("quad", 2, counts=(size, size))
        loads = [meec.Radiation(at(points, 1, 1), 1.0, 20.0, **SI)]
        return points, STEEL.solve(
            meec.Problem(points, rim, at(points, 0, 0), 1500.0, cells=cells, loads=loads)
        )

    (points, coarse), (others, fine) = solved(4), solved(32)
    truth = fine.values.numpy()[np.linalg.norm(points[:, None] - others, axis=2).argmin(axis=1)]
    assert 0.3 < np.linalg.norm(coarse.error_map) / np.linalg.norm(coarse.values.numpy() - truth) < 3


def test_a_slab_radiates_to_a_furnace_that_cools():
    (points, rim), times = line(0.02, 21), np.linspace(0, 600, 13)
    furnace = np.linspace(1000, 20, 13)
    truth = marched(
        0.02,
        points[:, 0],
        times,
        20,
        lambda t, u: 0.7 * STEFAN * ((np.interp(t, times, furnace) + 273.15) ** 4 - (u + 273.15) ** 4),
    )
    for ambient in (furnace, meec.Ramp([0, 600], [1000, 20])):
        loads = [meec.Radiation(at(points, 0, 1), 0.7, ambient, **SI)]
        assert (
            error(STEEL.predict(meec.Problem(points, rim, loads=loads, times=times, initial=20.0)), truth)
            < 5e-4
        )


def test_a_film_follows_its_table():
    (points, rim), times, table = line(0.02, 21), np.linspace(0, 60, 7), ([100, 400, 700], [1e3, 5e3, 500])
    truth = marched(0.02, points[:, 0], times, 800, lambda t, u: np.interp(u, *table) * (20 - u))
    loads = [meec.Convection(at(points, 0, 1), meec.Lookup(*table), 20.0)]
    assert (
        error(STEEL.predict(meec.Problem(points, rim, loads=loads, times=times, initial=800.0)), truth) < 5e-4
    )


def test_a_gradient_passes_through_radiation():
    (points, rim), emissivity = line(0.1, 11), torch.tensor(0.5, dtype=torch.float64, requires_grad=True)
    loads = [meec.Flux(at(points, 0, 0), 1e4), meec.Radiation(at(points, 0, 1), emissivity, -273.15, **SI)]
    surface = STEEL.predict(meec.Problem(points, rim, loads=loads))[-1] + 273.15
    surface.backward()
    assert float(emissivity.grad) == pytest.approx(-float(surface.detach()) / 4 / 0.5, rel=1e-6)


def test_a_ball_cools_as_the_series_says():
    (points, rim), times = line(0.02, 21), np.linspace(0, 60, 7)
    loads = [meec.Convection(at(points, 0, 1), 1500.0, 20.0)]
    solution = STEEL.solve(
        meec.Problem(points, rim, loads=loads, times=times, initial=600.0, geometry="spherical")
    )
    assert error(solution.values[1:], ball(points[:, 0], times[1:], 0.02, 1500, 600, 20)) < 3e-4
    assert float(solution.total[0]) == pytest.approx(C * 600 * 4 / 3 * np.pi * 0.02**3)


def test_a_source_heats_only_its_body():
    points, cells, rim = mesh("quad", 1, counts=(8, 4))
    x = points[:, 0]
    loads = [meec.Source(x < 0.5 + 1e-9, 2 * K)]
    found = STEEL.predict(meec.Problem(points, rim, at(points, 0, 1), 0.0, cells=cells, loads=loads))
    assert error(found, np.where(x < 0.5, 0.75 - x**2, 1 - x)) < 1e-9


@pytest.mark.parametrize(
    ("load", "geometry", "message"),
    [
        (lambda at: meec.Radiation(at, 20.0, 0.8, **SI), None, "at most 1"),
        (
            lambda at: meec.Radiation(at, 0.8, -5.0, temperature_unit="K", length_unit="m"),
            None,
            "absolute zero",
        ),
        (lambda at: meec.Radiation(at, 0.8, 20.0, temperature_unit="F", length_unit="m"), None, "one of K"),
        (lambda at: meec.Flux(at, meec.Lookup([0, 1], [1, 2])), None, "film coefficient"),
        (lambda at: meec.Flux(at, 1.0), "spherical", "one coordinate"),
    ],
)
def test_bad_conditions_say_what_to_change(load, geometry, message):
    points, cells, rim = mesh("quad", 1)
    with pytest.raises(ValueError, match=message):
        meec.Problem(points, rim, cells=cells, loads=[load(rim)], geometry=geometry)
