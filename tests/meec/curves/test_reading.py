"""One generated tensile test as different machines write it, and the flaws of a record one by one."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meec
from datagen.examples import tensile
from meec.problem.tensile import trimmed
from tests.meec.curves import drawn

RECORD = tensile.record()
TIME, STROKE, FORCE, STRAIN = RECORD.values()
PROOF, STRENGTH = 242.27, 304.9  # of the true law, by hand


def written(path, head, columns, separator=",", decimal=".", encoding="utf-8", quote=""):
    rows = (
        separator.join(f"{quote}{x:.6f}{quote}".replace(".", decimal) for x in row)
        for row in np.transpose(columns)
    )
    path.write_text("\r\n".join([*head, *rows, ""]), encoding, newline="")
    return path


MACHINES = {
    "german": (
        [
            "Probe\t17",
            "Probenquerschnitt\tmm²\t25,000",
            "Anfangsmesslänge\tmm\t50",
            "[Daten]",
            "Zeit\tWeg\tKraft\tDehnung",
            "sec\tmm\tkN\t%",
        ],
        [TIME, STROKE, FORCE / 1e3, STRAIN],
        {"separator": "\t", "decimal": ",", "encoding": "latin-1"},
    ),
    "french": (
        [
            "Largeur: 12,5 mm",
            "Épaisseur: 2 mm",
            "Longueur initiale: 50 mm",
            "Temps[s];Déplacement [ mm ];Force[kN];Déform1[mm]",
        ],
        [TIME, -STROKE, FORCE / 1e3, STRAIN / 2],
        {"separator": ";", "decimal": ",", "encoding": "utf-8-sig"},
    ),
    "american": (
        [
            '"Diameter","0.22212","in"',
            '"Final diameter","0.17","in"',
            "",
            "Time,Position,Load,Tensile strain (Strain 1)",
            "(min),(in),(lbf),(in/in)",
        ],
        [TIME / 60, STROKE / 25.4, FORCE / 4.4482216, STRAIN / 100],
        {"quote": '"', "encoding": "utf-16"},
    ),
    "script": (
        ["# stroke_mm strain_pct stress_ksi"],
        [STROKE, STRAIN, FORCE / 25 / 6.894757],
        {"separator": " "},
    ),
}


@pytest.mark.parametrize("name", MACHINES)
def test_every_machine_gives_the_same_curve(name, tmp_path):
    head, columns, style = MACHINES[name]
    curve = meec.read_curve(written(tmp_path / "a.txt", head, columns, **style))
    assert [curve.figures[key][0] for key in ("E", "Rp0.2", "Rm")] == pytest.approx(
        [7e4, PROOF, STRENGTH], rel=4e-3
    )
    assert {mark.title for mark in curve.marks} == {
        "extensometer off",
        "necking",
        "fracture",
    } and not curve.doubts
    plastic = np.log1p(curve.strain[-1]) - (true := curve.stress[-1] * (1 + curve.strain[-1])) / 7e4
    assert true == pytest.approx(370 - 130 * np.exp(-14 * plastic), rel=3e-3) and 0.08 < plastic < 0.14


def test_a_workbook_and_a_compressed_file_read_alike(tmp_path):
    import openpyxl

    tensile.write_export(plain := tmp_path / "a.csv")
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(plain.read_bytes()))
    book = openpyxl.Workbook()
    book.active.append(["Results", "none"])
    sheet = book.create_sheet("values")
    for line in plain.read_text().splitlines():
        sheet.append([float(x) if x[-1:].isdigit() else x for x in line.split(",")])
    book.save(tmp_path / "c.xlsx")
    first, *others = (meec.read_curve(tmp_path / name) for name in ("a.csv", "b.csv.gz", "c.xlsx"))
    assert all(np.allclose(first.stress, other.stress) for other in others)


@pytest.fixture
def stroke_alone(tmp_path):
    return written(tmp_path / "a.csv", ["Time,Force,Stroke", "s,N,mm"], [TIME, FORCE, STROKE])


def test_a_stroke_alone_has_its_slack_taken_up_and_its_modulus_doubted(stroke_alone):
    curve = meec.read_curve(stroke_alone, area=25, gauge=75)
    assert (
        curve.marks[0].title == "slack"
        and abs(curve.strain[0] - curve.stress[0] / curve.figures["E"][0]) < 2e-5
    )
    with pytest.warns(meec.MeecWarning, match="modulus is unreliable"):
        assert meec.fit([curve]).constants["E"][0] == pytest.approx(
            1 / (1 / 7e4 + 25 * tensile.GIVE / 75), rel=0.01
        )


@pytest.mark.filterwarnings("error::meec.MeecWarning")
def test_a_known_modulus_takes_the_machines_give_out_of_a_stroke(stroke_alone):
    model = meec.fit([meec.read_curve(stroke_alone, area="0.25 cm^2", gauge=75)], known={"E": 7e4})
    assert [model.constants[name][0] for name in ("yield", "Q", "b")] == pytest.approx(
        [240, 130, 14], rel=0.02
    )


@pytest.mark.parametrize("fault", ["noise", "frozen", "gaps"])
def test_an_extensometer_that_fails_is_replaced_by_the_stroke(fault, tmp_path):
    off = STRAIN < -0.3
    strain = {
        "noise": np.random.default_rng(0).normal(size=len(TIME)).cumsum() * 1e-3
        + np.random.default_rng(1).normal(size=len(TIME)) / 30,
        "frozen": np.where(off, STRAIN.max(), STRAIN),
        "gaps": np.where(off, np.nan, STRAIN),
    }[fault]
    path = written(tmp_path / "a.csv", ["Stroke [mm],Stress [MPa],Strain [%]"], [STROKE, FORCE / 25, strain])
    curve = meec.read_curve(path, gauge=75)
    assert curve.marks[0].title == ("extensometer is noise" if fault == "noise" else "extensometer off")
    assert curve.stroke == (fault == "noise") and curve.strain[-1] == pytest.approx(0.11, abs=0.03)


def test_a_preload_does_not_shift_the_curve(tmp_path):
    rows = slice(55, 400)
    path = written(
        tmp_path / "a.csv", ["Strain [%],Stress [MPa]"], [STRAIN[rows] - STRAIN[55], FORCE[rows] / 25]
    )
    curve = meec.read_curve(path)
    assert curve.marks[0].title == "preload" and curve.strain == pytest.approx(STRAIN[rows] / 100, abs=1e-5)


@settings(max_examples=40)
@given(kind=st.sampled_from(sorted(drawn.KINDS.keys() - {"rated"})), seed=st.integers(0, 999))
def test_a_clean_curve_loses_nothing_but_a_fall_after_its_peak(kind, seed):
    for curve in drawn.KINDS[kind](np.random.default_rng(seed)).curves:
        kept = trimmed(curve)
        assert np.array_equal(kept.strain, curve.strain[: len(kept.strain)])
        assert len(kept.strain) == len(curve.strain) or (kind == "tensile" and curve.measure == "engineering")


def test_unloading_and_relaxation_are_no_fracture():
    time = np.linspace(0, 100, 400)
    for strain in (
        np.interp(time, [0, 90, 100], [0, 0.02, 0.0185]),
        np.interp(time, [0, 10, 100], [0, 0.01, 0.01]),
    ):
        stress = meec.law("creep", E=2e5, nu=0.3, A=3e-15, n=5, yield_=250, H=2e3).simulate(strain, time=time)
        assert len(trimmed(meec.MeasuredCurve(strain, stress, time=time)).strain) == 400


@pytest.mark.parametrize("count", [15, 40, 100, 400])
def test_few_elastic_rows_are_not_passed_over_for_many_plastic_ones(count):
    strain = np.linspace(0, 0.012, count)
    model = meec.fit(
        [meec.MeasuredCurve(strain, drawn.flowed(strain, 2e5, lambda p: 250 + 3e4 * p), measure="true")]
    )
    assert [model.constants[name][0] for name in ("E", "yield", "H")] == pytest.approx(
        [2e5, 250, 3e4], rel=0.01
    )


def test_the_toe_of_a_tissue_is_its_own():
    strain = np.linspace(0, 0.3, 500)
    curve = trimmed(meec.MeasuredCurve(strain, 0.01 * np.expm1(20 * strain)))
    assert not curve.marks and np.array_equal(curve.strain, strain)


def test_columns_are_given_by_name_by_place_and_as_constants(tmp_path):
    time = np.linspace(0, 50, 40)
    path = written(tmp_path / "a.csv", ["aika;venymä"], [time, 0.1 * time**0.5], ";")
    curve = meec.read_curve(
        path, columns={"time": "aika [h]", "strain": "venymä [%]", "stress": "0.2 GPa", "temperature": 600}
    )
    assert curve.creeps and curve.stress[0] == 200 and curve.strain[-1] == pytest.approx(0.00707, rel=1e-3)
    assert curve.units == {"stress": "MPa", "time": "h"} and curve.temperature[0] == 600
    bare = written(tmp_path / "b.csv", [], [1 + time / 50, time])
    assert meec.read_curve(bare, columns={"stretch": "column 1", "stress": "column 2"}).strain[-1] == 1


def test_a_shear_sweep_with_its_tangent_and_its_radians(tmp_path):
    head = ["Angular frequency (rad/s),G' (kPa),tan delta,Temperature (K)"]
    curve = meec.read_curve(
        written(tmp_path / "a.csv", head, [[1, 10, 100], [10, 20, 40], [0.1, 0.2, 0.1], [300] * 3]), "dma"
    )
    assert (
        curve.shear
        and curve.stress[1] == pytest.approx(0.02 + 0.004j)
        and curve.temperature[0] == pytest.approx(26.85)
    )
    assert curve.frequency[0] == pytest.approx(1 / (2 * np.pi))


def test_the_measure_is_read_from_the_names(tmp_path):
    strain = np.linspace(0, 0.5, 9)
    head = ["Eng. strain,True strain,Eng. stress [MPa],True stress [MPa]"]
    path = written(tmp_path / "a.csv", head, [strain, np.log1p(strain), strain, strain * (1 + strain)])
    assert (
        meec.read_curve(path).stress[-1] == 0.5 and meec.read_curve(path, measure="true").stress[-1] == 0.75
    )


@pytest.mark.parametrize(
    ("head", "columns", "message"),
    [
        (["Force [N],Stroke [mm]"], [FORCE, STROKE], "Give --area and --gauge"),
        (["Area,25,mm2", "Force [N],Stroke [mm]"], [FORCE, STROKE], "Give --gauge"),
        (["a,b"], [STROKE, FORCE], "Its columns are: a, b. Give --column force=NAME"),
        ([], [STROKE, FORCE], "column 1, column 2"),
        (["strain,stress [MPa]"], [STRAIN[:400], FORCE[:400] / 25], "looks like percent"),
        (["strain,true stress"], [STRAIN / 100, FORCE / 25], "Give --measure"),
        (["true strain,stress"], [STRAIN / 100, FORCE / 25], "Give --measure"),
        (["stretch,stress"], [STRAIN / 100, FORCE / 25], "give --column strain=NAME"),
        (
            ["strain,stress", *(f"{k},{k}" for k in range(60)), "Specimen 2,", "strain,stress"],
            [STRAIN, FORCE],
            "file of its own",
        ),
        (["strain,stress", "0,0", "0.1x,1"], [STRAIN, FORCE], "'0.1x' in line 3"),
        (["nothing here"], [[], []], "no table of numbers"),
    ],
)
def test_what_cannot_be_told_is_refused_with_the_option_to_give(head, columns, message, tmp_path):
    with pytest.raises(ValueError, match=f"a.csv: .*{message}"):
        meec.read_curve(written(tmp_path / "a.csv", head, columns))


def test_an_extension_with_no_unit_is_no_stress(tmp_path):
    path = written(tmp_path / "a.csv", ["Extension,Strain [%],Stress"], [STROKE, STRAIN, FORCE / 25])
    assert meec.read_curve(path).stress.max() == pytest.approx(STRENGTH, rel=0.01)


@pytest.mark.parametrize(
    ("head", "column"),
    [("Load [lbf],Displacement", "stroke=Displacement"), ("Load,Travel [in]", "force=Load")],
)
def test_a_column_with_no_unit_is_not_divided_by_a_converted_size(head, column, tmp_path):
    path = written(tmp_path / "a.csv", [head], [FORCE / 4.4482216, STROKE / 25.4])
    with pytest.raises(ValueError, match=f"has no unit.*--column '{column} "):
        meec.read_curve(path, area=0.04, gauge=2)


def test_a_signal_with_no_unit_is_no_stress(tmp_path):
    path = written(tmp_path / "a.csv", ["Signal,Strain [%],Stress"], [STROKE, STRAIN, FORCE / 25])
    plain = written(tmp_path / "b.csv", ["Strain [%],Stress"], [STRAIN, FORCE / 25])
    assert np.array_equal(meec.read_curve(path).stress, meec.read_curve(plain).stress)
