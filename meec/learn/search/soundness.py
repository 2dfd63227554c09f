"""What physics asks of a law that a search tries."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meec import xp
from meec.laws import paths
from meec.laws.assembling import is_energy
from meec.laws.stability import LOCAL, banding_share
from meec.laws.terms import TERMS
from meec.learn.score.hypothesis import GAINS
from meec.learn.score.priors import Priors
from meec.learn.score.trial import Trial
from meec.models.flaws import unstable_share
from meec.models.pointwise import capacity

MISREAD = 0.1  # the largest gain of a sensor. More would let a false law and a false calibration bear each other out.


def sound(priors: Priors, trial: Trial) -> bool:
    """Whether its sensors read about right, its capacities are positive, and a solid is stable at the data's states."""
    hypothesis, objective = trial.hypothesis, priors.objective
    if np.abs(hypothesis.weights.get(GAINS, 0.0)).max() > MISREAD:
        return False
    law, sample = objective.law(hypothesis), priors.sample(bool(hypothesis.finite))
    for name in objective.data.stored:
        if not (capacity(law, name, sample.jets[name][0], sample.params) > 0).all():
            return False
    amounts = [(value[0], TERMS[w.term.basis]) for w, value in hypothesis.weights.items() if is_energy(w)]
    if any(x < 0 and not term.signed for x, term in amounts):
        return False
    for name in (name for name in law.fields if law.solid(name)):
        if law.finite(name) and any(x < 0 for x, _ in amounts):
            if not _stable_in_tests(priors, trial, name) or _unstable(priors, trial, name) > LOCAL:
                return False
        elif law.may_soften(name) and _unstable(priors, trial, name) > 0:
            return False
    return True


def _unstable(priors: Priors, trial: Trial, name: str) -> float:
    """The share of the sites, in the run that moves most."""
    if not trial.paths:
        return 0.0
    index = int(np.argmax([np.ptp(path.fields) for path in trial.paths]))
    system, path = priors.objective.system(index, trial.hypothesis), trial.paths[index]
    state = system.state(path.times[-1], path.fields[-1])
    return unstable_share(system.law, name, system.parts(state)[name])  # type: ignore[arg-type]


def _stable_in_tests(priors: Priors, trial: Trial, name: str) -> bool:
    """Along the standard tests, as far as the data's distortions go."""
    sample, law = priors.sample(True), replace(priors.objective.law(trial.hypothesis).unexpanded, plane=None)
    ranges = sample.distortions(name)
    stretches = np.concatenate([paths.path(test, ranges)[::4] for test in paths.TESTS])
    stretches = np.r_[stretches, np.outer(np.linspace(*ranges[paths.VOLUME], 5) ** (1 / 3), np.ones(3))]
    gradient = xp.watch((stretches - 1)[:, None] * np.eye(3))
    others = {key: (value[:1], slope[:1]) for key, (value, slope) in sample.jets.items()}
    local = law.local(name, others, {key: x[:1] for key, x in sample.params.items()}, 3)
    return not banding_share(local(xp.detach(gradient[:, 0]), gradient).flux(gradient), gradient)
