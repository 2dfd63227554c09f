"""Files that hold many samples, as benchmarks are published: arrays whose first axis counts them."""

from __future__ import annotations

import contextlib
import pickle
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from meec.files.readers.faults import guarded, hdf5

SUFFIXES = (".npz", ".npy", ".h5", ".hdf5", ".mat", ".pt", ".pth")


class Turned:
    """One of MATLAB 7.3's arrays, which HDF5 holds with its axes reversed."""

    def __init__(self, stored: Any) -> None:
        self.stored, self.shape, self.dtype = stored, stored.shape[::-1], stored.dtype

    def __getitem__(self, index: int) -> np.ndarray:
        return self.stored[..., index].T


@contextlib.contextmanager
def stacks(path: Path) -> Iterator[Mapping[str, Any]]:
    """Each has a `shape`, and gives a sample by its number. Where the format allows, only that much is read."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"{path.name} cannot hold samples on a grid. Give one of {', '.join(SUFFIXES)}.")
    with path.open("rb") as file:
        matlab = file.read(10) == b"MATLAB 7.3"
    if matlab or suffix in (".h5", ".hdf5"):
        with hdf5(path) as opened:
            found: dict[str, Any] = {}
            opened.visititems(lambda name, node: found.update({name: node} if hasattr(node, "shape") else {}))
            yield {name: Turned(node) if matlab else node for name, node in found.items()}
    elif suffix == ".mat":
        from scipy.io import loadmat

        with guarded("MATLAB"):
            loaded = loadmat(path)
        yield {name: x for name, x in loaded.items() if isinstance(x, np.ndarray)}
    else:
        yield _numpy(path) if suffix in (".npz", ".npy") else _torch(path)


def _numpy(path: Path) -> dict[str, np.ndarray]:
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {path.stem: loaded}
        with loaded:
            return dict(loaded)
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(
            f"{path.name} is cut short, or holds Python objects, which are never loaded ({error}). Save plain arrays."
        ) from None


def _torch(path: Path) -> dict[str, np.ndarray]:
    import torch

    try:
        loaded = torch.load(path, "cpu", weights_only=True, mmap=zipfile.is_zipfile(path))
    except (pickle.UnpicklingError, RuntimeError, EOFError, KeyError, IndexError):
        raise ValueError(
            f"{path.name} is cut short, or holds more than tensors, which is never loaded. Save a dict of tensors."
        ) from None
    if not isinstance(loaded, Mapping):
        loaded = dict(enumerate(loaded)) if isinstance(loaded, list | tuple) else {path.stem: loaded}
    tensors = {str(name): x.detach() for name, x in loaded.items() if isinstance(x, torch.Tensor)}
    return {name: (x.float() if x.dtype is torch.bfloat16 else x).numpy() for name, x in tensors.items()}
