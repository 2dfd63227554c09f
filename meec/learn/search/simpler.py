"""A law with fewer numbers in place of several terms, or of a free curve, that follow the same course."""

from __future__ import annotations

from collections.abc import Iterator

from meec.laws.weights import Role, Weight
from meec.learn.data.runs import Data
from meec.learn.score.evidence import Score
from meec.learn.score.hypothesis import Hypothesis, is_marked, scaled
from meec.learn.score.priors import RARE
from meec.learn.score.trial import Trial
from meec.learn.search.catalogue import Catalogue
from meec.learn.search.kinship import family, in_modulus, lasting, needed, serves
from meec.learn.search.mimicry import Profile
from meec.learn.search.products import product


def simpler(catalogue: Catalogue, score: Score, best: Trial) -> list[tuple[float, Hypothesis]]:
    """Each with the score that it promises, best first. None is solved."""
    hypothesis, priors, own, offers = best.hypothesis, score.priors, score(best), []
    misfit = score.misfit
    bent = [weight for weight in hypothesis.weights if _bent(weight)]
    for kin in dict.fromkeys(map(family, bent)):
        for other, missed in _mimics(catalogue, hypothesis, [w for w in bent if family(w) == kin]):
            loss = misfit(best.square + missed**2) - misfit(best.square)
            saved = RARE * (len(hypothesis.numbers) - len(other.numbers))
            if other.key != hypothesis.key:
                offers.append((own + loss + priors.cost(other) - priors.cost(hypothesis) - saved, other))
    unlike: dict[frozenset, tuple[float, Hypothesis]] = {}  # a function ends alike from any of its seeds
    for promise, other in sorted(offers, key=lambda offer: offer[0]):
        unlike.setdefault(frozenset(w._replace(seed=()) for w in other.weights), (promise, other))
    return list(unlike.values())


def fed(data: Data, hypothesis: Hypothesis) -> Iterator[Hypothesis]:
    """With the stated source in place of a constant reaction. A balance that has grown too large hides the first."""
    for name, source in data.sources.items():
        if (constant := product(name, "reaction")) not in hypothesis.weights:
            continue
        rest, total = hypothesis.without([constant]), source + hypothesis.weights[constant][0]
        if source * total > 0 and constant not in needed(rest.weights):
            yield scaled(rest, {name: float(source / total)})


def _bent(weight: Weight) -> bool:
    if weight.role is Role.PRODUCT:
        return not lasting(weight)
    return in_modulus(weight) and bool(weight.inputs) and not is_marked(weight)


def _mimics(
    catalogue: Catalogue, hypothesis: Hypothesis, gone: list[Weight]
) -> Iterator[tuple[Hypothesis, float]]:
    """Of one family's weights, each with the misfit that it would add. A step may need a second move."""
    kin, count, summed = family(gone[0]), len(hypothesis.columns(gone)), gone[0].role is Role.PRODUCT
    if summed and (count < 2 or kin[1] in ("volume", "fibre")):  # the first order serves for a lone amount
        return
    profile, rest = Profile.of(catalogue.priors, hypothesis, gone[0]), hypothesis.without(gone)
    rest = rest.without(w for w in rest.weights if serves(w) and w not in needed(rest.weights))
    target, rare = profile(hypothesis)[0], not hypothesis.finite if summed else count > 2

    def grown(start: Hypothesis) -> list[tuple[Hypothesis, float]]:
        moves = catalogue.moves(start, rare, hypothesis.finite)
        leads = ((next(iter(move)), start.joined(move)) for move in moves)
        return [
            profile.mimicking(other, target)
            for lead, other in leads
            if _within(family(lead), kin)
            and len(other.numbers) <= len(hypothesis.numbers)
            and (lead.seed or not summed)
        ]

    yield from (singles := grown(rest))
    if gone[0].role is Role.CURVE:
        steps = [pair for pair in singles if any(weight.role is Role.STEP for weight in pair[0].weights)]
        yield from grown(min(steps, key=lambda pair: pair[1])[0]) if steps else ()


def _within(kin: tuple, other: tuple) -> bool:
    """Whether a family is another, or reads only some of what that reads."""
    return kin == other or (kin[:2] == other[:2] and bool(kin[2]) and kin[2] <= other[2])
