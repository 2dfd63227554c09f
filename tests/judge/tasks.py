"""A whole task from a seed: a law, a specimen, units, a mesh or a cloud, noise, and another part to predict.

Seeds 0 to 999 are for setting constants, and seeds from 10,000 for reporting. Never set a constant on the latter.
A task is plain data, so that one kept on disk serves any version of MEEC.
"""

import json
import os
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from tests.judge import laws, solids
from tests.judge.conditions import draw_conditions
from tests.judge.laws import between
from tests.judge.specimens import SHAPES, draw_specimen
from tests.judge.truth import Diverged, Truth
from tests.meec.measured import draw as draw_noise

REPORTING = 10_000
# Each family's share of the draws, its laws among MEEC's terms, and those outside them.
FAMILIES = {
    "conductor": (
        0.28,
        (laws.constant, laws.linear, laws.quadratic, laws.exponential, laws.power, laws.step,
         laws.power_of_slope, laws.of_parameter),
        (laws.wavy, laws.rational, laws.kinked, laws.saturating, laws.entangled),
    ),
    "directed": (0.14, (laws.anisotropic, laws.anisotropic, laws.advection), (laws.turning_grain, laws.richards)),
    "reaction": (
        0.10,
        (laws.decay, laws.loss_to_ambient, laws.second_order, laws.michaelis),
        (laws.haldane, laws.logarithmic),
    ),
    "transient": (
        0.12,
        tuple(map(laws.in_time, (laws.constant, laws.linear, laws.exponential, laws.capacity, laws.decay,
                                 laws.fisher, laws.bistable))),
        tuple(map(laws.in_time, (laws.wavy, laws.rational, laws.saturating, laws.haldane))),
    ),
    "solid": (
        0.12, (solids.hooke, solids.hooke, solids.graded, solids.softening), (solids.bilinear, solids.cracking)
    ),
    "fibres": (
        0.10,
        (solids.orthotropic, solids.orthotropic, solids.fibres, solids.given_fibres),
        (solids.shearing_ply, solids.slack_fibres),
    ),
    "rubber": (
        0.14,
        (solids.neo_hooke, solids.mooney_rivlin, solids.yeoh, solids.gent, solids.ogden),
        (solids.arruda_boyce, solids.van_der_waals),
    ),
}  # fmt: skip


class Task(NamedTuple):
    about: dict  # what was drawn, as JSON
    examples: list  # of each load step, its arrays by name; `data` is what the fit sees, and `truth` is clean
    other: dict  # likewise, of the part to predict
    states: dict  # the true flux at the last example's states, stretched a quarter beyond them


class Units(NamedTuple):
    origin: np.ndarray
    length: float
    offset: float
    field: float
    modulus: float
    time: float
    params: dict

    @property
    def flux(self):
        return self.modulus * self.field / self.length


def draw_law(seed):
    """Its family, its kind and the law."""
    rng = np.random.default_rng([seed, 0])
    family = str(rng.choice(list(FAMILIES), p=[share for share, _, _ in FAMILIES.values()]))
    kinds = FAMILIES[family][1 + (rng.random() < 1 / 3)]
    kind = kinds[rng.integers(len(kinds))]
    return family, kind.__name__, kind(rng)


def draw_units(rng, law, d):
    length, field, offset = between(rng, 1e-3, 1e3), between(rng, 1e-2, 1e3), 0.0
    if law.solid:
        field = length * (1 if law.finite else between(rng, 1e-4, 2e-3))
    else:
        offset = field * (float(rng.choice([0, between(rng, 0.2, 20)])) if law.offset is None else law.offset)
    params = {
        name: 1.0 if kind == "direction" else between(rng, 1e-3, 1e3) for name, kind in law.params.items()
    }
    origin = length * rng.uniform(-2, 2, d) * (rng.random() < 0.5)
    return Units(origin, length, offset, field, between(rng, 1e-3, 1e9), between(rng, 1e-2, 1e4), params)


class Part:
    """A specimen under its conditions, on the mesh that MEEC is given."""

    def __init__(self, rng, law, shape, form, points, loaded):
        self.law, self.form, self.order = law, form, 2 if form == "second order" else 1
        self.specimen = draw_specimen(rng, shape)
        self.mesh = self.specimen.mesh(points // 8 if shape == "bar" else int(points / self.order**1.88))
        self.conditions = draw_conditions(rng, law, self.specimen, self.mesh, loaded)
        mesh = self.specimen.curved(self.mesh) if self.order == 2 else self.mesh
        self.coarse = Truth(mesh, self.order, law, self.conditions)
        self.times = np.linspace(0, rng.uniform(0.04, 0.1), rng.integers(9, 17)) if law.transient else None

    def level(self, reach):
        """The multiple of the conditions at which the input that the law reads comes to about `reach`."""
        if self.law.reads is None:
            return reach
        level = 0.05
        for limit in (np.inf, 1.5, 1.5):
            states = self.coarse.states(self.coarse.steady([level])[0])
            slopes = np.linalg.norm(states[:, 1:], axis=(0, 1))
            shown = states[0, 0].max() if self.law.reads == "field" else np.quantile(slopes, 0.95)
            level *= min(reach / shown, limit)
        return level

    def solved(self, solver, levels, steps=5):
        """The fields at the part's points, and the force along x that holds its right end at each level."""
        times = self.times
        fields = solver.steady(levels) if times is None else solver.marched(levels[0], times, steps)[None]
        distances, nodes = cKDTree(solver.nodes.T).query(self.coarse.nodes.T)
        assert distances.max() < 1e-9
        right = self.specimen.right(solver.nodes, solver.rim)
        return fields[..., nodes, :], [solver.forces(u)[right, 0].sum() for u in fields if self.law.solid]

    def truth(self, levels, finer=False):
        """`finer` halves every cell and step once more, to show how far the truth has converged."""
        vertices, grading = (600, 2) if self.law.finite else (600, 4) if self.law.solid else (1500, 5)
        vertices = 600 if self.law.transient else vertices
        mesh = self.specimen.refined(self.mesh, max(vertices, self.order * self.mesh.nvertices), grading)
        mesh = self.specimen.refined(mesh, mesh.nvertices + finer, 0)
        solver = Truth(self.specimen.curved(mesh), 2, self.law, self.conditions)
        return self.solved(solver, levels, 10 if finer else 5)

    def arrays(self, units, level, field):
        """All that poses the problem at that level, with its solution, in the user's units."""
        solver, conditions, shaped = (
            self.coarse,
            self.conditions,
            np.s_[..., :] if self.law.solid else np.s_[..., 0],
        )
        arrays = {
            "points": units.origin + units.length * solver.nodes.T,
            "boundary": solver.rim,
            "right": self.specimen.right(solver.nodes, solver.rim),
            "fixed": solver.fixed[shaped],
            "values": units.offset + units.field * level * solver.values[shaped],
            "truth": units.offset + units.field * field[shaped],
        }
        arrays |= {
            f"param {k}": units.params[k] * own(solver.nodes).T for k, own in conditions.params.items()
        }
        if self.form != "cloud" and self.specimen.shape != "bar":
            arrays["cells"] = solver.dofs
        if conditions.source:
            arrays["source"] = level * conditions.source * units.flux / units.length
        if conditions.film:
            arrays["convection"] = [conditions.film * units.modulus / units.length, units.offset]
        elif conditions.flux is not None:
            arrays["flux"] = level * units.flux * np.array(conditions.flux)[shaped]
        if self.law.transient:
            arrays["times"] = units.time * self.times
        return {name: np.asarray(array) for name, array in arrays.items()}

    def __str__(self):
        return f"{self.specimen.shape}, {self.conditions.name}, {self.form}, {len(self.coarse.rim)} points"


def _states(rng, part, units, field):
    states = np.concatenate([part.coarse.states(u) for u in field.reshape(-1, *field.shape[-2:])], axis=2)
    slopes = np.linalg.norm(states[:, 1:], axis=(0, 1))
    picked = rng.choice(np.flatnonzero(slopes < np.quantile(slopes, 0.95)), 200)
    params = {name: own[..., picked] for name, own in part.coarse.params.items()}
    states = 1.25 * states[..., picked]
    u, gradient = (states[:, 0], states[:, 1:]) if part.law.solid else (states[0, 0], states[0, 1:])
    with np.errstate(invalid="ignore"):
        flux = part.law.flux(u, gradient, params) - part.law.flux(u, 0 * gradient, params)
    arrays = {"field": units.offset + units.field * u, "gradient": units.field / units.length * gradient}
    arrays |= {"flux": units.flux * flux} | {f"param {k}": units.params[k] * own for k, own in params.items()}
    kept = np.isfinite(flux).reshape(-1, 200).all(axis=0)
    return {name: np.moveaxis(array, -1, 0)[kept] for name, array in arrays.items()}


def _drawn(rng, law, finer):
    shapes = ["bar"] if law.transient and rng.random() < 0.4 else SHAPES[: -1 if law.solid else None]
    shapes = [str(shape) for shape in rng.permutation(shapes)] * 2
    forms = ["first order", "second order", "cloud"]
    form = forms[0 if shapes[0] == "bar" else rng.choice(3, p=[0.45, 0.3, 0.25])]
    loaded = rng.random() < (0.35 if law.solid else 0.65)
    gauged = law.solid and not loaded and rng.random() < 0.7
    specimen = Part(rng, law, shapes[0], form, int(rng.integers(300, 1001)), loaded)
    other_form = form if shapes[0] == "bar" or rng.random() < 0.5 else forms[rng.integers(2)]
    other_loaded = (loaded or gauged) and rng.random() < 0.6
    other = Part(rng, law, shapes[1], other_form, int(rng.integers(500, 1001)), other_loaded)
    units = draw_units(rng, law, specimen.mesh.dim())

    reach = rng.uniform(0.4, 0.9) if law.finite else 2.0 if law.reads == "gradient" and not law.solid else 1.0
    beyond = rng.uniform(0.6, 1) if rng.random() < 0.8 else rng.uniform(1.1, 1.5)
    steps = int(rng.integers(1, 4)) if law.finite else 1
    levels, other_level = specimen.level(reach) * np.arange(1, steps + 1) / steps, other.level(beyond * reach)
    own_answer = form == "first order" and rng.random() < 0.35
    fields, forces = specimen.solved(specimen.coarse, levels) if own_answer else specimen.truth(levels, finer)

    noise = 0.0 if rng.random() < 0.4 else between(rng, 0.001, 0.01)
    spacings = rng.uniform(0.7, 2) * (noise > 0 and rng.random() < 0.25)
    noisy_rim = noise > 0 and rng.random() < 0.5
    examples = [specimen.arrays(units, level, field) for level, field in zip(levels, fields, strict=True)]
    points, size = specimen.coarse.nodes.T, noise * units.field * np.ptp(fields)
    length = spacings * np.median(cKDTree(points).query(points, 2)[0][:, 1])
    for k, example in enumerate(examples):
        truth = example["truth"].T if law.transient else example["truth"]
        data = truth + size * draw_noise(rng, points, truth.shape, length)
        example["data"] = data.T if law.transient else data
        if noisy_rim:
            example["values"] = example["data"]
        if gauged:
            scatter = 1 + 0.003 * (noise > 0) * rng.normal()
            example["reaction"] = np.array(scatter * forces[k] * units.flux * units.length)
    about = {
        "specimen": f"{specimen}, {steps} steps" if steps > 1 else str(specimen),
        "other": str(other),
        "points": len(points),
        "own answer": bool(own_answer),
        "noise": noise,
        "correlated": round(float(spacings), 2),
        "noisy rim": bool(noisy_rim),
        "beyond": round(beyond, 2),
    }
    predicted = other.arrays(units, other_level, other.truth([other_level], finer)[0][0])
    return Task(about, examples, predicted, _states(rng, specimen, units, fields[-1]))


def task(seed, finer=False):
    """A law that cannot bear its loads, as where a rubber locks, gets other parts."""
    family, kind, law = draw_law(seed)
    about = {"seed": seed, "family": family, "kind": kind, "true law": law.text, "geometry": law.geometry}
    for attempt in count(1):
        try:
            drawn = _drawn(np.random.default_rng([seed, attempt]), law, finer)
        except Diverged:
            if attempt == 20:
                raise
        else:
            return drawn._replace(about=about | drawn.about | {"attempt": attempt})


def cached(seed, folder):
    path = Path(folder) / f"{seed}.npz"
    if not path.exists():
        about, examples, other, states = task(seed)
        groups = dict(enumerate(examples)) | {"other": other, "states": states}
        arrays = {f"{group}/{name}": array for group, own in groups.items() for name, array in own.items()}
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(draft := path.with_suffix(f".{os.getpid()}.npz"), about=json.dumps(about), **arrays)
        draft.replace(path)
    groups = {}
    with np.load(path) as file:
        about = json.loads(str(file["about"]))
        for key in file.files[1:]:
            group, name = key.split("/")
            groups.setdefault(group, {})[name] = file[key]
    other, states = groups.pop("other"), groups.pop("states")
    return Task(about, list(groups.values()), other, states)
