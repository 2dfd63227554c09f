"""Stretched clouds and boundary layers: the right boundary and field, or a doubt."""

import numpy as np
import pytest

import meec
from datagen.generate import generate_sample
from tests.meec.clouds import error, jittered, meshed
from tests.meec.prisms import Prism, graded, lattice, patch_errors, ring, shaken, staggered


def even(count, length=1.0):
    return np.linspace(0, length, count)


BOXES = {
    "8 to 1": lambda: lattice([even(11), even(81)]),
    "20 to 1": lambda: lattice([even(15), even(41, 1 / 7)]),
    "20 to 1, shaken": lambda: shaken([even(13), even(121, 0.5)], 0.25),
    "8 to 1, meshed": lambda: Prism(meshed(29)[0] * [1, 8], meshed(29)[1]),
    "layer": lambda: lattice([even(21), graded(25, 1.2)]),
    "layers in a corner": lambda: lattice([graded(25, 1.15)] * 2),
    "layer, shaken": lambda: shaken([even(21), graded(25, 1.15)], 0.1),
    "layer, staggered": lambda: staggered(even(21), graded(25, 1.15)),
    "needles": lambda: lattice([even(9), even(9), even(9, 20)]),
    "plates": lambda: lattice([even(9), even(9, 20), even(9, 20)]),
    "layer in 3D": lambda: lattice([graded(14, 1.3), even(9), even(9)]),
}


def wave_error(part, complex):
    """Of a field that varies along every axis of the part, however thin that is."""
    numbers = 2 / np.ptp(part.points, axis=0)
    truth = np.cos(numbers * part.points).prod(axis=1)
    problem = meec.Problem(
        part.turned(0), part.boundary, part.boundary, truth, source=numbers @ numbers * truth
    )
    return error(meec.Harmonic().predict(problem, complex), truth)


@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
@pytest.mark.parametrize("name", BOXES)
def test_the_fields_are_right_and_in_no_doubt(name):
    part = BOXES[name]()
    (field, flux), complex = patch_errors(part)
    assert field < 2e-4 and flux < 1e-2
    assert wave_error(part, complex) < 0.01
    assert not complex.doubts


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", BOXES)
def test_the_boundary_is_found(name):
    part = BOXES[name]()
    np.testing.assert_array_equal(meec.detect_boundary(part.turned(0)), part.boundary)


def test_layers_around_a_hole():
    part = ring(64, 0.5 + graded(25, 1.2))
    np.testing.assert_array_equal(meec.detect_boundary(part.points), part.boundary)
    r = np.hypot(*part.points.T)
    found = meec.Harmonic().predict(
        meec.Problem(part.points, part.boundary, r > 1.49, np.log(r), flux=-1 / r)
    )
    assert error(found, np.log(r)) < 0.01


@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
@pytest.mark.parametrize(("count", "d"), [(25, 2), (7, 3)])
def test_a_stretched_cloud_without_layers_is_right_or_in_doubt(count, d):
    points, boundary = jittered(count, d)
    part = Prism(points * [*[1] * (d - 1), 20], boundary)
    complex = meec.build_complex(part.turned(0), boundary)
    assert wave_error(part, complex) < 0.01 or "The cloud is strongly stretched" in " ".join(complex.doubts)
    assert meec.Complex.from_arrays(complex.arrays()).doubts == complex.doubts


@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
def test_irregular_layers_are_right_or_in_doubt():
    (field, _), complex = patch_errors(shaken([even(7), even(7), graded(14, 1.3)], 0.1, 1), vector=[False])
    assert field < 0.01 or "too irregular" in complex.doubts[0]


@pytest.mark.parametrize("pde", ["advection-diffusion", "darcy", "elasticity"])
@pytest.mark.parametrize("split", ["id", "ood"])
def test_the_clouds_of_the_paper_raise_no_doubt(pde, split):
    sample = generate_sample(pde, split, 0)
    complex = meec.build_complex(sample.points, sample.boundary)
    assert not complex.doubts and not complex.bending_doubts
