"""From a camera's export, or a table beside a mesh, to problems and measurements. No law is fitted here."""

from pathlib import Path

import numpy as np
import pytest
import skfem
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

import meec
from datagen.examples import camera
from meec.files.contents import Block, Contents
from meec.files.split import measures
from meec.files.writers import write_contents
from tests.meec.cells.meshes import mesh
from tests.meec.measured import hooke_problem

PULLED = {"reaction": "xmax=100,free", "geometry": "plane-stress", "thickness": 2}
STRETCH = np.diag([1e-3, -3e-4])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def grid(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def window(step=1.0, seed=0):
    """40 by 16, less up to three columns at each end."""
    points = grid(np.arange(0, 40 + step / 2, step), np.linspace(0, 16, round(16 / step) + 1))
    lost = np.random.default_rng(seed).uniform(0, 3 * step, (2, round(16 / step) + 1))
    ends = lost[:, np.rint(points[:, 1] / step).astype(int)]
    return points[(points[:, 0] >= ends[0]) & (40 - points[:, 0] >= ends[1])]


def table(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), "%.12g", ",", header=header, comments="")
    return name


def export(points, values, name="a.csv"):
    return meec.read(table(name, "x,y,u_x,u_y", points, values))


def bar(*axes, unit=None):
    points = grid(*axes)
    cells = Delaunay(points + 1e-7 * np.random.default_rng(0).normal(size=points.shape)).simplices
    block = Block("triangle" if len(axes) == 2 else "tetra", cells[measures(points[cells]) > 1e-9])
    write_contents(Path("bar.vtu"), Contents("bar", points, {}, blocks=(block,)))
    return meec.read("bar.vtu", length_unit=unit)


def area(problem):
    return measures(np.asarray(problem.points)[problem.cells[0]]).sum()


def gradient(seen):
    return np.linalg.lstsq(np.c_[seen.at, np.ones(len(seen.at))], seen.values)[0][:-1].T


def turn(degrees):
    return Rotation.from_euler("z", degrees, degrees=True).as_matrix()[:2, :2]


@pytest.mark.filterwarnings("ignore:The boundary cannot be told")
def test_a_side_is_the_whole_ragged_side():
    points = window()
    points[0, 0] = -0.5
    problem = meec.read(table("a.csv", "x,y,T", points, points[:, 0])).problem(
        "T", fixed=["xmin=0", "xmax=1"]
    )
    for value, x in ((0, points[:, 0]), (1, 40 - points[:, 0])):
        held = problem.fixed & (problem.values == value)
        assert (
            held[problem.boundary & (x <= 3) & (points[:, 1] % 16 > 0)].all()
            and held.sum() > 10
            and x[held].max() <= 4
        )


def test_a_hole_is_told_from_glare_and_sized_by_the_field():
    rng = np.random.default_rng(1)
    points = rng.uniform([0, 0], [60, 20], (4000, 2))
    points = points[np.hypot(*(points - camera.HOLE[:2]).T) > camera.HOLE[2] + 0.6]
    points = points[np.hypot(*(points - camera.GLARE[:2]).T) > 3.5]
    values = camera.displacement()(points) + rng.normal(0, 2e-4, points.shape) + [0.3, 0.2]
    (problem,), _ = export(points, values).measurements("u", **PULLED)
    lost = np.ptp(problem.points, axis=0).prod() - area(problem)
    assert (lost / np.pi) ** 0.5 == pytest.approx(camera.HOLE[2], abs=0.25)


def test_sharp_notches_in_a_ragged_edge_get_their_depth_from_the_field():
    outline = (0, 0), (27, 0), (30, 5), (33, 0), (60, 0), (60, 20), (33, 20), (30, 15), (27, 20), (0, 20)
    nodes, (cells,), _ = mesh("triangle", 1, outline=outline, size=1.2)
    field = hooke_problem(skfem.MeshTri(nodes.T.copy(), cells.T.copy()))[1]
    rng, points = np.random.default_rng(0), grid(np.arange(14, 46, 0.5), np.linspace(0.01, 19.99, 41))
    x, y = np.abs(points - [30, 10]).T
    points = points[(y < 5 + x * 5 / 3) & (rng.random(len(x)) > 0.03)]
    (problem,), _ = export(points, field(points) + rng.normal(0, 2e-4, points.shape)).measurements(
        "u", **PULLED
    )
    x, y = np.abs(problem.points[problem.boundary] - [30, 10]).T
    assert y[x < 3].min() == pytest.approx(5, abs=0.6)


@pytest.mark.parametrize(
    ("strain", "degrees"), [(STRETCH, 0.5), (np.diag([0.4, -0.15]), 30), (np.array([[0, 0], [0.5, 0]]), 0)]
)
def test_a_rigid_motion_is_taken_out_at_any_strain_and_shear_is_none(strain, degrees):
    points = window()
    moved = (points + points @ strain.T) @ turn(degrees).T + [0.7, -0.4]
    _, (seen,) = export(points, moved - points).measurements("u", **PULLED)
    assert gradient(seen) == pytest.approx(strain, abs=1e-6)


def test_a_cantilever_keeps_its_deflection():
    points = grid(np.arange(41.0), np.arange(-4.0, 5))
    x, y = points.T
    values = 2e-4 * np.c_[-2 * x * y, x * x] + np.random.default_rng(0).normal(0, 2e-3, points.shape)
    _, (seen,) = export(points, values).measurements("u", fixed="xmin", force="xmax=0,1")
    assert np.array_equal(seen.at, points) and seen.values == pytest.approx(values, abs=1e-9)


def test_two_cameras_see_a_flat_face_that_is_tilted_and_moves_out_of_its_plane():
    flat = np.c_[window(), np.zeros(len(window()))]
    tilt, tip = (Rotation.from_euler("x", angle, degrees=True) for angle in (8, 10))
    points, moved = tilt.apply(flat), tip.apply(flat * [1.001, 0.9997, 1]) + np.array([0.1, 0, 0.5])
    part = meec.read(
        table("a.csv", "x,y,z,u_x,u_y,u_z", points + 1e-4 * np.sin(flat[:, :1]) * [0, 0, 1], moved - points)
    )
    (problem,), (seen,) = part.measurements("u", **PULLED)
    assert problem.dimension == 2 and gradient(seen) == pytest.approx(STRETCH, abs=1e-6)


def test_a_dense_field_is_fitted_on_fewer_points():
    points = window(0.16)
    values = points @ STRETCH + np.random.default_rng(0).normal(0, 2e-4, points.shape)
    (problem,), (seen,) = export(points, values).measurements("u", **PULLED)
    assert len(problem.points) < 1000 and 5000 < len(seen.at) < len(points) / 2
    assert np.ptp(seen.at, axis=0) == pytest.approx([39, 16], abs=0.5)


def test_a_longer_mesh_is_cut_back_to_the_window_and_units_are_converted():
    points = window()
    table("a.csv", "x [mm],y [mm],u_x [um],u_y [um]", points, 1e3 * (points @ STRETCH + 0.2))
    part = bar(np.linspace(-0.02, 0.06, 41), np.linspace(0, 0.016, 9), unit="m")
    (problem,), (seen,) = part.measurements("u", measured="a.csv", **PULLED)
    x, ((mask, total),) = problem.points[:, 0], seen.reactions
    assert (
        0 < x.min() < 0.006 and 0.034 < x.max() < 0.04 and gradient(seen) == pytest.approx(STRETCH, abs=1e-9)
    )
    assert total == 100 and np.array_equal(mask, np.c_[x > x.max() - 1e-9, 0 * x])
    assert np.ptp(problem.values[problem.fixed[:, 0], 0]) == pytest.approx(1e-3 * np.ptp(x), rel=1e-4)


def test_one_face_fixes_a_cut_through_the_thickness_with_a_warning_if_that_is_large():
    points = grid(np.arange(41.0), np.arange(17.0))
    table("a.csv", "x,y,z,u_x,u_y", points, np.full(len(points), 8), points @ STRETCH)
    part = bar(np.linspace(0, 40, 6), np.linspace(0, 16, 3), [0.0, 8.0])
    with pytest.warns(meec.MeecWarning, match="so thick"):
        (problem,), (seen,) = part.measurements("u", measured="a.csv", reaction="xmax=100,free,free")
    held = problem.fixed.all(axis=1)
    assert held.sum() == 12 and np.isnan(seen.values[:, 2]).all()
    assert np.ptp(problem.values[held, :2] - problem.points[held, :2] @ STRETCH, axis=0).max() < 1e-7


def test_gaps_in_a_mesh_s_field_stay_gaps_and_a_fixed_one_is_bridged():
    points = bar(np.arange(12.0), np.arange(9.0)).points
    field = np.where(np.arange(len(points)) % 7 == 3, np.nan, points @ [2, 1])
    block = Block("triangle", meec.read("bar.vtu").cells[0])
    write_contents(Path("gaps.vtu"), Contents("gaps", points, {"T": field}, blocks=(block,)))
    (problem,), (seen,) = meec.read("gaps.vtu").measurements("T")
    assert seen.at is None and np.array_equal(seen.values, field, equal_nan=True)
    assert problem.values[problem.fixed] == pytest.approx((points @ [2, 1])[problem.fixed], abs=1e-5)


@pytest.mark.parametrize("reaction", ["xmax=0,free;40,free;100,free", "xmax=force,free"])
@pytest.mark.parametrize("name", ["a.csv", "a.npz"])
def test_the_frames_of_a_series_are_load_steps(name, reaction):
    points, forces = window(2.0), np.array([0.0, 40, 100])
    frames = forces[:, None, None] / 100 * (points @ STRETCH + 0.1)
    steps = np.repeat(np.c_[range(3), forces], len(points), axis=0)
    table("a.csv", "time,force,x,y,u_x,u_y", steps, np.tile(points, (3, 1)), frames.reshape(-1, 2))
    np.savez("a.npz", points=points, u=frames, force=forces)
    _, seen = meec.read(name).measurements("u", **PULLED | {"reaction": reaction})
    assert [each.reactions[0][1] for each in seen] == [40, 100]
    assert [gradient(each)[0, 0] for each in seen] == pytest.approx([4e-4, 1e-3])


def test_pixels_are_not_taken_for_lengths():
    points = 5 * window(2.0)
    part = meec.read(table("a.csv", "x,y,u,v,sigma", points, points @ STRETCH, np.full(len(points), 0.01)))
    with pytest.warns(meec.MeecWarning, match="pixels"):
        part.measurements("displacement", **PULLED)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reaction": "xmax"}, "needs a place and a value"),
        ({"reaction": "xmax=100"}, "give 2 components"),
        ({"reaction": "xmax=free,free"}, "every component is free"),
        ({"reaction": "xmax=load,free"}, "no column"),
        ({"reaction": "xmax=1,free;2,free"}, r"2 load step\(s\), and there are 1 frame"),
        ({"reaction": "xmin=100,free"}, "would be -100"),
        ({"reaction": "xmax=100,free", "fixed": "xmin"}, "is not fixed along x"),
        ({"reaction": "xmax=100,free", "fixed": ["xmin=1,0", "xmax"]}, "Leave out =VALUE"),
    ],
)
def test_a_bad_reaction_or_support_says_what_to_change(options, message):
    points = window(2.0)
    with pytest.raises(ValueError, match=message):
        export(points, points @ STRETCH).measurements("u", **options)


def test_sensors_cannot_fix_a_side():
    points = np.random.default_rng(0).uniform(0, 8, (20, 2))
    table("a.csv", "x,y,T", points, points[:, 0])
    with pytest.raises(ValueError, match="--fixed xmax=VALUE"):
        bar(np.arange(9.0), np.arange(9.0)).measurements("T", measured="a.csv", fixed=["xmin=0", "xmax"])


def test_a_displacement_in_pixels_is_refused_beside_lengths():
    points = window(2.0)
    part = meec.read(table("a.csv", "x [mm],y [mm],u_x [px],u_y [px]", points, points @ STRETCH))
    with pytest.raises(ValueError, match="in px, and its coordinates in mm"):
        part.measurements("u", **PULLED)


def test_histories_take_the_unit_of_time_of_the_first():
    points, loads = window(2.0), np.arange(3.0)
    for unit, pace in (("min", 1), ("s", 60)):
        steps = np.repeat(np.c_[pace * loads, 50 * loads], len(points), axis=0)
        moves = np.concatenate([load * points @ STRETCH for load in loads])
        table(f"{unit}.csv", f"time [{unit}],force,x,y,u_x,u_y", steps, np.tile(points, (3, 1)), moves)
    options = PULLED | {"reaction": "xmax=force,free", "transient": True}
    part = bar(np.linspace(0, 40, 11), np.linspace(0, 16, 5))
    _, seen = part.measurements("u_x,u_y", measured=["min.csv", "s.csv"], **options)
    assert [each.time for each in seen] == pytest.approx([1, 2, 1, 2])


def test_a_seam_stays_welded_when_the_mesh_is_cut_back():
    whole = bar(np.linspace(-20, 60, 21), np.linspace(0, 16, 5))
    points, cells = whole.points, whole.cells[0]
    seam = np.flatnonzero((points[:, 0] == 20) & (points[:, 1] > 6))
    right = np.isin(cells, seam) & (points[cells, 0].mean(axis=1, keepdims=True) > 20)
    block = Block("triangle", np.where(right, len(points) + np.searchsorted(seam, cells), cells))
    write_contents(Path("seam.vtu"), Contents("seam", np.r_[points, points[seam]], {}, blocks=(block,)))
    table("a.csv", "x,y,u_x,u_y", window(), window() @ STRETCH)
    (problem,), _ = meec.read("seam.vtu", weld=True).measurements("u", measured="a.csv", **PULLED)
    assert np.ptp(problem.points[:, 0]) <= 40
    assert len(np.unique(problem.points, axis=0)) == len(problem.points)


def test_a_table_in_pixels_is_refused_beside_a_mesh_in_lengths():
    table("a.csv", "x [px],y [px],u_x,u_y", window(), window() @ STRETCH)
    part = meec.read(bar(np.linspace(0, 40, 11), np.linspace(0, 16, 5)).path, length_unit="mm")
    with pytest.raises(ValueError, match=r"are in px, .* in mm"):
        part.measurements("u", measured="a.csv", **PULLED)


def test_two_components_are_refused_beside_a_part_in_another_plane():
    flat = bar(np.linspace(0, 40, 11), np.linspace(0, 16, 5))
    blocks = (Block("triangle", flat.cells[0]),)
    write_contents(Path("xz.vtu"), Contents("xz", np.insert(flat.points, 1, 0, axis=1), {}, blocks=blocks))
    table("a.csv", "x,y,z,u_x,u_y", np.insert(window(), 1, 0, axis=1), window() @ STRETCH)
    with pytest.raises(ValueError, match="Give all three"):
        meec.read("xz.vtu").measurements("u", measured="a.csv", **PULLED)
