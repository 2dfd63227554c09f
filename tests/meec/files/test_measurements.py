"""Tables as series, grids, workbooks and exports of image correlation."""

import gzip

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from meec.files.contents import ReadOptions
from meec.files.readers import read_contents

NAN = np.nan
X, Y, TIMES = np.arange(5.0), 10 * np.arange(4.0), np.array([0, 0.5, 2])
EXPORTS = {  # (0.1, 0.2) at (1, 2), a point that failed, and (0.5, 0.6) at (5, 6)
    "matchid": "coor.Image X [Pixel],coor.Image Y [Pixel],coor.X [mm],coor.Y [mm],disp.Horizontal Displacement U [mm],"
    "disp.Vertical Displacement V [mm]\n9,9,1,2,0.1,0.2\n8,8,NaN,NaN,NaN,NaN\n7,7,5,6,0.5,0.6\n",
    "vic-2d": '"x","y","u","v","sigma"\n1,2,0.1,0.2,0.01\n3,4,0,0,-1\n5,6,0.5,0.6,0.01\n',
    "vic-3d": '"X", "Y", "Z", "U", "V", "W", "sigma", "x", "y", "u", "v"\n1, 2, 0, 0.1, 0.2, 0, 0.01, 9, 9, 3, 3\n'
    "0, 0, 0, 0, 0, 0, -1, 8, 8, 0, 0\n5, 6, 0, 0.5, 0.6, 0, 0.01, 7, 7, 3, 3\n",
    "dice": "*** DICe\nCOORDINATE_X,COORDINATE_Y,DISPLACEMENT_X,DISPLACEMENT_Y,SIGMA\n"
    "1,2,.1,.2,.1\n3,4,0,0,-1\n5,6,.5,.6,.1\n",
    "davis 8": '#DaVis 8.4.0 2D-vector 16 1 3 "position" "mm" "position" "mm" "displacement" "mm"\n'
    "1\t2\t0,1\t0,2\n3\t4\t0\t0\n5\t6\t0,5\t0,6\n",
    "davis 10": "x [mm];y [mm];x-displacement [mm];y-displacement [mm]\n1;2;0.1;0.2\n3;4;0;0\n5;6;0.5;0.6\n",
    "davis flags": "x,y,x-displacement,y-displacement,isValid\n1,2,0.1,0.2,1\n3,4,9,9,0\n5,6,0.5,0.6,1\n",
    "aramis": "# stage 3\nid;x;y;z;displacement_x;displacement_y\n1;1;2;0;0.1;0.2\n2;;;;;\n3;5;6;0;0.5;0.6\n",
    "aramis nodes": "# ID; x_undef [mm]; y_undef [mm]; u [mm]; v [mm]; epsx [%]\n"
    "1;1;2;0.1;0.2;0\n2;3;4;???;???;???\n3;5;6;0.5;0.6;0\n",
}


def table(tmp_path, text, name="a.csv", **options):
    (tmp_path / name).write_text(text)
    return read_contents(tmp_path / name, ReadOptions(**options))


@pytest.mark.parametrize("name", EXPORTS)
def test_a_failed_point_has_no_displacement(tmp_path, name):
    part = table(tmp_path, EXPORTS[name])
    rows = np.hstack([part.points[:, :2], part.array("displacement")[:, :2]])
    assert rows[np.isfinite(rows).all(axis=1)].tolist() == [[1, 2, 0.1, 0.2], [5, 6, 0.5, 0.6]]


def test_a_clamped_point_of_a_simulation_is_no_failure(tmp_path):
    part = table(tmp_path, "x [mm],y [mm],x-displacement [mm],y-displacement [mm]\n1,2,0,0\n3,4,1,1\n")
    assert part.array("displacement").tolist() == [[0, 0], [1, 1]]
    assert table(tmp_path, "x,y,u,v,sigma\n1,2,0,0,-1\n3,4,1,1,-2.5\n").array("u").tolist() == [0, 1]


def test_r_and_z_are_axisymmetric_unless_an_angle_varies(tmp_path):
    part = table(tmp_path, "% Length unit: mm\n% r z u_r u_z\n1 2 3 4\n5 6 7 8\n", "a.txt")
    assert (part.geometry, part.length_unit, part.points.tolist()) == ("axisymmetric", "mm", [[1, 2], [5, 6]])
    assert part.array("u").tolist() == [[3, 4], [7, 8]] and table(tmp_path, "x,z,r\n1,2,3\n").geometry is None
    with pytest.raises(ValueError, match="cylindrical"):
        table(tmp_path, "r,theta,z\n1,0,2\n1,30,2\n")


@pytest.mark.parametrize("column", ["t", "Time [s]"])
def test_a_column_of_times_makes_a_series(tmp_path, column):
    rows = [f"{t},{x},{y},{x + y + t}\n" for t in TIMES for x in X for y in Y]
    text = f"{column},x,y,T\n" + "".join(np.random.default_rng(0).permutation(rows))
    last, middle = table(tmp_path, text), table(tmp_path, text, time=0.5)
    assert last.times == (0, 0.5, 2) and np.array_equal(last.points, middle.points) and len(last.points) == 20
    assert np.array_equal(last.array("T"), last.points.sum(axis=1) + 2)
    assert np.array_equal(middle.array("T"), last.array("T") - 1.5)


@pytest.mark.parametrize("column", ["t", "time"])
def test_a_field_that_is_named_like_time_stays_a_field(tmp_path, column):
    part = table(tmp_path, f"x,y,{column}\n" + "".join(f"{x},{y},{x}\n" for x in X for y in range(12)))
    assert part.times == () and np.array_equal(part.array(column), part.points[:, 0])


def test_comsol_gives_a_column_to_each_step(tmp_path):
    text = "% x y T (K) @ t=0 T (K) @ t=0.5\n1 2 3 4\n5 6 7 8\n"
    assert table(tmp_path, text).array("T").tolist() == [4, 8] and table(tmp_path, text).unit("T") == "K"
    assert table(tmp_path, text, time=0).array("T").tolist() == [3, 7]


def test_a_cut_table_poses_no_problem_and_a_whole_one_does(tmp_path):
    text = "x,y,T\n" + "".join(f"{x},{y},{300 + x:.3f}\n" for x in X for y in Y)
    assert not table(tmp_path, text).obstacles and not table(tmp_path, text[:-1]).obstacles
    assert all("cut short" in table(tmp_path, text[:-count]).obstacles[0][0] for count in range(2, 9))
    assert "21 nodes" in table(tmp_path, f"% Nodes: 21\n{text}").obstacles[0][0]


def test_gzip(tmp_path):
    packed = gzip.compress(b"x;y;T\n1,5;2;3\n")
    (tmp_path / "a.csv.gz").write_bytes(packed)
    assert read_contents(tmp_path / "a.csv.gz").points.tolist() == [[1.5, 2]]
    (tmp_path / "a.csv.gz").write_bytes(packed[:-5])
    with pytest.raises(ValueError, match="cut short"):
        read_contents(tmp_path / "a.csv.gz")


def test_a_workbook_is_read_from_the_sheet_with_coordinates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the test"])
    rows = [
        ["Run 3"],
        [],
        ["x [mm]", "y [mm]", "side", "T"],
        [1.234, 2, "inlet", 1 / 3],
        [3, 4],
        [5, 6, None, "#N/A"],
    ]
    for title in ("first", "second"):
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    part = read_contents(tmp_path / "a.xlsx")
    assert part.points.tolist() == [[1.234, 2], [3, 4], [5, 6]] and part.sets["inlet"].tolist() == [1, 0, 0]
    assert (
        np.allclose(part.array("T"), [1 / 3, NAN, NAN], equal_nan=True) and "not 'second'" in part.doubts[0]
    )


def save(path, arrays):
    if path.stem == "hdf":  # as MATLAB's -v7.3 does
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, values in arrays.items():
                file.create_dataset(name, data=np.atleast_2d(values).T).attrs["MATLAB_class"] = np.bytes_(
                    "double"
                )
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")
    elif path.suffix == ".mat":
        savemat(path, arrays, do_compression=True)
    else:
        np.savez(path, **arrays)
    return path


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "hdf.mat"])
@pytest.mark.parametrize("indexing", ["ij", "xy"])
@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("time_axis", [None, 0, -1])
def test_grids(tmp_path, name, indexing, full, time_axis):
    x, y = np.meshgrid(X, Y, indexing=indexing)
    arrays = {
        "x": x if full else X,
        "y": y if full else Y,
        "u": x + y + 2,
        "v": np.stack([x, y], -1),
        "k": 3.0,
    }
    if time_axis is not None:
        arrays |= {"t": TIMES, "u": np.stack([x + y + time for time in TIMES], time_axis)}
    part = read_contents(save(tmp_path / name, arrays))
    assert len(part.points) == 20 and np.array_equal(part.array("u"), part.points.sum(axis=1) + 2)
    assert np.array_equal(part.array("v"), part.points) and (part.array("k") == 3).all()
    assert part.times == (() if time_axis is None else (0, 0.5, 2)) and not part.obstacles


def test_a_line_in_time(tmp_path):
    part = read_contents(
        save(tmp_path / "a.mat", {"x": X, "t": TIMES, "u": X[:, None] + TIMES}), ReadOptions(time=0.5)
    )
    assert np.array_equal(part.points, X[:, None]) and np.array_equal(part.array("u"), X + 0.5)


@pytest.mark.parametrize("first", [0, 1])
def test_an_archive_may_hold_triangles(tmp_path, first):
    arrays = {
        "points": np.array([[0, 0], [1, 0], [1, 1], [0, 1]]),
        "triangles": np.array([[0, 1, 2], [0, 2, 3]]) + first,
    }
    assert read_contents(save(tmp_path / "a.npz", arrays)).blocks[0].nodes.tolist() == [[0, 1, 2], [0, 2, 3]]
