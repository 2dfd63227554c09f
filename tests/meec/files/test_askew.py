"""Specimens at any angle to their file's axes."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import Delaunay

import meec
from meec.files.contents import Block, Contents
from meec.files.split import measures
from meec.files.writers import write_contents
from tests.meec.files.specimens import FLAT, SHAPES, YOUNG, reaction, saved, seen, triangles, turn, young


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def grid(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def block(degrees, length=40, width=10, field=lambda at: at * [1e-3, -3e-4]):
    points = grid(np.linspace(0, length, 1 + length // 2), np.linspace(0, width, 1 + width // 2))
    values = field(points) + np.random.default_rng(0).normal(0, 1e-4, points.shape)
    return meec.read(saved("a.csv", points @ turn(degrees).T, values @ turn(degrees).T))


def places(problem, mask, degrees):
    """Along and across the specimen."""
    return np.asarray(problem.points)[np.asarray(mask).reshape(len(mask), -1).any(axis=1), :2] @ turn(degrees)


@pytest.mark.parametrize(
    ("name", "degrees", "axis"),
    [("strip", 3, 0), ("strip", 45, 1), ("strip", 82, 0), ("dog-bone", -150, 0), ("holed", 115, 1)],
)
def test_the_modulus_is_the_same_at_any_angle(name, degrees, axis):
    part = meec.read(saved("a.csv", *seen(name, degrees, "nodes", 1.25, noise=1e-4)))
    (problem,), (measured,) = part.measurements("u", reaction=reaction(degrees, axis), **FLAT)
    assert young(problem, measured) == pytest.approx(YOUNG, rel=0.01) and measured.load_error == 0


@pytest.mark.parametrize(
    ("layout", "degrees"), [("image", 30), ("framed", 25), ("framed", -48), ("scattered", 70)]
)
def test_ragged_and_oblique_ends_are_cut_across_the_whole_width(layout, degrees):
    part = meec.read(saved("a.csv", *seen("strip", degrees, layout)))
    (problem,), (measured,) = part.measurements("u", reaction=reaction(degrees), **FLAT)
    for support in problem.supports:
        along, across = np.ptp(places(problem, support.mask, degrees), axis=0)
        assert along < 0.5 and across > 13
    assert 0 < 1 - YOUNG / young(problem, measured) < measured.load_error


@pytest.mark.parametrize(("length", "width", "degrees"), [(20, 20, 60), (10, 40, 30), (10, 40, 65)])
def test_the_ends_of_a_short_specimen_are_those_that_are_pulled(length, width, degrees):
    (problem,), (measured,) = block(degrees, length, width).measurements(
        "u", reaction=reaction(degrees), **FLAT
    )
    end = places(problem, measured.reactions[0][0], degrees)
    assert end[:, 0] == pytest.approx(length, abs=1e-3) and np.ptp(end[:, 1]) == pytest.approx(
        width, abs=1e-3
    )


def test_a_large_stretch_does_not_turn_the_force():
    part = block(35, field=lambda at: (at * [1.8, 0.75]) @ turn(4).T - at)
    _, (measured,) = part.measurements("u", reaction=reaction(35), **FLAT)
    gradient = np.linalg.lstsq(np.c_[measured.at, np.ones(len(measured.at))], measured.values)[0][:2].T
    assert gradient == pytest.approx(turn(35) @ np.diag([0.8, -0.25]) @ turn(35).T, abs=1e-4)


def test_a_cantilever_is_held_and_loaded_at_its_ends():
    part = block(60, field=lambda at: 2e-5 * np.c_[-2 * at[:, 0] * (at[:, 1] - 5), at[:, 0] ** 2])
    (problem,), _ = part.measurements("u", fixed="xmin=0", force="xmax=-8.66,5", **FLAT)
    assert places(problem, problem.fixed, 60)[:, 0] == pytest.approx(0, abs=1e-3)
    end = places(problem, problem.loads[0].where.mask, 60)
    assert end[:, 0] == pytest.approx(40, abs=1e-3) and np.ptp(end[:, 1]) == pytest.approx(10, abs=1e-3)


@pytest.mark.parametrize("transient", [False, True])
def test_heat_flows_through_the_ends(transient):
    points, times = grid(np.arange(21.0), np.arange(6.0)), [1, 2, 3][: 1 + 2 * transient]
    noise = np.random.default_rng(0).normal(0, 0.2, (len(times), len(points)))
    rows = [
        np.c_[t + 0 * e, points @ turn(55).T, t * points[:, 0] + e] for t, e in zip(times, noise, strict=True)
    ]
    np.savetxt("a.csv", np.concatenate(rows), delimiter=",", header="time,x,y,T", comments="")
    (problem,), _ = meec.read("a.csv").measurements("T", fixed=["xmin", "xmax"], transient=transient)
    assert sorted(places(problem, problem.fixed, 55)[:, 0].round(6)) == [0] * 6 + [20] * 6


def test_a_mesh_at_an_angle_is_cut_back_to_the_window():
    points, cells = triangles(SHAPES["strip"], 2.5)
    mesh = Contents("bar", points @ turn(40).T + [40, 30], {}, blocks=(Block("triangle", cells),))
    write_contents(Path("bar.vtu"), mesh)
    table = saved("a.csv", *seen("strip", 40, "framed", lost=0.7, noise=5e-5))
    (problem,), (measured,) = meec.read("bar.vtu").measurements(
        "u", measured=table, reaction=reaction(40), **FLAT
    )
    assert young(problem, measured) == pytest.approx(YOUNG, rel=0.01) and measured.load_error == 0


def test_a_solid_at_an_angle_is_held_at_its_ends():
    points = grid(np.linspace(0, 40, 6), np.linspace(0, 16, 3), [0.0, 1.0])
    cells = Delaunay(points + 1e-7 * np.random.default_rng(0).normal(size=points.shape)).simplices
    cells, face = cells[measures(points[cells]) > 1e-9], grid(np.arange(41.0), np.arange(17.0))
    points[:, :2] = points[:, :2] @ turn(30).T
    write_contents(Path("bar.vtu"), Contents("bar", points, {}, blocks=(Block("tetra", cells),)))
    rows = np.c_[face @ turn(30).T, np.ones(len(face)), face * [1e-3, -3e-4] @ turn(30).T]
    np.savetxt("a.csv", rows, delimiter=",", header="x,y,z,u_x,u_y", comments="")
    (problem,), _ = meec.read("bar.vtu").measurements("u", measured="a.csv", reaction=f"{reaction(30)},free")
    assert sorted(places(problem, problem.fixed, 30)[:, 0].round(6)) == [0] * 6 + [40] * 6


@pytest.mark.parametrize(
    ("degrees", "options", "message"),
    [
        (30, {"reaction": "xmax=6000,free"}, r"30.0 degrees.*xmax=5196.2,3000 if.*xmax=6000,3464.1 if"),
        (-30, {"reaction": "xmax=6000,0"}, r"xmax=5196.2,-3000 if"),
        (70, {"reaction": "ymax=free,6000"}, r"ymax=2052.1,5638.2 if"),
        (30, {"reaction": "xmin=5196,3000"}, "Check its sign"),
        (30, {"fixed": ["xmin=0,free", "xmax"]}, "slide along"),
        (89.5, {"reaction": "xmax=52,6000"}, "xmax is no end of it. Name ymin or ymax"),
        (44, {"fixed": ["xmin", "ymin"]}, "either of two sides"),
    ],
)
def test_what_an_angle_leaves_open_is_refused(degrees, options, message):
    with pytest.raises(ValueError, match=message):
        block(degrees).measurements("u", **options, **FLAT)


def test_one_component_serves_at_a_slight_angle():
    (problem,), (measured,) = block(4).measurements("u", reaction="xmax=2400,free", **FLAT)
    assert young(problem, measured) == pytest.approx(2400 / 20 / 1e-3, rel=0.01)


def test_a_slanted_part_that_ends_square_to_the_file_keeps_its_sides():
    """Cook's membrane."""
    s, t = grid(np.linspace(0, 1, 15), np.linspace(0, 1, 9)).T
    points = np.c_[48 * s, 44 * s + t * (44 - 28 * s)]
    values = np.c_[-s * (t - 0.5), s**2] + np.random.default_rng(0).normal(0, 5e-3, points.shape)
    part = meec.read(saved("a.csv", points, values))
    (problem,), (measured,) = part.measurements("u", reaction="xmax=free,100", **FLAT)
    end = places(problem, measured.reactions[0][0], 0)
    assert np.ptp(end[:, 0]) < 1e-9 and np.ptp(end[:, 1]) == pytest.approx(44 - 28 * end[0, 0] / 48, abs=2)
