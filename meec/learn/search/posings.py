"""Other ways in which the data may have come about: another solver's habits, and what users often leave out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meec.laws.assembling import is_energy
from meec.laws.terms import TERMS
from meec.laws.weights import Role
from meec.learn.data.runs import Data
from meec.learn.score.evidence import Score
from meec.learn.score.hypothesis import AS_STATED, FILM, GAINS, MESH, Cooled, Hypothesis, modulus
from meec.learn.score.posing import cooled_face, faces, pressed
from meec.learn.score.priors import NEAR, RARE
from meec.learn.score.trial import Trial
from meec.limits import BALL
from meec.problem.loads import Film
from meec.problem.problem import Problem

FACES = 6  # of a file's regions, the most that are tried for convection
FAINT = -7.0  # the logarithm of a Biot number that changes nothing
MOST_EULER = 500  # steps in a whole march
# A misfit. Rougher data are no solver's, and a law that was fitted through its steps would be off.
ROUGHEST = 0.1
FINEST = 200_000  # the effort past which large strains keep to first-order cells: more takes many minutes


def habits(data: Data, hypothesis: Hypothesis) -> Iterator[Hypothesis]:
    """Each differs in one thing. A solver's data carry its error, which false terms would mimic."""
    posing, solved = hypothesis.posing, all(seen.nodal for seen in data.seen)
    cells = all(run.space().accuracy.sharp for run in data.runs)
    if cells and (solved if posing.raising else affordable(data, hypothesis)):
        yield raised(hypothesis, not posing.raising)
    if solved and posing.raising and any(run.space().faceted() is not run.space() for run in data.runs):
        yield hypothesis.posed(faceted=not posing.faceted)
    carried = any(w.role is Role.PRODUCT and TERMS[w.term.basis].part == "flux" for w in hypothesis.weights)
    if cells and carried and MESH in hypothesis.weights and not posing.centred:
        yield replace(hypothesis.posed(centred=True), weights=hypothesis.weights | {MESH: np.zeros(1)})
    if pressed(data) and not hypothesis.finite and cells:
        yield hypothesis.posed(follows=not posing.follows)
    if posing.plane is not None:
        yield hypothesis.posed(plane="plane-stress" if posing.plane == "plane-strain" else "plane-strain")
    filmed = list(data.fields.values()) == [1] and data.dimension == 2 and not data.stored and data.measured
    if filmed and all(run.problem.depth is not None for run in data.runs):
        yield hypothesis.posed(zoomed=not posing.zoomed)
    if GAINS in hypothesis.weights:
        yield hypothesis.without([GAINS])
    elif data.probes:
        yield hypothesis.joined({GAINS: np.zeros(data.probes)})


def habitual(hypothesis: Hypothesis) -> bool:
    return hypothesis.posing != AS_STATED or GAINS in hypothesis.weights


def as_euler(score: Score, best: Trial) -> Hypothesis | None:
    """With the steps of implicit Euler that a solver's snapshots show, if they do. Raises SolveError.

    Its error is in proportion to its step, so one step between snapshots shows how many the data had.
    """
    data, hypothesis = score.priors.data, best.hypothesis
    intervals = max(len(run.times) for run in data.runs) - 1
    solved = data.stored and all(seen.whole for seen in data.seen)
    if not solved or hypothesis.posing.euler or intervals > MOST_EULER or score.room(best) < NEAR:
        return None
    coarse = score.priors.objective.trial(hypothesis.posed(euler=1), best.guesses(), best.slopes)
    rows = np.c_[coarse.residual - best.residual, best.slopes.rows]
    sizes = np.linalg.lstsq(rows, -best.residual)[0]
    steps, left = round(1 / max(sizes[0], 1e-9)) or 1, best.residual + rows @ sizes
    pays = score.misfit(left @ left) + RARE < score.misfit(best.square) and left @ left < ROUGHEST**2
    return hypothesis.posed(euler=steps) if pays and steps * intervals <= MOST_EULER else None


def affordable(data: Data, hypothesis: Hypothesis) -> bool:
    return not hypothesis.finite or data.effort <= FINEST


def raised(hypothesis: Hypothesis, raising: bool) -> Hypothesis:
    """Data that were solved on the same cells have our error, so none is taken out."""
    other = hypothesis.posed(raising=raising, faceted=False)
    return other.joined({MESH: np.array([0.7])}) if raising else other.without([MESH])


def omissions(score: Score, start: Trial) -> Iterator[Hypothesis]:
    """Those that change the problem. A source is a term of the catalogue, and a second material a move."""
    data, hypothesis = score.priors.data, start.hypothesis
    problems = [run.problem for run in data.runs]
    plain = not any(weight.role is Role.DIRECTION or is_energy(weight) for weight in hypothesis.weights)
    flat = all(p.dimension < 3 and p.depth is not None and p.points[:, 0].min() >= 0 for p in problems)
    if flat and plain and not any(data.signature.params.values()):
        yield hypothesis.posed(ring=True)
    if plain and all(
        p.dimension == 1 and p.geometry != BALL and not p.radial and p.points.min() >= 0 for p in problems
    ):
        yield hypothesis.posed(ring=True, ball=True)
    offers = [
        _cooled(score, start, way)
        for name, rank in data.fields.items()
        for way in (() if rank else _coolings(name, [p.fields[name].problem for p in problems], faces(data)))
    ]
    for share, other in sorted(offers, key=lambda offer: offer[0])[:2]:
        if share < 0.5:
            yield other


def _cooled(score: Score, start: Trial, way: Cooled) -> tuple[float, Hypothesis]:
    """The share of the misfit that this convection leaves to first order, and the hypothesis that has it."""
    level = float(start.hypothesis.weights[modulus(way.field)][0])
    faint = start.hypothesis.posed(cooled=way).joined({FILM: np.array([level + FAINT, 0.0])})
    wide = score.priors.objective.sloped(start, faint, rough=True)
    rows = wide.slopes.rows[:, faint.free]
    rows = rows / (norms := np.linalg.norm(rows, axis=0) + 1e-300)
    steps = np.linalg.lstsq(rows, -wide.residual, rcond=1e-8)[0]
    growth, pull = steps[-2:] / norms[-2:]
    if growth <= 0:
        return np.inf, faint
    left = score.excess(np.sum((wide.residual + rows @ steps) ** 2)) / score.excess(start.square)
    film = np.array([level + min(FAINT + np.log1p(growth), 3.0), np.clip(pull / (1 + growth), -5, 5)])
    return float(left), replace(faint, weights=faint.weights | {FILM: film})


def _coolings(field: str, problems: list[Problem], names: list[str]) -> list[Cooled]:
    """Each covers other points. A face that is fixed, or has convection or an unknown load, is not tried."""
    first, found = problems[0], dict[bytes, Cooled]()
    taken = [first.held[:, 0], *(load.where.mask for load in first.loads if isinstance(load, Film))]
    names = [name for name in names if not np.any(taken, axis=0)[first.regions[name].mask].all()][:FACES]
    ways = [Cooled(field), *(Cooled(field, only=x) for x in names), *(Cooled(field, but=x) for x in names)]
    for way in ways:
        masks = [cooled_face(problem, way).mask for problem in problems]
        sought = any(masks[0][load.where.mask].all() for load in first.loads if load.unknown)
        if all(mask.any() for mask in masks) and not sought:
            found.setdefault(masks[0].tobytes(), way)
    return list(found.values())
