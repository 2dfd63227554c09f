"""Whether a fitted law deserves trust: it explains its data, nothing was left out of them, and they determine it."""

from __future__ import annotations

import logging

import numpy as np

from meec.errors import AccuracyWarning, AmbiguityWarning, MeecWarning, MisfitWarning
from meec.laws.digits import number
from meec.learn.data.roughness import FEW
from meec.learn.defects import patches_in, steps_in
from meec.learn.omissions import omission
from meec.learn.score.hypothesis import GAINS
from meec.learn.score.priors import FAR, NEAR, RARE, UNCOMMON
from meec.learn.score.rows import ZOOM
from meec.learn.score.trial import Trial
from meec.learn.search.exploring import Exploring
from meec.learn.search.kinship import family, lasting
from meec.models.assembly import Assembly
from meec.models.error_bars import undetermined
from meec.models.learned import Learned
from meec.models.trust import COARSE
from meec.spaces.interfaces import has_interfaces

POOR = 0.01  # a misfit of a solver's data that is warned of, unless the discretisation accounts for it
DROWNED = 0.3  # a misfit that is warned of though it looks like noise; twice this if it is white
AGREES = 0.05  # the most that measured reactions may differ from the law's
MANY = 0.1  # of the measured points: more outliers are warned of
STILL = 0.02  # of the part: diffusion that reaches no further is none to speak of
# Kinds of term in one balance that are warned of. Fewer would doubt k(u) with c(u) and a reaction.
PATCHED = 4
TITLES = {"k": "the conductivity", "c": "the capacity", "E": "the stiffness", "nu": "Poisson's ratio"}


def unexplained(
    misfit: float, usual: float, advice: str = "", beyond: str = "", timed: bool = False
) -> MisfitWarning:
    last = (
        "the start and the times are right"
        if timed
        else "the solution is steady rather than a snapshot of a transient"
    )
    return MisfitWarning(
        f"No local law was found that explains the data: the best misses it by {misfit:.2%}{beyond}, and up to "
        f"{usual:.2%} would be usual. To mend that, {advice}check for a missing parameter, source, flux or fixed "
        f"point, and that {last}."
    )


def doubts(search: Exploring, whole: Exploring, best: Trial, model: Learned) -> list[MeecWarning]:
    """`search` chose the terms, and `whole` fitted the `best` to all the runs."""
    _note(best)
    if isinstance(model, Assembly):
        misfit = _misfit(whole, best) or _divided(search, model)
    else:
        misfit = patches_in(whole, best) or _left_out(search) or _misfit(whole, best)
        misfit = misfit or steps_in(whole, best) or _undriven(whole, model) or _patched(whole, best)
    found = [*misfit, *whole.doubts, *_coarse(whole, best), *_zoomed(best), *_reactions(model)]
    found += [*_outliers(whole, model), *_overstated(whole, best), *_round(search, best)]
    found += _inseparable(whole, model) * (not misfit)
    loose = [name for name in undetermined(model.constants) if not _idle(name, model, whole)]
    if loose and not misfit:
        known = TITLES.keys() - ({"c"} if not whole.data.stored else set())  # else it is a grain's strength
        titles = [f"{TITLES[name]} {name}" if name in known else name for name in loose]
        text = (
            f"The data cannot tell {' or '.join(titles)}: very different values fit as well, and would predict "
            "differently. Add data with another load or start, or give a load in place of a fixed value."
        )
        found.append(AmbiguityWarning(text))
    return found


def of_map(search: Exploring, best: Trial, model: Learned) -> list[MeecWarning]:
    return [*_misfit(search, best), *_reactions(model), *_inseparable(search, model)]


def _divided(search: Exploring, model: Assembly) -> list[MeecWarning]:
    """Where regions got laws of their own. In a layered part, one law that varies with the field may do as well."""
    names = ", ".join(repr(name) for name in model.materials if name)
    logging.getLogger("meec").info(f"the data show more than one material, so {names} got laws of their own.")
    if (plain := search.as_stated) is search.best or search.score(plain) > search.least + UNCOMMON:
        return []
    text = (
        f"The data cannot tell the materials of {names} from one law that varies: their misfits are "
        f"{search.best.square**0.5:.3%} and {plain.square**0.5:.3%}. Add a solution of another shape or load."
    )
    return [AmbiguityWarning(text)]


def _inseparable(search: Exploring, model: Learned) -> list[MeecWarning]:
    """The amounts of conditions that the data do not determine, or show only beside the size of the law."""
    data, amounts = search.data, model.amounts
    relative = [name for name, x in data.unknown.items() if x.field in model.unscaled and x.kind != "ambient"]
    sizes = {
        name: search.objective.units[x.field].amplitude
        for name, x in data.unknown.items()
        if x.kind == "ambient"
    }
    found: list[MeecWarning] = []
    if relative:
        solid = data.fields[data.unknown[relative[0]].field]
        law, cure = ("E", "E") if solid else ("k and c", "c") if data.stored else ("k", "k")
        text = (
            f"The data cannot separate {' or '.join(relative)} from {law}: all of them times one factor fit as well, "
            f"so only their ratios were found. Give one, as in --known {cure}=VALUE."
        )
        found.append(AmbiguityWarning(text))
    if vague := amounts.vague(sizes):
        text = (
            f"The data cannot tell {' or '.join(vague)}: very different values fit as well. Give what is known of the "
            "law as --known, or add a sensor nearer to where that acts."
        )
        found.append(AmbiguityWarning(text))
    for name, errors in amounts.errors().items():
        if (
            amounts.each[name].kind == "emissivity"
            and (amounts.each[name].table - 2 * errors).max() > 1
            and not relative
        ):
            found.append(
                MisfitWarning(f"{name} comes out above one. Check the units, and for convection left out.")
            )
    return found


def _round(search: Exploring, best: Trial) -> list[MeecWarning]:
    """Where a radius may be a cylinder's or a ball's."""
    if not all(run.problem.radial for run in search.data.runs):
        return []
    shapes = {
        ball: min(
            (search.score(x) for x in search.ranked if x.hypothesis.posing.ball == ball), default=np.inf
        )
        for ball in (False, True)
    }
    ball = best.hypothesis.posing.ball
    if shapes[not ball] > shapes[ball] + NEAR:
        logging.getLogger("meec").info(
            f"the radius is taken for a {'ball' if ball else 'cylinder'}'s, which fits far better."
        )
        return []
    text = (
        f"The data cannot tell whether the radius is a cylinder's or a ball's. It was taken for a "
        f"{'ball' if ball else 'cylinder'}'s. Give --geometry axisymmetric or spherical."
    )
    return [AmbiguityWarning(text)]


def _idle(name: str, model: Learned, search: Exploring) -> bool:
    """Whether it is a conductivity so small, at the most, that nothing spreads within the record."""
    data, constants = search.data, model.constants
    if name != "k" or "c" not in constants:
        return False
    value, error = constants["k"]
    return (value + 2 * error) / constants["c"][0] * data.duration < (STILL * data.length) ** 2


def _left_out(search: Exploring) -> list[MeecWarning]:
    """An omission that explains the data far better than any law alone, or about as well."""
    named = [(trial, omission(search.objective, trial.hypothesis)) for trial in search.ranked]
    rival, what = next(((trial, what) for trial, what in named if what), (None, None))
    plain = next((trial for trial, what in named if not what), None)
    if rival is None or what is None or (plain and search.score(rival) > search.score(plain) + UNCOMMON):
        return []
    ours, theirs = search.beyond((plain or rival).square), search.beyond(rival.square)
    if theirs > max(_usual(search), ours / 2):
        return [unexplained(ours, _usual(search), beyond=_noise(search), timed=bool(search.data.stored))]
    if plain and search.score.misfit(plain.square) < search.score.misfit(rival.square) + RARE:
        plainer = len(rival.hypothesis.free) < len(plain.hypothesis.free)
        if not plainer and search.score(rival) > search.score(plain):
            return []
        text = (
            f"The data cannot tell a law that varies from a plainer one with {what.what}: their misfits are "
            f"{plain.square**0.5:.3%} and {rival.square**0.5:.3%}, and the two predict differently. If that was there, "
            f"{what.advice}; else add a solution of another shape or load."
        )
        return [AmbiguityWarning(text)]
    opening = "No local law was found that explains the data" if ours > POOR else "Something is left out"
    text = (
        f"{opening}: the best law misses it by {ours:.1%}{_noise(search)}, but with {what.what} the misfit is "
        f"{theirs:.2%}. That points to a missing parameter, source or condition: {what.advice} and fit again."
    )
    return [MisfitWarning(text)]


def _noise(search: Exploring) -> str:
    return " beyond the noise" * search.data.noisy


def _usual(search: Exploring) -> float:
    """No test is just as it was stated. What less than this does to a prediction is left to the band."""
    partial = not all(seen.whole for seen in search.data.seen)
    partial |= any(has_interfaces(run.space()) for run in search.data.runs)  # whose shape is not known
    return COARSE if partial else float(np.clip(4 * search.estimate, POOR, COARSE))


def _misfit(search: Exploring, best: Trial) -> list[MeecWarning]:
    squares = np.sort(best.residual**2)  # another solver's data may be far off at a few singular corners
    spared = 0 if search.data.measured or len(squares) < FEW else 1 + len(squares) // 100
    bulk = squares[: len(squares) - spared].sum() / (squares.sum() + 1e-300)
    if (misfit := search.beyond(best.square)) * bulk**0.5 > _usual(search):
        return [unexplained(misfit, _usual(search), beyond=_noise(search), timed=bool(search.data.stored))]
    white = all(seen.redundancy == 1 and seen.used.sum() >= FEW for seen in search.data.seen)
    text = (
        f"The law misses the data by {best.square**0.5:.0%} of their variation. Either their noise is that "
        "large, or no local law explains them. Check for a missing parameter, source, flux or fixed point, or "
        "test at a higher load."
    )
    return [MisfitWarning(text)] * (best.square**0.5 > DROWNED * (1 + white) and not search.data.noise)


def _undriven(search: Exploring, model: Learned) -> list[MeecWarning]:
    """A law may move its field by itself, as under gravity. But for a bar's loss, more often a load was left out."""
    data, law = search.data, model.law
    if data.dimension == 1 and all(
        law.linear(x) and law.reacts(x) and not law.balances[x].streams for x in law.fields
    ):
        return []
    if data.stored or data.loaded or data.unknown or data.signature.params or len(data.fields) > 1:
        return []
    text = (
        "Nothing that was stated drives this field: there is no load, and the fixed values are all alike. The "
        "law explains it by a drift or a source of its own. Check for a missing source, flux or fixed point."
    )
    spans = (
        np.nanmax(np.nanmax(x.given, axis=0) - np.nanmin(x.given, axis=0)) / x.deviation for x in data.seen
    )
    return [MisfitWarning(text)] * bool(max(spans) < COARSE)


def _patched(search: Exploring, best: Trial) -> list[MeecWarning]:
    """Terms of enough kinds follow any one record, whatever caused it.

    A search that was cut short has settled on no law, so the near ones that fit as well count too.
    """
    near = (x for x in search.ranked if search.spent and search.score(x) < search.least + FAR)
    count = max(_kinds(search, x) for x in (best, *near) if x.square <= best.square)
    text = (
        f"The law, or one that fits as well, is a patchwork of {count} unrelated kinds of term, which "
        "may stand in for something that was left out. Check the conditions, and the geometry, as of a sphere that is "
        "taken for a cylinder. Else add a solution of another shape."
    )
    return [AmbiguityWarning(text)] * (count >= PATCHED)


def _kinds(search: Exploring, trial: Trial) -> int:
    """The most kinds of term in one balance. Those that something given drives are apart."""
    kinds: dict[str, set[tuple]] = {name: set() for name, rank in search.data.fields.items() if not rank}
    for weight in trial.hypothesis.weights:
        read = [*(x.of for x in weight.inputs), *(x.variable.of for x in weight.pieces)]
        own = read and set(read) <= {"", weight.field} and weight.term.of in ("", "x", "y", "z")
        if own and weight.field in kinds and not lasting(weight):
            kinds[weight.field].add(family(weight))
    return max(map(len, kinds.values()), default=0)


def _coarse(search: Exploring, best: Trial) -> list[MeecWarning]:
    """Data that a law fits far more closely than that share the error, or show all of it."""
    text = (
        f"The training data are coarse: the discretisation errs about {search.estimate:.1%} on them, and the law may "
        "have taken some of that up. Fit on a finer mesh or cloud."
    )
    misfit = best.square**0.5 if best.hypothesis.posing.raising else search.beyond(best.square)
    return [AccuracyWarning(text)] * (search.estimate > COARSE and misfit > min(search.estimate / 10, POOR))


def _reactions(model: Learned) -> list[MeecWarning]:
    theirs, ours = np.array([pair for each in model.fitted for pair in each.reactions]).reshape(-1, 2).T
    if theirs @ ours < 0:
        text = (
            "The reactions have the opposite sign to what the field shows. A reaction is the force on the part, or "
            "the heat flow into it."
        )
        return [MeecWarning(text)]
    miss = np.linalg.norm(ours - theirs) / (np.linalg.norm(theirs) or np.inf)
    text = f"The law misses the measured reactions by {miss:.0%}. Check their unit, and the loads that were stated."
    return [MisfitWarning(text)] * bool(miss > AGREES)


def _outliers(search: Exploring, model: Learned) -> list[MeecWarning]:
    count = sum(int(seen.known.any(axis=2).sum()) for seen in search.data.seen)
    text = (
        f"{model.outliers:,} of the {count:,} measured points were set aside as outliers. Look at where they lie: if "
        "they are sound, the law misses what happens there."
    )
    return [MeecWarning(text)] * (model.outliers > MANY * count)


def _overstated(search: Exploring, best: Trial) -> list[MeecWarning]:
    """A noise that is too large would hide any misfit."""
    found = []
    for name, stated in search.data.noise.items():
        pairs = zip(search.data.runs, best.misses, strict=True)
        squares = [x**2 for run, miss in pairs if name in run.seen for x in miss[name][run.seen[name].used]]
        if len(squares) > 2 * len(best.hypothesis.free) + 10 and np.mean(squares) < (stated / 3) ** 2:
            text = (
                f"The noise was stated as {number(stated)}, and the law misses the data by only "
                f"{number(float(np.mean(squares)) ** 0.5)}. Check its unit."
            )
            found.append(MeecWarning(text))
    return found


def _note(best: Trial) -> None:
    posing, note = best.hypothesis.posing, logging.getLogger("meec").info
    if posing.euler:
        note(
            f"the data fit {posing.euler} implicit Euler step(s) between snapshots, so the law was fitted "
            "through those."
        )
    if posing.follows:
        note(
            "the data fit a pressure that turns with the surface as it moves, so the law was fitted under that. A "
            "prediction's pressure stays on the undeformed part."
        )
    if GAINS in best.hypothesis.weights:
        shares = ", ".join(f"{x:+.1%}" for x in best.hypothesis.weights[GAINS])
        note(
            f"the sensors between the fixed ones read off by {shares} of their change, as from their "
            "calibration or their place. That was fitted, and is no part of the law."
        )


def _zoomed(best: Trial) -> list[MeecWarning]:
    if not best.hypothesis.posing.zoomed:
        return []
    strains = ", ".join(number(ZOOM * float(sizes[-1]), 2) for sizes in best.sizes)
    text = (
        f"The data hold an even false strain of about {strains}, as where the specimen moves out of its plane, "
        "along one camera's axis, by that share of its distance. It was fitted, and is no part of the law, "
        "whose constants it makes less sure. Measure with two cameras, or with a telecentric lens."
    )
    return [MeecWarning(text)]
