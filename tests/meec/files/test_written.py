"""A written VTU, as VTK itself sees it."""

import meshio
import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from datagen.meshing import run_gmsh
from meec.files.contents import Block, Contents
from meec.files.readers import read_contents
from meec.files.writers import write_contents
from meec.spaces.cells.elements import ELEMENTS
from tests.meec.files.meshes import square, write_box


def through_vtk(path, contents):
    write_contents(path, contents)
    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(str(path))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    return sizes.GetOutput()


def cell_data(grid, name):
    return vtk_to_numpy(grid.GetCellData().GetArray(name))


@pytest.mark.parametrize(("dimension", "count"), [key for key in ELEMENTS if key[0] > 1 and key != (3, 14)])
def test_each_kind_keeps_its_nodes_in_vtks_places_whatever_their_order_was(tmp_path, dimension, count):
    element = ELEMENTS[dimension, count]
    corners = len(element.shape.corners)
    nodes = np.r_[:corners, corners + np.random.default_rng(0).permutation(count - corners)]
    block = Block(element.shape.name, nodes[None])
    grid = through_vtk(tmp_path / "a.vtu", Contents("", element.places, blocks=(block,)))
    cell = grid.GetCell(0)
    assert grid.GetNumberOfCells() == 1 and cell.GetNumberOfPoints() == count
    assert cell_data(grid, "Volume" if dimension == 3 else "Area")[0] > 0.16
    for number in range(cell.GetNumberOfEdges()):
        first, last, *middle = vtk_to_numpy(cell.GetEdge(number).GetPoints().GetData())
        assert len(middle) == (count > corners) and all(np.allclose(x, (first + last) / 2) for x in middle)
    for number in range(cell.GetNumberOfFaces()):
        face = vtk_to_numpy(cell.GetFace(number).GetPoints().GetData())
        assert len(face) != 9 or np.allclose(face[8], face[:4].mean(axis=0))


@pytest.mark.parametrize(
    ("kind", "order", "incomplete", "kept"),
    [
        ("wedge", 1, False, True),
        ("wedge", 2, True, True),
        ("pyramid", 2, True, True),
        ("pyramid", 2, False, False),
        ("tetra", 3, False, False),
    ],
)
def test_gmshs_cube_is_whole_and_no_cell_is_inside_out(tmp_path, kind, order, incomplete, kept):
    run_gmsh(write_box, path=str(tmp_path / "a.msh"), kind=kind, order=order, incomplete=incomplete)
    part = read_contents(tmp_path / "a.msh")
    heights = np.concatenate([part.points[block.nodes, 2].max(axis=1) for block in part.blocks])
    written = Contents("", part.points, part.fields, blocks=part.blocks, per_cell={"top": heights})
    grid = through_vtk(tmp_path / "a.vtu", written)
    volumes = cell_data(grid, "Volume")
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(1) and (len(volumes) == len(heights)) == kept
    tops = np.array([grid.GetCell(number).GetBounds()[5] for number in range(len(volumes))])
    assert (tops <= cell_data(grid, "top") + 1e-6).all()
    assert np.array_equal(vtk_to_numpy(grid.GetPointData().GetArray("u")), part.array("u"))


def test_any_name_and_any_type_survive_in_vtk_and_meshio(tmp_path):
    x = square().points[:, 0]
    fields = {'T<"&°Δ': np.where(x > 0, x, np.nan), "flag": x > 0.5, "K": np.arange(225).reshape(25, 3, 3)}
    data = through_vtk(tmp_path / "a.vtu", square(fields=fields)).GetPointData()
    for name, values in fields.items():
        for found in (vtk_to_numpy(data.GetArray(name)), meshio.read(tmp_path / "a.vtu").point_data[name]):
            assert np.array_equal(found.reshape(values.shape), values, equal_nan=True)
