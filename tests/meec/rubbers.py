"""Parts and data at finite strain, and energies written down apart from the library's."""

import numpy as np
import torch

import meec
from meec.laws.directions import FIRST
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.terms import TERMS
from meec.laws.weights import NETWORK, Slot, direction, shape_of, size_of
from meec.models.learned import Learned
from meec.spaces.cells.blocks import outer_faces
from tests.meec.cells import calculix
from tests.meec.cells.meshes import at, error, mesh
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


def rubber(terms, shapes=None, fibre=None, dimension=3, network=None):
    """A model with the given coefficients, in units that are none of the problem's."""
    law = {
        size_of(Slot(kind, FIRST * bool(TERMS[kind].of))): np.arcsinh(np.array(c / 2))
        for kind, c in terms.items()
    }
    for kind, shape in (shapes or {}).items():
        law[shape_of(Slot(kind, FIRST * bool(TERMS[kind].of)))] = np.array(
            shape if kind == "Ogden" else np.log(shape)
        )
    law |= {} if fibre is None else {direction(FIRST): np.radians([fibre])}
    law |= {} if network is None else {NETWORK: network}
    return Learned.of_weights(Signature(dimension, 1, {}), Scales(0.0, 0.7, 1.3, 2.0), "adaptive", law)


V = "(J - 1)^2"
CARDS = {  # as CalculiX takes them
    "MOONEY-RIVLIN": (0.4, 0.15, 0.02),
    "YEOH": (0.5, -0.03, 0.012, 0.02, 1e3, 1e3),
    "OGDEN, N=2": (0.8, 1.3, 0.1, 4.5, 0.02, 1e3),
    "ARRUDA-BOYCE": (1.0, 1.8, 0.02),
}


def pulled(kind, outline, holes, size, strain, shear=0.0):
    """A 3D bar, clamped at both ends, with one of them moved along it. Returns the problem and that end."""
    points, cells, rim = mesh(kind, 2, outline=outline, holes=holes, size=size, height=0.3, layers=1)
    ends = [at(points, 0, end) for end in (0, 1)]
    values = np.outer(ends[1], [strain, shear, 0]) * np.ptp(points[:, 0])
    return meec.Problem(points, rim, ends[0] | ends[1], values, cells=cells), ends[1]


def by_calculix(problem, card):
    materials = [CARDS[card]] * sum(map(len, problem.cells))
    return calculix.solve(
        problem.points, problem.cells, materials, problem.held, problem.values, rubber=card, reduced=True
    )


def from_calculix(card, kind="tetra"):
    """A law from one specimen, and its errors in the displacement and the force on another shape at 50% strain.

    On one layer of reduced bricks, CalculiX itself diverges for Yeoh's law.
    """
    problems, seen = [], []
    for strain in (0.25, 0.5, 0.8):
        specimen, end = pulled(kind, ((0, 0), (2, 0), (2, 1), (0, 1)), ((1, 0.5, 0.25),), 0.25, strain)
        (u, _, forces), along = by_calculix(specimen, card), np.outer(end, [True, False, False])
        problems.append(specimen)
        seen.append(meec.Measurement(u, reactions=[(along, forces[along].sum())]))
    model = meec.fit(problems, seen)
    part, end = pulled(kind, ((0, 0), (2, 0.3), (2, 0.9), (1, 0.8), (0, 1.2)), (), 0.2, 0.5, 0.1)
    (u, _, forces), found = by_calculix(part, card), model.solve(part)
    return model, error(found.values, u), error(found.reactions[end].sum(dim=0), forces[end].sum(axis=0))


def two_holes():
    """Sierra's plate, seen on one face at each step."""
    folder = DATA / "pancax-two-holes"
    part, loads = (
        meec.read(folder / "2holes.exo"),
        np.loadtxt(folder / "global_data.csv", delimiter=",", skiprows=1),
    )
    table, points = np.genfromtxt(folder / "full_field_data.csv.gz", delimiter=",", names=True), part.points
    problems, seen, top = [], [], at(points, 1, 1)
    for time, move, force in loads[1:]:
        rows = table[np.isclose(table["t"], time)]
        values = np.outer(top, [0, move, 0])
        problems.append(
            meec.Problem(points, np.ones(len(points), bool), top | at(points, 1, 0), values, cells=part.cells)
        )
        places, moves = (np.stack([rows[stem + axis] for axis in "xyz"], axis=1) for stem in ("", "displ_"))
        seen.append(
            meec.Measurement(moves, at=places, reactions=[(np.outer(top, [False, True, False]), force)])
        )
    return problems, seen


def printed_tpu():
    """The four steps of the volume correlation. Its ends are cuts, which take the measured displacement."""
    data = np.load(DATA / "dvc-tpu" / "tpu.npz")
    points, cells = data["points"], data["tetrahedra"]
    rim = np.isin(np.arange(len(points)), np.concatenate(outer_faces((cells,), 3)))
    low, top = (rim & (np.abs(points[:, 2] - end(points[:, 2])) < 0.15) for end in (np.min, np.max))
    along = np.outer(top, [False, False, True])
    problems = [meec.Problem(points, rim, low | top, u, cells=cells) for u in data["u"]]
    return problems, [
        meec.Measurement(u, reactions=[(along, f)]) for u, f in zip(data["u"], data["force"], strict=True)
    ]
