"""Small files that expand without end are refused, and reading is safe from several threads."""

import base64
import gzip
import struct
import subprocess
import sys
import warnings
import zlib
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest

import meec
from meec.files.readers import read_contents
from tests.meec.files.writers import box, write_meshio

XDMF = '<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>{}</Domain></Xdmf>'
XI = 'xmlns:xi="http://www.w3.org/2001/XInclude"'
GRID = (
    '<Grid><Topology Type="Triangle"><DataItem Dimensions="1 3" NumberType="Int">0 1 2</DataItem></Topology>'
    '<Geometry Type="XY"><DataItem Dimensions="3 2">0 0 1 0 0 1</DataItem></Geometry>{}</Grid>'
)
CAPPED = """
import resource, sys, time
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
from meec.files.results.guards import family
from meec.files.readers import read_contents
for path in sys.argv[1:]:
    start = time.process_time()
    try:
        family(path), read_contents(path)
    except ValueError as error:
        assert "the limit is" in str(error), error
    else:
        raise AssertionError(path)
    assert time.process_time() - start < 5, path
"""


def write_includes(folder):
    for n in range(9):
        (folder / f"{n}.inp").write_text(f"*INCLUDE, INPUT={n + 1}.inp\n" * 10 * (n < 8) + "** end\n")
        (folder / f"{n}.bdf").write_text(f"INCLUDE '{n + 1}.bdf'\n" * 10 * (n < 8) + "$ end\n")
        inner = f'<xi:include href="{n + 1}.xml"/>' * 10
        (folder / f"{n}.xml").write_text(
            f'<Grid {XI} GridType="Collection">{inner}</Grid>' if n < 7 else GRID.format("")
        )
    (folder / "a.xdmf").write_text(XDMF.format('<xi:include href="0.xml"/>'))
    write_meshio(folder / "leaf.vtu", box("quad"))
    for suffix, kind in (
        (".pvd", "Collection"),
        (".vtm", "vtkMultiBlockDataSet"),
        (".pvtu", "PUnstructuredGrid"),
    ):
        for level, n in np.ndindex(5, 12):
            names = [f"{level + 1}_{k}{suffix}" for k in range(12)] if level < 4 else ["leaf.vtu"]
            entries = "".join(f'<DataSet file="{name}"/>' for name in names)
            (folder / f"{level}_{n}{suffix}").write_text(f'<VTKFile type="{kind}">{entries}</VTKFile>')
    (folder / "wide.inc").write_text("** a remark\n" * 100_000)
    (folder / "wide.inp").write_text("*INCLUDE, INPUT=wide.inc\n" * 1500)
    laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    (folder / "laughs.xdmf").write_text(f'<!DOCTYPE Xdmf [<!ENTITY e0 "ha">{laughs}]>' + XDMF.format("&e9;"))
    (folder / "square.xdmf").write_text(
        f'<!DOCTYPE Xdmf [<!ENTITY e "{"<a/>" * 10**4}">]>' + XDMF.format("&e;" * 10**5)
    )
    return [
        "0.inp",
        "0.bdf",
        "a.xdmf",
        "0_0.pvd",
        "0_0.vtm",
        "0_0.pvtu",
        "wide.inp",
        "laughs.xdmf",
        "square.xdmf",
    ]


def write_packed(folder):
    (folder / "a.vol.gz").write_bytes(gzip.compress(b"mesh3d\n") + gzip.compress(b"\n" * 2**22) * 100)
    block, count = zlib.compress(bytes(3 * 2**20)), 500
    header = struct.pack(f"<{3 + count}I", count, 3 * 2**20, 0, *[len(block)] * count)
    (folder / "a.vti").write_text(
        '<VTKFile type="ImageData" byte_order="LittleEndian" compressor="vtkZLibDataCompressor">'
        '<ImageData WholeExtent="0 511 0 511 0 0"><Piece Extent="0 511 0 511 0 0"><PointData>'
        '<DataArray Name="u" type="Float64" NumberOfComponents="750" format="binary">'
        f"{(base64.b64encode(header) + base64.b64encode(block * count)).decode()}"
        "</DataArray></PointData></Piece></ImageData></VTKFile>"
    )
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("u", (3, 6 * 10**7), float, compression="gzip")
    (folder / "packed.xdmf").write_text(
        XDMF.format(GRID.format('<Attribute Name="u"><DataItem Format="HDF">a.h5:/u</DataItem></Attribute>'))
    )
    with h5py.File(write_meshio(folder / "a.med", box("quad")), "r+") as file:
        (nodes,) = (step["NOE"] for mesh in file["ENS_MAA"].values() for step in mesh.values())
        del nodes["COO"]
        nodes.create_dataset("COO", (2 * 10**8,), float, compression="gzip").attrs["NBR"] = 20
    return ["a.vol.gz", "a.vti", "packed.xdmf", "a.med"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize("write", [write_includes, write_packed])
def test_what_expands_without_end_is_refused_under_a_cap(tmp_path, write):
    subprocess.run(
        [sys.executable, "-c", CAPPED, *(tmp_path / n for n in write(tmp_path))], check=True, timeout=120
    )


def test_hundreds_of_includes_are_read(tmp_path):
    for n in range(1, 801):
        (tmp_path / f"{n}.inc").write_text(f"{n}, {n // 2}, {n % 2}\n")
        (tmp_path / f"{n}.blk").write_text(f"GRID,{n},,{n // 2}.,{n % 2}.\n")
    inp = "".join(f"*INCLUDE, INPUT={n}.inc\n" for n in range(1, 801))
    bdf = "".join(f"INCLUDE '{n}.blk'\n" for n in range(1, 801))
    (tmp_path / "a.inp").write_text(f"*NODE\n{inp}*ELEMENT, TYPE=CPS3\n1, 1, 2, 3\n*HEADING\n")
    (tmp_path / "a.bdf").write_text(f"{bdf}CTRIA3,1,1,1,2,3\nENDDATA\n")
    assert [len(read_contents(tmp_path / name).points) for name in ("a.inp", "a.bdf")] == [800, 800]


def test_threads_read_every_format_at_once_and_leave_the_process_as_it_was(tmp_path, capsys):
    suffixes = (".vtu", ".vtk", ".exo", ".med", ".xdmf", ".mesh", ".obj", ".inp")
    paths = [
        write_meshio(tmp_path / f"a{seed}{end}", box("triangle", seed)) for end in suffixes for seed in (1, 2)
    ]
    (tmp_path / "cut.off").write_text("OFF\n")
    paths.append(tmp_path / "cut.off")

    def read(path):
        print("heard")
        try:
            part = meec.read(path)
        except ValueError as error:
            return str(error)
        return part.points.tobytes(), {name: values.tobytes() for name, values in part.fields.items()}

    alone = list(map(read, paths))
    before = capsys.readouterr(), sys.stdout, sys.stderr, list(warnings.filters)
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(read, paths * 4)) == alone * 4
    assert (sys.stdout, sys.stderr, warnings.filters) == before[1:]
    assert capsys.readouterr().out.count("heard") == 4 * len(paths)
    assert [isinstance(own, str) for own in alone] == [False] * 16 + [True] and "cut short" in alone[-1]
