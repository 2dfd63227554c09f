"""A file past the limit is refused quickly, from its header or from a count of its lines."""

import gzip
import os
import subprocess
import sys
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from meec.files.limits import MAX_POINTS
from meec.files.readers import read_contents
from tests.meec.files.writers import box, write_meshio

MANY = MAX_POINTS + 2000
HALF = f'<VTKFile type="UnstructuredGrid"><Piece NumberOfPoints="{MANY // 2}"/></VTKFile>'
INSTANCES = "".join(f"*Instance, name=I{n}, part=P\n*End Instance\n" for n in range(1002))
TEXTS = {  # a head, a line and how often it comes, and an end
    "a.inp": ("*Node\n", "1, 0, 0\n", MANY, ""),
    "many.inp": ("*Part, name=P\n*Node\n", "1, 0, 0\n", 1000, f"*End Part\n{INSTANCES}"),
    "included.inp": ("*Node, input=a.inp\n", "", 0, ""),
    "a.bdf": ("", "GRID,1\n", MANY, "ENDDATA\n"),
    "included.bdf": ("INCLUDE 'a.bdf'\n", "", 0, ""),
    "a.obj": ("", "v 0 0 0\n", MANY, ""),
    "a.mdpa": ("Begin Nodes\n", "1 0 0\n", MANY, "End Nodes\n"),
    "a.frd": (f"    1C\n    2C{MANY:30}\n", "", 0, ""),
    "a.tec": ("VARIABLES = X Y\n", "ZONE I=1000, J=501\n", 2, ""),
    "a.vti": ('<VTKFile type="ImageData"><ImageData WholeExtent="0 1000 0 1000 0 0">', "", 0, ""),
    "a.pvtu": (
        '<VTKFile type="PUnstructuredGrid"><Piece Source="0.vtu"/><Piece Source="1.vtu"/></VTKFile>',
        "",
        0,
        "",
    ),
    "a.xdmf": (
        '<Xdmf><Domain><Grid><Topology Type="2DCoRectMesh" Dimensions="1001 1001"/><Geometry/></Grid></Domain></Xdmf>',
        "",
        0,
        "",
    ),
    "a.msh": (f"(10 (0 1 {MANY:x} 0 3))\n", "", 0, ""),
    "a.off": (f"OFF\n# a comment\n{MANY} 1 0\n", "", 0, ""),
    "a.vol": (f"mesh3d\npoints\n{MANY}\n", "", 0, ""),
    "a.case": ("FORMAT\ntype: ensight gold\nGEOMETRY\nmodel: a.geo\n", "", 0, ""),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    for name, (head, line, count, end) in TEXTS.items():
        (folder / name).write_text(head + line * count + end)
    for name in ("0.vtu", "1.vtu"):
        (folder / name).write_text(HALF)
    (folder / "a.geo").write_text(f"a\nb\npart\n1\nbody\ncoordinates\n{MANY}\n")
    (folder / "a.csv.gz").write_bytes(gzip.compress(b"x,y\n" + b"1,2\n" * MANY, 1))
    grid = {"x": np.arange(1001), "y": np.arange(1001), "u": np.zeros((1001, 1001), np.int8)}
    np.savez(folder / "a.npz", **grid)
    savemat(folder / "a.mat", grid)
    with zipfile.ZipFile(folder / "a.xlsx", "w") as book:
        book.writestr("xl/worksheets/sheet1.xml", "<row><c/></row>" * MANY)
    with h5py.File(folder / "a.vtkhdf", "w") as file:
        file["VTKHDF/NumberOfPoints"] = [MANY]
        file["VTKHDF"].attrs["Type"] = "UnstructuredGrid"
    return folder


@pytest.mark.parametrize("name", [*TEXTS, "a.csv.gz", "a.npz", "a.mat", "a.xlsx", "a.vtkhdf"])
def test_it_is_refused_before_it_is_parsed(folder, name):
    """Most of these files hold nothing that a parser would take, so only an early count gives this message."""
    with pytest.raises(ValueError, match="the limit is 1,000,000"):
        read_contents(folder / name)


def test_a_large_deck_is_never_held(tmp_path):
    with (tmp_path / "a.inp").open("w") as file:
        file.write("*Node\n" + "1, 0, 0\n" * 2 * MANY)
        file.truncate(2**30)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="the limit is"):
            read_contents(tmp_path / "a.inp")
        assert tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()


def test_an_ascii_locale_reads_any_name_and_the_reader_loads_neither_vtk_nor_torch(tmp_path):
    paths = [
        write_meshio(tmp_path / f"Wärme{suffix}", box("quad")) for suffix in (".vtu", ".vtk", ".exo", ".med")
    ]
    script = (
        "import sys; from meec.files.readers import read_contents\n"
        "assert all(len(read_contents(path).points) == 20 for path in sys.argv[1:])\n"
        "assert not {'vtkmodules', 'torch', 'openpyxl'} & set(sys.modules)"
    )
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    subprocess.run([sys.executable, "-c", script, *paths], env=ascii_only, check=True)
