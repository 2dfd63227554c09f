"""From data to a finished search: a first law shows the noise and sets the units, and the best revises them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meec.errors import SolveError
from meec.learn.data.frames import histories
from meec.learn.data.rigid import Stilling, stilled, stilling
from meec.learn.data.runs import Data
from meec.learn.data.screening import QUIET, differs, first_look, reviewed
from meec.learn.defects import patches_in
from meec.learn.omissions import omission
from meec.learn.remembered import better, candidates, explains, remembered, unsolved, untried
from meec.learn.score.evidence import THEIRS
from meec.learn.score.objective import Objective
from meec.learn.score.priors import FAR, RARE, RUBBERY
from meec.learn.score.sample import Sample
from meec.learn.score.trial import Trial
from meec.learn.search import posings, starts
from meec.learn.search.contest import solvable
from meec.learn.search.exploring import Exploring
from meec.learn.search.families import FAMILIES, TIMED
from meec.learn.search.on_frames import OnFrames
from meec.learn.search.search import Search
from meec.learn.search.weak import weak_start
from meec.solve.path import Path

SOLVES, MARCHES = 150, 80  # the search ends there, steady and in time, as on data that no law explains
SEARCHED, EFFORT = 8, 60_000  # the most runs that choose the law's terms; fewer if they are large
SLIGHT = 1e-3  # a strain at which the two theories cannot differ
CLOSE = 0.25  # a misfit under which the data's own balance needs no plain law beside it
RETRIED = 4  # of the best hypotheses, when the noise has been revised
REVISIONS = 2  # of the runs that are searched. More are seldom needed.


def inferred(
    data: Data, strain: str | None, solves: int | None, law: str | None = None
) -> tuple[Exploring, Exploring]:
    """The search that chose the terms, and one that fitted their numbers to all the runs.

    Frames that bend and do not come back the same way try the laws with memory first. Others do where no linear one
    will do, or if they do come back, where no elastic one will.
    """
    frames = histories(data := first_look(data))
    among = candidates(frames, law) if frames else []
    remembering = law is not None and any(each.remembers for each in FAMILIES[law])
    bending = any(each.bends and not each.retraces for each in frames or ())
    if data.known and among and (remembering or bending):
        raise ValueError(
            "These frames may yield, creep or relax, and no constant of such a law can be held beside them. Leave out "
            "--known, or give --law elastic."
        )
    if remembering:
        if not among:
            raise ValueError(
                f"A {law} law needs the displacement of a lone solid, with its geometry, with a load or a reaction, "
                "and with no parameter."
            )
        if not all(each.dated for each in frames) and any(x.waits or x.kind in TIMED for x in among):
            raise ValueError(f"A {law} law needs the time of each frame. Give --transient.")
        try:
            return (asked := remembered(_first(data), among, strain, solves)), asked
        except SolveError as failure:
            raise SolveError(f"No {law} law can be solved on these frames. {failure}") from None

    def with_memory() -> OnFrames | SolveError:
        linear = _first(data)
        try:
            return remembered(linear, among, strain, solves)
        except SolveError as failure:
            return failure

    found = with_memory() if among and bending else None
    if isinstance(found, OnFrames) and explains(found):
        return found, found
    search, whole = _memoryless(data, strain, solves)
    linear = all(map(whole.objective.law(whole.best.hypothesis).linear, data.fields))
    doubted = not (linear or all(each.retraces for each in frames))
    wanting = among and found is None and (doubted or whole.score.room(whole.best) > FAR)
    if wanting and not patches_in(whole, whole.best):
        if data.known:
            whole.doubts += untried(whole, doubted)
        else:
            found = with_memory()
    if isinstance(found, SolveError):
        whole.doubts.append(unsolved(found))
    return (
        (found, found) if isinstance(found, OnFrames) and better(found, whole) is found else (search, whole)
    )


def _memoryless(data: Data, strain: str | None, solves: int | None) -> tuple[Search, Search]:
    count = len(data.runs)
    cheap = not any(data.fields.values()) and data.effort < EFFORT / 10  # then twice as many take no longer
    budget = (MARCHES if data.stored else SOLVES * (1 + cheap)) if solves is None else solves
    most = int(np.clip(EFFORT * count / data.effort, 3, SEARCHED))
    chosen = set(np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist())
    stated = _states(data.subset(sorted(chosen)))
    for index in sorted(set(range(count)) - chosen):
        if _states(data.subset([index])) - stated:
            chosen.add(index)
            stated = _states(data.subset(sorted(chosen)))
    for last in [False] * REVISIONS + [True]:
        search, undo = _searched(data.subset(sorted(chosen)), strain, budget)
        if len(chosen) == count:
            return search, search
        whole, surprises = _extended(search, stilled(data, undo) if undo else data, sorted(chosen), last)
        if not surprises or last:
            break
        chosen |= surprises
    return search, whole


def _states(data: Data) -> set[tuple[str, str]]:
    """What gives a hypothesis further free numbers, which a search on runs without it could not pass on."""
    kinds = {"size": data.scaled, "content": data.stored, "amount": list(data.unknown)}
    return {(kind, name) for kind, names in kinds.items() for name in names}


def plain_misses(data: Data, raising: bool = False) -> list[np.ndarray]:
    """For each run of a lone field, (T, M, F) the plainest law's answer less the data."""
    return [next(iter(each.values())) for each in _first(data, raising).best.misses]


def _searched(data: Data, strain: str | None, budget: int) -> tuple[Search, Stilling | None]:
    """With what took the rigid motion out of its runs."""
    first = _first(data)
    known = {data: [next(iter(each.values())) for each in first.best.misses]}
    if undo := stilling(data, lambda each: known.get(each) or plain_misses(each)):
        first = _first(data := stilled(data, undo))
    search = _again(first, reviewed(data, first.best.misses, {}), [first.best], budget, rebase=True)
    _stretch(search, strain)
    for thorough in (False, True, True):
        best = search.run(thorough)
        data = reviewed(search.data, best.misses, _shared(search))
        if not search.spent and differs(search.data, data):
            bar = search.least + 3 * RARE
            near = [each for each in search.ranked[:RETRIED] if search.score(each) < bar]
            if all(omission(search.objective, each.hypothesis) for each in near):
                near = list(dict.fromkeys([*near, search.serving[0], search.as_stated]))
            old, search = search, _again(search, data, near, budget, rebase=False)
            search.inherit(old)
        elif thorough:
            break
    else:
        search.gauge()
    return search, undo


def _first(data: Data, raising: bool = False) -> Search:
    """The plainest laws. Without `raising` they are fitted on the user's own nodes, which is quicker."""
    priors, trials = starts.first_priors(data), []
    coarse = data.runs[0].space().raised and not raising
    plain = [posings.raised(each, False) if coarse else each for each in starts.plainest(priors)]
    try:
        if data.stored and (weak := weak_start(priors, plain[-1])) is not None:
            trials = [starts.weighed(priors.objective, each) for each in solvable(priors.objective, [weak])]
        if not trials or trials[0].square > CLOSE**2:
            trials += [starts.scanned(priors, each) for each in (plain[-1:] if data.stored else plain)]
    except SolveError as failure:
        if not trials:
            raise SolveError(
                f"Not even the plainest law solves on the training data. Check its points and conditions. {failure}"
            ) from None
    search = Search(priors, SOLVES)
    search.begin(trials)
    return search


def _stretch(search: Search, strain: str | None) -> None:
    """Adds the plainest law of finite strain to the starts, where that is in question."""
    linear, data, priors = search.best, search.data, search.priors
    solids = [name for name, rank in data.fields.items() if rank and name not in data.stored]
    slopes = (np.linalg.norm(priors.sample(False).jets[name][1], axis=(1, 2)) for name in solids)
    reach = max((float(np.quantile(each, 0.95)) for each in slopes), default=0.0)
    explained = search.score.room(linear) < RARE
    idle = reach < SLIGHT or (reach < RUBBERY and explained)
    if strain == "small" or (idle and strain is None):
        return
    raised = data.runs[0].space().raised
    start = posings.raised(linear.hypothesis, False) if raised else linear.hypothesis
    finite = solvable(search.objective, starts.stretched(priors, start), first=True)
    # A stiff volume that is pulled all round tears a hole open, or finds no balance at all.
    if finite[0].square > linear.square if finite else strain == "finite" or not explained:
        soft = list(starts.stretched(priors, start, soft=True))
        finite += solvable(search.objective, soft, first=True)
        if min((trial.square for trial in finite), default=np.inf) > 4 * linear.square:
            finite += solvable(
                search.objective, (starts.stiffening(priors, each) for each in soft), first=True
            )
        finite = sorted(finite, key=lambda trial: trial.square)[:1]
    if not finite and strain == "finite":
        raise SolveError(
            "No solid bears these conditions at finite strain without turning inside out. Check the units of the "
            "displacement, or choose small strain."
        )
    if finite:  # else a linear solver's displacement may be far larger than its part
        finite = [starts.weighed(search.objective, finite[0])]
        priors.samples[True] = Sample.of(search.objective, finite[0].hypothesis, finite[0].paths)
        search.begin(finite, keeping=strain is None)
        rubber = search.fitted[finite[0].hypothesis.key]
        if raised and posings.affordable(data, rubber.hypothesis):
            search.fit(finer := posings.raised(rubber.hypothesis, True), rubber.guesses())
            if finer.key in search.fitted and not all(seen.nodal for seen in data.seen):
                search.forget(rubber)  # no camera shares the error of our cells


def _again(search: Search, data: Data, trials: list[Trial], budget: int, rebase: bool) -> Search:
    """On data of which more is known, from those trials. To `rebase` is to take the units from the first."""
    old = search.priors
    priors = starts.rebased(data, old, trials[0]) if rebase else starts.renewed(data, old)
    begun = []
    for trial in trials:
        hypotheses = [hypothesis := starts.carried(trial.hypothesis, old, priors)]
        if rebase and not hypothesis.posing.raising and posings.affordable(data, hypothesis):
            solved = all(seen.nodal for seen in data.seen)
            hypotheses = [posings.raised(hypothesis, True), *hypotheses * solved]
        guesses = _guesses(trial, old.objective, priors.objective)
        for each in hypotheses:
            try:
                begun.append(priors.objective.trial(each, guesses))
            except SolveError:
                begun += solvable(priors.objective, [each])
    if not begun:
        raise SolveError("The first law no longer solves once the noise in the fixed values is smoothed.")
    following = Search(priors, budget)
    following.begin(begun)
    return following


def _guesses(trial: Trial, old: Objective, new: Objective) -> list[Path]:
    """Its paths in other units. A lone steady field is solved in the user's."""
    data = new.data
    if len(data.fields) == 1 and not data.stored:
        return trial.guesses()
    gains = [old.sizes[name][0] / new.sizes[name][0] for name in data.fields]
    columns = np.repeat(gains, [data.dimension**rank for rank in data.fields.values()])
    return [replace(path, fields=path.fields * columns) for path in trial.paths]


def _shared(search: Search) -> dict[str, tuple[float, float]]:
    """The fields whose noise neighbours share, and which no discretisation's error could have caused."""
    least = max(2 * search.estimate, QUIET, THEIRS) ** 2
    return {
        name: (share.noise / (share.noise + share.excess), share.redundancy)
        for name, share in search.spectrum.noise(search.best, open=True).fields.items()
        if share.redundancy > 1.5 and max(least, share.excess) < share.noise < CLOSE**2
    }


def _extended(search: Search, data: Data, chosen: list[int], last: bool) -> tuple[Search, set[int]]:
    """The best hypothesis that serves, on all the runs; and the few that show something which the `chosen` did not."""
    runs = list(data.runs)
    for index, run in zip(chosen, search.data.runs, strict=True):
        runs[index] = run
    priors = starts.renewed(replace(data, runs=runs), search.priors)
    others = [index for index in range(len(runs)) if index not in chosen]
    try:
        trial = priors.objective.trial(search.serving[0].hypothesis)
    except SolveError:
        if last:
            raise
        return search, set(others[:: 1 + len(others) // 2])
    shares = np.array([_shares(priors.objective, trial, index) for index in range(len(runs))])
    usual = 9 * np.maximum(shares[chosen].max(axis=0), [max(search.estimate, THEIRS) ** 2, 1.0])
    beyond = (shares / usual).max(axis=1)
    surprises = {index for index in sorted(others, key=lambda index: -beyond[index])[:2] if beyond[index] > 1}
    if surprises and not last:
        return search, surprises
    whole = _again(search, reviewed(priors.data, trial.misses, _shared(search)), [trial], 0, rebase=False)
    whole.gauge()
    whole.history = [*search.history, *whole.history]
    return whole, set()


def _shares(objective: Objective, trial: Trial, index: int) -> tuple[float, float]:
    """A run's squared misfit, and that of its reactions in standard deviations."""
    seen, start = objective.data.runs[index].seen, sum(map(len, trial.totals[:index]))
    misses = trial.left(index) if any(x.adrift for x in seen.values()) else trial.misses[index]
    forces = trial.forces[start : start + len(trial.totals[index])]
    fields = np.mean([np.mean(misses[name][x.used] ** 2) / x.deviation**2 for name, x in seen.items()])
    return float(fields), float(forces @ forces)
