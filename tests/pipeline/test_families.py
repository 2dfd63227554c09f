"""No output replaces a file that an input lists or includes."""

import pytest

from meec.files.formats.relatives import relatives
from meec.files.results.guards import check_output, family
from meec.files.writers.series import check_folder
from pipeline.data.files.stored import Stored, _Remote
from pipeline.errors import UsageError
from pipeline.runs.storage import Folder
from pipeline.stages.part import Request
from pipeline.stages.parts import solve_parts

LIST = '<VTKFile type="Collection">{}</VTKFile>'
FAMILIES = [  # the first lists all the others
    {
        "a.PVD": LIST.format(
            "<DataSet timestep='0' file='R&amp;D [1].vtu'/><DataSet timestep='1' file='s/b.pvtu'/>"
        ),
        "R&D [1].vtu": "",
        "s/b.pvtu": '<VTKFile type="PUnstructuredGrid"><Piece Source="..\\t\\c 0.vtu"/></VTKFile>',
        "t/c 0.vtu": "",
    },
    {
        "a.xdmf": '<!DOCTYPE Xdmf [<!ENTITY h "heavy data.h5">]><Xdmf xmlns:xi="x"><xi:include href="s/b.xml"/>'
        '<DataItem Format="HDF">\n &h;:/u\n</DataItem></Xdmf>',
        "heavy data.h5": "",
        "s/b.xml": '<DataItem Format="Binary">raw</DataItem>',
        "s/raw": "",
    },
    {
        "a.inp": '*include,\n Input = "s/my, mesh.txt"\n**INCLUDE, INPUT=other.csv\n*Node, INPUT=Wärme.csv, nset=A\n',
        "s/my, mesh.txt": "*INCLUDE,INPUT=near.csv\r\n*INCLUDE,INPUT=top.csv\r\n*INCLUDE,INPUT=../a.inp",
        "s/near.csv": "",
        "top.csv": "",
        "Wärme.csv": "",
    },
    {"a.fem": "include 's/\n  b c.dat'\n", "s/b c.dat": "INCLUDE d\n", "s/d": ""},
    {
        "a.encas": 'GEOMETRY\nmodel: 1 "a b.geo"\nscalar per node: 1 T s/T.***\n',
        "a b.geo": "",
        "s/T.000": "",
        "s/T.001": "",
    },
    {"a.foam": "", "constant/polyMesh/points": "", "0.5/T": "", "system/controlDict": ""},
    {"a.node": "", "a.ele": ""},
]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "cp1252")
    return folder / next(iter(files))


@pytest.mark.parametrize("files", FAMILIES, ids=lambda files: next(iter(files)))
def test_every_listed_file_is_found_and_guarded(tmp_path, files):
    top = write(tmp_path, files | {"other.csv": "", "results/other.vtu": ""})
    assert family(top)[0] == top and sorted(family(top)) == sorted(tmp_path / name for name in files)
    assert sorted(Stored.at(top).family) == sorted(files)
    assert sorted(relatives(_Remote(Folder.at(tmp_path)), top.name)) == sorted(files)
    for name in files:
        with pytest.raises(ValueError, match="would overwrite an input"):
            check_output("--out", tmp_path / name, [top])
    check_output("--out", tmp_path / "other.csv", [top])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "line"), [("a.inp", "*INCLUDE, INPUT=Wärme.csv"), ("a.bdf", "INCLUDE 'Wärme.csv'")]
)
def test_a_deck_in_any_encoding_is_followed(tmp_path, name, line, encoding):
    (tmp_path / name).write_text(f"{line}\r\n", encoding)
    listed = write(tmp_path, {"Wärme.csv": ""})
    assert family(tmp_path / name) == [tmp_path / name, listed]


def test_absolute_names_and_links_are_followed(tmp_path):
    step = write(tmp_path, {"r_steps/step_0000.vtu": ""})
    (tmp_path / "link.vtu").symlink_to(step)
    for name in (step, "link.vtu"):
        top = write(tmp_path, {"a.vtm": LIST.format(f'<DataSet file="{name}"/>')})
        with pytest.raises(ValueError, match=r"which a\.vtm lists"):
            check_output("--out", step, [top])
        with pytest.raises(ValueError, match="would replace"):
            check_folder(tmp_path / "r.pvd", [top])


@pytest.mark.parametrize("listed", ["b.vtu", "b_steps/step_0000.vtu", "summary.csv"])
def test_no_result_of_many_replaces_what_another_part_lists(tmp_path, listed):
    files = {
        "a.pvd": LIST.format(f'<DataSet file="out/{listed}"/>'),
        f"out/{listed}": "kept",
        "b.vtu": "",
        "law": "",
    }
    top = write(tmp_path, files)
    request = Request(law=tmp_path / "law", out=tmp_path / "out", reading={}, options={})
    with pytest.raises(UsageError, match="would overwrite"):
        solve_parts(request, [top, tmp_path / "b.vtu"], None, 1)
    assert (tmp_path / "out" / listed).read_text() == "kept"
