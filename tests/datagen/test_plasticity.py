"""The ground truth of a metal that yields: against an exact solution, CalculiX and meec's own law."""

import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import skfem

import meec
from datagen.fem import curved_mesh, nodal_loads, solve_conditions, triangle_mesh
from datagen.generate import generate_sample
from datagen.geometry import Hole
from datagen.meshing import mesh_square
from datagen.pdes import PDES
from datagen.pdes.plasticity import COURSE, STEEL, TRACTION
from datagen.yielding import STEPS, yielded
from tests.datagen.truth import truth_error
from tests.meec.cells import calculix

ELEMENT = skfem.ElementVector(skfem.ElementTriP2())


def distance(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


@pytest.fixture(scope="module")
def samples():
    return [generate_sample("plasticity", "id", 0, h=h) for h in (0.24, 0.12)]


def test_pure_shear_meets_the_exact_solution_through_a_reversal():
    """With sigma_xx = -sigma_yy = tau, the von Mises stress is sqrt(3) |tau|, and eps_xx flows by sqrt(3) / 2 dp."""
    basis = skfem.Basis(skfem.MeshTri().refined(1), ELEMENT)
    rim, taus = basis.boundary(), STEEL.strength * np.array([0, 0.5, 1.0, 0, -0.9, -1.2, 0])
    loads = nodal_loads(rim, [tau * rim.normals * np.array([1, -1])[:, None, None] for tau in taus])
    rollers = [basis.get_dofs(lambda x, k=k: x[k] == 0).all(f"u^{k + 1}") for k in range(2)]
    found = yielded(STEEL, basis, np.concatenate(rollers), loads)

    accumulated = (np.maximum.accumulate(3**0.5 * np.abs(taus)) - STEEL.strength).clip(0) / STEEL.hardening
    plastic = 3**0.5 / 2 * np.cumsum(np.sign(taus) * np.diff(accumulated, prepend=0))
    strain = taus * (1 + STEEL.poisson) / STEEL.young + plastic
    assert distance(found, np.multiply.outer(strain, basis.mesh.p.T * [1, -1])) < 1e-7


def test_the_tangent_is_the_derivative_of_the_stress():
    rng = np.random.default_rng(0)
    strain, accumulated = 1e-3 * rng.normal(size=(40, 4)), 2e-3 * rng.random(40)
    _, tangent, flow = STEEL.returned(strain, accumulated)
    above, below = (
        STEEL.returned(strain[:, None] + step * np.eye(4), accumulated[:, None])[0] for step in (1e-9, -1e-9)
    )
    assert 0 < flow.any(axis=1).mean() < 1
    assert distance(tangent, (above - below) / 2e-9) < 1e-7


@calculix.needs_calculix
def test_the_steel_agrees_with_calculix_at_every_time(tmp_path):
    holes = [Hole(0.45, 0.55, 0.15)]
    points, corners = mesh_square(holes, 0.3)
    mesh = curved_mesh(points, corners, holes)
    conditions = PDES["plasticity"].draw(np.random.default_rng(0), False, angle=8.0)
    ours, places = solve_conditions(PDES["plasticity"], conditions, mesh), mesh.doflocs.T
    cells = np.r_[mesh.t, mesh.t2f + len(points)].T
    a, b, c = places[cells[:, :3]].transpose(1, 0, 2)
    clockwise = np.linalg.det(np.stack([b - a, c - a], axis=1)) < 0
    cells[clockwise] = cells[clockwise][:, [0, 2, 1, 5, 4, 3]]

    held, elastic = np.repeat(places[:, :1] < 1e-9, 2, axis=1), [(STEEL.young, STEEL.poisson)] * len(cells)
    deck = calculix.deck_of(places, [cells], elastic, held, 0 * places, geometry="plane-strain")
    head, clamp = deck.split("*NODE FILE")[0].split("*STEP\n*STATIC\n")
    card = f"*PLASTIC\n{STEEL.strength}, 0.\n{STEEL.strength + STEEL.hardening}, 1.\n"
    deck = head.replace("*DENSITY", card + "*DENSITY") + clamp
    rim = skfem.FacetBasis(triangle_mesh(points, corners), ELEMENT)
    loads = nodal_loads(rim, conditions.flux(np.asarray(rim.global_coordinates()))).reshape(len(ours), -1, 2)
    for load in 1e-3 * loads[1:]:  # the deck's thickness
        deck += f"*STEP, INC=1000, NLGEOM=NO\n*STATIC, DIRECT\n{1 / STEPS}, 1.\n*CLOAD\n"
        deck += "".join(f"{n + 1}, {k + 1}, {load[n, k]:.10e}\n" for n, k in np.argwhere(loads.any(axis=0)))
        deck += "*NODE PRINT, NSET=NALL, FREQUENCY=1000\nU\n*END STEP\n"
    (tmp_path / "a.inp").write_text(deck)
    said = subprocess.run(["ccx", "a"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert "*ERROR" not in said, said[-2000:]
    rows = re.findall(r"(?m)^\s+\d+\s+(\S+)\s+(\S+)\s+\S+\s*$", (tmp_path / "a.dat").read_text())
    theirs = np.array(rows, float).reshape(-1, len(places), 2)[:, : len(points)]
    # Its triangles have three quadrature points and ours six, which on so coarse a mesh is the whole difference.
    alike = yielded(
        STEEL, skfem.Basis(mesh, ELEMENT, intorder=2), np.flatnonzero(held), loads.reshape(len(ours), -1)
    )
    assert len(theirs) == len(ours) - 1
    assert max(map(distance, alike[1:], theirs)) < 1e-4
    assert max(map(distance, ours[1:], theirs)) < 5e-3


@pytest.mark.slow
def test_the_truth_approaches_that_of_a_finer_mesh():
    coarse, fine = (truth_error("plasticity", "id", 0, h=h) for h in (0.4, 0.14))
    assert fine < 0.01 and fine < coarse / 2


@pytest.mark.slow
def test_plain_finite_elements_approach_it():
    samples = [generate_sample("plasticity", "id", 1, h=h) for h in (0.12, 0.06)]
    coarse, fine = (distance(PDES["plasticity"].solve(s), s.solution) for s in samples)
    assert fine < coarse / 2


@pytest.mark.slow
def test_meecs_own_law_approaches_it_on_cells_and_on_bare_points(samples):
    law = meec.law("plastic", E=STEEL.young, nu=STEEL.poisson, H=STEEL.hardening, **{"yield": STEEL.strength})
    meshed = [
        distance(law.predict(replace(s.problem(), cells=s.cells), strain="small"), s.solution)
        for s in samples
    ]
    with pytest.warns(meec.AccuracyWarning, match="too coarse"):
        bare = [distance(law.predict(s.problem(), strain="small"), s.solution) for s in samples]
    assert meshed[1] < min(0.015, meshed[0] / 2)
    assert bare[1] < bare[0] / 1.5


def test_a_model_sees_the_load_of_every_time_and_nothing_of_the_answer(samples):
    sample = samples[1]
    problem, (x, y) = sample.problem(), sample.points.T
    assert sample.solution.shape == problem.flux.shape == (len(COURSE), len(x), 2)
    assert (problem.initial, problem.cells, problem.geometry) == (None, None, "plane-strain")
    assert np.array_equal(sample.fixed, x < 1e-9) and not sample.solution[:, sample.fixed].any()
    assert not sample.solution[0].any() and not np.nan_to_num(problem.values).any()
    edge = np.flatnonzero(x > 1 - 1e-9)
    edge = edge[np.argsort(y[edge])]
    totals = np.linalg.norm(np.trapezoid(problem.flux[:, edge], y[edge], axis=1), axis=1)
    assert totals == pytest.approx(TRACTION * np.array(COURSE), rel=0.01)
    (field,) = problem.fields.values()
    assert np.allclose(field.at(2.5).flux, problem.flux[2:4].mean(axis=0))  # linear between the rows


@pytest.mark.parametrize(
    ("holes", "angle"),
    [([(0.5, 0.5, 0.15)], 0), ([(0.85, 0.85, 0.08)], 10), ([(0.27, 0.27, 0.2), (0.3, 0.735, 0.195)], 20)],
)
def test_strong_and_weak_layouts_carry_the_load_and_keep_a_set(holes, angle):
    sizes = np.linalg.norm(
        generate_sample("plasticity", "id", 0, h=0.2, holes=holes, angle=angle).solution, axis=(1, 2)
    )
    assert 0.05 < sizes[-1] / sizes.max() < 0.9


def test_a_light_load_leaves_no_set():
    solution = generate_sample("plasticity", "id", 0, h=0.3, traction=10).solution
    assert distance(solution, np.multiply.outer(COURSE, solution[np.argmax(COURSE)])) < 1e-7
