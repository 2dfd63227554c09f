"""Functions for the meshing process to run."""

import ctypes
import os
import time
from pathlib import Path


def crash():
    ctypes.string_at(0)


def hang(pid_file=None):
    if pid_file:
        Path(f"{pid_file}.part").write_text(f"{os.getpid()} {os.getppid()}")
        os.rename(f"{pid_file}.part", pid_file)
    time.sleep(600)


def misuse():
    import gmsh

    gmsh.model.mesh.getNodes(2, 99)


def refuse():
    raise ValueError("no such part")


def scale(array, factor):
    return {"scaled": array * factor}
