"""From the frames of a specimen to a finished search among the laws with memory, and to what those frames showed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meec.errors import AmbiguityWarning, MeecWarning, MisfitWarning, SolveError
from meec.laws.assembling import is_memory
from meec.laws.solid import Solid
from meec.laws.term import Acts
from meec.laws.term_law import LONE
from meec.learn.data.curves import Record
from meec.learn.data.frames import Frames, histories
from meec.learn.data.reach import Reach
from meec.learn.data.screening import differs, reviewed
from meec.learn.score.curves import Curves
from meec.learn.score.evidence import Quadratic
from meec.learn.score.histories import FINE, Histories
from meec.learn.score.levenberg import levenberg_marquardt
from meec.learn.score.priors import FAR, NEAR, RUBBERY, Priors
from meec.learn.score.trial import Trial
from meec.learn.search import families, starts
from meec.learn.search.contest import Contest
from meec.learn.search.exploring import Exploring
from meec.learn.search.families import Family
from meec.learn.search.materials import searched
from meec.learn.search.on_frames import OnFrames
from meec.learn.search.posings import affordable, raised
from meec.models.tested import Tested
from meec.models.trust import COARSE
from meec.xp import to_numpy

TRIALS, FEWEST = 40, 8  # histories. The search ends there, as on frames that no law explains.
# The effort of the frames, beyond which it has fewer. More finds fainter terms, in proportion to its time.
EFFORT = 100_000
RIVALS = 3  # of the best, the most that are fitted to the end
TYPICAL = 0.9  # the quantile of the sites whose strain stands for a specimen's
SEEN = 0.99  # and of those whose strain the frames are taken to have shown
# The probability that frames which only load are so. With less, a band would not reach that answer.
ELASTIC = 0.3
FRAMES = (
    "Frames that only load cannot tell yielding from nonlinear elasticity. A material this stiff most likely yields, "
    "and was taken to."
)


def candidates(frames: Sequence[Frames], law: str | None) -> list[Family]:
    """The families with memory that such frames could be of."""
    if law is not None:
        return [each for each in families.FAMILIES[law] if each.remembers]
    reach = Reach([Record.of(each.curve(each.strain, each.strain)) for each in frames])
    return families.possible(reach, filmed=True)


def remembered(linear: Contest, among: Sequence[Family], strain: str | None, trials: int | None) -> OnFrames:
    """From a linear law that has been fitted to all the runs. Raises SolveError."""
    data = reviewed(linear.data, linear.best.misses, {})
    # What the linear law misses most is where the specimen has yielded, and no outlier.
    runs = [
        run.seeing({LONE: replace(run.seen[LONE], outliers=old.seen[LONE].outliers)})
        for run, old in zip(data.runs, linear.data.runs, strict=True)
    ]
    priors = _following(starts.rebased(replace(data, runs=runs), linear.priors, linear.best), linear)
    budget = int(np.clip(TRIALS * EFFORT / data.effort, FEWEST, TRIALS)) if trials is None else trials
    rough = searched([OnFrames(priors, family, budget, strain) for family in among])
    cut, search = rough.spent and budget < TRIALS, _finished(rough, linear)
    if cut and (misfit := float(search.score.excess(search.best.square)) ** 0.5) > COARSE / 3:
        text = (
            f"The search ended after {budget} histories, at a law that misses the frames by {misfit:.1%} beyond their "
            f"noise. A better one may be found with --steps {TRIALS}, which takes longer."
        )
        search.doubts.append(MisfitWarning(text))
    return search


def _following(priors: Priors, linear: Contest) -> Priors:
    """With the histories, and for each a curve that is like it."""
    objective, best, records = priors.objective, linear.best, []
    young = Solid.of(linear.objective.law(best.hypothesis)).named()["E"][0]
    for frames in (every := histories(priors.data)):
        index = frames.indices[int(np.abs(frames.loads).argmax())]
        system, seen = linear.objective.system(index, best.hypothesis), linear.data.runs[index].seen[LONE]
        slopes = to_numpy(system.space.gradients(system.space.array(best.paths[index].fields[0])))
        strain = float(np.quantile(np.abs(np.linalg.eigvalsh(slopes + slopes.mT)).max(axis=1), TYPICAL)) / 2
        measured = seen.values[seen.used]
        ours, totals = measured + best.misses[index][LONE][seen.used], best.totals[index]
        moved = np.std(measured) / np.std(ours) / np.abs(frames.motions[frames.indices.index(index)])
        weighed = np.linalg.norm(np.nan_to_num(seen.totals)) / np.linalg.norm(totals) if totals.any() else 1.0
        records.append(Record.of(frames.curve(strain * moved, young * strain * weighed)))
    objective.histories = Histories(every, Curves(records, objective.law), objective.small)
    return priors


def _finished(old: OnFrames, linear: Contest) -> OnFrames:
    """The few best laws once more: in shorter steps, and with the noise that the best shows."""
    near = [x.hypothesis for x in old.ranked[:RIVALS] if old.score(x) < old.least + NEAR]
    best, *others = (
        x if old.solved or x.posing.raising or not affordable(old.data, x) else raised(x, True) for x in near
    )
    data, search = reviewed(old.data, old.best.misses, {}), old
    if differs(old.data, data):
        search = OnFrames(_following(starts.renewed(data, old.priors), linear), old.family, 0, old.strain)
    search.histories.tolerance, search.budget = FINE, search.objective.solves + TRIALS // 2
    search.begin([search.objective.trial(best)])
    search.gauge()
    for other in others:
        search.fit(other, search.best.guesses(), grace=1)
    search.rescore()
    search.history = old.history if search is old else [*old.history, *search.history]
    return search


def unsolved(failure: SolveError) -> MeecWarning:
    return AmbiguityWarning(
        "The specimen may yield, creep or relax, but no law with memory could be fitted to it, and this one has none. "
        f"If it does, a prediction that unloads or waits is wrong. The last cause was: {failure}"
    )


def untried(elastic: Contest, bends: bool) -> list[MeecWarning]:
    """Where constants are known. A rubber's law `bends` anyway, and a smaller misfit is as likely the mesh's."""
    misfit = float(elastic.score.excess(elastic.best.square)) ** 0.5
    text = (
        "No linear law explains these frames. The specimen may yield, creep or relax, which is not tried beside a "
        "known constant. Leave out --known, or give --law elastic."
    )
    stiff = bends and not elastic.best.hypothesis.finite
    return [AmbiguityWarning(text)] * (stiff or misfit > max(COARSE / 3, 2 * elastic.estimate))


def better(search: OnFrames, elastic: Exploring) -> Exploring:
    """It or the search without memory, by the score of their best on its own data."""
    try:
        trial = search.objective.trial(starts.carried(elastic.best.hypothesis, elastic.priors, search.priors))
        trial = levenberg_marquardt(search.objective, search.score, trial)
    except SolveError as failure:
        winner = min(elastic, search, key=lambda each: each.best.square)
        text = (
            f"The best law with memory misses the frames by {search.best.square**0.5:.2%}, and the best without by "
            f"{elastic.best.square**0.5:.2%}. The nearer was taken, since the two could not be weighed alike. "
            f"Name the family with --law, if you know it. The cause was: {failure}"
        )
        winner.doubts.append(AmbiguityWarning(text))
        return winner
    score = search.scoring(min(trial, search.best, key=lambda each: each.square))
    return search if score(search.best) < score(trial) else elastic


def explains(search: OnFrames) -> bool:
    """Whether no law without memory is worth a search. None comes back along another way, or moves under a hold."""
    told, best = search.reach.unloads or search.reach.holds, search.best
    if search.reach.strain > RUBBERY and not told:  # a rubber softens too
        return False
    near = (told or search.data.measured) and search.score.excess(best.square) < COARSE**2
    return bool(near or search.score.room(best) < FAR) and _needs_memory(search)


def _needs_memory(search: OnFrames) -> bool:
    """A rubber's family has it whether or not the frames do, and can make it as faint as they ask."""
    best = search.best
    if not best.hypothesis.finite:
        return True
    places = [own[0] for weight, own in best.hypothesis.places.items() if is_memory(weight)]
    amounts, spread = best.hypothesis.numbers[places], Quadratic(search.score, best).covariance()
    return bool(amounts @ np.linalg.solve(spread[np.ix_(places, places)], amounts) > NEAR)


def tested(search: Contest, best: Trial, chosen: bool) -> Tested:
    """What the frames showed, in all but a hundredth of each specimen."""
    objective, law = search.objective, search.objective.law(best.hypothesis)
    assert objective.histories is not None
    solid, reach = Solid.of(law), objective.histories.curves.reach
    travels = list(objective.histories.travels(best.hypothesis, best.paths))
    times = np.concatenate([x.times[x.times > 0] for x in objective.histories.frames])
    untold = chosen and bool(solid.places(Acts.FLOW)) and not (reach.unloads or reach.holds)
    return Tested(
        strain=max(float(np.quantile(x.strain, SEEN)) for x in travels),
        plastic=max(float(np.quantile(x.plastic, SEEN)) for x in travels),
        unloaded=reach.unloads,
        reversed=any(x.reverses for x in travels),
        times=(float(times.min()), float(times.max())) if law.timed else None,
        misfit=float(search.score.excess(best.square)) ** 0.5,
        taken=FRAMES * untold,
        forgetful=ELASTIC * untold,
    )
