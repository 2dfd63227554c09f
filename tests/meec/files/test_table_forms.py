"""A table reads the same however it was saved."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meec.files.contents import Contents
from meec.files.readers import read_contents
from meec.files.writers import write_contents

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=300)
HEADERS = [  # coordinates, a scalar, a vector; then the scalar's and the vector's names, and the length unit
    ("x|y|z|T|v_x|v_y|v_z", "T", "v", None),
    ("X [mm]|Y [mm]|Z [mm]|Température [°C]|V_X [m/s]|V_Y [m/s]|V_Z [m/s]", "température", "v", "mm"),
    ("Points:0|Points:1|Points:2|T|v:0|v:1|v:2", "T", "v", None),
    ("Points_0|Points_1|Points_2|T|v_0|v_1|v_2", "T", "v", None),
    ("x|y|z|T (K)|u (m/s)|v (m/s)|w (m/s)", "T", "u,v,w", None),
    ("X Location (mm)|Y Location (mm)|Z Location (mm)|Temperature (°C)|UX|UY|UZ", "temperature", "U", "mm"),
    ("x-coordinate|y-coordinate|z-coordinate|T|x-velocity|y-velocity|z-velocity", "T", "velocity", None),
    ("X [ m ]|Y [ m ]|Z [ m ]|T [ K ]|v.x [ m s^-1 ]|v.y [ m s^-1 ]|v.z [ m s^-1 ]", "T", "v", "m"),
]
ABOVE = [
    [],
    ["Plate, run 3; x and y in the plane", ""],
    ["% Model: a.mph", "% Nodes: 12"],
    ["# 2031", "", ""],
]
NUMBERS = [
    repr,
    lambda x: f"{x:.16E}",
    lambda x: f"{x:+.16e}",
    lambda x: f"{x:.16E}".replace("E", "D"),
    lambda x: f"{x:.16e}".replace("e", "d"),
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1"]
SEPARATORS = [(",", "."), (", ", "."), *((s, mark) for s in (";", "\t", " ", "    ") for mark in ".,")]


@SEEDED
@given(
    seed=st.integers(0, 2**32),
    header=st.sampled_from(HEADERS),
    above=st.sampled_from(ABOVE),
    number=st.sampled_from(NUMBERS),
    encoding=st.sampled_from(ENCODINGS),
    marks=st.sampled_from(SEPARATORS),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    lead=st.sampled_from(["", "% ", "# "]),
    quoted=st.booleans(),
    blanks=st.lists(st.integers(0, 12), max_size=3),
)
def test_every_form_reads_the_same(
    tmp_path_factory, seed, header, above, number, encoding, marks, newline, case, lead, quoted, blanks
):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(12, 7)) * 10.0 ** rng.integers(-6, 7, size=7)
    order, (separator, decimal), (names, scalar, vector, unit) = rng.permutation(7), marks, header
    titles = [f'"{name}"' if quoted else name for name in np.array(case(names).split("|"))[order]]
    rows = [separator.join(number(x).replace(".", decimal) for x in row) for row in data[:, order].tolist()]
    for row in blanks:
        rows.insert(row, separator * 6 if row % 2 else "")
    path = tmp_path_factory.getbasetemp() / "form.csv"
    path.write_bytes(newline.join([*above, lead + separator.join(titles), *rows]).encode(encoding))

    part = read_contents(path)
    assert np.array_equal(part.points, data[:, :3])
    assert np.array_equal(part.array(scalar), data[:, 3])
    assert np.array_equal(part.array(vector), data[:, 4:])
    assert (part.length_unit or "").lower() == (unit or "")


@settings(SEEDED, max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    suffix=st.sampled_from([".csv", ".tsv", ".parquet", ".vtu"]),
    name=st.sampled_from(["u", "Wärme", 'a "b", c', "a<b&c", "温度"]),
    d=st.sampled_from([2, 3]),
)
def test_what_is_written_reads_back_exactly(tmp_path_factory, seed, suffix, name, d):
    rng = np.random.default_rng(seed)
    fields = {name: rng.normal(size=15), "v": rng.normal(size=(15, d)), "k": rng.normal(size=(15, d, d))}
    fields[name][rng.integers(15)] = np.nan
    fields["held"] = rng.random(15) < 0.5
    part = Contents("a", rng.normal(size=(15, d)) * 1e5, fields, units={name: "K"}, length_unit="mm")
    path = tmp_path_factory.getbasetemp() / f"back{suffix}"
    write_contents(path, part)

    back = read_contents(path)
    assert np.array_equal(back.points[:, :d], part.points)
    for title, values in fields.items():
        assert np.array_equal(back.array(title).reshape(values.shape), values, equal_nan=True)
    assert suffix == ".vtu" or (back.length_unit, back.unit(name)) == ("mm", "K")


@SEEDED
@given(st.data())
def test_a_damaged_table_is_read_or_refused_but_never_crashes(tmp_path_factory, data):
    raw = bytearray(b'% title\nx [mm];y;"T"\n0,5;1;2\n1,5;2;3e2\n2,5;3;\n')
    for _ in range(data.draw(st.integers(1, 5))):
        at = data.draw(st.integers(0, len(raw)))
        raw[at : at + data.draw(st.integers(0, 4))] = data.draw(
            st.sampled_from(b'|"|;|,|.|\n|\0|\xff| |[|e|'.split(b"|"))
        )
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(raw)
    try:
        assert np.isfinite(read_contents(path).points).all()
    except ValueError as error:
        assert str(error).startswith("damaged.csv: ") and str(error).endswith(".")


def test_a_name_that_looks_like_a_formula_stays_text(tmp_path):
    write_contents(tmp_path / "a.csv", Contents("a", np.zeros((1, 2)), {"=1+1": np.ones(1)}))
    assert (tmp_path / "a.csv").read_text().splitlines()[0] == "x,y,'=1+1"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(ValueError):
        write_contents(tmp_path / "a.csv", Contents("a", np.zeros((3, 2)), {"u": np.ones(2)}))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "old")]
