from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

import meec
from datagen.brackets.challenge import BOLT, FREE, INSIDE, LOADS, LUG
from datagen.brackets.sampling import choose_points
from datagen.brackets.tasks import displacement_sample, force_sample, lug_shares
from tests.datagen.brackets.specimens import solved


@given(st.integers(1, 400), st.integers(8, 300), st.integers(0, 2**40))
def test_the_choice_is_seeded_and_has_no_repeats(nodes, count, seed):
    rng = np.random.default_rng(seed)
    points, labels = rng.integers(0, 5, (nodes, 3)).astype(float), rng.integers(0, 4, nodes)  # many coincide
    chosen = choose_points(points, labels, count, seed)
    assert len(set(chosen)) == len(chosen) == min(nodes, count)
    assert np.array_equal(chosen, choose_points(points, labels, count, seed))


def test_a_thin_coarse_rib_is_covered_as_well_as_a_dense_block():
    rng = np.random.default_rng(0)
    block, rib = rng.uniform(0, 20, (20_000, 3)), rng.uniform((20, 0, 0), (60, 0.5, 20), (400, 3))
    points = np.vstack([block, rib])
    gaps = KDTree(points[choose_points(points, np.full(len(points), FREE), 500, 0)])
    assert gaps.query(rib)[0].max() <= 1.05 * gaps.query(block)[0].max() < 3


def test_a_thin_plate_gets_closer_points_than_a_thick_block():
    grid = np.mgrid[0:100, 0:40, 0:40].reshape(3, -1).T
    x, y, z = (points := grid[(grid[:, 0] < 40) | (grid[:, 2] < 3)].astype(float)).T
    inside = (x > 0) & (x < 99) & (y > 0) & (y < 39) & (z > 0) & (z < np.where(x < 39, 39, 2))
    chosen = points[choose_points(points, np.where(inside, INSIDE, FREE), 1000, 0)]
    gaps = KDTree(chosen).query(chosen, 2)[0][:, 1]
    core = np.abs(chosen - 20).max(axis=1) < 12
    assert np.median(gaps[chosen[:, 0] > 50]) < 0.6 * np.median(gaps[core])


def test_every_bore_keeps_its_share_and_seeds_differ():
    bracket = solved()
    chosen, other = (choose_points(bracket.points, bracket.labels, 1000, seed) for seed in (0, 1))
    assert not np.array_equal(chosen, other)
    points, labels = bracket.points[chosen], bracket.labels[chosen]
    assert min(np.sum(labels == BOLT), np.sum(labels == LUG)) >= 30
    bolts = points[labels == BOLT]
    assert np.bincount(2 * (bolts[:, 0] > 20) + (bolts[:, 1] > -70), minlength=4).min() >= 5
    assert np.bincount(points[labels == LUG, 1] > -75, minlength=2).min() >= 10


def test_the_volume_is_what_the_surface_encloses_and_unknown_without_one():
    corners = np.array([[0, 0, 0], [2, 0, 0], [0, 3, 0], [0, 0, 4]]) + 50.0
    faces = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
    assert replace(solved(), points=corners, faces=faces).volume == pytest.approx(4)
    assert replace(solved(), faces=faces[:0]).volume is None


def test_without_a_surface_the_force_task_takes_the_volume_that_the_nodes_fill():
    table = replace(solved(), faces=solved().faces[:0])
    chosen = choose_points(table.points, table.labels, 1000, 0)
    sample = force_sample("a", table, chosen, "ver", lug_shares(table, chosen))
    assert sample.volume == pytest.approx(solved().volume, rel=0.03)


def test_the_papers_task_prescribes_the_bores_and_hides_the_rest():
    bracket = solved()
    chosen = choose_points(bracket.points, bracket.labels, 1000, 0)
    sample, labels = displacement_sample("a", bracket, chosen, "hor"), bracket.labels[chosen]
    assert np.array_equal(sample.solution, bracket.displacements[1, chosen])
    assert np.array_equal(sample.boundary, labels != INSIDE)
    assert np.array_equal(np.isfinite(sample.problem().values).all(axis=1), labels >= BOLT)


@pytest.mark.parametrize("load", ["dia", "tor"])
def test_the_force_task_shows_nothing_of_the_solution_and_carries_the_whole_load(load):
    bracket = solved()
    chosen = choose_points(bracket.points, bracket.labels, 1000, 0)
    shares = lug_shares(bracket, chosen)
    sample = force_sample("a", bracket, chosen, load, shares)
    blind = force_sample("a", replace(bracket, displacements=0 * bracket.displacements), chosen, load, shares)
    assert np.array_equal(sample.problem().values, blind.problem().values, equal_nan=True)
    assert np.array_equal(sample.flux, blind.flux)
    complex = meec.build_complex(sample.points, sample.boundary, sample.volume)
    areas = complex.surface_of(sample.flux.any(axis=1)).numpy()
    forces = areas[:, None] * sample.flux
    assert np.allclose(forces.sum(axis=0), LOADS[load].force, atol=1e-3)
    arms = sample.points - np.average(sample.points, 0, areas)
    assert np.allclose(np.cross(arms, forces).sum(axis=0), LOADS[load].moment, atol=1e-3)
