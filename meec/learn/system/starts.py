"""Laws to start a fit through the solve from."""

from __future__ import annotations

import numpy as np
import torch

from meec.errors import SolveError
from meec.learn.system.data import Data
from meec.learn.system.integrated import Integrated
from meec.learn.system.library import price
from meec.learn.system.objective import Objective, Trial
from meec.learn.system.terms import Law

NEAR = 0.25  # a misfit below which the integrated balance needs no plain law beside it
CLOSE = 0.02  # and one below which it needs no third
ROUGH = 1e-3  # the tolerance of the marches that scan for a plain law


def integrated(data: Data) -> list[Law]:
    """Of constant moduli with reactions, of polynomials, and of all the library: those that differ."""
    if not any(run.dense for run in data.runs):
        return []
    # Beside a capacity that bends, a source in the gradient's square equals a conductivity that bends.
    common, rare = (
        data.library.common(),
        [t for t in data.library.rare() if not (t.steep and t.part == "source")],
    )
    balance = Integrated(data, [*common, *rare])
    constant = [term for name in data.fields for term in data.library.plainest(name)]
    constant += [term for term in common if term.form == "reaction"]
    laws = [balance.law(set(terms)) for terms in (common, [*common, *rare], constant)]
    whole = {frozenset(law): law for law in laws[::-1] if {term.field for term in law} == data.fields.keys()}
    return list(whole.values())[::-1]


def first(objective: Objective, laws: list[Law]) -> Trial:
    trials: list[Trial] = []
    for law in laws:
        if len(trials) < 2 or min(map(objective.square, trials)) > CLOSE**2:
            trials += filter(None, [objective.trial(law)])
    if not trials or min(map(objective.square, trials)) > NEAR**2:
        trials += plain(objective)
    if not trials:
        raise SolveError(
            "Not even plain diffusion solves on the training data. Check its points and conditions."
        )
    return min(
        trials, key=lambda trial: np.log(objective.square(trial) + 1e-6) + 0.3 * sum(map(price, trial.law))
    )


def plain(objective: Objective) -> list[Trial]:
    """The best plain diffusion or elasticity, over the rates at which a field could cross the part, or one cell."""
    data, tolerance = objective.data, objective.tolerance
    space = data.runs[0].setting.space
    cells = len(space.originals) ** (2 / space.points.shape[1])
    rates = np.geomspace(2.0, min(1 / cells, 1e-3), 5) * data.length**2 / data.duration
    objective.tolerance, trials = ROUGH, []
    for rate in rates if data.library.stored else [1.0]:
        law: Law = {}
        for name in data.fields:
            terms = data.library.plainest(name)
            own = {
                term: {"diffusion": rate if len(terms) > 1 else 1.0, "bulk": 2.0}.get(term.form, 1.0)
                for term in terms
            }
            scale = _scale(data, name, own)
            law |= {term: float(weight * scale) for term, weight in own.items()}
        if trial := objective.trial(law):
            trials += [trial, *_matched(objective, trial)]
    objective.tolerance = tolerance
    best = min(trials, key=objective.square, default=None)
    return [trial] if best is not None and (trial := objective.trial(best.law)) else []


def _scale(data: Data, name: str, law: Law) -> float:
    """Of a balance whose loads would move its field by about its range."""
    if name not in data.loaded:
        return 1.0
    (low, high), ratios = data.bounds[name], []
    for run in data.runs:
        setting = run.setting
        volume = float(
            setting.space.integral(torch.ones(len(setting.space.radii), 1, dtype=torch.float64)).sum()
        )
        for time in run.times[:: 1 + len(run.times) // 10]:
            case = setting.at(time)[name]
            inflow = case.inflow(torch.full_like(case.load, (low + high) / 2)).numpy() * ~case.held
            ratios.append(np.abs(inflow).sum() / volume / (high - low))
    uptake = data.level(law, name, "content") / data.duration
    uptake += (
        (not uptake or data.runs[0].setting.first[name].fixed.any())
        * data.level(law, name, "flux")
        / data.length**2
    )
    return float(np.mean(ratios)) / uptake or 1.0


def _matched(objective: Objective, trial: Trial) -> list[Trial]:
    """The same law with each loaded balance scaled, so that its field moves as far as the data's."""
    data, ratios = objective.data, {}
    for block, miss in zip(objective.blocks, trial.misses, strict=True):
        run = objective.run_of(block)
        start = run.seen[block.name].probes(run.setting.space) @ run.setting.initial().numpy()
        seen = (block.values - start[block.chosen, run.setting.slices[block.name]])[block.used]
        ratio = np.linalg.norm(seen + miss[block.used]) / (np.linalg.norm(seen) + 1e-300)
        if block.name in data.loaded and ratio > 1e-6 and not 0.5 < ratio < 2:
            ratios[block.name] = float(ratio)
    scaled = {term: weight * ratios.get(term.field, 1.0) for term, weight in trial.law.items()}
    return [found] if ratios and (found := objective.trial(scaled)) else []
