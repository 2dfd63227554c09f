"""A wild reading reaches no fixed value, start or outline, and a real pulse is not taken for one."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfc

import meec
from meec.files.contents import Block, Contents
from meec.files.measured.wild import far, in_time
from meec.files.writers import write_contents
from tests.meec.files.specimens import FLAT, SHAPES, reaction, saved, seen, triangles

TIMES = np.arange(0.0, 61, 2)
FAULTS = [-9999, 1e30, -32768, 1372, 0]
ROWS = {"first": [0], "last": [-1], "one": [12], "a run": [9, 10, 11, 12], "the first three": [0, 1, 2]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cooling(x, noise=0.2):
    """(T, N) a thick wall with a film at x = 0."""
    depth, film = np.sqrt(6 * TIMES[:, None] + 1e-30), 0.02
    share = erfc(x / depth / 2) - np.exp(film * x + (film * depth) ** 2) * erfc(x / depth / 2 + film * depth)
    return 600 - 580 * share + np.random.default_rng(0).normal(0, noise, share.shape)


def logged(x, values, name="a.csv", **columns):
    rows = [np.repeat(TIMES, len(x)), np.tile(x, len(TIMES)), values.ravel()]
    rows += [np.repeat(own, len(x)) for own in columns.values()]
    np.savetxt(
        name, np.column_stack(rows), delimiter=",", header=",".join(["time,x,T", *columns]), comments=""
    )
    return name


def made(problem):
    return np.r_[np.asarray(problem.values)[..., problem.fixed].ravel(), np.ravel(problem.initial)]


@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_found_wherever_it_is(fault, noise):
    x = np.linspace(0, 20, 5)
    for rows in ROWS.values():
        for sensor in range(5):
            values, wild = cooling(x, noise), np.zeros((len(TIMES), 5), bool)
            values[rows, sensor], wild[rows, sensor] = fault, True
            assert np.array_equal(in_time(x[:, None], TIMES, values), wild), (rows, sensor)


@pytest.mark.parametrize("where", [np.s_[10:, 0], np.s_[:, 2], np.s_[7], np.s_[0], np.s_[::4, 4]])
@pytest.mark.parametrize("fault", FAULTS[:3])
def test_a_sensor_may_die_and_a_whole_scan_may_fail(fault, where):
    x = np.linspace(0, 20, 5)
    values = cooling(x)
    values[where] = fault
    assert np.array_equal(in_time(x[:, None], TIMES, values), values == fault)


@pytest.mark.parametrize("diffusivity", [0.5, 1, 6, 40])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_steps_pulses_and_a_point_of_heat_are_real(diffusivity, noise):
    x, rng = np.linspace(0, 20, 5), np.random.default_rng(0)

    def step(start):
        gone = TIMES[:, None] - start
        return 100 * (gone > 0) * erfc(x / np.sqrt(4 * diffusivity * np.abs(gone) + 1e-30))

    spread = 4 * diffusivity * TIMES[:, None] + 1e-3
    for values in (
        step(0),
        step(21),
        step(21) - step(27),
        100 * np.exp(-((x - 10) ** 2) / spread) / spread**0.5,
    ):
        assert not in_time(x[:, None], TIMES, 20 + values + rng.normal(0, noise, values.shape)).any()


def test_a_steep_field_has_no_far_values():
    x = np.linspace(0, 1, 200)
    for values in (
        np.exp(-80 * x),
        np.exp(-(((x - 0.5) / 0.01) ** 2)),
        1.0 * (x > 0.9),
        1 / (x + 1e-3),
        999 * x,
    ):
        assert not far(values[:, None]).any()


@pytest.mark.parametrize("fault", [-9999, 1e30, 1372])
@pytest.mark.parametrize("rows", ["first", "last", "a run"])
@pytest.mark.parametrize("sensors", [5, 15])
def test_an_end_sensor_s_fault_is_not_fixed_and_is_no_start(sensors, rows, fault):
    x = np.linspace(0, 20, sensors)
    values = cooling(x)
    (sound,), _ = meec.read(logged(x, values)).measurements("T", transient=True, fixed="boundary")
    values[ROWS[rows], 0] = fault
    (problem,), (measured,) = meec.read(logged(x, values)).measurements("T", transient=True, fixed="boundary")
    assert made(problem) == pytest.approx(made(sound), abs=3)
    assert np.array_equal(np.isnan(measured.values), values == fault)


@pytest.mark.parametrize("fault", FAULTS[:4])
def test_a_record_shows_its_start_and_its_totals(fault):
    x, flows = np.linspace(0, 20, 5), -TIMES / 10
    values = cooling(x)
    values[0, 1] = fault
    np.savetxt("bar.csv", np.c_[np.arange(21), np.ones(21)], delimiter=",", header="x,k", comments="")
    table = logged(x, values, flow=np.where(TIMES == 20, fault, flows))
    (problem,), _ = meec.read("bar.csv").measurements("T", measured=table, transient=True)
    assert np.asarray(problem.initial) == pytest.approx(600, abs=0.5)
    _, (measured,) = meec.read(table).measurements("T", transient=True, fixed="xmin", reaction="xmin=flow")
    assert measured.reactions[0][1] == pytest.approx(flows)


@pytest.mark.parametrize("fault", [-9999, 1e30, 150])
@pytest.mark.parametrize("dimension", [1, 2])
def test_a_steady_field_is_not_fixed_to_a_fault(dimension, fault):
    points, cells = triangles(SHAPES["strip"], 4) if dimension == 2 else (np.arange(-60.0, 61)[:, None], None)
    values = points[:, 0] / 2 + np.random.default_rng(0).normal(0, 0.2, len(points))
    values[points[:, 0].argmax()] = fault
    if cells is None:
        np.savetxt(name := "a.csv", np.c_[points, values], delimiter=",", header="x,T", comments="")
    else:
        write_contents(
            Path(name := "a.vtu"), Contents("a", points, {"T": values}, blocks=(Block("triangle", cells),))
        )
    (problem,), _ = meec.read(name).measurements("T", fixed=["xmin", "xmax"])
    assert problem.values[problem.fixed] == pytest.approx(problem.points[problem.fixed, 0] / 2, abs=0.8)


@pytest.mark.parametrize(("fault", "degrees"), [(-9999, 0), (1e30, 30), (0.5, 30)])
def test_a_camera_s_faults_move_neither_its_grips_nor_its_outline(fault, degrees):
    points, values = seen("strip", degrees, "along", half=15, noise=1e-4)
    options = {"reaction": reaction(degrees), **FLAT}
    values[[0, 1, 2, 200, -1]] = np.nan if abs(fault) > 1 else values[[0, 1, 2, 200, -1]]
    (sound,), _ = meec.read(saved("a.csv", points, values)).measurements("u", **options)
    values[[0, 1, 2, 200, -1]] = fault
    (problem,), _ = meec.read(saved("a.csv", points, values)).measurements("u", **options)
    assert np.ptp(problem.points, axis=0) == pytest.approx(np.ptp(sound.points, axis=0), abs=1e-3)
    held, wanted = (np.sort(each.values[each.fixed]) for each in (problem, sound))
    assert held == pytest.approx(wanted, abs=3e-4)


@pytest.mark.parametrize("fault", [-9999, 1e30])
def test_a_load_cell_s_fault_is_no_load(fault):
    points = np.stack(np.meshgrid(np.arange(12.0), np.arange(6.0)), axis=2).reshape(-1, 2)
    rows = np.concatenate(
        [
            np.c_[np.full((len(points), 2), [k, 100 * k]), points, k * points * [1e-3, -3e-4]]
            for k in range(1, 5)
        ]
    )
    rows[[0, -1], 1] = rows[rows[:, 0] == 3, 1] = fault
    np.savetxt("a.csv", rows, delimiter=",", header="time,force,x,y,u_x,u_y", comments="")
    _, measured = meec.read("a.csv").measurements("u", reaction="xmax=force,free", **FLAT)
    assert [each.reactions[0][1] for each in measured] == [100, 200, 400]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("count", [9, 60])
def test_a_rough_start_that_fades_at_once_is_real(count, seed):
    rng, x, waves = np.random.default_rng(seed), np.linspace(0, 1, count), np.pi * np.arange(count // 2)
    values = (
        rng.normal(size=len(waves)) * np.exp(-0.01 * TIMES[:, None] * waves**2) @ np.cos(np.outer(waves, x))
    )
    assert not in_time(x[:, None], TIMES, values + rng.normal(0, 0.01, values.shape)).any()


@pytest.mark.parametrize("fault", [-9999, 1e30])
@pytest.mark.parametrize(("column", "what"), [(0, "time"), (1, "position")])
def test_a_wild_time_or_position_is_refused(column, what, fault):
    x = np.linspace(0, 20, 5)
    rows = np.loadtxt(logged(x, cooling(x)), delimiter=",", skiprows=1)
    rows[40, column] = fault
    np.savetxt("a.csv", rows, delimiter=",", header="time,x,T", comments="")
    with pytest.raises(ValueError, match=f"a row at the {what}"):
        meec.read("a.csv").measurements("T", transient=True)
