from dataclasses import replace

import meshio
import numpy as np
import pytest

from datagen.brackets.cache import cached
from datagen.brackets.catalog import LARGEST_FILE, list_brackets
from datagen.brackets.challenge import LOADS
from datagen.brackets.metadata import Metadata
from datagen.brackets.official import COLUMNS, read_field
from datagen.brackets.surface import read_surface
from tests.datagen.brackets.specimens import archive, box, field_csv, obj, solved

HEADER = ",".join(COLUMNS).encode() + b"\n"
CORNERS, TRIANGLES = box((0, 0, 0), (3, 2, 1))


def row(surf, x="0"):
    return f"{surf},{x}{14 * ',0'}\n".encode()


def triangles(vertices, faces):
    return {frozenset(map(tuple, corners)) for corners in vertices[faces].tolist()}


@pytest.mark.parametrize("style", ["plain", "float labels", "windows", "reordered"])
def test_a_result_table_is_read_back(style):
    bracket = solved()
    content = field_csv(bracket, "%.1f" if style == "float labels" else "%d")
    if style == "windows":
        content = b"\xef\xbb\xbf" + content.upper().replace(b"\n", b"\r\n").replace(b",", b", ")
    if style == "reordered":
        content = b"\n".join(b",".join(line.split(b",")[::-1]) for line in content.splitlines())
    read = read_field(content)
    assert np.array_equal(read.labels, bracket.labels)
    assert np.allclose(read.points, bracket.points, atol=1e-6)
    assert np.array_equal(read.displacements, bracket.displacements)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no column surf"),
        (HEADER.replace(b"tor_zdisp", b"other"), "no column tor_zdisp"),
        (HEADER, "no rows"),
        (HEADER + row(2) + b"3,1,2", "cannot be read"),
        (HEADER + row(2) + row(3, "far"), "cannot be read"),
        (HEADER + row(2) + row(3, ""), "no finite x on line 3"),
        (HEADER + row(2) + row(7), "holds 7"),
        (HEADER + row(1) + row(2), "on the lug"),
    ],
)
def test_a_bad_table_says_why(content, message):
    with pytest.raises(ValueError, match=message):
        read_field(content)


@pytest.mark.parametrize("binary", [True, False])
def test_stl_is_read(tmp_path, binary):
    meshio.write(tmp_path / "a.stl", meshio.Mesh(CORNERS, [("triangle", TRIANGLES)]), binary=binary)
    content = b"solid" + (tmp_path / "a.stl").read_bytes()[5:]
    vertices, faces = read_surface(content, ".stl")
    assert len(vertices) == 8
    assert triangles(vertices, faces) == triangles(CORNERS, TRIANGLES)


def test_obj_may_have_polygons_normals_and_relative_numbers():
    quads = np.column_stack([TRIANGLES[:6], TRIANGLES[6:, 2]])
    lines = [b"# a box", b"mtllib a.mtl", obj(CORNERS, []), b"vn 0 0 1", b""]
    lines += [b"f " + b" ".join(b"%d//1" % (k - 8) for k in quad) + b" # side" for quad in quads]
    assert triangles(*read_surface(b"\r\n".join(lines), ".obj")) == triangles(CORNERS, TRIANGLES)


@pytest.mark.parametrize(
    ("content", "suffix", "message"),
    [
        (b"", ".obj", "no triangles"),
        (bytes(range(256)), ".stl", "no triangles"),
        (b"v 0 0 zero", ".obj", "not a readable"),
        (obj(CORNERS[:5], TRIANGLES), ".obj", "not a readable"),
        (obj(CORNERS * np.nan, TRIANGLES), ".obj", "not finite"),
        (obj(CORNERS, TRIANGLES[1:]), ".obj", "not closed: 3 edges"),
    ],
)
def test_a_bad_surface_says_why(content, suffix, message):
    with pytest.raises(ValueError, match=message):
        read_surface(content, suffix)


def test_a_folder_is_searched_with_its_archives(tmp_path):
    archive(tmp_path / "first.zip", {"csv/10field.csv": "a", "__MACOSX/._10field.csv": "b", "notes.txt": "c"})
    archive(tmp_path / "second.zip", {"9field.csv": "d", "10.obj": "e", "../<up>.stl": "f"})
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep" / "arch.STL").write_text("g")
    entries = list_brackets(tmp_path)
    assert list(entries)[:3] == ["9", "10", "arch"]
    assert [entry.read() for entry in entries.values()] == [b"d", b"a", b"g", b"f"]
    assert list(entries)[3].replace("-", "").isalnum()
    assert list(list_brackets(tmp_path / "first.zip")) == ["10"]


def test_a_bad_source_says_why(tmp_path):
    with pytest.raises(ValueError, match="does not exist"):
        list_brackets(tmp_path / "absent")
    with pytest.raises(ValueError, match="holds no file named"):
        list_brackets(tmp_path)
    path = archive(tmp_path / "a.zip", {"x/1.obj": "one", "y/1.obj": "two"})
    with pytest.raises(ValueError, match="both bracket 1"):
        list_brackets(path)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ValueError, match="not a whole zip"):
        list_brackets(path)


def test_a_damaged_or_huge_member_fails_alone(tmp_path):
    path = archive(tmp_path / "a.zip", {"1.obj": "whole", "2.obj": "spoilt"})
    path.write_bytes(path.read_bytes().replace(b"spoilt", b"SPOILT"))
    entries = list_brackets(path)
    assert entries["1"].read() == b"whole"
    with pytest.raises(ValueError, match="CRC"):
        entries["2"].read()
    with pytest.raises(ValueError, match="the limit is"):
        replace(entries["1"], size=LARGEST_FILE + 1).read()


@pytest.mark.slow
def test_a_coarse_surface_is_refined_and_solved(tmp_path):
    bracket = solved()
    (tmp_path / "1.obj").write_bytes(obj(bracket.points, bracket.faces))
    again = list_brackets(tmp_path)["1"].load(tmp_path / "cache")
    for load in LOADS:  # it is meshed more finely, and so is less stiff
        assert 1 < again.largest(load) / bracket.largest(load) < 1.7


def test_the_cache_solves_once_and_mends_itself(tmp_path):
    calls = []

    def load(geometry, folder=tmp_path):
        return cached(folder, geometry, lambda: calls.append(geometry) or solved())

    load(b"a")
    assert np.array_equal(load(b"a").displacements, solved().displacements)
    assert calls == [b"a"]
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:5000])
    for geometry in (b"a", b"a", b"b"):
        load(geometry)
    assert calls == [b"a", b"a", b"b"]
    with pytest.warns(UserWarning, match="cannot be kept"):
        assert load(b"a", file / "under a file") is solved()


@pytest.mark.parametrize("separator", [",", "\t"])
def test_metadata_gives_splits_and_figures(tmp_path, separator):
    text = "id,max_ver_magdisp,test_split_0,test_split_1\n1,2.5,True,0\n2,,False,1\n"
    (tmp_path / "m").write_text(text.replace(",", separator))
    metadata = Metadata.read(tmp_path / "m")
    assert (metadata.held_out(0), metadata.held_out(1)) == ({"1"}, {"2"})
    assert [metadata.largest(name, "ver") for name in "123"] == [2.5, None, None]
    with pytest.raises(ValueError, match="no column named test_split_2"):
        metadata.held_out(2)
