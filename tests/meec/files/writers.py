"""One mesh, written by VTK, gmsh and meshio in their many forms."""

import itertools
from dataclasses import dataclass

import meshio
import numpy as np
from vtkmodules import vtkCommonDataModel as model
from vtkmodules import vtkIOHDF, vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints

CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
FILLINGS = {  # of a square or a cube, by its corners
    "triangle": "012 023",
    "quad": "0123",
    "tetra": "0126 0236 0376 0746 0456 0516",
    "wedge": "012456 023467",
    "hexahedron": "01234567",
}
VTK_TYPES = {"triangle": 5, "quad": 9, "tetra": 10, "wedge": 13, "hexahedron": 12}
GMSH_TYPES = {"triangle": 2, "quad": 3, "tetra": 4, "wedge": 6, "hexahedron": 5}


def at_points(points):
    return points[:, 0] + 10 * points[:, 1] + 100


def in_cells(centres):
    return 1 + 7 * centres[:, 0] - centres[:, 1] / 2


@dataclass(frozen=True)
class Box:
    kind: str
    points: np.ndarray
    cells: np.ndarray

    @property
    def u(self):
        return at_points(self.points)

    @property
    def k(self):
        return in_cells(self.points[self.cells].mean(axis=1))

    def part(self, rows):
        used, cells = np.unique(self.cells[rows], return_inverse=True)
        return Box(self.kind, self.points[used], cells.reshape(len(rows), -1))


def box(kind, seed=None):
    """4 by 3 (by 2) unit cells. A seed shuffles the numbers of the points and the cells."""
    counts = (5, 4, 1) if kind in ("triangle", "quad") else (5, 4, 3)
    points = np.array(list(np.ndindex(counts)), float)
    firsts = itertools.product(*(range(max(count - 1, 1)) for count in counts))
    corners = [[CORNERS[int(digit)] for digit in cell] for cell in FILLINGS[kind].split()]
    places = np.concatenate([np.add(corners, first) for first in firsts])
    cells = np.ravel_multi_index(tuple(np.moveaxis(places, -1, 0)), counts)
    if seed is None:
        return Box(kind, points, cells)
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(points))
    return Box(kind, points[order], rng.permutation(np.argsort(order)[cells]))


def add_array(data, name, values):
    array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    array.SetName(name)
    data.AddArray(array)
    return array


def vtk_points(points):
    found = vtkPoints()
    found.SetData(numpy_to_vtk(np.ascontiguousarray(points, float), deep=True))
    return found


def vtk_grid(mesh, shift=0.0):
    grid = model.vtkUnstructuredGrid()
    grid.SetPoints(vtk_points(mesh.points))
    for cell in mesh.cells.tolist():
        grid.InsertNextCell(VTK_TYPES[mesh.kind], len(cell), cell)
    add_array(grid.GetPointData(), "u", mesh.u + shift)
    add_array(grid.GetCellData(), "k", mesh.k)
    return grid


def write_vtk(path, data, *settings):
    """`settings` name methods of the writer, such as DataModeToAscii."""
    writers = {".vtk": vtkIOLegacy.vtkDataSetWriter, ".vtkhdf": vtkIOHDF.vtkHDFWriter}
    writers[".vtm"] = vtkIOXML.vtkXMLMultiBlockDataWriter
    writer = writers.get(path.suffix, vtkIOXML.vtkXMLDataSetWriter)()
    if path.suffix[:3] == ".vt" and path.suffix not in writers:
        writer = vtkIOXML.vtkXMLDataObjectWriter.NewWriter(data.GetDataObjectType())
    for setting in settings:
        name, *values = (setting,) if isinstance(setting, str) else setting
        getattr(writer, f"Set{name}")(*values)
    writer.SetFileName(str(path))
    writer.SetInputData(data)
    writer.Write()
    return path


def write_list(path, kind, entries):
    """A file that lists others."""
    path.write_text(f'<VTKFile type="{kind}" version="1.0"><{kind}>{"".join(entries)}</{kind}></VTKFile>\n')
    return path


def write_meshio(path, mesh, **options):
    data = {"point_data": {"u": mesh.u}, "cell_data": {"k": [mesh.k]}} if options.pop("data", True) else {}
    meshio.write(path, meshio.Mesh(mesh.points.copy(), [(mesh.kind, mesh.cells.copy())], **data), **options)
    return path


def write_gmsh(folder, forms):
    """In gmsh's process. Each form is a name, a kind, a seed, a version, 0 or 1 for binary, and the partitions."""
    import gmsh

    for name, kind, seed, version, binary, partitions in forms:
        gmsh.clear()
        mesh, rng = box(kind, seed), np.random.default_rng(seed)
        d = 2 if kind in ("triangle", "quad") else 3
        nodes, tags = (1 + rng.permutation(3 * n)[:n] for n in (len(mesh.points), len(mesh.cells)))
        left = mesh.points[mesh.cells].mean(axis=1)[:, 0] < 2
        for entity, rows in ((1, left), (2, ~left)):
            gmsh.model.addDiscreteEntity(d, entity)
            if entity == 1:
                gmsh.model.mesh.addNodes(d, 1, nodes, mesh.points.ravel())
            gmsh.model.mesh.addElementsByType(
                entity, GMSH_TYPES[kind], tags[rows], nodes[mesh.cells[rows]].ravel()
            )
        gmsh.model.addPhysicalGroup(d, [1], name="left half")
        gmsh.model.addPhysicalGroup(d, [1, 2], name="body")
        if partitions:
            gmsh.model.mesh.partition(partitions)
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.option.setNumber("PostProcessing.Binary", binary)
        gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
        gmsh.write(path := f"{folder}/{name}")
        views = [("u", "NodeData", nodes, mesh.u), ("k", "ElementData", tags, mesh.k)]
        views.append(("w", "ElementNodeData", tags, mesh.u[mesh.cells].ravel()))
        for title, where, labels, values in views if version > 4 else ():  # version 2 renumbers the mesh
            view = gmsh.view.add(title)
            for step in range(2):
                current = gmsh.model.getCurrent()
                gmsh.view.addHomogeneousModelData(
                    view, step, current, where, labels, values * step, step / 2, 1
                )
            gmsh.view.write(view, path, append=True)
    return {}
