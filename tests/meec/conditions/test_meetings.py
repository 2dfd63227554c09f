"""Conditions where two features meet: a gradient and a zero, a table and a film, a duplicate and a jump."""

import warnings

import numpy as np
import pytest
import torch

import meec
from tests.meec.cells.meshes import at, error

HEAT = meec.law("conductor", k=2.0, c=3.0)
RUBBER = meec.law("neo-hooke", mu=400.0, K=900.0)
pytestmark = pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")


def square(count, meshed=True):
    """With its left and its right side."""
    grid = np.indices((count + 1, count + 1)).reshape(2, -1).T
    corner = np.flatnonzero((grid < count).all(axis=1))
    cells = np.stack([corner, corner + count + 1, corner + count + 2, corner + 1], axis=1) if meshed else None
    part = {"points": grid / count, "boundary": (grid % count == 0).any(axis=1), "cells": cells}
    return part, at(grid, 0, 0), at(grid, 0, 1)


def bar(count, **given):
    places = np.linspace(0, 1, count)
    return meec.Problem(places[:, None], places % 1 == 0, initial=0.0, **given)


def slopes(function, step=1e-6):
    """At zero: by torch, and by a difference."""
    zero = torch.zeros((), dtype=torch.float64, requires_grad=True)
    (slope,) = torch.autograd.grad(function(zero), zero)
    return slope.item(), float(function(zero.detach() + step) - function(zero.detach())) / step


def test_the_gradient_by_bare_points_follows_the_volume_that_a_total_is_spread_in():
    part, left, right = square(5, meshed=False)

    def solved(growth):
        points = torch.from_numpy(part["points"]) * torch.stack([1 + 0 * growth, 1 + growth])
        given = {"fixed": left, "values": 0.0, "loads": [meec.Force(right, 2.0)]}
        return HEAT.solve(meec.Problem(**part | {"points": points}, **given)).values[right].mean()

    assert slopes(solved) == pytest.approx((-1, -1), rel=1e-3)


@pytest.mark.parametrize("meshed", [True, False])
@pytest.mark.parametrize("name", ["film", "flux", "pressure"])
def test_a_load_that_is_zero_has_its_gradient(name, meshed):
    part, left, right = square(4, meshed)

    def solved(amount):
        if name == "pressure":
            loads = [meec.Pressure(right, 1e3 * amount), meec.Force(right, [0.0, 3.0])]
            problem = meec.Problem(
                **part, fixed=left, values=np.zeros(2), loads=loads, geometry="plane-strain"
            )
            return RUBBER.solve(problem).values.sum()
        given = {"flux": amount} if name == "flux" else {"loads": [meec.Convection(right, amount, 5.0)]}
        return HEAT.solve(meec.Problem(**part, fixed=left, values=1.0, **given)).values.sum()

    found, difference = slopes(solved)
    assert found == pytest.approx(difference, rel=1e-3)


def test_a_film_that_is_zero_holds_nothing_though_it_has_a_gradient():
    part, _, right = square(3)
    film = meec.Convection(right, torch.zeros((), dtype=torch.float64, requires_grad=True), 1.0)
    with pytest.raises(ValueError, match="no fixed point"):
        HEAT.solve(meec.Problem(**part, source=1.0, loads=[film]))


def test_tables_of_a_film_and_its_bath_act_as_their_ramps_do():
    times, end = [0.0, 1.0], np.arange(5) == 4
    rows = np.array([0.0, 10.0]), np.array([0.0, 100.0])
    tabled, ramped = (
        HEAT.predict(bar(5, times=times, loads=[meec.Convection(end, *amounts)]), tolerance=1e-4)
        for amounts in (rows, [meec.Ramp(times, each) for each in rows])
    )
    assert error(tabled, ramped) < 1e-3


def test_a_table_that_is_as_long_as_the_points_is_not_misread_in_silence():
    times, end = np.linspace(0, 1, 5), np.arange(5) == 4
    for given in ({"source": times}, {"fixed": end, "values": times}, {"loads": [meec.Flux(end, times)]}):
        with pytest.warns(meec.MeecWarning, match="just as many times"):
            bar(5, times=times, **given)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        bar(5, times=times, fixed=end, values=3.0 * end, source=np.ones(5))
        total = bar(5, times=times, loads=[meec.Force(end, times)])
    assert HEAT.solve(total).total[-1].item() == pytest.approx(0.5, rel=1e-3)


def test_a_history_may_have_as_many_times_as_components():
    part, left, right = square(2)
    given = {"fixed": left, "values": np.zeros(2), "loads": [meec.Force(right, [[0, 0], [0.1, 0]])]}
    problem = meec.Problem(**part, **given, times=[0.0, 1.0], geometry="plane-stress")
    reactions = meec.law("plastic", E=1e3, nu=0.3, **{"yield": 1.0}).solve(problem).reactions
    assert reactions[:, :, 0].sum(dim=1).tolist() == pytest.approx([0, -0.1], abs=1e-6)


@pytest.mark.parametrize("place", [0.5, 1.1])
def test_a_jump_stays_sharp_and_in_doubt_on_cells_with_duplicates(place):
    part, _, _ = square(5)
    points, cells = np.r_[part["points"], part["points"] + [1, 0]], np.r_[part["cells"], part["cells"] + 36]
    x, model = points[:, 0], meec.Formula(lambda u, gradient, params: (params["k"], None))
    given = {"params": {"k": 1 + 9.0 * (x > place)}, "loads": [meec.Flux(x == 2, 1.0)], "cells": cells}
    found = model.solve(meec.Problem(points, np.tile(part["boundary"], 2), x == 0, 0.0, **given))
    assert error(found.values, np.minimum(x, place + (x - place) / 10)) < 1e-8 and found.error > 0.01


def test_the_shares_of_duplicates_speak_for_their_originals():
    part, _, right = square(5, meshed=False)
    points, rim = (np.r_[part[name], part[name][right]] for name in ("points", "boundary"))
    copies = np.arange(len(points)) >= len(right)
    flux = meec.Flux(meec.Region(copies, shares=0.5 * copies), 2.0)
    found = HEAT.solve(meec.Problem(points, rim, points[:, 0] == 0, 0.0, loads=[flux]))
    assert found.reactions.sum().item() == pytest.approx(-1)


def test_a_flow_through_bare_points_needs_no_volume():
    part, left, right = square(5, meshed=False)
    found = HEAT.solve(meec.Problem(**part, fixed=left | right, values=1.0 * right))
    assert found.reactions[right].sum().item() == pytest.approx(2)


def test_a_lookup_does_not_drop_a_gradient_in_silence():
    with pytest.raises(ValueError, match="No gradient passes"):
        meec.Lookup([0.0, 1.0], torch.ones(2, requires_grad=True))
