"""VTK's kinds of data set, its lists of files, and the formats that it reads for other solvers."""

import h5py
import numpy as np
import pytest
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkIOParallel import vtkEnSightWriter
from vtkmodules.vtkIOParallelXML import vtkXMLPImageDataWriter

from meec.files.contents import ReadOptions
from meec.files.domain.domain import make_domain
from meec.files.domain.fields import field
from meec.files.readers import read_contents
from meec.files.readers.worker import process
from meec.files.split import measures
from tests.meec.files.writers import (
    Box,
    add_array,
    at_points,
    box,
    in_cells,
    vtk_grid,
    vtk_points,
    write_list,
    write_vtk,
)

LATTICE = np.array(list(np.ndindex(3, 4, 5)), float)[:, ::-1]  # x runs fastest
CENTRES = np.array(list(np.ndindex(2, 3, 4)), float)[:, ::-1] + 0.5


def structured(suffix):
    grid = {".vti": model.vtkImageData, ".vtr": model.vtkRectilinearGrid, ".vts": model.vtkStructuredGrid}[
        suffix
    ]()
    grid.SetDimensions(5, 4, 3)
    if suffix == ".vts":
        grid.SetPoints(vtk_points(LATTICE))
    for axis, count in zip("XYZ", (5, 4, 3) if suffix == ".vtr" else (), strict=False):
        getattr(grid, f"Set{axis}Coordinates")(numpy_to_vtk(np.arange(float(count)), deep=True))
    add_array(grid.GetPointData(), "u", at_points(LATTICE))
    add_array(grid.GetCellData(), "k", in_cells(CENTRES))
    return grid


def size(part):
    domain = make_domain(part)
    return measures(domain.points[domain.simplices]).sum()


def assert_fields(part):
    assert np.allclose(part.array("u"), at_points(part.points))
    assert np.allclose(
        part.per_cell["k"], np.concatenate([in_cells(part.points[b.nodes].mean(1)) for b in part.blocks])
    )


@pytest.mark.parametrize(
    ("kind", "suffix"), [(kind, s) for kind in (".vti", ".vtr", ".vts") for s in (kind, ".vtk")]
)
def test_structured_grids(tmp_path, kind, suffix):
    part = read_contents(write_vtk(tmp_path / f"a{suffix}", structured(kind)))
    assert np.array_equal(part.points, LATTICE) and size(part) == pytest.approx(24)
    assert_fields(part)


def test_an_image_is_placed_by_its_extent_origin_and_direction(tmp_path):
    image = structured(".vti")
    image.SetExtent(2, 6, 0, 3, 0, 2)
    image.SetOrigin(0, 0, 9)
    image.SetSpacing(2, 1, 1)
    image.SetDirectionMatrix(0, -1, 0, 1, 0, 0, 0, 0, 1)
    assert np.allclose(
        read_contents(write_vtk(tmp_path / "a.vti", image)).points, [image.GetPoint(n) for n in range(60)]
    )


def test_an_image_in_partitions(tmp_path):
    writer = vtkXMLPImageDataWriter()
    writer.SetInputData(structured(".vti"))
    writer.SetFileName(str(tmp_path / "a.pvti"))
    writer.Write()
    assert_fields(read_contents(tmp_path / "a.pvti"))


def test_a_blanked_point_hides_its_cells(tmp_path):
    grid = structured(".vts")
    grid.BlankPoint(0)
    part = read_contents(write_vtk(tmp_path / "a.vts", grid))
    assert size(part) == pytest.approx(23) and np.isnan(part.array("u")[0])


@pytest.mark.parametrize(("kind", "number", "order"), [("quad", 8, "0132"), ("hexahedron", 11, "01324576")])
def test_pixels_and_voxels(tmp_path, kind, number, order):
    mesh, grid = box(kind), model.vtkUnstructuredGrid()
    grid.SetPoints(vtk_points(mesh.points))
    for cell in mesh.cells[:, list(map(int, order))].tolist():
        grid.InsertNextCell(number, len(cell), cell)
    assert np.array_equal(read_contents(write_vtk(tmp_path / "a.vtu", grid)).blocks[0].nodes, mesh.cells)


def test_polygons_strips_and_tagged_lines(tmp_path):
    mesh, data = box("quad"), model.vtkPolyData()
    data.SetPoints(vtk_points(mesh.points))
    data.AllocateEstimate(20, 4)
    data.InsertNextCell(3, 2, [0, 1])
    for number, cell in enumerate(mesh.cells.tolist()):
        data.InsertNextCell(*((7, 4, cell) if number < 11 else (6, 4, [cell[k] for k in (0, 1, 3, 2)])))
    add_array(data.GetCellData(), "zone", np.array([1, *[1] * 11, 2], np.int32))
    part = read_contents(write_vtk(tmp_path / "a.vtp", data))
    assert size(part) == pytest.approx(12) and part.per_cell["zone"].tolist() == [1] * 11 + [2, 2]
    assert np.flatnonzero(part.sets["zone1.curve"]).tolist() == [0, 1] and "zone1.curve" in part.notes[0]


def test_named_components_give_a_tensors_order(tmp_path):
    grid = vtk_grid(box("tetra"))
    stress = add_array(grid.GetPointData(), "S", np.tile([11.0, 22, 33, 12, 13, 23], (60, 1)))
    for place, name in enumerate(["S11", "S22", "S33", "S12", "S13", "S23"]):
        stress.SetComponentName(place, name)
    domain = make_domain(read_contents(write_vtk(tmp_path / "a.vtu", grid)))
    assert field(domain, "S")[0].tolist() == [[11, 12, 13], [12, 22, 23], [13, 23, 33]]


def test_blocks_and_patches_are_sets(tmp_path):
    mesh, blocks = box("hexahedron"), model.vtkMultiBlockDataSet()
    face = box("quad")
    for index, (name, own) in enumerate(
        [("a", mesh.part(range(12))), ("b", mesh.part(range(12, 24))), ("floor", face)]
    ):
        blocks.SetBlock(index, vtk_grid(own))
        blocks.GetMetaData(index).Set(blocks.NAME(), name)
    part = read_contents(write_vtk(tmp_path / "a.vtm", blocks))
    assert size(part) == pytest.approx(24) and part.points[part.sets["a"], 0].max() == 2
    assert np.array_equal(part.points[part.members["floor"][0]], face.points[face.cells])
    assert_fields(part)


def test_each_step_of_a_collection_has_its_mesh_and_its_fields(tmp_path):
    mesh = box("quad")
    for time in range(3):
        write_vtk(tmp_path / f"{time}.vtu", vtk_grid(Box("quad", mesh.points * (1 + time), mesh.cells), time))
    entries = [f'<DataSet timestep="{time / 3}" file="{time}.vtu"/>' for time in (2, 0, 1)]
    path = write_list(tmp_path / "a.pvd", "Collection", entries)
    for time, wanted in ((2, None), (0, 0), (1, 0.333333)):
        part = read_contents(path, ReadOptions(time=wanted))
        assert part.times == (0, 1 / 3, 2 / 3) and part.points[:, 0].max() == 4 * (1 + time)
        assert np.allclose(part.array("u"), at_points(part.points) + time)
    write_vtk(tmp_path / "1.vtu", vtk_grid(mesh, 1))
    write_list(path, "Collection", [f'<DataSet timestep="0" file="{time}.vtu"/>' for time in (0, 1)])
    with pytest.raises(ValueError, match="one mesh twice"):
        read_contents(path)


def test_ensight(tmp_path):
    writer = vtkEnSightWriter()
    writer.SetInputData(vtk_grid(box("hexahedron")))
    writer.SetFileName(str(tmp_path / "a.case"))
    writer.Write()
    writer.WriteCaseFile(0)
    part = read_contents(next(tmp_path.glob("*.case")))
    assert size(part) == pytest.approx(24) and np.allclose(part.array("u_n"), at_points(part.points))


def test_an_openfoam_case_gives_its_cells_values_and_its_patches(tmp_path):
    def write(name, kind, body):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        header = (
            f"FoamFile\n{{\nversion 2.0;\nformat ascii;\nclass {kind};\nobject {name.split('/')[-1]};\n}}\n"
        )
        (tmp_path / name).write_text(f"{header}\n{body}\n")

    def listed(rows):
        return f"{len(rows)}\n(\n" + "\n".join(map(str, rows)) + "\n)"

    ring = [(0, 0), (1, 0), (1, 1), (0, 1)]
    across = [[4 * x + k for k in range(4)] for x in range(3)]
    sides = [
        [4 * x + k, 4 * x + (k + 1) % 4, 4 * x + 4 + (k + 1) % 4, 4 * x + 4 + k]
        for x in range(2)
        for k in range(4)
    ]
    faces = [across[1], across[0][::-1], across[2], *sides]
    write(
        "constant/polyMesh/points",
        "vectorField",
        listed([f"({x} {y} {z})" for x in range(3) for y, z in ring]),
    )
    write("constant/polyMesh/faces", "faceList", listed([f"4({' '.join(map(str, face))})" for face in faces]))
    write("constant/polyMesh/owner", "labelList", listed([0, 0, 1, *[0] * 4, *[1] * 4]))
    write("constant/polyMesh/neighbour", "labelList", listed([1]))
    patches = ["hot {type wall; nFaces 1; startFace 1;}", "rest {type wall; nFaces 9; startFace 2;}"]
    write("constant/polyMesh/boundary", "polyBoundaryMesh", listed(patches))
    for time in (1, 2):
        values = f"internalField nonuniform List<scalar> 2({time} 7);"
        ends = "boundaryField {hot {type fixedValue; value uniform 9;} rest {type zeroGradient;}}"
        write(f"{time}/T", "volScalarField", f"dimensions [0 0 0 1 0 0 0];\n{values}\n{ends}")
    (tmp_path / "a.foam").touch()
    part = read_contents(tmp_path / "a.foam", ReadOptions(time=1))
    assert part.times == (1, 2) and part.per_cell["T"].tolist() == [1, 7]
    assert np.array_equal(part.sets["hot"], part.points[:, 0] == 0)


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ('NumberOfCells="12"', 'NumberOfCells="13"', "VTK cannot read it"),
        ("9 9 9 9 9 9", "9 9 9 9 9 77", "bezier"),
        ("9 9 9 9 9 9", "9 9 9 9 9 12", "4 nodes"),
        ("0 4 5 1", "0 4 5 99", "beyond"),
    ],
)
def test_a_damaged_file_is_refused_quietly_and_is_not_called_cut(tmp_path, capfd, old, new, why):
    path = write_vtk(tmp_path / "a.vtu", vtk_grid(box("quad")), "DataModeToAscii")
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(ValueError, match=why) as refusal:
        read_contents(path)
    assert "cut short" not in str(refusal.value) and capfd.readouterr() == ("", "")


def test_a_reader_that_is_stopped_gives_a_refusal_and_the_next_file_opens(tmp_path, monkeypatch):
    path = write_vtk(tmp_path / "a.vtu", vtk_grid(box("quad")))
    process._stop()
    with monkeypatch.context() as patch, pytest.raises(ValueError, match=r"a\.vtu: VTK's reader"):
        patch.setattr(process, "_PATIENCE", -1.0)
        read_contents(path)
    assert_fields(read_contents(path))


def test_a_series_in_vtkhdf(tmp_path):
    mesh = box("quad")
    with h5py.File(tmp_path / "a.vtkhdf", "w") as file:
        root = file.create_group("VTKHDF")
        root.attrs.update(Version=[2, 0], Type=np.bytes_("UnstructuredGrid"))
        arrays = {"NumberOfPoints": [20], "NumberOfCells": [12], "NumberOfConnectivityIds": [48]}
        arrays |= {"Points": mesh.points, "Connectivity": mesh.cells.ravel(), "Offsets": 4 * np.arange(13)}
        arrays |= {"Types": np.full(12, 9, np.uint8), "PointData/u": np.r_[mesh.u, -mesh.u]}
        arrays |= {
            "Steps/Values": [0.1, 0.7],
            "Steps/NumberOfParts": [1, 1],
            "Steps/PointDataOffsets/u": [0, 20],
        }
        arrays |= {f"Steps/{kind}Offsets": [0, 0] for kind in ("Part", "Point", "Cell", "ConnectivityId")}
        for name, values in arrays.items():
            root[name] = values
        root["Steps"].attrs["NSteps"] = 2
    last, first = (read_contents(tmp_path / "a.vtkhdf", ReadOptions(time=time)) for time in (None, 0.1))
    assert last.times == (0.1, 0.7) and np.array_equal(last.array("u"), -mesh.u)
    assert np.array_equal(first.array("u"), mesh.u)
