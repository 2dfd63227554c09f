"""XDMF as FEniCSx writes it, Tecplot, Exodus and CalculiX."""

import shutil
import subprocess

import h5py
import meshio
import netCDF4
import numpy as np
import pytest

from datagen.meshing import run_gmsh
from meec.files.contents import ReadOptions
from meec.files.readers import read_contents
from tests.meec.files.meshes import write_box
from tests.meec.files.writers import at_points, box

MESH = box("triangle")
LEFT = np.array([[0, 1], [1, 2], [2, 3]])


def words(values):
    return " ".join(map(str, np.ravel(values).tolist())) + "\n"


def test_fenicsx_writes_a_mesh_its_tags_and_a_series_for_each_function(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:

        def item(values):
            file[name := f"d{len(file)}"] = values
            return (
                f'<DataItem Dimensions="{words(values.shape).strip()}" Format="HDF">a.h5:/{name}</DataItem>'
            )

        def topology(kind, cells):
            return (
                f'<Topology TopologyType="{kind}" NodesPerElement="{cells.shape[1]}">{item(cells)}</Topology>'
            )

        def tags(name, kind, cells, values):
            return (
                f'<Grid Name="{name}" GridType="Uniform"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'
                f"{topology(kind, cells)}"
                f'<Attribute Name="{name}" Center="Cell">{item(values[:, None])}</Attribute></Grid>'
            )

        def series(name, times):
            mesh = "xpointer(/Xdmf/Domain/Grid[@GridType='Uniform'][1]/*[self::Topology or self::Geometry])"
            steps = "".join(
                f'<Grid Name="{name}" GridType="Uniform"><xi:include xpointer="{mesh}"/><Time Value="{time}"/>'
                f'<Attribute Name="{name}" Center="Node">{item(MESH.u[:, None] + time)}</Attribute></Grid>'
                for time in times
            )
            return f'<Grid Name="{name}" GridType="Collection" CollectionType="Temporal">{steps}</Grid>'

        order = np.random.default_rng(0).permutation(24)
        grids = [
            f'<Grid Name="mesh" GridType="Uniform">{topology("Triangle", MESH.cells)}'
            f'<Geometry GeometryType="XY">{item(MESH.points[:, :2])}</Geometry></Grid>',
            tags("facets", "PolyLine", LEFT, np.array([3, 3, 4], np.int32)),
            tags("cells", "Triangle", np.roll(MESH.cells[order], 1, axis=1), 1 + (order >= 12)),
            series("u", [0, 0.5, 1]),
            series("early", [0, 0.5]),
            series("k", [0]),
        ]
    path = tmp_path / "a.xdmf"
    path.write_text(
        f'<Xdmf xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>{"".join(grids)}</Domain></Xdmf>'
    )
    last, middle = read_contents(path), read_contents(path, ReadOptions(time=0.5))
    assert last.times == (0, 0.5, 1) and np.array_equal(last.array("u"), MESH.u + 1)
    assert np.array_equal(middle.array("early"), MESH.u + 0.5) and np.array_equal(last.array("k"), MESH.u)
    assert (
        np.array_equal(last.blocks[0].nodes, MESH.cells)
        and last.per_cell["cells"].tolist() == [1] * 12 + [2] * 12
    )
    assert np.array_equal(last.members["facets3"][0], LEFT[:2])
    assert np.array_equal(last.sets["cells2"], MESH.points[:, 0] >= 2)
    with pytest.raises(ValueError, match=r"not in this step.*--time 0\.5"):
        last.array("early")
    (tmp_path / "a.h5").write_bytes((tmp_path / "a.h5").read_bytes()[:-10])
    with pytest.raises(ValueError, match=r"a\.h5 is shorter.*cut short"):
        read_contents(path)


def test_a_checkpoint_of_second_order_lists_one_component_after_another(tmp_path):
    def item(values):
        return f'<DataItem Dimensions="{values.size} 1" Format="XML">{words(values)}</DataItem>'

    values = np.r_[MESH.points[:, 0], MESH.u, -1]  # the last stands for every edge
    edges = np.full((24, 3), 40)
    function = "".join(map(item, (np.hstack([MESH.cells, edges, MESH.cells + 20, edges]), values)))
    (tmp_path / "a.xdmf").write_text(
        f'<Xdmf><Domain><Grid><Topology TopologyType="Triangle">{item(MESH.cells)}</Topology>'
        f"<Geometry>{item(MESH.points)}</Geometry>"
        + "".join(
            f'<Attribute ItemType="FiniteElementFunction" ElementFamily="{family}" ElementDegree="2" Name="{family}" '
            f'Center="Other">{function}</Attribute>'
            for family in ("CG", "RT")
        )
        + "</Grid></Domain></Xdmf>"
    )
    part = read_contents(tmp_path / "a.xdmf")
    assert (
        np.allclose(part.array("CG"), np.c_[MESH.points[:, 0], MESH.u])
        and "family RT" in part.unreadable["RT"]
    )


def test_tecplot_zones_share_their_mesh_through_a_series(tmp_path):
    quads = np.c_[MESH.cells, MESH.cells[:, 2]] + 1
    header = 'ZONE T="a b"\n SOLUTIONTIME={}, Nodes=20, Elements=24, ZONETYPE=FEQuadrilateral\n DATAPACKING=BLOCK\n'
    header += ' VARLOCATION=([4]=CELLCENTERED) AUXDATA Common.Time="3"\n'
    (tmp_path / "a.dat").write_text(
        'TITLE = "zone = 1"\nVARIABLES = "X [mm]"\n"Y [mm]"\n"u"\n"k"\n# a comment\n'
        + header.format(0.5)
        + "".join(map(words, (MESH.points[:, :2].T, MESH.u, MESH.k, quads)))
        + header.format(2)
        + " VARSHARELIST=([1-2]=1), CONNECTIVITYSHAREZONE=1\n20*7.5D0\n"
        + words(2 * MESH.k)
    )
    last, first = read_contents(tmp_path / "a.dat"), read_contents(tmp_path / "a.dat", ReadOptions(time=0.5))
    assert (
        last.times == (0.5, 2)
        and last.length_unit == "mm"
        and np.array_equal(last.blocks[0].nodes, MESH.cells)
    )
    assert np.array_equal(first.array("u"), MESH.u) and (last.array("u") == 7.5).all()
    assert np.array_equal(last.per_cell["k"], 2 * MESH.k)


def test_tecplots_ordered_zones_are_sets(tmp_path):
    halves = [np.array([(x + shift, y) for y in range(4) for x in range(3)], float) for shift in (0, 2)]
    zones = [
        f'ZONE T="{name}", I=3, J=4, F=POINT\n' + "".join(map(words, np.c_[own, at_points(own)]))
        for name, own in zip("ab", halves, strict=True)
    ]
    (tmp_path / "a.tec").write_text("variables = x, y, u\n" + "".join(zones))
    part = read_contents(tmp_path / "a.tec")
    assert (
        np.array_equal(part.array("u"), at_points(part.points)) and part.points[part.sets["b"], 0].min() == 2
    )
    assert part.points[part.blocks[0].nodes[0]].tolist() == [[0, 0], [1, 0], [1, 1], [0, 1]]
    (tmp_path / "a.tec").write_text("variables = x, y\nzone n=3, e=1, zonetype=fepolygon\n0 0 1 0 0 1\n")
    with pytest.raises(ValueError, match="FEPOLYGON"):
        read_contents(tmp_path / "a.tec")


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_exodus_is_read_at_any_step_and_refused_when_cut(tmp_path, form):
    path = tmp_path / "a.e"
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, size in {
            "time_step": None,
            "num_nodes": 20,
            "cells": 24,
            "corners": 3,
            "one": 1,
            "text": 33,
        }.items():
            file.createDimension(name, size)
        for axis, values in zip("xy", MESH.points.T, strict=False):
            file.createVariable(f"coord{axis}", "f8", "num_nodes")[:] = values
        file.createVariable("connect1", "i4", ("cells", "corners"))[:] = MESH.cells + 1
        file["connect1"].elem_type = "TRI3"
        for name, text in (("name_nod_var", "u"), ("info_records", "  coord_type = RZ")):
            file.createVariable(name, "S1", ("one", "text"))[0] = list(text.ljust(33))
        file.createVariable("time_whole", "f8", "time_step")[:] = [0, 0.25]
        file.createVariable("vals_nod_var1", "f8", ("time_step", "num_nodes"))[:] = [MESH.u, -MESH.u]
    part = read_contents(path, ReadOptions(time=0))
    assert (
        part.times == (0, 0.25)
        and np.array_equal(part.array("u"), MESH.u)
        and part.geometry == "axisymmetric"
    )
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(ValueError, match="cut short"):
        read_contents(path)


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
@pytest.mark.parametrize(
    ("kind", "output"), [("hexahedron", "FILE"), ("wedge", "OUTPUT"), ("quad", "OUTPUT")]
)
def test_calculix_results_match_their_deck_as_text_and_binary(tmp_path, kind, output):
    """Every node is given u = (x + 4 y, 0, 0) / 1000 in two steps. `OUTPUT` asks for binary."""
    run_gmsh(write_box, path=str(tmp_path / "mesh.inp"), kind=kind, order=2, incomplete=True)
    deck = read_contents(tmp_path / "mesh.inp")
    (block,), flat = deck.blocks, kind == "quad"
    name = {"hexahedron": "C3D20", "wedge": "C3D15", "quad": "CPE8"}[kind]
    text = "*NODE\n" + "".join(f"{n},{x:.9f},{y:.9f},{z:.9f}\n" for n, (x, y, z) in enumerate(deck.points, 1))
    text += f"*ELEMENT,TYPE={name},ELSET=E\n"
    for number, nodes in enumerate((block.nodes + 1).tolist(), 1):
        text += ",".join(map(str, [number, *nodes[:7]])) + ",\n" + ",".join(map(str, nodes[7:])) + "\n"
    text += "*MATERIAL,NAME=STEEL\n*ELASTIC\n1000,0\n*SOLID SECTION,ELSET=E,MATERIAL=STEEL\n"
    for step in (1, 2):
        held = "".join(
            f"{n},1,1,{step * (x + 4 * y) / 1e3:.9f}\n{n},2,{3 - flat}\n"
            for n, (x, y, _) in enumerate(deck.points, 1)
        )
        element = "EL" if output == "FILE" else "ELEMENT"
        text += f"*STEP\n*STATIC\n*BOUNDARY\n{held}*NODE {output},OUTPUT=2D\nU\n*{element} {output}\nS\n*END STEP\n"
    (tmp_path / "a.inp").write_text(text)
    subprocess.run(["ccx", "a"], cwd=tmp_path, check=True, capture_output=True)
    part = read_contents(tmp_path / "a.frd", ReadOptions(time=1))
    x, y, _ = part.points.T
    assert (
        part.times == (1, 2)
        and np.array_equal(part.blocks[0].nodes, block.nodes)
        and part.sets["STEEL"].all()
    )
    assert np.allclose(part.array("DISP")[:, 0], (x + 4 * y) / 1e3, atol=1e-7)
    assert np.allclose(part.array("STRESS"), [1, 0, 0, 2, 0, 0], atol=1e-3)
    (tmp_path / "a.frd").write_bytes((tmp_path / "a.frd").read_bytes()[:-500])
    with pytest.raises(ValueError, match="cut short"):
        read_contents(tmp_path / "a.frd")


@pytest.mark.parametrize("suffix", [".vtu", ".msh"])
def test_scikit_fems_boundaries_are_sets(tmp_path, suffix):
    flags = ((MESH.points[MESH.cells[:, 0], 0] == 0) & (MESH.points[MESH.cells[:, 2], 0] == 0)) * 4.0
    mesh = meshio.Mesh(MESH.points, [("triangle", MESH.cells)], cell_data={"skfem:b:left": [flags]})
    mesh.write(tmp_path / f"a{suffix}", **({"file_format": "gmsh"} if suffix == ".msh" else {}))
    assert np.array_equal(read_contents(tmp_path / f"a{suffix}").sets["left"], MESH.points[:, 0] == 0)
