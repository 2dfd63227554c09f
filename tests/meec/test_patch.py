"""Bare points in 3D: the patch test on prisms, and convergence with insulated and loaded walls."""

import numpy as np
import pytest
from scipy.special import j1, jnp_zeros

import meec
from tests.meec.clouds import error
from tests.meec.prisms import CURVED, FLAT, lattice, patch_errors, prism

pytestmark = pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")

COARSE = {"duct": 0.2, "bored": 0.2, "ellipse": 0.2, "square": 0.2, "dodecagon": 0.2}


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "name"), list(enumerate(FLAT | CURVED)))
def test_a_linear_field_on_a_prism(seed, name):
    (field, flux), _ = patch_errors(prism(name, COARSE.get(name, 0.14)), seed)
    allowed = 5 if name in CURVED else 1
    assert field < 2e-4 * allowed and flux < 1e-2 * allowed


def test_a_linear_field_on_a_grid_with_a_groove():
    (field, flux), complex = patch_errors(lattice([np.linspace(0, 1, 9)] * 3, (0.5, 2)))
    assert field < 2e-4 and flux < 1e-2
    assert not complex.doubts


@pytest.mark.parametrize("name", ["L", "disk", "bored", "duct", "tube"])
def test_an_even_mesh_shows_its_boundary_and_raises_no_doubt(name):
    part = prism(name, 0.14)
    np.testing.assert_array_equal(meec.detect_boundary(part.turned(1)), part.boundary)
    assert not meec.build_complex(part.turned(1), part.boundary).doubts


def wall_errors(name, h):
    """With insulated sides and a loaded end; and with loaded sides."""
    part = prism(name, h, length=1.0)
    (x, y, z), points = part.points.T, part.turned(0)
    complex, near, far = meec.build_complex(points, part.boundary), z < 1e-9, z > 1 - 1e-9

    def solved(fixed, truth, source, flux):
        problem = meec.Problem(points, part.boundary, fixed, truth, source=source, flux=flux)
        return error(meec.Harmonic().predict(problem, complex), truth)

    if name == "disk":
        k, r = 2 * jnp_zeros(1, 1)[0], np.hypot(x, y)
        mode, slope, fixed = j1(k * r) * x / np.maximum(r, 1e-12), 4 * x + 2 * y, near | far
    else:
        k, mode = np.pi * 2**0.5, np.sin(np.pi * x) * np.sin(np.pi * y)
        slope, fixed = 2 * np.sign(x), near | far | (np.abs(y) > 0.5 - 1e-9)
    wave, phase = mode * np.cos(z), 2 * x + y - z + 0.3
    return (
        solved(near, wave + np.sin(z), (k**2 + 1) * wave + np.sin(z), far * (np.cos(z) - mode * np.sin(z))),
        solved(fixed, np.sin(phase), 6 * np.sin(phase), slope * np.cos(phase)),
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["square", "disk"])
def test_walls_converge_near_second_order(name):
    assert np.log2(np.divide(wall_errors(name, 0.16), wall_errors(name, 0.08))).min() > 1.7
