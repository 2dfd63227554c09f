"""Anisotropy that no parameter describes, and a conductivity that steps: one solution, another shape."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import meec
from tests.meec.fem import simulate
from tests.meec.test_unseen_laws import HEAT, SOLID, bent, hooke, one, square

pytestmark = pytest.mark.filterwarnings("error::meec.MisfitWarning", "ignore::meec.ExtrapolationWarning")

TILT = Rotation.from_rotvec([0.3, -0.5, 0.6]).as_matrix()


def frame(degrees):
    return Rotation.from_euler("z", degrees, degrees=True).as_matrix()[:2, :2]


def conductor(axes, *values):
    tensor = axes @ np.diag(values) @ axes.T
    return lambda u, g, p: np.einsum("ij,j...->i...", tensor, g)


def orthotropic(axes, young, poisson, shear):
    """`poisson` and `shear` are by pair of axes."""
    d, compliance = len(axes), np.diag(1 / np.array(young, float))
    for (i, j), ratio in poisson.items():
        compliance[i, j] = compliance[j, i] = -ratio / young[i]
    stiffness = np.einsum("ik,ij,kl->ijkl", np.linalg.inv(compliance), np.eye(d), np.eye(d))
    for (i, j), modulus in shear.items():
        stiffness[i, j, i, j] = stiffness[j, i, j, i] = stiffness[i, j, j, i] = stiffness[j, i, i, j] = (
            modulus
        )
    stiffness = np.einsum("ai,bj,ck,dl,ijkl->abcd", axes, axes, axes, axes, stiffness)
    return lambda u, g, p: np.einsum("ijkl,kl...->ij...", stiffness, g)


def fibres(*angles):
    outers = [np.outer(frame(angle)[:, 0], frame(angle)[:, 0]) for angle in angles]
    sizes = dict(zip((6, 3), outers, strict=False))
    return lambda u, g, p: (
        hooke(g) + sum(c * np.einsum("ij,kl,kl...->ij...", m, m, g) for c, m in sizes.items())
    )


def weight(x):
    return np.multiply.outer([0.05, -0.1, 0.07][: len(x)], one(x))


def step(u, place, width):
    return (1 + np.tanh((u - place) / width)) / 2


HEATED, LOADED = HEAT | {"source": one}, SOLID | {"source": weight}
LAWS = {
    "conductor": (2, conductor(frame(30), 0.3, 0.1), HEATED),
    "strong conductor": (2, conductor(frame(-65), 2, 0.1), HEATED),
    "3D conductor": (3, conductor(TILT, 5, 2, 1), HEATED),
    "warm conductor": (2, lambda u, g, p: (1 + u) * conductor(frame(70), 2, 1)(u, g, p), HEATED),
    "laminate": (2, orthotropic(frame(25), (14, 2), {(0, 1): 0.3}, {(0, 1): 0.8}), LOADED),
    "two fibres": (2, fibres(20, -50), LOADED),
    "wood": (
        3,
        orthotropic(
            TILT,
            (10, 3, 1.5),
            {(0, 1): 0.35, (0, 2): 0.3, (1, 2): 0.4},
            {(0, 1): 1.2, (0, 2): 0.9, (1, 2): 0.4},
        ),
        LOADED,
    ),
    "step": (2, lambda u, g, p: (1 + 3 * step(u, 0.55, 0.025)) * g, HEAT),
    "melting": (2, lambda u, g, p: (1 + u) * (2 - 1.2 * step(u, 0.7, 0.03)) * g, HEATED),
}


def transfer(name):
    """The model, and its error on the other shape."""
    d, law, conditions = LAWS[name]
    (train, solution), (test, truth) = (simulate(shape(d), law, **conditions) for shape in (square, bent))
    model = meec.fit([train], [solution])
    return model, np.linalg.norm(model.predict(test) - truth) / np.linalg.norm(truth)
