"""VTK's readers, in the worker. They give plain arrays."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline


class Session:
    """One reader on one file."""

    def open(self, reader: str, calls: list[tuple[Any, ...]], later: list[tuple[Any, ...]]) -> list[float]:
        """Make `calls`, read the header, and make the `later` calls. Gives the times."""
        module, name = reader.split(".")
        self.reader = getattr(importlib.import_module(f"vtkmodules.{module}"), name)()
        for method, *arguments in calls:
            getattr(self.reader, method)(*arguments)
        self.reader.UpdateInformation()
        for method, *arguments in later:
            getattr(self.reader, method)(*arguments)
        self.updated = any(method == "UpdateExtent" for method, *_ in later)
        steps = self.reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
        return list(steps or ())

    def read(self, step: int, time: float | None) -> list[dict[str, Any]]:
        reader, self.reader = self.reader, None
        if time is not None and reader.IsA("vtkHDFReader"):
            reader.SetStep(step)
        if not self.updated and not (
            reader.GetExecutive().Update() if time is None else reader.UpdateTimeStep(time)
        ):
            raise ValueError("the reader gave up")
        return [_arrays(name, data) for name, data in _leaves(reader.GetOutputDataObject(0), ())]


def _leaves(data: Any, names: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if data is None:
        return
    if data.IsA("vtkDataSet"):
        if data.GetNumberOfPoints():
            yield names, data
    elif data.IsA("vtkPartitionedDataSet"):
        for index in range(data.GetNumberOfPartitions()):
            yield from _leaves(data.GetPartitionAsDataObject(index), names)
    elif data.IsA("vtkMultiBlockDataSet") or data.IsA("vtkPartitionedDataSetCollection"):
        blocks = data.IsA("vtkMultiBlockDataSet")
        for index in range(data.GetNumberOfBlocks() if blocks else data.GetNumberOfPartitionedDataSets()):
            name = data.GetMetaData(index).Get(data.NAME()) if data.HasMetaData(index) else None
            child = data.GetBlock(index) if blocks else data.GetPartitionedDataSet(index)
            yield from _leaves(child, (*names, _text(name)))
    else:
        raise ValueError(f"it holds a {data.GetClassName()}, which is no mesh")


def _arrays(names: tuple[str, ...], data: Any) -> dict[str, Any]:
    found: dict[str, Any] = {"names": names}
    if data.IsA("vtkPolyData"):
        kinds = [data.GetVerts(), data.GetLines(), data.GetPolys(), data.GetStrips()]
        types = np.repeat([2, 4, 7, 6], [cells.GetNumberOfCells() for cells in kinds])
        found["cells"] = types, *_rows(kinds)
    elif data.IsA("vtkUnstructuredGrid"):
        found["cells"] = _types(data), *_rows([data.GetCells()] if data.GetNumberOfCells() else [])
    elif data.IsA("vtkStructuredGrid") or data.IsA("vtkImageData") or data.IsA("vtkRectilinearGrid"):
        found["lattice"] = np.diff(np.reshape(data.GetExtent(), (3, 2))).ravel() + 1
    else:
        raise ValueError(f"it holds a {data.GetClassName()}, which cannot be read")
    found["points"] = _points(data)
    for place, arrays in (
        ("point", data.GetPointData()),
        ("cell", data.GetCellData()),
        ("field", data.GetFieldData()),
    ):
        found[place] = [_array(arrays.GetAbstractArray(index)) for index in range(arrays.GetNumberOfArrays())]
    return found


def _types(grid: Any) -> np.ndarray:
    if grid.GetNumberOfCells() == 0:
        return np.zeros(0, int)
    return vtk_to_numpy(grid.GetCellTypes()).astype(int)


def _rows(kinds: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """The number of nodes of each cell, and all their nodes."""
    kinds = [cells for cells in kinds if cells.GetNumberOfCells()]
    widths = [np.diff(vtk_to_numpy(cells.GetOffsetsArray())) for cells in kinds]
    nodes = [vtk_to_numpy(cells.GetConnectivityArray()) for cells in kinds]
    return np.concatenate([np.zeros(0, int), *widths]), np.concatenate([np.zeros(0, int), *nodes])


def _points(data: Any) -> np.ndarray:
    if data.IsA("vtkPointSet"):
        return vtk_to_numpy(data.GetPoints().GetData()).astype(float)
    if data.IsA("vtkRectilinearGrid"):
        axes = [
            vtk_to_numpy(a) for a in (data.GetXCoordinates(), data.GetYCoordinates(), data.GetZCoordinates())
        ]
        if np.prod([len(axis) for axis in axes]) != data.GetNumberOfPoints():
            raise ValueError("its coordinates do not match its extent")
        return _lattice(axes)
    places = _lattice([np.arange(low, high + 1) for low, high in np.reshape(data.GetExtent(), (3, 2))])
    turn = np.reshape(data.GetDirectionMatrix().GetData(), (3, 3))
    return (places * data.GetSpacing()) @ turn.T + data.GetOrigin()


def _lattice(axes: list[np.ndarray]) -> np.ndarray:
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3).astype(float)


def _array(array: Any) -> tuple[str, np.ndarray | None, list[str]]:
    """Its name, its values unless they are text, and the names of its components."""
    values = None
    if array.IsA("vtkBitArray"):
        bits = np.array([array.GetValue(index) for index in range(array.GetNumberOfValues())], np.uint8)
        values = bits.reshape(array.GetNumberOfTuples(), -1) if array.GetNumberOfComponents() > 1 else bits
    elif array.IsA("vtkDataArray"):
        values = vtk_to_numpy(array).copy()
    labels = [_text(array.GetComponentName(index)) for index in range(min(array.GetNumberOfComponents(), 9))]
    return _text(array.GetName()), values, labels


def _text(name: str | bytes | None) -> str:
    return name.decode(errors="replace") if isinstance(name, bytes) else name or ""


def call(method: str, arguments: tuple[Any, ...]) -> Any:
    """A method of the session. What VTK says meanwhile is printed."""
    vtkOutputWindow.SetInstance(window := vtkStringOutputWindow())
    try:
        return getattr(_session, method)(*arguments)
    finally:
        print(_text(window.GetOutput()))


vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
_session = Session()
