"""gmsh, always in a process of its own."""

from datagen.meshing.runner import MeshError, run_gmsh
from datagen.meshing.square import mesh_square

__all__ = ["MeshError", "mesh_square", "run_gmsh"]
