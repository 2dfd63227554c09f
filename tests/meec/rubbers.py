"""EUCLID's plate, and energies written down apart from the library's."""

import numpy as np
import torch

import meec
from meec.cells.blocks import outer_faces
from tests.meec.measured import DATA

PLATE = DATA / "euclid-plate"


def _arruda_boyce(s):
    stretch = (s.a / 3 + 1).sqrt()
    x = stretch / 28**0.5
    b = 1.31 * (1.59 * x).tan() + 0.91 * x
    return 2.5 * 28**0.5 * (b * stretch + 28**0.5 * (b / b.sinh()).log()) + 1.5 * s.V


EUCLID = {
    "NeoHookean": lambda s: 0.5 * s.a + 1.5 * s.V,
    "NeoHookeanJ2_2021": lambda s: 0.5 * s.a + 1.5 * s.V,
    "Isihara": lambda s: 0.5 * s.a + s.b + s.a**2 + 1.5 * s.V,
    "GentThomas": lambda s: 0.5 * s.a + (s.b / 3 + 1).log() + 1.5 * s.V,
    "ArrudaBoyce": _arruda_boyce,
    "Anisotropy45": lambda s: 0.5 * s.a + 0.75 * s.V + 0.5 * s.f(45) ** 2,
    "Holzapfel": lambda s: (
        0.5 * s.a + s.V + 0.9 / 1.6 * sum((0.8 * s.f(t) ** 2).exp() - 1 for t in (30, -30))
    ),
}
FIBRES = {"Anisotropy45": [45], "Holzapfel": [-30, 30]}


class Invariants:
    def __init__(self, deformation):
        self.J = torch.linalg.det(deformation)
        self.C = deformation.mT @ deformation * self.J[:, None, None] ** (-2 / 3)
        first = self.C.diagonal(dim1=1, dim2=2).sum(dim=1)
        self.a, self.b, self.V = (
            first - 3,
            (first**2 - self.C.square().sum(dim=(1, 2))) / 2 - 3,
            (self.J - 1) ** 2,
        )

    def f(self, degrees):
        n = torch.tensor([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0.0])
        return n @ self.C @ n - 1

    def powers(self, exponent):
        return (torch.linalg.eigvalsh(self.C) ** (exponent / 2)).sum(dim=1)


def stress(energy, gradient):
    """First Piola-Kirchhoff; in plane strain for a 2D gradient."""
    gradient = torch.tensor(gradient, requires_grad=True)
    full = torch.eye(3) + torch.nn.functional.pad(gradient, (0, 3 - gradient.shape[2]) * 2)
    return torch.autograd.grad(energy(Invariants(full)).sum(), gradient)[0].numpy()


def gradients(points, simplices, displacement):
    edges, moves = (x[simplices[:, 1:]] - x[simplices[:, :1]] for x in (points, displacement))
    return np.linalg.solve(edges, moves).mT


def plate(name, noise=0.0, seed=0, cells=True, steps=slice(None), geometry="plane-strain"):
    """Problems, measurements, and the true gradients in all their cells. The fixed values are noisy too."""
    data, rng = np.load(PLATE / f"{name}.npz"), np.random.default_rng(seed)
    points, triangles, rollers = data["points"], data["triangles"], data["bc"]
    boundary = np.isin(np.arange(len(points)), np.concatenate(outer_faces((triangles,), 2)))
    problems, seen = [], []
    for u, totals in zip(data["u_exact"][steps], data["reactions"][steps], strict=True):
        u = u + noise * rng.normal(size=u.shape)
        problems.append(
            meec.Problem(
                points, boundary, rollers > 0, u, cells=triangles if cells else None, geometry=geometry
            )
        )
        seen.append(meec.Measurement(u, reactions=[(rollers == k, x) for k, x in enumerate(totals, 1)]))
    return problems, seen, np.concatenate([gradients(points, triangles, u) for u in data["u_exact"][steps]])


def stress_error(model, energy, states):
    """Relative L2, over the given gradients."""
    truth = stress(energy, states)
    return np.linalg.norm(model.flux(states) - truth) / np.linalg.norm(truth)
