"""Learn a physical law from one simulation, then solve it on any point cloud."""

from meec.problem import Problem

__all__ = ["Problem"]
