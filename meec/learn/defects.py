"""Whether what a law leaves unexplained points to one place: a patch that is stiffer or softer, or a contact."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy
from scipy.spatial.distance import cdist

from meec.arrays import place
from meec.errors import MeecWarning, MisfitWarning, SolveError
from meec.learn.mapping import mappable, with_map
from meec.learn.score.evidence import THEIRS, Score
from meec.learn.score.hypothesis import MAP
from meec.learn.score.levenberg import levenberg_marquardt
from meec.learn.score.priors import NEAR, RARE
from meec.learn.score.trial import Trial
from meec.learn.search.contest import rejected
from meec.learn.search.exploring import Exploring
from meec.learn.search.kinship import plainest
from meec.models.trust import COARSE

PLACES = 120  # that patches are made of. More find a smaller one, and cost every doubtful fit a solve each.
SIZES = 1, 3, 7, 14, 28  # of a patch, in places
SEEN = 40  # positions, under which no patch can be told from a law that varies
RIGID = 3.0  # the contrast that a rigid ball shows, to first order. No patch can show more.
CHANCE = 1e-3  # that noise alone shows a step as clear, anywhere between the sensors
FAINT = 0.05  # a contrast that is not spoken of


def patches_in(search: Exploring, best: Trial) -> list[MeecWarning]:
    """The plainest law with a round patch is weighed against the best, to first order, and pays for its place."""
    if best not in search.patches:
        search.patches[best] = _patches_in(search, best)
    return search.patches[best]


def _patches_in(search: Exploring, best: Trial) -> list[MeecWarning]:
    data, objective = search.data, search.objective
    shared = any(seen.redundancy > 1 for seen in data.seen)
    dense = mappable(data) and min(seen.sensors for seen in data.seen) >= SEEN
    if not dense or objective.histories or data.curves or not (shared or search.score.room(best) > NEAR):
        return []
    if best.square < max(THEIRS, search.estimate) ** 2 or best.hypothesis.posing.cooled:
        return []
    try:
        plain = best
        if not best.hypothesis.finite and (bare := plainest(best.hypothesis)).key != best.hypothesis.key:
            plain = levenberg_marquardt(objective, search.score, objective.trial(bare, best.guesses()))
        wider = with_map(objective, plain.hypothesis, PLACES)
        wide = objective.sloped(plain, wider, rough=True)
    except SolveError as failure:
        rejected(failure)
        return []
    assert objective.lattice is not None
    centres, own = objective.lattice.centres, wide.slopes.rows[:, wider.free]
    ranks = cdist(centres, centres).argsort(axis=1).argsort(axis=1)
    discs = np.concatenate([ranks < size for size in SIZES if 3 * size < len(centres)])
    rows = np.c_[wide.slopes.rows[:, wider.places[MAP]] @ discs.T, wide.residual]
    *shapes, left = (rows - own @ np.linalg.lstsq(own, rows)[0]).T
    squares, pulls = np.sum(np.square(shapes), axis=1) + 1e-300, np.array(shapes) @ left
    chosen = int(np.argmax(pulls**2 / squares * (-pulls / squares < RIGID)))
    contrast = -pulls[chosen] / squares[chosen]
    patched = replace(plain, residual=left + contrast * shapes[chosen])
    score = Score.given(search.priors, patched, search.spectrum.noise(patched), search.unabsorbed)
    spared = RARE * (len(best.hypothesis.free) - len(plain.hypothesis.free))
    gain = score.misfit(min(best.square, left @ left)) - score.misfit(patched.square) + spared
    if gain < RARE + 2 * np.log(len(discs)) or abs(contrast) < FAINT:
        return []
    before, after = search.beyond(float(left @ left)), search.beyond(patched.square)
    if after > max(COARSE, before / 2):  # most of the misfit has another cause
        return []
    inside, solid = centres[discs[chosen]], any(data.fields.values())
    word = ("less conductive", "more conductive", "softer", "stiffer")[2 * solid + (contrast > 0)]
    text = (
        f"What the law leaves unexplained points to a patch near {place(inside.mean(axis=0))} that is {word} than "
        "the rest, as an inclusion or a defect is. The law is a mean of both. Fit with --map (map=True)."
    )
    return [MisfitWarning(text)]


def steps_in(search: Exploring, best: Trial) -> list[MeecWarning]:
    """Between a few sensors, in the order of their readings, a step would pass for noise."""
    data = search.data
    if data.stored or [*data.fields.values()] != [0] or len(data.seen) > 1 or not data.noisy:
        return []
    (seen,), (misses,) = data.seen, best.misses[0].values()
    known = seen.known[0, :, 0]
    points, misses = seen.points[known], misses[0, known, 0]
    order = np.argsort(ours := seen.values[0, known, 0] + misses)
    if not 5 < len(order) < SEEN:
        return []
    smooth = np.vander(ours[order] - ours.mean(), 2)

    def left(*more: np.ndarray) -> float:
        columns = np.column_stack([smooth, *more])
        return float(np.sum((misses[order] - columns @ np.linalg.lstsq(columns, misses[order])[0]) ** 2))

    least, after = min((left(np.arange(len(order)) >= k), k) for k in range(2, len(order) - 1))
    spare = len(order) - 3
    chance = len(order) * scipy.special.fdtrc(1, spare, max(left() / (least + 1e-300) - 1, 0) * spare)
    between = " and ".join(map(place, points[order[after - 1 : after + 1]]))
    text = (
        f"The readings step between the sensors at {between}, "
        "as across a contact, and the law has taken that for noise. If there is one, state it with --contact "
        "A,B=unknown (meec.Contact)."
    )
    return [MisfitWarning(text)] * bool(
        chance < CHANCE and left() - least > THEIRS**2 * np.var(ours) * len(ours)
    )
