"""Where an Abaqus deck puts its nodes: local systems, and the moves of an instance."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from meec.files.readers.abaqus.keywords import Keyword, count_lines
from meec.files.readers.frames import axes_from, from_cylindrical
from meec.files.readers.rows import real


def read_nodes(keyword: Keyword, system: Keyword | None) -> tuple[np.ndarray, np.ndarray, int]:
    """Labels, global coordinates (N, 3), and how many coordinates were given."""
    values, count = keyword.values(), count_lines(keyword.body)
    commas = {line.rstrip(b", \t").count(b",") for line in keyword.body.split(b"\n") if line.strip()}
    if len(commas) == 1 and len(values) == count * (max(commas) + 1):
        table = values.reshape(count, -1)[:, :4]
        table = np.pad(table, ((0, 0), (0, 4 - table.shape[1])))
    elif commas == {0}:
        raise ValueError("its *NODE lines have no commas between their numbers. Add them.")
    else:
        table = np.array([_reals(row, 4, "*NODE") for row in keyword.rows]).reshape(-1, 4)
    points, kind = table[:, 1:], keyword.parameters.get("SYSTEM", "R").upper()
    if kind not in ("R", "C"):
        raise ValueError(f"its *NODE, SYSTEM={kind} cannot be read. Write the nodes in x, y and z.")
    points = from_cylindrical(points) if kind == "C" else points
    return table[:, 0].astype(np.int64), _from_system(points, system), max(commas, default=0)


def _from_system(points: np.ndarray, system: Keyword | None) -> np.ndarray:
    """*SYSTEM gives the origin, a point on the x axis, and one in the x-y plane."""
    if system is None or not (rows := system.rows):
        return points
    origin, on_x = np.reshape(_reals(rows[0], 6, "*SYSTEM"), (2, 3))
    if len(rows[0]) <= 3:
        return points + origin
    x = on_x - origin
    if len(rows) > 1:
        in_plane = np.array(_reals(rows[1], 3, "*SYSTEM")) - origin
        return origin + points @ axes_from(np.cross(x, in_plane), x, "a *SYSTEM")
    return origin + points @ axes_from(np.array([0.0, 0.0, 1.0]), x, "a *SYSTEM")


def placed(points: np.ndarray, instance: Keyword) -> np.ndarray:
    """An instance is first moved, and then turned about the line through two points."""
    rows = instance.rows
    if len(rows) > 2 or (rows and len(rows[0]) > 3):
        raise ValueError(
            f"the *INSTANCE {instance.need('NAME')} must give its translation, and then its rotation."
        )
    if rows:
        points = points + _reals(rows[0], 3, "*INSTANCE")
    if len(rows) == 2 and (turn := np.array(_reals(rows[1], 7, "*INSTANCE")))[6]:
        start, axis = turn[:3], turn[3:6] - turn[:3]
        if not axis.any():
            raise ValueError(f"the *INSTANCE {instance.need('NAME')} turns about an axis of no length.")
        matrix = Rotation.from_rotvec(axis / np.linalg.norm(axis) * turn[6], degrees=True).as_matrix()
        points = start + (points - start) @ np.where(np.abs(matrix) < 1e-15, 0, matrix).T
    return points


def _reals(row: list[str], count: int, what: str) -> list[float]:
    return [real(cell or "0", what) for cell in (row + [""] * count)[:count]]
