"""Laws that the paper does not use: the same defaults, one solution, another shape, within 1%."""

import numpy as np
import pytest
import skfem

import meec
from tests.meec.fem import simulate


def square(d):
    return (skfem.MeshTri if d == 2 else skfem.MeshTet).init_tensor(
        *[np.linspace(0, 1, 16 if d == 2 else 6)] * d
    )


def bent(d):
    """A tapered, curved strip. Its ends stay at x = 0 and x = 1."""
    mesh = square(d)
    x = mesh.p.copy()
    x[1] = x[1] * (1 - 0.35 * x[0]) + 0.15 * np.sin(np.pi * x[0])
    return type(mesh)(x, mesh.t)


def everywhere(x):
    return np.ones(x.shape[1], bool)


def ends(x):
    return np.abs(x[0] - 0.5) > 0.4999


def wave(x):
    return 0.5 + 0.5 * np.sin(3 * x[0] + 2 * x[1] - 1)


def one(x):
    return np.ones(x.shape[1:])


def fibre(x):
    return np.array([np.cos(x[0] + 2 * x[1]), np.sin(x[0] + 2 * x[1])])


def layered(x):
    return np.multiply.outer(np.eye(2), one(x)) + 5 * fibre(x)[:, None] * fibre(x)[None]


def identity(g):
    return np.eye(len(g))[:, :, None, None]


def hooke(g, poisson=0.3):
    return g + g.swapaxes(0, 1) + 2 * poisson / (1 - 2 * poisson) * np.trace(g) * identity(g)


def sheared(x):
    return np.multiply.outer([0.01, -0.02, 0.005][: len(x)], x[0])


HEAT = {"fixed": everywhere, "values": wave}
SOLID = {"fixed": ends, "values": sheared, "vector": True}
LAWS = {
    "exponential conductivity": (2, lambda u, g, p: np.exp(1.5 * u) * g, HEAT),
    "conductivity with a peak": (2, lambda u, g, p: (1 + 1.5 * np.exp(-25 * (u - 0.5) ** 2)) * g, HEAT),
    "power law": (2, lambda u, g, p: (0.01 + (g * g).sum(0)) ** 0.4 * g, HEAT | {"source": one}),
    "saturating": (2, lambda u, g, p: (0.5 + 1 / (1 + (g * g).sum(0))) * g, HEAT | {"source": one}),
    "tensor": (2, lambda u, g, p: (p["K"] * g).sum(1), HEAT | {"params": {"K": layered}}),
    "fibres": (2, lambda u, g, p: g + 4 * (p["f"] * g).sum(0) * p["f"], HEAT | {"params": {"f": fibre}}),
    "insulated sides": (
        2,
        lambda u, g, p: (1 + u) * g / p["rho"],
        {"fixed": ends, "values": wave, "source": one, "params": {"rho": lambda x: 0.5 + 2 * wave(x[::-1])}},
    ),
    "heated end": (
        2,
        lambda u, g, p: 3 * (1 + u**2) * g,
        {
            "fixed": lambda x: x[0] < 1e-9,
            "values": lambda x: 0 * x[0],
            "flux": lambda x: 4.0 * (x[0] > 1 - 1e-9),
        },
    ),
    "two parameters": (
        2,
        lambda u, g, p: p["k"] ** 2 * g - 2 * u * p["v"],
        HEAT
        | {
            "params": {
                "k": lambda x: 0.6 + wave(x[::-1]),
                "v": lambda x: np.array([x[1], 1 - x[0]]),
                "idle": wave,
            }
        },
    ),
    "graded solid": (
        2,
        lambda u, g, p: p["E"] * hooke(g, 0.4),
        SOLID | {"params": {"E": lambda x: 1 + 4 * wave(x)}},
    ),
    "thermal stress": (
        2,
        lambda u, g, p: hooke(g) - 0.001 * (p["T"] - 300) * identity(g),
        SOLID | {"params": {"T": lambda x: 300 + 100 * wave(x)}},
    ),
    "3D heat": (3, lambda u, g, p: (1 + u) * g, {"fixed": ends, "values": wave, "source": one}),
    "3D elasticity": (3, lambda u, g, p: hooke(g, 0.35), SOLID),
}
# No sum of the catalogue's terms equals these.
OUTSIDE = {
    "wavy": (2, lambda u, g, p: (1 + 0.5 * np.sin(7 * u)) * g, HEAT),
    "kinked": (2, lambda u, g, p: (1 + 3 * np.sqrt(1e-4 + (u - 0.4) ** 2)) * g, HEAT),
    "Carreau": (2, lambda u, g, p: (0.2 + (1 + 4 * (g * g).sum(0)) ** -0.3) * g, HEAT | {"source": one}),
    "entangled": (2, lambda u, g, p: (1 + u / (1 + (g * g).sum(0))) * g, HEAT | {"source": one}),
}


def transfer(name):
    """The model, and its error on the other shape."""
    d, law, conditions = (LAWS | OUTSIDE)[name]
    (train, solution), (test, truth) = (simulate(shape(d), law, **conditions) for shape in (square, bent))
    model = meec.fit([train], [solution])
    return model, np.linalg.norm(model.predict(test) - truth) / np.linalg.norm(truth)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::meec.MisfitWarning")
@pytest.mark.parametrize("name", [*LAWS, "wavy"])
def test_an_unseen_law_transfers_from_one_solution(name):
    model, error = transfer(name)
    assert error < 0.01, model.describe()
