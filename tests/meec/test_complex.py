import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import meec
from meec.linalg import threads
from meec.spaces.complex import adaptive, schur_system
from meec.spaces.complex.measures import is_coercive
from tests.meec.clouds import error, grid, jittered, meshed, scattered, triangles

HOLE = [(0.4, 0.55, 0.2)]


def moments(complex):
    """sum a dx and sum a dx dx^T - 2 m I at each point, relative to their terms."""
    (tail, head), areas, points = complex.edges.numpy().T, complex.areas.numpy(), complex.points.numpy()
    steps, d = points[head] - points[tail], points.shape[1]
    first, second = np.zeros_like(points), -2 * complex.volumes.numpy()[:, None, None] * np.eye(d)
    for end, sign in ((tail, 1), (head, -1)):
        np.add.at(first, end, sign * areas[:, None] * steps)
        np.add.at(second, end, areas[:, None, None] * steps[:, :, None] * steps[:, None, :])
    volume = complex.volumes.numpy().max()
    return np.abs(first).max(axis=1) / volume ** (1 - 1 / d), np.abs(second).max(axis=(1, 2)) / volume


@pytest.mark.parametrize(
    ("method", "d", "tolerance"),
    [("schur", 2, 1e-6), ("schur", 3, 1e-6), ("adaptive", 2, 1e-5), ("adaptive", 3, 2e-2)],
)
def test_moments_hold(method, d, tolerance):
    points, boundary = meshed(25, HOLE) if d == 2 else jittered(8, 3)
    complex = meec.build_complex(points, boundary, method=method)
    first, second = moments(complex)
    assert not complex.repairs
    assert max(first[~boundary].max(), second[~boundary].max()) < tolerance
    if method == "adaptive":
        # In 3D, a few pinched points on the cube's edges are let off their moments.
        assert np.quantile(second[boundary], 1.0 if d == 2 else 0.95) < tolerance


def test_the_published_complex_is_as_published():
    points, boundary = meshed(25, HOLE)
    complex = meec.build_complex(points, boundary, volume=0.87, method="schur")
    assert np.bincount(complex.edges.numpy().ravel()).min() > 8
    assert not complex.volumes[boundary].any()
    assert float(complex.volumes.sum()) == pytest.approx(0.87)
    longest = float(complex.steps.norm(dim=1).max())
    assert len(complex.edges) == (torch.pdist(complex.points) <= longest * (1 + 1e-12)).sum()


@pytest.mark.parametrize("method", ["schur", "adaptive"])
def test_areas_can_be_kept_non_negative(method):
    points, boundary = jittered(14)
    assert meec.build_complex(points, boundary, method=method).areas.min() < 0
    complex = meec.build_complex(points, boundary, method=method, nonnegative=True)
    assert complex.areas.min() >= 0
    assert max(residual[~boundary].max() for residual in moments(complex)) < 1e-4


@pytest.mark.parametrize("d", [2, 3])
def test_volumes_and_surfaces_measure_the_domain(d):
    points, boundary = grid(11, d)
    assert float(meec.build_complex(3 * points, boundary).volumes.sum()) == pytest.approx(3**d, rel=0.04)
    complex = meec.build_complex(3 * points, boundary, volume=3**d)
    assert float(complex.surface_of(points[:, 0] == 1).sum()) == pytest.approx(3 ** (d - 1), rel=0.015)


def test_a_nearly_singular_published_complex_is_repaired_and_says_so():
    repaired = 0
    for seed in range(4):
        points, boundary = scattered(16, seed)
        complex = meec.build_complex(points, boundary, method="schur")
        repaired += any("nearly singular" in repair for repair in complex.repairs)
        truth = np.exp(points[:, 0]) * np.cos(points[:, 1])
        assert (
            error(meec.Harmonic().predict(meec.Problem(points, boundary, boundary, truth), complex), truth)
            < 0.01
        )
    assert repaired


def test_the_soundness_check_sees_a_negative_mode():
    complex = meec.build_complex(*jittered(10))
    areas = complex.areas.numpy().copy()
    assert is_coercive(complex.graph, areas)
    areas[areas.argmax()] *= -6
    assert not is_coercive(complex.graph, areas)


def least_stretch_energy(complex):
    """The lowest eigenvalue of sum a (t . du)^2, over the highest."""
    tangents = torch.nn.functional.normalize(complex.steps).numpy()
    stretch, rows = np.zeros((len(tangents), *complex.points.shape)), np.arange(len(tangents))
    for end, sign in zip(complex.edges.numpy().T, (-1, 1), strict=True):
        stretch[rows, end] = sign * tangents
    stretch = stretch.reshape(len(rows), -1)
    eigenvalues = np.linalg.eigvalsh(stretch.T * complex.areas.numpy() @ stretch)
    return eigenvalues[0] / eigenvalues[-1]


@pytest.mark.parametrize(("cloud", "sound"), [(jittered(10), True), (scattered(10, 0), False)])
def test_the_complex_for_vector_fields_is_rebuilt_where_a_stretch_has_negative_energy(cloud, sound):
    plain, vector = (meec.build_complex(*cloud, method=method) for method in ("schur", "schur-vector"))
    assert (least_stretch_energy(plain) > -1e-12) == sound
    assert least_stretch_energy(vector) > -1e-12
    assert torch.equal(plain.areas, vector.areas) == sound == (plain.repairs == vector.repairs)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_random_clouds_solve(seed):
    points, boundary = scattered(20, seed)
    truth = np.exp(points[:, 0]) * np.cos(points[:, 1])
    assert error(meec.Harmonic().predict(meec.Problem(points, boundary, boundary, truth)), truth) < 2e-3


def test_a_stretched_cloud_solves():
    points, boundary = grid(25)
    points = points * [6, 1]
    truth = points[:, 0] ** 2 - points[:, 1] ** 2
    assert error(meec.Harmonic().predict(meec.Problem(points, boundary, boundary, truth)), truth) < 1e-4


@pytest.mark.parametrize("gap", [0.0, 1e-16, 0.01])
def test_with_cells_no_edge_crosses_a_slit(gap):
    n = 17
    (points, boundary), cells = grid(n), triangles(n)
    slit = np.flatnonzero((points[:, 1] == 0.5) & (points[:, 0] < 0.75))
    upper = np.arange(n * n)
    upper[slit] = n * n + np.arange(len(slit))
    above = points[cells].mean(axis=1)[:, 1] > 0.5
    cells[above] = upper[cells[above]]
    boundary[slit] = boundary[(points == [0.75, 0.5]).all(axis=1)] = True
    points, boundary = np.r_[points, points[slit] + [0, gap]], np.r_[boundary, boundary[slit]]
    side = np.where((points[:, 1] > 0.5) | (np.arange(len(points)) >= n * n), 1, -1)

    def crossings(complex):
        ends = complex.edges.numpy()
        return ((side[ends].prod(axis=1) < 0) & (points[ends, 0].max(axis=1) < 0.75)).sum()

    assert crossings(meec.build_complex(points, boundary)) > 0
    assert crossings(meec.build_complex(points, boundary, cells=cells)) == 0
    problem = meec.Problem(points, boundary, np.isin(points[:, 1], (0, 1)), points[:, 1], cells=cells)
    u = meec.Harmonic().predict(problem)
    assert u[n * n] - u[slit[0]] > 0.7


def test_with_cells_no_edge_crosses_a_gap_in_3d():
    points, boundary = grid(6, 3)
    corner = np.arange(216).reshape(6, 6, 6)[:-1, :-1, :-1].reshape(-1, 1)
    bricks = corner + np.array([0, 36, 42, 6, 1, 37, 43, 7])
    both = np.r_[points, points + np.array([0, 0, 1.02])]
    complex = meec.build_complex(both, np.r_[boundary, boundary], cells=[bricks, bricks + 216])
    assert len(np.unique(complex.parts)) == 2


def test_duplicates_are_merged_and_get_the_same_value():
    points, boundary = jittered(12)
    again = np.r_[np.arange(len(points)), 0, 40, 40, 77]
    values = np.sin(3 * points[:, 0]) + points[:, 1]
    once = meec.Harmonic().predict(meec.Problem(points, boundary, boundary, values, source=2.0))
    twice = meec.Problem(points[again], boundary[again], boundary[again], values[again], source=2.0)
    np.testing.assert_allclose(meec.Harmonic().predict(twice), once[again], atol=1e-10)


def test_a_complex_survives_as_arrays():
    complex = meec.build_complex(*scattered(16, 1), method="schur")
    copy = meec.Complex.from_arrays(complex.arrays())
    assert (copy.method, copy.repairs) == (complex.method, complex.repairs)
    assert torch.equal(copy.areas, complex.areas) and torch.equal(copy.edges, complex.edges)


@pytest.mark.parametrize(
    "cloud", [lambda: grid(12), lambda: grid(7, 3), lambda: meshed(29, HOLE), lambda: jittered(15)]
)
def test_the_boundary_is_found_from_the_points(cloud):
    points, boundary = cloud()
    np.testing.assert_array_equal(meec.detect_boundary(1e3 * points + 50), boundary)


@pytest.mark.parametrize("d", [2, 3])
def test_iterated_moments_hold_a_linear_field_on_two_cores(d, monkeypatch):
    for module, name in ((adaptive, "LARGE"), (schur_system, "SHARED")):
        monkeypatch.setattr(module, name, 500)
    monkeypatch.setattr(threads, "cores", lambda: 2)
    points, boundary = jittered(50 if d == 2 else 10, d)
    complex, field = meec.build_complex(points, boundary), points @ np.arange(1.0, d + 1)
    found = meec.Harmonic().predict(meec.Problem(points, boundary, boundary, field), complex)
    assert not complex.repairs and np.abs(found - field).max() < 1e-6
