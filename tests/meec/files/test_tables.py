"""Other programs' exports, ambiguous tables, binary tables and the size limit."""

import io
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from meec.files import limits
from meec.files.contents import ReadOptions
from meec.files.readers import read_contents
from meec.files.units import conversion

EXPORTS = {  # each holds T = 300.5 at (1.5, 2) and T = 1234.5 at (3, 4)
    "comsol": "% Model: a.mph\n% Length unit: "
    "  mm\n% x      y      T (K) @ t=1   k (W/(m*K))\n1.5  2  300.5  1\n3  4  1234.5  1",
    "mechanical": "Node Number\tX Location (mm)\tY Location (mm)\tT "
    "(°C)\t\n1\t1,5\t2,\t300,5\t\n2\t3,\t4,\t1234,5\t",
    "cfd-post": "[Name]\nWall\n\n[Spatial Fields]\nx,y\n\n[Data]\nX [ mm ], Y [ mm ], T [ K ], X [ mm ]\n"
    "1.5, 2, 300.5, 1.5\n3, 4, 1234.5, 3\n\n[Lines]\n0, 1\n",
    "savetxt": "# x_mm y_mm T\n1.5,2,300.5\n3,4,1234.5\n",
    "units row": "x,y,T\nmm,mm,K\n1.5,2,300.5\n3,4,1234.5\n",
    "wrapped header": '"x\n[mm]","y\n[mm]",T\nmm,mm,\n1.5,2,300.5\n3,4,1234.5\n',
    "two length units": "x [mm],y [cm],T\n1.5,0.2,300.5\n3,0.4,1234.5\n",
    "excel": "sep=;\n;x/mm;y/mm;T;\n0;1,5;2;300,5;\n;;;;\n1;3;4;1.234,5;\nTotal;4,5;6;1535;\n",
    "quoted groups": 'x (mm),y (mm),T\n1.5,2,300.5\n3,4,"1,234.5"\n',
    "spaced groups": "x (mm);y (mm);T\n1,5;2;300,5\n3;4;1\u00a0234,5\n",
    "pages": " X(mm) Y(mm) T\n ----- ----- --\n 1.5 2 3.005+002\n X(mm) Y(mm) T\n 3 4 1.2345D3\n",
}


def table(tmp_path, text, saved_as="utf-8", **options):
    (tmp_path / "a.csv").write_bytes(text.encode(saved_as))
    return read_contents(tmp_path / "a.csv", ReadOptions(**options))


@pytest.mark.parametrize("name", EXPORTS)
def test_exports(tmp_path, name):
    part = table(tmp_path, EXPORTS[name])
    assert np.allclose(part.points, [[1.5, 2], [3, 4]]) and part.length_unit == "mm"
    assert part.array("T @ t=1" if name == "comsol" else "t").tolist() == [300.5, 1234.5]


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("x;y;T\n1;2;1,234\n3;4;5,678\n", "'1,234' in line 2.*--decimal"),
        ("x;y;T\n1;2;1.234\n3;4;5.678\n", "'1.234' in line 2.*--decimal"),
        ("x;y;T\n1;2;1,5\n3;4;2.5\n", "'1,5' in line 2.*one decimal mark"),
        ("x,y,T\n1,5,2,5,300,5\n", "line 2 has 6 values under 3"),
        ("x y T k\n1 2 3 4\n3 4 5\n5 6 7\n", "line 3 has 3 values.*which is missing"),
        ("x,y,T\n1,2,3\n3,4", "line 3.*cut short"),
        ("x,y,T\n1,2,3\n3,4,12O\n", "'12O' in line 3"),
        ("x,y,T\n1,2,3\n#REF!,4,5\n", "'#REF!' in line 3"),
        ("x [mm],y,T\nm,m,K\n1,2,3\n", "gives m for the column"),
        ("x,y,T\n1,2,3\n3,,4\n", "line 3 has no finite 'y'"),
        ("x,y,T\n1,2,3\nstep two,,\n3,4,5\n", "'step two' in line 3"),
        ("x,y,T\n,,3\n3,4,5\n", "neither a point nor"),
        ("x,y,T,T\n1,2,3,4\n", "appears twice"),
        ("x,y,T [K],T [°C]\n1,2,3,4\n", "Its fields: T .K., T .°C."),
        ("x,y,X,T\n1,2,3,4\n", "two different columns"),
        ("1,2,3\n4,5,6\n", "no line names the coordinates"),
        ("x,y,T\n", "no row of numbers"),
        ("x,y,Temp\n1,2,3\n", "no field 'T'. Its fields: Temp"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(tmp_path, text, why):
    with pytest.raises(ValueError, match=why):
        table(tmp_path, text).array("T")


def test_options_settle_what_is_ambiguous(tmp_path):
    assert table(tmp_path, "x;y;T\n1;2;1,234\n", decimal=",").array("T") == [1.234]
    assert table(tmp_path, "x;y;T\n1;2;1,234\n", decimal=".").array("T") == [1234]
    assert "--encoding" in table(tmp_path, "x,y,жар\n1,2,3\n", "cp1251").notes[0]
    assert table(tmp_path, "x,y,жар\n1,2,3\n", "cp1251", encoding="cp1251").array("жар") == [3]


def test_words_become_sets_flags_and_gaps(tmp_path):
    part = table(tmp_path, "x,y,side,held,T,t\n1,2,inlet,TRUE,,7\n3,4,,False,N/A,7\n5,6,Inlet,no,3,7\n")
    assert part.sets["inlet"].tolist() == [True, False, True]
    assert part.array("held").tolist() == [1, 0, 0]
    assert np.array_equal(part.array("T"), [np.nan, np.nan, 3], equal_nan=True)
    assert part.array("t").tolist() == [7, 7, 7]


def test_a_typeset_minus_does_not_make_a_decimal_mark_of_a_group(tmp_path):
    part = table(tmp_path, "x\ty\tT\n0.5\t0\t\u22121,234\n1\t0\t2,345\n")
    assert part.array("T").tolist() == [-1234, 2345]


def test_text_in_parquet_follows_the_stated_decimal_mark(tmp_path):
    pq.write_table(pa.table({"x": [0, 1], "y": [0, 1], "T": ["1,234", "2,500"]}), tmp_path / "a.parquet")
    assert read_contents(tmp_path / "a.parquet", ReadOptions(decimal=",")).array("T").tolist() == [1.234, 2.5]


def test_a_word_in_two_columns_gives_two_sets(tmp_path):
    part = table(tmp_path, "x,y,face,edge\n0,0,left,top\n1,0,right,left\n")
    assert part.sets["left"].tolist() == [True, False] and part.sets["edge.left"].tolist() == [False, True]
    assert "edge.left" in part.notes[0]


def test_a_cameras_displacement_is_joined_in_one_unit(tmp_path):
    part = table(tmp_path, "X,Y,Z,U [mm],V [mm],W [um],sigma\n0,0,0,1,2,500,0.1\n")
    assert part.array("displacement").tolist() == [[1, 2, 0.5]] and part.unit("displacement") == "mm"


@pytest.mark.parametrize("names", ["u [mm],v [mm],w [MPa]", "u [mm],v [mm/s],sigma [MPa]"])
def test_columns_of_different_kinds_are_no_displacement(tmp_path, names):
    part = table(tmp_path, f"x,y,{names}\n0,0,1,2,3\n")
    assert part.array("v") == [2] and not part.has("displacement")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "x,y,move_x,move_y\n0,0,1,0\n"),
        ("a.tec", "variables = x, y, u, v\nzone i=1\n0 0 1 0\n"),
    ],
)
def test_deformed_places_that_are_not_moved_back_are_warned_of(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert "not applied" in read_contents(tmp_path / name, ReadOptions(positions="deformed")).doubts[0]
    assert not read_contents(tmp_path / name, ReadOptions(positions="rest")).doubts


def test_tecplots_coordinates_need_one_unit(tmp_path):
    (tmp_path / "a.tec").write_text('variables = "X [mm]" "Y [um]"\nzone i=1\n1 500\n')
    with pytest.raises(ValueError, match="in mm and um"):
        read_contents(tmp_path / "a.tec")


def test_npz_and_parquet_hold_vectors_constants_and_gaps(tmp_path):
    points = np.arange(8.0).reshape(4, 2)
    np.savez(tmp_path / "a.npz", points=points, v=-points, k=3, cells=np.zeros((2, 3)), o=np.array([{}] * 4))
    columns = {"points": points.tolist(), "v": (-points).tolist(), "k": [3] * 4, "T": [1, None, 2, 3]}
    pq.write_table(pa.table(columns), tmp_path / "a.parquet")
    archive, parquet = read_contents(tmp_path / "a.npz"), read_contents(tmp_path / "a.parquet")
    for part in (archive, parquet):
        assert np.array_equal(part.points, points) and np.array_equal(part.array("v"), -points)
        assert part.array("k").tolist() == [3] * 4
    assert np.isnan(parquet.array("T")[1])
    with pytest.raises(ValueError, match="Python objects"):
        archive.array("o")


def test_a_declared_size_past_the_limit_is_refused_unread(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**11, 3)}
    )
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("points.npy", header.getvalue())
    (tmp_path / "a.vtu").write_text('<VTKFile><UnstructuredGrid><Piece NumberOfPoints="100000000000">')
    (tmp_path / "a.vtk").write_text("# vtk DataFile Version 4.2\na\nASCII\nPOINTS 100000000000 double\n")
    (tmp_path / "a.msh").write_text("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 100000000000 1 2\n")
    (tmp_path / "a.csv").write_text("x,y,T\n" + "1,2,3\n" * (limits.MAX_POINTS + 2000))
    pq.write_table(pa.table({"x": np.zeros(limits.MAX_POINTS + 1, np.int8)}), tmp_path / "a.parquet")
    with (tmp_path / "b.vtu").open("wb") as sparse:
        sparse.truncate(limits.MAX_BYTES + 1)
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="the limit is"):
            read_contents(path)


def test_units():
    assert conversion("Millimetres", "m") == (1e-3, 0) and conversion("µm", "um") == (1, 0)
    factor, offset = conversion("°F", "degC")
    assert 212 * factor + offset == pytest.approx(100)
    assert conversion("W/(m·K)", "W/m/K") == (1, 0)
    assert conversion("MPa", "Pa") == (1e6, 0)
