"""Parts of about unit size, their meshes, and the far finer mesh of the truth."""

from dataclasses import dataclass

import numpy as np
import shapely
import skfem
from scipy.spatial import cKDTree

from datagen.fem import curved_mesh, triangle_mesh
from tests.meec.cells import meshes

SHAPES = ("plate", "notched", "L", "tapered", "slotted", "disc")


@dataclass(frozen=True)
class Specimen:
    """A polygon from x = 0 to `width`, less some circles. Of a disc, the left is the hole and the right the rim."""

    shape: str
    width: float
    outline: tuple = ()
    holes: tuple = ()  # each (x, y, radius)

    @property
    def circles(self):
        return (*self.holes, (self.width / 2,) * 3) if self.shape == "disc" else self.holes

    def left(self, x, rim):
        if self.shape == "disc":
            return rim & ~self.right(x, rim)
        return rim & (x[0] < 1e-9)

    def right(self, x, rim):
        if self.shape == "disc":
            return rim & (np.hypot(*(x - self.width / 2)) > 0.48 * self.width)
        return rim & (x[0] > self.width - 1e-9)

    def mesh(self, count):
        """Of first order, on about that many vertices."""
        if self.shape == "bar":
            return skfem.MeshLine(np.linspace(0, self.width, count))
        radius, outline = self.width / 2, self.outline
        whole = (
            shapely.Point(radius, radius).buffer(radius) if self.shape == "disc" else shapely.Polygon(outline)
        )
        part = whole - shapely.union_all([shapely.Point(x, y).buffer(r) for x, y, r in self.holes])
        # count = 1.2 area / size^2 + 0.75 perimeter / size, as gmsh fills a part
        size = 1 / float(np.roots([1.2 * part.area, 0.75 * part.length, -count]).max())
        if self.shape == "disc":  # each side is one edge, and is then curved
            angles = np.linspace(0, 2 * np.pi, int(2 * np.pi * radius / size) + 2)[:-1]
            outline = tuple(map(tuple, (radius * (1 + np.c_[np.cos(angles), np.sin(angles)])).tolist()))
        points, (cells,), _ = meshes.mesh(
            "triangle", 1, size=round(size, 6), outline=outline, holes=self.holes
        )
        return triangle_mesh(points, cells)

    def curved(self, mesh):
        return mesh if self.shape == "bar" else curved_mesh(mesh.p.T, mesh.t.T, self.circles)

    def refined(self, mesh, count, grading):
        """With at least `count` vertices, finer at the holes, and halved `grading` times more at each corner.

        The nodes of the given mesh, at second order too, remain nodes.
        """
        while mesh.nvertices < count:
            mesh = self._split(mesh, None)
        for level in range(grading * (self.shape != "bar")):
            near = np.zeros(mesh.nvertices, bool)
            for corner in self.outline:
                near |= np.hypot(*(mesh.p.T - corner).T) < 1e-9
            near[mesh.t[:, near[mesh.t].any(axis=0)]] = True
            for x, y, radius in self.holes * (level == 0):
                near |= np.hypot(mesh.p[0] - x, mesh.p[1] - y) < 1.01 * radius
            if near.any():
                mesh = self._split(mesh, np.flatnonzero(near[mesh.t].any(axis=0)))
        return mesh

    def _split(self, mesh, cells):
        finer = mesh.refined(1 if cells is None else cells)
        if self.shape == "bar":
            return finer
        nodes = cKDTree(skfem.MeshTri2.from_mesh(mesh).doflocs.T).query(finer.p.T)[1]
        return triangle_mesh(self.curved(mesh).doflocs.T[nodes], finer.t.T)


def draw_specimen(rng, shape):
    uniform = rng.uniform
    width, holes = uniform(1.0, 1.6), ()
    outline = ((0, 0), (width, 0), (width, 1), (0, 1))
    if shape == "plate":
        count = int(rng.integers(1, 3)) if width > 1.3 else 1
        places = [(k + 0.5 + uniform(-0.06, 0.06)) * width / count for k in range(count)]
        holes = tuple((x, uniform(0.38, 0.62), uniform(0.13, 0.22 if count == 1 else 0.16)) for x in places)
    elif shape == "notched":
        holes = tuple((uniform(0.35, 0.65) * width, y, uniform(0.14, 0.26)) for y in (0, 1))
    elif shape == "L":
        x, y = uniform(0.4, 0.6) * width, uniform(0.4, 0.6)
        outline = ((0, 0), (width, 0), (width, y), (x, y), (x, 1), (0, 1))
    elif shape == "tapered":
        outline = ((0, 0), (width, 0), (width, uniform(0.55, 0.8)), (0, 1))
        holes = ((uniform(0.3, 0.45) * width, uniform(0.38, 0.48), uniform(0.13, 0.18)),)
    elif shape == "slotted":
        a, b, y = uniform(0.28, 0.38) * width, uniform(0.62, 0.72) * width, uniform(0.5, 0.7)
        outline = (*outline[:3], (b, 1), (b, y), (a, y), (a, 1), (0, 1))
    elif shape == "disc":
        width, outline = uniform(1.1, 1.4), ()
        holes = ((width / 2 + uniform(-0.14, 0.14), width / 2 + uniform(-0.14, 0.14), uniform(0.13, 0.2)),)
    return Specimen(shape, width, outline, holes)
