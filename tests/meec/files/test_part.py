"""From Python: `meec.read`, `part.problem`, `part.write`, and the steps of a series."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import meec
from meec.files.contents import Block, Contents
from meec.files.readers import read_contents
from meec.files.steadiness import unsettled
from meec.files.writers import write_contents
from tests.meec.files.meshes import square
from tests.meec.files.writers import write_list

CASES = Path(__file__).parent / "cases"
ENDS = ["xmin=400", "xmax=300"]


def write_series(folder, steps):
    """At the times 0.5, 1, 1.5, ..."""
    for number, step in enumerate(steps, 1):
        write_contents(folder / f"{number}.vtu", step)
    entries = [f'<DataSet timestep="{n / 2}" file="{n}.vtu"/>' for n in range(1, len(steps) + 1)]
    return write_list(folder / "a.pvd", "Collection", entries)


def holding(values, n=5):
    return square(n, fields={"u": values(square(n).points)})


def reversed_numbers(step):
    cells = Block("triangle", len(step.points) - 1 - step.blocks[0].nodes)
    return Contents("", step.points[::-1], {"u": step.fields["u"][::-1]}, blocks=(cells,))


def test_a_part_has_points_cells_fields_sets_and_times():
    steel, deck = meec.read(CASES / "steel.frd"), meec.read(str(CASES / "surf.inp"))
    assert steel.points.shape == steel.fields["DISP"].shape == (661, 2) and steel.times.tolist() == [1]
    assert steel.fields["STRESS"].shape == (661, 2, 2) and [c.shape for c in steel.cells] == [(200, 8)]
    assert np.array_equal(deck.sets["hot"], deck.points[:, 0] == 0) and deck.times.size == 0


@pytest.mark.parametrize("name", ["cut.inp", "cut.obj"])
def test_a_readers_doubt_is_a_warning(name):
    with pytest.warns(meec.MeecWarning, match=f"{name}: .*may be cut short"):
        meec.read(CASES / name)


@pytest.mark.parametrize(("geometry", "expected"), [(None, 347.76), ("plane-strain", 375)])
def test_an_element_types_geometry_reaches_the_solve_unless_another_is_asked_for(geometry, expected):
    part = meec.read(CASES / "axi.inp")
    with warnings.catch_warnings(record=True, action="always") as said:
        values = meec.Harmonic().predict(part.problem(fixed=ENDS, geometry=geometry))
    assert values[part.points[:, 0] == 35] == pytest.approx(expected, abs=0.05)
    assert any("states axisymmetric" in str(own.message) for own in said) == bool(geometry)


def test_a_sections_thickness_reaches_the_problem(tmp_path):
    deck = (CASES / "axi.inp").read_text().replace("DCAX4", "CAX4").replace("CAX4", "CPS4, elset=sheet")
    (tmp_path / "a.inp").write_text(f"{deck}*Solid Section, elset=sheet, material=M\n2.5,\n")
    problem = meec.read(tmp_path / "a.inp").problem(fixed=ENDS)
    assert (problem.geometry, problem.thickness) == ("plane-stress", 2.5)


def test_data_per_cell_stay_sharp():
    part = meec.read(CASES / "renumbered.msh")
    model = meec.Formula(lambda u, gradient, params: (params["k"], None))
    values = model.predict(part.problem(fixed=ENDS, param="k"))
    assert values == pytest.approx(np.interp(part.points[:, 0], [0, 50, 100], [400, 400 - 500 / 6, 300]))


@pytest.mark.parametrize("suffix", [".vtu", ".csv", ".parquet"])
def test_a_solution_is_written_on_the_files_own_points(tmp_path, suffix):
    part = meec.read(CASES / "refpt.inp")  # its last point belongs to no cell
    problem = part.problem(field="T", fixed=["xmin=0"], convection=["xmax=0.01,200"])
    part.write(tmp_path / f"a{suffix}", meec.Harmonic().solve(problem))
    result, given = read_contents(tmp_path / f"a{suffix}"), part.domain.contents.points
    used = part.domain.index >= 0
    assert np.array_equal(result.points[:, :2], given[:, :2]) and np.isnan(result.array("T")[~used]).all()
    assert result.array("T")[used] == pytest.approx(given[used, 0], abs=1e-6) and (~used).sum() == 1
    assert result.array("flux")[used, 0] == pytest.approx(-1)


def test_mistakes_are_named(tmp_path):
    write_contents(tmp_path / "a.vtu", square())
    part, other = meec.read(tmp_path / "a.vtu"), meec.read(CASES / "lz4.vtu")
    solution = meec.Harmonic().solve(part.problem(fixed=ENDS))
    with pytest.raises(ValueError, match="would overwrite an input"):
        part.write(tmp_path / "a.vtu", solution)
    with pytest.raises(ValueError, match=r"has 25 points, and lz4\.vtu 189"):
        other.write(tmp_path / "b.vtu", solution)
    with pytest.raises(ValueError, match="no option 'fix'"):
        part.problem(fix=ENDS)


def test_a_series_gives_all_its_steps_or_one(tmp_path):
    path = write_series(tmp_path, [holding(lambda p, k=k: k * p[:, 0]) for k in (1, 2, 3)])
    part = meec.read(path)
    x = part.points[:, 0]
    assert part.times.tolist() == [0.5, 1, 1.5] and np.array_equal(part.fields["u"], 3 * x)
    assert np.array_equal(part.series("u"), np.outer([1, 2, 3], x))
    assert np.array_equal(part.at(1).fields["u"], 2 * x)
    assert np.array_equal(meec.read(path, time=0.5).fields["u"], x)


def test_steps_on_other_points_are_never_stacked_in_silence(tmp_path):
    step = holding(lambda p: p[:, 0])
    for other in (reversed_numbers(step), holding(lambda p: p[:, 0], 6)):
        with pytest.raises(ValueError, match="different meshes"):
            meec.read(write_series(tmp_path, [step, other])).series("u")
    moving = meec.read(write_series(tmp_path, [step, replace(step, points=2 * step.points)]))
    with pytest.warns(meec.MeecWarning, match="move from step to step"):
        assert moving.series("u").shape == (2, 25)


def test_a_doubt_about_another_step_is_told_when_that_is_read(tmp_path):
    step = holding(lambda p: p[:, 0])
    partition = replace(step, per_cell={"vtkGhostType": (np.arange(32) < 4).astype(np.uint8)})
    part = meec.read(write_series(tmp_path, [partition, step]))
    with pytest.warns(meec.MeecWarning, match="ghost cells"):
        part.series("u")


@pytest.mark.parametrize(
    ("first", "time", "doubt"),
    [
        (holding(lambda p: p[:, 0]), None, None),
        (holding(lambda p: 0 * p[:, 0]), None, None),
        (reversed_numbers(holding(lambda p: p[:, 0])), None, None),
        (holding(lambda p: p[:, 0], 9), None, None),
        (holding(lambda p: p[:, 0] ** 1.01), None, "still differ"),
        (holding(lambda p: p[:, 0] ** 1.01), 0.5, "still differ"),
        (holding(lambda p: p[:, 0] ** 1.01, 9), None, "still differ"),
        (square(), None, "cannot be compared"),
    ],
)
def test_a_step_that_has_not_settled_is_doubted(tmp_path, first, time, doubt):
    part = meec.read(write_series(tmp_path, [first, holding(lambda p: p[:, 0])]), time=time)
    assert [doubt in text for text in unsettled(part, "u")] == [True] * bool(doubt)


@pytest.mark.parametrize(("growth", "doubted"), [(2, False), ([2, 1], True)])
def test_a_displacement_under_a_rising_load_is_no_transient(tmp_path, growth, doubted):
    part = meec.read(write_series(tmp_path, [holding(lambda p: p), holding(lambda p: p * growth)]))
    assert bool(unsettled(part, "u")) == doubted
