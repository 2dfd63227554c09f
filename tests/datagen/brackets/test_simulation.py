import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from skfem.models.elasticity import lame_parameters, linear_elasticity

from datagen.brackets import multigrid
from datagen.brackets.bores import label_faces
from datagen.brackets.catalog import list_brackets
from datagen.brackets.challenge import BOLT, INSIDE, LOADS, LUG, LUG_RADIUS, POISSON, YOUNG, Load
from datagen.brackets.elasticity import simulate, stiffness
from datagen.brackets.family import Design
from datagen.brackets.filling import fill
from datagen.brackets.metadata import Metadata
from datagen.brackets.refining import edge_lengths, refine
from datagen.brackets.surface import read_surface
from tests.datagen.brackets.specimens import METADATA, SURFACES, box, mesh, obj, solved, volume

needs_surfaces = pytest.mark.skipif(not SURFACES.exists(), reason="the SimJEB surfaces are not here")
vectors = st.tuples(*3 * [st.floats(-1e4, 1e4)])


def faces_of(bracket):
    a, b, c = bracket.points[bracket.faces.T]
    normals = np.cross(b - a, c - a) / 2
    areas = np.linalg.norm(normals, axis=1)
    return (a + b + c) / 3, normals / areas[:, None], areas


def test_the_stiffness_is_scikit_fems():
    cube = skfem.MeshTet().refined(2)
    cube = skfem.MeshTet(cube.p + 0.03 * np.random.default_rng(0).normal(size=cube.p.shape), cube.t)
    form = linear_elasticity(*lame_parameters(YOUNG, POISSON))
    expected = form.assemble(skfem.Basis(cube, skfem.ElementVector(skfem.ElementTetP1()))).toarray()
    free = cube.p[0] > 0.1
    rows = np.repeat(free, 3)
    assert np.allclose(stiffness(cube.p.T, cube.t.T, free).toarray(), expected[rows][:, rows], atol=1e-6)


@given(vectors, vectors, st.integers(0, 99))
def test_a_traction_adds_up_to_its_load(force, moment, seed):
    rng = np.random.default_rng(seed)
    points, areas = 10 * rng.normal(size=(30, 3)) + 50, rng.uniform(0.1, 2, 30)
    forces = areas[:, None] * Load("", force, moment).traction(points, areas)
    assert np.allclose(forces.sum(axis=0), force, atol=1e-6)
    assert np.allclose(np.cross(points - np.average(points, 0, areas), forces).sum(axis=0), moment, atol=1e-5)


@pytest.mark.parametrize("name", LOADS)
def test_the_solution_is_in_equilibrium_with_each_load(name):
    (points, cells), bracket = mesh(), solved()
    order = np.lexsort(bracket.points.T)[np.argsort(np.lexsort(points.T))]
    labels, u = bracket.labels[order], bracket.displacement(name)[order].astype(float)
    forces = (stiffness(points, cells, np.ones(len(points), bool)) @ u.ravel()).reshape(-1, 3)
    load, lug = LOADS[name], labels == LUG
    centres, normals, areas = faces_of(bracket)
    centroid = np.average(centres, 0, areas * (label_faces(centres, normals) == LUG))
    assert not u[labels == BOLT].any()
    assert np.abs(forces[labels < BOLT]).max() < 0.02 * np.abs(forces[lug]).max()  # u is stored in float32
    assert np.allclose(forces[lug].sum(axis=0), load.force, atol=20)
    assert np.allclose(forces[labels == BOLT].sum(axis=0), np.negative(load.force), atol=20)
    assert np.allclose(np.cross(points[lug] - centroid, forces[lug]).sum(axis=0), load.moment, atol=500)


def test_a_solve_repeats_exactly_and_says_when_it_fails(monkeypatch):
    assert np.array_equal(simulate(*mesh()).displacements, solved().displacements)
    monkeypatch.setattr(multigrid, "MAX_ITERATIONS", 2)
    with pytest.raises(ValueError, match="did not converge"):
        simulate(*mesh())


def test_a_loose_part_is_refused():
    points, cells = mesh()
    loose = np.vstack([np.zeros(3), np.eye(3)]) + 100
    with pytest.raises(ValueError, match=r"around \(100\.2.* held by no bolt"):
        simulate(np.vstack([points, loose]), np.vstack([cells, len(points) + np.arange(4)]))


def test_the_bores_have_their_drawn_areas_and_the_surface_is_labelled():
    bracket, drawn = solved(), Design(0, 0).dimensions()
    centres, normals, areas = faces_of(bracket)
    found = np.bincount(label_faces(centres, normals), areas)
    assert found[LUG] == pytest.approx(2 * 2 * np.pi * LUG_RADIUS * drawn["ear"], rel=0.02)
    assert found[BOLT] == pytest.approx(4 * 2 * np.pi * 5.15 * drawn["plate"], rel=0.02)
    assert np.array_equal(np.flatnonzero(bracket.labels != INSIDE), np.unique(bracket.faces))
    assert np.sum(areas * np.sum(centres * normals, axis=1)) / 3 == pytest.approx(volume(*mesh()))


@pytest.mark.parametrize("shift", [(3, 0, 0), (-12, 4, 0), (0, 0, 35)])
def test_bores_that_were_moved_are_found(shift):
    centres, normals, _ = faces_of(solved())
    labels = label_faces(centres, normals)
    moved = centres + np.where(labels[:, None] == LUG, shift, (*shift[:2], 0))
    assert np.array_equal(label_faces(moved, normals), labels)


@pytest.mark.parametrize(("label", "message"), [(BOLT, "no bolt hole"), (LUG, "no lug bore")])
def test_half_a_bore_is_no_bore(label, message):
    centres, normals, _ = faces_of(solved())
    kept = (label_faces(centres, normals) != label) | (normals[:, 0] > 0)
    with pytest.raises(ValueError, match=message):
        label_faces(centres[kept], normals[kept])


@given(st.tuples(*3 * [st.floats(0.1, 20)]))
def test_a_refined_surface_is_closed_and_holds_the_same_volume(size):
    vertices, faces = read_surface(obj(*refine(*box((0, 0, 0), size), 3.0)), ".obj")
    assert edge_lengths(vertices, faces).max() <= 3.0
    assert np.linalg.det(vertices[faces]).sum() / 6 == pytest.approx(np.prod(size))


def test_a_cavity_stays_empty():
    (outer, faces), (inner, _) = box((0, 0, 0), (50, 10, 10)), box((10, 3, 3), (20, 7, 7))
    made = fill(*read_surface(obj(np.vstack([inner, outer]), np.vstack([faces, faces + 8])), ".obj"))
    assert volume(made["points"], made["cells"]) == pytest.approx(5000 - 160)


@pytest.mark.parametrize(
    ("boxes", "message"),
    [
        ([((0, 0, 0), (0.18, 0.1, 0.1))], "millimetres"),
        ([((0, 0, 0), (1800, 900, 900))], "millimetres"),
        ([((0, 0, 0), (50, 9, 9)), ((60, 0, 0), (70, 9, 9))], "separate bodies"),
        ([((0, 0, 0), (50, 9, 9)), ((5, 2, 2), (20, 6, 6)), ((15, 3, 3), (30, 7, 7))], "cannot be meshed"),
    ],
)
def test_what_cannot_be_filled_says_why(boxes, message):
    parts = [box(*corners) for corners in boxes]
    with pytest.raises(ValueError, match=message):
        fill(np.vstack([v for v, _ in parts]), np.vstack([f + 8 * k for k, (_, f) in enumerate(parts)]))


def test_designs_follow_their_seed_and_number():
    assert Design(0, 1).dimensions() == Design(0, 1).dimensions()
    assert len({str(Design(seed, number).dimensions()) for seed in range(3) for number in range(3)}) == 9


@pytest.mark.slow
@needs_surfaces
def test_a_real_bracket_agrees_with_the_official_figures(tmp_path):
    bracket, official = list_brackets(SURFACES)["631"].load(tmp_path), Metadata.read(METADATA)
    for load in LOADS:
        assert bracket.largest(load) == pytest.approx(official.largest("631", load), rel=0.04)


@needs_surfaces
def test_a_real_surface_that_crosses_itself_is_mended():
    made = fill(*read_surface(list_brackets(SURFACES)["473"].read(), ".obj"))
    official = float(Metadata.read(METADATA).rows["473"]["volume"])
    assert volume(made["points"], made["cells"]) == pytest.approx(official, rel=1e-4)
