"""Duplicates, flat parts, and the options that set conditions."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from meec.files.contents import Block, Contents
from meec.files.domain.domain import make_domain
from meec.files.domain.fields import field, value
from meec.files.domain.regions import find_boundary
from meec.files.options.amounts import Amount, ramp_of, split_option
from meec.files.options.ramps import at_time
from meec.files.options.setup import Setup
from meec.files.posing.conditions import fixed_points, load, parameter
from meec.files.split import measures
from tests.meec.files.meshes import grid, square

POINTS, TRIANGLES = grid()
X, Y = POINTS.T
RIM = (X % 1 == 0) | (Y % 1 == 0)
DOMAIN = make_domain(
    square(
        fields={"held": 1.0 * (Y == 1), "k": 2 + X}, sets={"Inlet": X == 0, "low": Y <= 0.5, "high": Y >= 0.5}
    )
)
EMPTY, EMPTY_VECTOR = np.full(25, np.nan), np.full((25, 2), np.nan)


def fix(own, *options):
    return fixed_points(DOMAIN, RIM, options, own, "u")


def test_element_wise_output_is_welded_and_unused_points_are_passed_over():
    points = np.vstack([[[9, 9]], POINTS[TRIANGLES].reshape(-1, 2)])
    domain = make_domain(Contents("a", points, blocks=(Block("triangle", np.arange(1, 97).reshape(-1, 3)),)))
    assert len(domain.points) == 25 and find_boundary(domain, None)[0].sum() == 16
    back = domain.scatter(domain.gather(points[:, 0]))
    assert np.isnan(back[0]) and np.allclose(back[1:], points[1:, 0])


def test_a_slit_stays_open_unless_welded():
    banks = np.flatnonzero((Y == 0.5) & (X < 0.5))
    renumbered = np.arange(25)
    renumbered[banks] = [25, 26]
    cells = np.where((Y[TRIANGLES].mean(axis=1) > 0.5)[:, None], renumbered[TRIANGLES], TRIANGLES)
    part = Contents("a", np.vstack([POINTS, POINTS[banks]]), blocks=(Block("triangle", cells),))
    for welded, length in ((False, 5), (True, 4)):
        domain = make_domain(part, welded)
        assert measures(domain.points[domain.facets]).sum() == pytest.approx(length)


def test_hanging_nodes_are_reported():
    points = np.vstack([POINTS, [[2, 0], [2, 0.5]]])
    blocks = (Block("triangle", TRIANGLES), Block("quad", np.array([[20, 25, 26, 22]])))
    assert "1 node(s) hang" in make_domain(Contents("a", points, blocks=blocks)).doubts[0]
    assert DOMAIN.notes == DOMAIN.doubts == ()


def test_collapsed_cells_open_no_boundary():
    domain = make_domain(Contents("a", POINTS, blocks=(Block("quad", TRIANGLES[:, [0, 1, 2, 2]]),)))
    assert np.array_equal(find_boundary(domain, None)[0], RIM)


def test_a_flat_part_drops_the_axis_that_it_lacks():
    space = np.column_stack([X, np.full(25, 7.0), Y])
    voigt = np.tile([1.0, 2, 3, 4, 5, 6], (25, 1))
    fields = {"v": space * [1, 0, 1], "bent": space, "k": voigt, "four": voigt[:, :4]}
    domain = make_domain(replace(square(), points=space, fields=fields))
    assert domain.letters == "xz" and np.array_equal(field(domain, "v"), POINTS)
    assert field(domain, "k")[0].tolist() == [[1, 6], [6, 3]]
    for name, why in (("bent", "out of the part's plane"), ("four", "could be")):
        with pytest.raises(ValueError, match=why):
            field(domain, name)
    for points, why in (
        (np.c_[POINTS, X + Y], "tilted"),
        (np.c_[POINTS, X * Y], "surface"),
        (np.c_[X, X], "line"),
    ):
        with pytest.raises(ValueError, match=why):
            make_domain(replace(square(), points=points))


def test_fixed_takes_columns_sets_and_sides_and_the_later_wins():
    fixed, values = fix(X + 10, "held", "inlet=400", "XMAX=k")
    assert np.array_equal(fixed, (Y == 1) | (X == 0) | (X == 1))
    assert np.array_equal(values[fixed], np.select([X == 0, X == 1], [400, 3], X + 10)[fixed])
    assert np.array_equal(fix(X)[0], RIM)


def test_fixed_vectors_and_rollers():
    fixed, values = fix(POINTS, "xmin=0,free", "ymin=free,own", "xmax=0.1,0,0")
    assert np.array_equal(fixed, np.c_[X % 1 == 0, (Y == 0) | (X == 1)])
    assert (values[X == 1] == [0.1, 0]).all()


@pytest.mark.parametrize(
    ("own", "option", "why"),
    [
        (EMPTY, "inlett=1", "Choose from: Inlet, low, high, held, xmin.*Did you mean 'Inlet'"),
        (EMPTY, "zmin=1", "no set, 0/1 field or side 'zmin'"),
        (EMPTY, "k=1", "not only 0 and 1"),
        (EMPTY, "inlet", "no value at 5 point"),
        (EMPTY, "inlet=300,5", "decimal point"),
        (EMPTY, "inlet=nan", "no field 'nan'"),
        (EMPTY, "inlet=", "a value after it"),
        (EMPTY_VECTOR, "inlet=1", "Give 2 components"),
        (EMPTY_VECTOR, "inlet=1,0,2", "out of the part's plane"),
    ],
)
def test_wrong_conditions_say_what_to_change(own, option, why):
    with pytest.raises(ValueError, match=why):
        fix(own, option)


def test_a_load_on_a_region_has_the_right_total():
    def flux(*options, domain=DOMAIN):
        return load(domain, RIM, options, EMPTY, "--flux").reshape(5, 5)

    assert flux("low=8")[0].tolist() == [8, 8, 4, 0, 0]  # it ends in the middle of a side
    for domain in (DOMAIN, make_domain(Contents("bare", POINTS))):
        assert flux("xmax=8", "ymin=-2", domain=domain)[4].tolist() == [3, 8, 8, 8, 8]
    areas = np.bincount(TRIANGLES.ravel()) / 32 / 3
    assert load(DOMAIN, RIM, ["low=4", "1"], EMPTY, "--source") @ areas == pytest.approx(4 / 2 + 1)
    assert load(DOMAIN, RIM, ["0"], EMPTY_VECTOR, "--source") is None


def test_parameters_by_region():
    def read(*options):
        return parameter(DOMAIN, RIM, options, partial(value, DOMAIN))

    assert np.array_equal(read("k"), 2 + X) and read("v=1,2").tolist() == [[1, 2]] * 25
    for options in (("k@low=1", "k@high=3"), ("k=3", "k@low=1")):
        assert np.allclose(read(*options)[X == 0.5], [1, 1, 2, 3, 3])
    with pytest.raises(ValueError, match="no value at 10 point"):
        read("k@low=1")


def test_names_may_hold_an_equals_sign():
    assert split_option("k @ t=1") == ("k @ t=1", None)
    assert split_option("k@low=1") == ("k@low", "1")


def test_an_unknown_amount_takes_no_part_in_a_ramp():
    assert len(ramp_of("0:unknown,20;60:unknown,300")) == 2
    with pytest.raises(ValueError, match="at every time, or at none"):
        ramp_of("0:unknown;60:100")


def test_a_bare_component_of_a_ramp_has_the_unit_of_its_own_corner():
    (option,) = at_time(Setup(force=["xmax=0:0,0 N;60:1,2 kN"]), 30.0).force
    force = Amount.of(split_option(option)[1])
    assert force.unit == "N" and force.numbers == pytest.approx([500, 1000])
