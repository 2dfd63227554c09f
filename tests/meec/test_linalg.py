import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree

import meec
from meec.linalg.frontal import LU, Cholesky
from meec.linalg.pattern import BlockMatrix
from meec.linalg.solver import Multigrid, Refined
from meec.spaces.complex.graph import Graph
from tests.meec.clouds import error, jittered, rich_problem
from tests.meec.models import arbitrary


def random_matrix(count, d, block, seed, symmetric=False):
    """The graph is sparse enough to fall into pieces."""
    rng = np.random.default_rng(seed)
    points = rng.random((count, d))
    pairs = cKDTree(points).query_pairs(count ** (-1 / d), output_type="ndarray")
    pattern = Graph.joining(points, *pairs.T).pattern
    blocks = rng.normal(size=(len(pattern.columns), block, block))
    if symmetric:
        blocks = (blocks + blocks[pattern.mirror].mT) / 2
    blocks[pattern.diagonal] += 15 * np.eye(block)
    return BlockMatrix(pattern, blocks), rng.normal(size=(count, block, 2))


@settings(max_examples=15)
@given(st.integers(1, 400), st.sampled_from([2, 3]), st.integers(1, 3), st.integers(0, 99), st.booleans())
def test_every_factorisation_solves_its_system(count, d, block, seed, transposed):
    for solver in (LU, Refined, Cholesky):
        matrix, rhs = random_matrix(count, d, block, seed, symmetric=solver is Cholesky)
        operator = matrix.to_scipy().T if transposed else matrix.to_scipy()
        x = solver(matrix).solve(rhs, transposed)
        assert error(operator @ x.reshape(-1, 2), rhs.reshape(-1, 2)) < 1e-11


@pytest.mark.parametrize("columns", [1, 3, 9])
@pytest.mark.parametrize("count, d, block, seed", [(46, 2, 1, 8), (900, 3, 3, 0)])
def test_fronts_that_are_empty_small_or_large_solve_for_few_loads_and_many(count, d, block, seed, columns):
    for solver in (LU, Cholesky):
        matrix = random_matrix(count, d, block, seed, symmetric=solver is Cholesky)[0]
        x = np.random.default_rng(0).normal(size=(count, block, columns))
        loads = (matrix.to_scipy() @ x.reshape(-1, columns)).reshape(x.shape)
        assert error(solver(matrix).solve(loads), x) < 1e-11


def test_refinement_falls_back_where_single_precision_cannot_cope():
    complex = meec.build_complex(*jittered(12))
    matrix = complex.graph.laplacian(complex.areas.numpy())
    matrix.blocks[matrix.pattern.diagonal] += 1e-9
    rhs = np.ones((144, 1))
    assert error(Refined(matrix).solve(rhs), 1e9 * rhs) < 1e-4


def test_a_load_that_is_no_number_spoils_its_own_answer_and_no_other():
    matrix, rhs = random_matrix(50, 2, 1, 0)
    rhs[3, 0, 0] = np.nan
    x = Refined(matrix).solve(rhs)
    assert np.isnan(x[3, 0, 0]) and error(x[..., 1], LU(matrix).solve(rhs[..., 1])) < 1e-11


def test_cholesky_refuses_an_indefinite_matrix():
    matrix, _ = random_matrix(200, 2, 2, 0, symmetric=True)
    matrix.blocks[matrix.pattern.diagonal[77]] *= -1
    with pytest.raises(meec.SolveError, match="positive definite"):
        Cholesky(matrix)


@pytest.mark.parametrize("rank", [0, 1])
def test_multigrid_agrees_with_the_factorisation(rank):
    problem = rich_problem(3, rank)
    model = arbitrary("meec-tensor", problem)
    conditions = model.bind(problem)
    matrix = model.followed(model.system(problem)).root.state.jacobian().pin(conditions.held)
    rhs = np.random.default_rng(0).normal(size=conditions.held.shape)
    for transposed in (False, True):
        assert error(Multigrid(matrix).solve(rhs, transposed), LU(matrix).solve(rhs, transposed)) < 1e-6


def test_a_cloud_too_large_to_factorise_gets_the_same_answer(monkeypatch):
    points, boundary = jittered(30)
    problem = meec.Problem(points, boundary, boundary, np.exp(points[:, 0]) * np.sin(points[:, 1]))
    direct = meec.Harmonic().predict(problem)
    monkeypatch.setattr("meec.linalg.solver.FACTOR_BYTES", 0)
    assert 0 < error(meec.Harmonic().predict(problem), direct) < 2e-4
