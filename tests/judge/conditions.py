"""What holds and loads a specimen. A level multiplies the values and the loads together."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tests.judge.specimens import Specimen


@dataclass(frozen=True)
class Conditions:
    name: str
    specimen: Specimen
    fixed: Callable  # of the nodes (d, N) and the rim: (N, m)
    values: Callable  # of the nodes: (N, m); in time also the start
    params: dict  # functions of position
    source: float = 0.0
    flux: tuple | None = None  # on the right
    film: float = 0.0  # on the right, towards zero

    @property
    def loaded(self):
        return bool(self.source) or self.flux is not None


def pattern(rng, places, waves):
    """A smooth function of position, which spans 0 to 1 over those places. `waves` is its wave number."""
    vectors = rng.normal(size=(3, len(places)))
    vectors *= waves * rng.uniform(0.6, 1.3, (3, 1)) / np.linalg.norm(vectors, axis=1, keepdims=True)
    phases = rng.uniform(0, 2 * np.pi, (3, 1))
    sampled = np.sin(vectors @ places + phases).sum(axis=0)
    return lambda x: (np.sin(vectors @ x + phases).sum(axis=0) - sampled.min()) / np.ptp(sampled)


def _parameter(rng, kind, points):
    shape, angle = pattern(rng, points, 3.0), rng.uniform(0, 2 * np.pi)
    if kind == "positive":
        return lambda x: 2.0 ** (2 * shape(x) - 1)
    if kind == "direction":
        return lambda x: np.array([np.cos(angle + 1.5 * shape(x)), np.sin(angle + 1.5 * shape(x))])
    swirl = rng.uniform(-1.5, 1.5)  # a velocity, free of divergence
    return lambda x: np.array([np.cos(angle) - swirl * (x[1] - 0.5), np.sin(angle) + swirl * (x[0] - 0.6)])


def draw_conditions(rng, law, specimen, mesh, loaded):
    """With a source or a load on the right, or with neither."""
    params = {name: _parameter(rng, kind, mesh.p) for name, kind in law.params.items()}
    return (_solid if law.solid else _scalar)(rng, law, specimen, mesh, loaded, params)


def _scalar(rng, law, specimen, mesh, loaded, params):
    left, right = specimen.left, specimen.right
    holds = {
        "rim": lambda x, rim: rim,
        "ends": lambda x, rim: left(x, rim) | right(x, rim),
        "insulated": lambda x, rim: rim & False,
        "heated": left,
        "cooled": left,
    }
    if (
        "velocity" in law.params.values()
    ):  # on a free rim it would matter whether the stream carries the field out
        names = ["rim"]
    elif law.transient:
        names = ["ends", "insulated", "rim"]
    else:
        names = ["rim", "ends", *["heated", "cooled"] * (loaded and law.reads is not None)]
    name = str(rng.choice(names))
    rim = np.isin(np.arange(mesh.nvertices), mesh.boundary_nodes())
    held = holds[name](mesh.p, rim)
    shape = pattern(rng, mesh.p if law.transient else mesh.p[:, held], 4.5 if law.transient else 2.5)
    hot = name == "cooled" or rng.random() < 0.5

    def values(x):
        if law.transient or name == "rim":
            return shape(x)[:, None]
        if name == "heated":
            return 0 * x[:1].T
        outer = right(x, True) if specimen.shape == "disc" else x[0] > specimen.width / 2
        return 1.0 * (outer != hot)[:, None]

    loads = {"heated": {"flux": (1.0,)}, "cooled": {"flux": (0.0,), "film": rng.uniform(2, 10)}}.get(
        name, {"source": rng.uniform(1, 5) * loaded}
    )
    return Conditions(name, specimen, lambda x, rim: holds[name](x, rim)[:, None], values, params, **loads)


def _solid(rng, law, specimen, mesh, loaded, params):
    left, right = specimen.left, specimen.right
    name = "loaded" if loaded else str(rng.choice(["gripped", "rollers", "biaxial"], p=[0.55, 0.3, 0.15]))
    if name == "biaxial" and specimen.shape == "tapered":  # it has no level top
        name = "rollers"
    sideways = rng.uniform(-0.5, 0.5) * (0.3 if loaded else 1)
    across = rng.uniform(0.3, 1)

    def fixed(x, rim):
        ends = left(x, rim) | (right(x, rim) & (name != "loaded"))
        if name in ("gripped", "loaded"):
            return np.c_[ends, ends]
        return np.c_[ends, rim & ((x[1] < 1e-9) | ((x[1] > 1 - 1e-9) & (name == "biaxial")))]

    def values(x):
        along = x[0] / specimen.width * (name != "loaded")
        return np.c_[along, sideways * along if name in ("gripped", "loaded") else across * x[1]]

    return Conditions(name, specimen, fixed, values, params, flux=(1.0, sideways) if loaded else None)
