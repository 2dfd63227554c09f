"""Tables as loggers write them: sensors at times of their own, clocks, gaps, repeated rows and one coordinate."""

import logging
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.special import exp1

import meec
from meec.files.domain.loading import Reading
from meec.files.measured.examples import pose_examples
from meec.files.measured.records import Record
from meec.files.options.request import Request

X, SECONDS = np.arange(5.0), 20.0 * np.arange(8)
START = datetime(2024, 1, 31, 23, 59)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "meec")


def saved(header, rows, name="a.csv", encoding="utf-8"):
    if name.endswith(".xlsx"):
        book = openpyxl.Workbook()
        for row in (header.split(";"), *rows):
            book.active.append(list(row))
        book.save(name)
    elif name.endswith(".parquet"):
        pq.write_table(pa.table(dict(zip(header.split(";"), zip(*rows, strict=True), strict=True))), name)
    else:
        lines = [header, *(";".join(map(str, row)) for row in rows), ""]
        Path(name).write_text("\n".join(lines), encoding)
    return name


def logged(stamp, by_sensor=False):
    rows = [(stamp(t), x, x + t) for t in SECONDS for x in X]
    return sorted(rows, key=lambda row: row[1]) if by_sensor else rows


def bar():
    return meec.read(saved("x;k", [(x, 1) for x in np.linspace(0, 4, 21)], "bar.csv"))


def decay(x, t):
    """Of a diffusivity of 0.05."""
    return 20 + 5 * x + 80 * np.exp(-0.05 * (np.pi / 4) ** 2 * t) * np.sin(np.pi * x / 4)


@pytest.mark.parametrize("by_sensor", [False, True])
@pytest.mark.parametrize(
    "form",
    [
        "%H:%M:%S",
        "%H:%M:%S,%f",
        "%I:%M:%S %p",
        "%M:%S.0",
        "%Y-%m-%dT%H:%M:%S+01:00",
        "%d.%m.%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d/%m/%y %H:%M:%S",
        "%d-%b-%Y %H:%M:%S",
        "%Y-%m-%d;%H:%M:%S",
    ],
)
def test_a_clock_runs_across_midnight(form, by_sensor):
    rows = logged(lambda t: (START + timedelta(seconds=t)).strftime(form), by_sensor)
    part = meec.read(saved("Date;" * (";" in form) + "Time;x;T", rows))
    assert np.array_equal(part.times, SECONDS) and part.steps.unit == "s"
    assert np.array_equal(part.series("T"), X + SECONDS[:, None])


@pytest.mark.parametrize("name", ["a.xlsx", "a.parquet"])
@pytest.mark.parametrize(
    "stamp", [lambda gone: START + gone, lambda gone: (START + gone).time(), lambda gone: gone]
)
def test_the_times_of_workbooks_and_parquet(name, stamp):
    part = meec.read(saved("time;x;T", logged(lambda t: stamp(timedelta(seconds=t))), name))
    assert part.times == pytest.approx(SECONDS) and part.steps.unit == "s"


@pytest.mark.parametrize(
    ("stamps", "why"),
    [
        (["01/02/2024 10:00", "01/03/2024 10:00"], "line 7.*the day or the month"),
        (["10:00", "10:30"], "hours or minutes"),
        (["08:00:00", "15:00:00", "09:00:00", "10:00:00"], "line 12.*another day"),
        (["08:00:00", "08:0O:10"], "'08:0O:10' in line 7"),
        ([0, "1O", 20], "'1O' in line 7"),
        ([0, "OVER", 20], "'OVER' in line 7"),
    ],
)
def test_times_that_cannot_be_known_are_refused(stamps, why):
    name = saved("time;x;T", [(stamp, x, x + k) for k, stamp in enumerate(stamps) for x in X])
    with pytest.raises(ValueError, match=why):
        meec.read(name)
    with pytest.raises(ValueError, match=why):
        Record.read(Path(name), Reading(), bar().domain, ["T"], timed=True)


@pytest.mark.parametrize(
    ("header", "unit"),
    [("t [h]", "h"), ("T (hours)", "hours"), ("time_min", "min"), ("t/us", "us"), ("Time [year]", "year")],
)
def test_a_unit_of_time_is_kept(header, unit):
    name = saved(f"{header};x;u", logged(float))
    assert meec.read(name).steps.unit == unit
    request = Request(["u"], {}, transient=True)
    (example,) = pose_examples([meec.read(name).specimen()], [], request)
    assert example.case.time_unit == example.case.first.memory.time_unit == unit
    assert Record.read(Path(name), Reading(), bar().domain, ["u"], timed=True).unit == unit


@pytest.mark.slow
@pytest.mark.parametrize(("sensors", "beside"), [(7, False), (7, True), (13, False)])
def test_sensors_with_times_of_their_own_give_the_diffusivity(sensors, beside):
    places = np.linspace(0, 4, sensors)
    rows = [(t, x, decay(x, t)) for k, x in enumerate(places) for t in np.arange(0, 40, 5) + 0.002 * k]
    name = saved("time;x;T", rows)
    if beside:
        rows = [(x, decay(x, 0)) for x in np.linspace(0, 4, 41)]
        part = meec.read(saved("x;start", rows, "bar.csv"))
        given = {"measured": name, "initial": "start", "fixed": ["xmin=20", "xmax=40"]}
    else:
        part, given = meec.read(name), {}
    problems, (seen,) = part.measurements("T", transient=True, **given)
    assert np.isfinite(seen.values).sum() == 8 * sensors
    model = meec.fit(problems, [seen])
    assert model.constants["k"][0] / model.constants.get("c", [1])[0] == pytest.approx(0.05, rel=0.02)


def test_the_first_scan_shows_the_start():
    name = saved("time;x;T", [(t + 0.01 * x, x, 600 - t * x) for t in SECONDS for x in X])
    assert (
        Record.read(Path(name), Reading(), bar().domain, ["T"], timed=True).first("T").tolist() == [600] * 5
    )


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_a_failed_reading_is_a_gap(name, caplog):
    marks = ["OVER", "OPEN", "-OL-", "+++++", "---", "#DIV/0!", "#N/A", "+OVER", "Err:502", "*****", 9.9e37]
    rows = [(cell, x, "open" if x < 2 else "shut") for x, cell in enumerate([1.5, *marks, 2.5])]
    part = meec.read(saved("T;x;valve", rows, name))
    assert np.array_equal(part.fields["T"], [1.5, *[np.nan] * len(marks), 2.5], equal_nan=True)
    assert "11 cell(s) of 'T' are gaps" in caplog.text and part.sets["open"].sum() == 2


@pytest.mark.parametrize("cell", ["1.2.3", "12O", "1e", "l5"])
def test_a_mistyped_number_is_no_gap(cell):
    part = meec.read(saved("x;T", enumerate([1.5, "OVER", cell, 2.5])))
    with pytest.raises(ValueError, match="in line 4"):
        part.measurements("T")


@pytest.mark.parametrize(
    ("header", "row", "letter"),
    [
        ("x;u", "{};{}", "x"),
        ("Z [m];u", "{};{}", "z"),
        ("x;y;z;u", "3;{};1;{}", "y"),
        ("r;z;u", "2;{};{}", "y"),
    ],
)
def test_a_line_along_any_axis_is_a_bar(header, row, letter):
    places = np.random.default_rng(0).permutation(12)
    domain = meec.read(saved(header, [[row.format(x, x * x)] for x in places])).domain
    assert domain.letters == letter and domain.contents.geometry is None
    assert np.array_equal(np.diff(domain.points[domain.simplices, 0]), np.ones((11, 1)))


def test_sensors_down_a_borehole_keep_their_axis():
    part = meec.read(saved("time;z;T", logged(float)))
    (problem,), _ = part.measurements("T", transient=True, fixed=["zmin"])
    assert np.asarray(problem.points)[problem.fixed].tolist() == [[0]]


def test_comsol_s_series_along_a_line():
    rows = "".join(f"{x}  {x}  {2 * x}\n" for x in X)
    Path("a.dat").write_text(
        f"% Description: Velocity, z component\n% X   u (1) @ t=0   u (1) @ t=0.5\n{rows}"
    )
    assert np.array_equal(meec.read("a.dat").series("u"), [X, 2 * X])


def test_a_testing_machine_s_curve_is_no_bar():
    name = saved("Specimen 10 x 4 mm\nTime (s);Position (mm);Force (kN)", [(t, t, t) for t in range(20)])
    with pytest.raises(ValueError, match="no line names the coordinates"):
        meec.read(name)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("count", [2, 3, 6])
def test_replicates_are_averaged_and_said_to_be(seed, count, caplog):
    places = np.linspace(0, 4, 21)
    values = decay(places, SECONDS[:, None]) + np.random.default_rng(seed).normal(0, 4, (count, 8, 21))
    rows = [(SECONDS[t], places[x], values[k, t, x]) for k, t, x in np.ndindex(values.shape)]
    assert meec.read(saved("time;x;T", rows)).series("T") == pytest.approx(values.mean(axis=0))
    record = Record.read(Path("a.csv"), Reading(), bar().domain, ["T"], timed=True)
    assert record.values["T"] == pytest.approx(values.mean(axis=0)) and "T were averaged" in caplog.text


@pytest.mark.parametrize("shuffled", [False, True])
def test_steps_under_an_unknown_name_are_not_averaged(shuffled):
    rows = np.array([(t, x, decay(x, t)) for t in SECONDS for x in np.linspace(0, 4, 31)])
    name = saved("Zeit;x;T", np.random.default_rng(0).permutation(rows) if shuffled else rows)
    with pytest.raises(ValueError, match=r"in row \d+ and .* in row \d+.*steps or load cases"):
        meec.read(name).measurements("T")
    with pytest.raises(ValueError, match="steps or load cases"):
        bar().measurements("T", measured=name)
    assert "T" in meec.read(saved("replicate;x;T", rows)).fields


def test_a_mistyped_time_or_place_is_not_averaged():
    rows = [[t, x, decay(x, t)] for t in SECONDS for x in np.linspace(0, 4, 21)]
    rows[31][0] = 140.0
    with pytest.raises(ValueError, match=r"row 32 and .* row 158.*more than the noise"):
        Record.read(Path(saved("time;x;T", rows)), Reading(), bar().domain, ["T"], timed=True)
    rows = [row[1:] for row in rows[:21]]
    rows[10][0] = 0.0
    with pytest.raises(ValueError, match=r"row 1 and .* row 11.*more than the noise"):
        meec.read(saved("x;T", rows)).measurements("T")


def test_a_parameter_that_jumps_at_a_repeated_point_takes_its_mean(caplog):
    rows = [(x, x, 1) for x in range(8)] + [(x, x, 3) for x in range(7, 15)]
    part = meec.read(saved("x;T;k", rows))
    assert part.fields["k"][7] == 2 and "values of k differ" in caplog.text
    part.domain.require_one_value("T")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("count", [12, 3000])
def test_units_survive_every_encoding(encoding, count):
    rows = np.random.default_rng(0).normal(size=(count, 4)).round(4)
    part = meec.read(saved("x;T [°C];u [µm];s [N/mm²]", rows, encoding=encoding))
    assert part.domain.contents.units == {"T": "°C", "u": "µm", "s": "N/mm²"}


def test_utf_8_that_is_full_of_signs_is_no_code_page():
    part = meec.read(saved("x [mm];T [°C]", [(x, f"\u2212{x}.125") for x in range(12)]))
    assert part.fields["T"][1] == -1.125 and part.domain.contents.unit("T") == "°C"


@pytest.mark.parametrize("header", ["T", "T [K]", "T_s", "T min", "t_y", "t [mm]"])
def test_a_field_that_is_named_like_a_time_is_none(header):
    assert meec.read(saved(f"x;{header}", [(x, 1) for x in X])).steps.unit is None
    assert not len(meec.read("a.csv").times)


def test_three_piezometers_with_times_of_their_own_pose_a_radial_aquifer():
    """By Theis' solution, read on a logarithmic clock."""

    def head(r, t):
        return -0.12 * exp1(r * r / (4 * 6.72e4 * t))

    rows = [(r, t, head(r, t)) for r in (30, 60, 120) for t in np.geomspace(r / 2e4, 1.4, 14)]
    (problem,), (seen,) = meec.read(saved("r;time;h", rows)).measurements("h", transient=True, initial=0)
    assert problem.geometry == "axisymmetric" and np.asarray(problem.points)[problem.fixed].tolist() == [
        [30],
        [120],
    ]
    solved = meec.law("conductor", k=6.72e4, c=1).solve(problem, tolerance=1e-3)
    middle = np.asarray(solved.values)[:, np.ravel(problem.points) == 60].ravel()
    assert np.nanmax(np.abs(middle - seen.values[:, 1])) < 0.005 * np.nanmax(-seen.values)


@pytest.mark.parametrize(("header", "unit"), [("T [degC]", None), ("T", "degC")])
def test_the_ends_of_a_probe_set_out_from_a_start_in_another_unit(header, unit):
    part = meec.read(saved(f"time;x;{header}", [(t, x, 20 + t * x) for t in range(1, 9) for x in X]))
    (problem,), _ = part.measurements("T", transient=True, initial="293.15 K", temperature_unit=unit)
    assert problem.values[0][problem.fixed] == pytest.approx(20)
