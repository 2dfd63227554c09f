"""What particular programs mean by their arrays and cards, and what stands in the way of a problem."""

import itertools

import h5py
import meshio
import netCDF4
import numpy as np
import pytest

import meec
from meec.files.readers import read_contents

POINTS = np.array([[0.0, 0], [2, 0], [2, 2], [0, 2], [1, 0], [2, 1], [1, 2], [0, 1], [1, 1]])
GRIDS = "".join(f"GRID,{n},,{x},{y},0.\n" for n, (x, y) in enumerate(POINTS, 1))
NODES = "*NODE\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in enumerate([*POINTS, (5, 5)], 1))
CELLS = ("1,5,9,8", "5,2,6,9", "9,6,3,7", "8,9,7,4")
DECK = NODES + "".join(f"*ELEMENT,TYPE=CPS4,ELSET=E{n}\n{n},{own}\n" for n, own in enumerate(CELLS, 1))
DECK += "*NSET,NSET=LEFT\n1,8,4\n"


def written(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize(
    ("grid", "stored", "wanted"),
    [
        ("K", "1 2 3 4 0 0 0 0 0", [[1, 2], [3, 4]]),
        ("K", "1 0 0 4 0 0 0 0 0", [[1, 0], [0, 4]]),
        ("K", "1 2 0 3 4 0 0 0 5", [[1, 2], [3, 4]]),
        ("mesh", "1 0 0 4 0 0 0 0 0", [[1, 0], [4, 0]]),
    ],
)
@pytest.mark.parametrize(("centre", "count"), [("Node", 3), ("Cell", 1)])
def test_fenicsx_pads_a_plane_tensor_at_its_end(tmp_path, grid, stored, wanted, centre, count):
    text = f"""<Xdmf><Domain><Grid Name="{grid}">
    <Topology TopologyType="Triangle"><DataItem Dimensions="1 3" NumberType="Int">0 1 2</DataItem></Topology>
    <Geometry GeometryType="XY"><DataItem Dimensions="3 2">0 0 1 0 0 1</DataItem></Geometry>
    <Attribute Name="K" AttributeType="Tensor" Center="{centre}">
    <DataItem Dimensions="{count} 9">{f"{stored} " * count}</DataItem></Attribute></Grid></Domain></Xdmf>"""
    values = read_contents(written(tmp_path / "a.xdmf", text)).fields["K"]
    assert np.allclose(values.reshape(3, 3, 3)[:, :2, :2], wanted)


@pytest.mark.parametrize(
    ("card", "thickness"),
    [
        ("CQUAD8,1,1,1,2,3,4,5,6\n,7,8,5.,5.,5.,5.", 5),
        ("CQUAD8,1,1,1,2,3,4,5,6\n,7,8,3.,3.,3.,3.,30.,0.\n,1", 6),
        ("CQUAD8,1,1,1,2,3,4,5,6\n,7,8,,,,,30.", 2),
        ("CQUAD4,1,1,1,2,3,4\n,,,5.,5.,5.,5.", 5),
        ("CQUAD4,1,,1,2,3,4\n,,1,.25,.25,.25,.25", 0.5),
        ("CTRIA3,1,1,1,2,3\n,,0,5.,5.,5.", 5),
        ("CTRIA6,1,1,1,2,3,5,6,9\n,45.,,5.,5.,5.", 5),
        ("CTRIA6,1,1,1,2,3,5,6,9\n,,,1.5,1.5,1.5,1", 3),
        ("CQUAD4,1,1,1,2,3,4\n,,,5.,5.", None),
    ],
)
def test_a_nastran_element_may_have_its_own_thickness(tmp_path, card, thickness):
    part = read_contents(written(tmp_path / "a.bdf", f"BEGIN BULK\n{GRIDS}{card}\nPSHELL,1,1,2.\nENDDATA\n"))
    assert part.thickness == thickness
    assert [option for _, option in part.obstacles] == ["thickness"] * (thickness is None)


@pytest.mark.parametrize("suffix", [".med", ".rmed"])
@pytest.mark.parametrize(
    ("names", "wanted"),
    [
        ("SIXX SIYY SIZZ SIXY SIXZ SIYZ", [1, 2, 3, 4, 6, 5]),
        ("EPYZ EPXX EPXZ EPYY EPXY EPZZ", [2, 4, 6, 5, 1, 3]),
        ("SIXX SIYY SIZZ SIXY", [1, 2, 3, 4, 0, 0]),
        ("SXX SYY SXY", [[1, 3], [3, 2]]),
        ("DRX DRY DRZ DX DY DZ", [4, 5, 6]),
        ("DY DX PRES", [2, 1]),
        ("V1 V2", [1, 2]),
    ],
)
def test_med_components_go_by_their_names(tmp_path, suffix, names, wanted):
    path, labels = tmp_path / f"a{suffix}", names.split()
    values = np.tile(np.arange(1.0, len(labels) + 1), (3, 1))
    meshio.write(path, meshio.Mesh(POINTS[:3], [("triangle", [[0, 1, 2]])], {"F": values}), "med")
    with h5py.File(path, "r+") as file:
        file["CHA/F"].attrs["NOM"] = np.bytes_("".join(label.ljust(16) for label in labels))
    assert np.array_equal(read_contents(path).fields["F"], [wanted] * 3)


@pytest.mark.parametrize(
    ("kind", "nodes"), [("SHELL3", [1, 2, 3]), ("SHELL", [1, 2, 3]), ("shell6", [1, 2, 3, 5, 6, 9])]
)
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
def test_an_exodus_shell_in_space_may_be_a_triangle_and_every_cut_is_refused(tmp_path, kind, nodes, form):
    with netCDF4.Dataset(path := tmp_path / "a.e", "w", format=form) as file:
        file.title = "a long header " * 700
        for name, size in {"num_nodes": 9, "cells": 1, "corners": len(nodes)}.items():
            file.createDimension(name, size)
        file.createVariable("connect1", "i4", ("cells", "corners"))[:] = [nodes]
        file["connect1"].elem_type = kind
        for axis, values in zip("xyz", (*POINTS.T, 0), strict=True):
            file.createVariable(f"coord{axis}", "f8", "num_nodes")[:] = values
    (block,), whole = read_contents(path).blocks, path.read_bytes()
    assert (block.shape, block.nodes.shape) == ("triangle", (1, len(nodes)))
    end = whole.index(POINTS[:, 1].astype(">f8").tobytes()) + 2 * 9 * 8  # the library leaves slack after it
    for size in (end - 1, end - 100, end - 300, 5000, 20):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"cut short|cannot be read"):
            read_contents(path)


@pytest.mark.parametrize(
    ("more", "options"),
    [
        ("*SOLID SECTION,ELSET=E1\n1.\n*SOLID SECTION,ELSET=E2\n2.\n", ["thickness"]),
        ("*ELEMENT,TYPE=CPE3\n9,2,10,3\n*HEADING\n", ["geometry"]),
        ("*ELEMENT,TYPE=T2D2,ELSET=BAR\n9,1,3\n*SOLID SECTION,ELSET=BAR\n1.\n", ["apart"]),
        ("*SURFACE,NAME=A\nE1,S4\n*SURFACE,NAME=B\nE2,S2\n*TIE,NAME=T\nA,B\n", ["contact"]),
        ("*SURFACE,NAME=A\nE1,S2\n*SURFACE,NAME=B\nE2,S4\n*TIE,NAME=T\nA,B\n", []),
        ("*CONTACT PAIR\nA,B\n", ["contact"]),
        ("*EQUATION\n2\n1,1,1.,2,1,-1.\n", ["apart"]),
        ("*EQUATION\n2\nLEFT,1,1.,10,1,-1.\n", []),
        ("*COUPLING,REF NODE=10,SURFACE=A\n*KINEMATIC\n", []),
        ("*COUPLING,REF NODE=10,SURFACE=A\n*COUPLING,REF NODE=10,SURFACE=B\n", ["apart"]),
        ("*RIGID BODY,NSET=LEFT,REF NODE=10\n", []),
        ("*RIGID BODY,ELSET=E1,REF NODE=10\n", ["apart"]),
        ("*ASSEMBLY\n", [None]),
    ],
)
def test_only_what_would_spoil_a_solution_is_an_obstacle(tmp_path, more, options):
    part = read_contents(written(tmp_path / "a.inp", DECK + more))
    assert [option for _, option in part.obstacles] == options and part.doubts


@pytest.mark.parametrize(("card", "options"), [("RBE2,7,9,123,1,4", []), ("RBE2,7,2,123,1,4", ["apart"])])
def test_a_spider_to_a_loose_point_only_carries_a_load(tmp_path, card, options):
    part = read_contents(written(tmp_path / "a.bdf", f"{GRIDS}CQUAD4,1,1,1,2,3,4\n{card}\nENDDATA\n"))
    assert [option for _, option in part.obstacles] == options


def test_an_obstacle_is_shown_on_reading_and_refused_on_posing(tmp_path):
    more = "*NODE\n11,4,0\n12,4,1\n*ELEMENT,TYPE=CPS4\n9,2,11,12,6\n"
    path = written(
        tmp_path / "a.inp", DECK + more + "*SOLID SECTION,ELSET=E1\n1.\n*SOLID SECTION,ELSET=E2\n2.\n"
    )
    with pytest.warns(meec.MeecWarning, match="thicknesses"):
        part = meec.read(path)
    with pytest.raises(ValueError, match="Choose it with --thickness"):
        part.problem("T", fixed="LEFT=1")
    assert part.problem("T", fixed="LEFT=1", thickness=2).fixed.sum() == 3


@pytest.mark.parametrize(("kept", "refused"), [(100, False), (70, True), (30, True)])
def test_a_deck_that_lost_cells_is_refused_but_not_one_with_the_centre_of_an_arc(tmp_path, kept, refused):
    nodes = "".join(f"{11 * i + j + 1},{i},{j}\n" for i, j in itertools.product(range(11), repeat=2))
    cells = [f"{n},{n},{n + 11},{n + 12},{n + 1}\n" for n in range(1, 111) if n % 11]
    text = f"*NODE\n{nodes}500,20,20\n*ELEMENT,TYPE=CPS4\n{''.join(cells[:kept])}"
    assert bool(read_contents(written(tmp_path / "a.inp", text)).obstacles) == refused


def test_a_mesh_of_one_cell_is_a_part(tmp_path):
    deck = "*NODE\n1,0,0\n2,1,0\n3,0,1\n*ELEMENT,TYPE=CPS3\n1,1,2,3\n*HEADING\n"
    assert meec.read(written(tmp_path / "a.inp", deck)).points.shape == (3, 2)
