"""Whether a fitted law deserves trust: it explains its data, nothing else does, and the data determine it."""

from __future__ import annotations

import numpy as np
import torch

from meec.errors import AccuracyWarning, AmbiguityWarning, MeecWarning, MisfitWarning, SolveError
from meec.laws.weights import BULK, MODULUS, Reads, Role, Weight, Weights
from meec.learn.least_squares import Trial, ridged
from meec.learn.moves import Catalogue
from meec.learn.omissions import omissions
from meec.learn.roughness import FEW
from meec.learn.selection import Search
from meec.learn.tried import plainest
from meec.models.examples import Examples
from meec.models.trust import COARSE

POOR = 0.01  # a misfit that is warned of, unless the discretisation accounts for it
NOISES = 4.0  # the most discretisation errors that do, and never past COARSE
DROWNED = 0.3  # a misfit that is warned of though it looks like noise; twice this if it is white
CURIOUS = 0.002  # a misfit from which omissions are tried
CHOSEN = 50_000  # an effort below which first-order cells are the data's choice, and not forced by the cost
EXPLAINS = 0.35  # the most of a misfit that an omission may leave
ALIKE, DIGITS = (
    1.5,
    1e-4,
)  # a rival's misfit is at most so many of the law's, beside what a file's digits lose
TIED = 0.02  # the share of one input that another may leave unexplained, for the two to move together
LOOSE = 0.5  # a constant that may be off by this, in its logarithm, is not determined


def limit(noise: float) -> float:
    return max(POOR, min(NOISES * noise, COARSE))


def unexplained(misfit: float, usual: float, advice: str = "", beyond: str = "") -> MisfitWarning:
    return MisfitWarning(
        f"No local law was found that explains the data: the best misses it by {misfit:.2%}{beyond}, and up to "
        f"{usual:.2%} would be usual. To mend that, {advice}check for a missing parameter, source, flux or fixed "
        "point, and that the solution is steady rather than a snapshot of a transient."
    )


def omitted(readings: list[Examples], best: Trial, search: Search) -> tuple[MeecWarning | None, float]:
    """An omission that explains the data far better than the law, or as well as a law that it would make plain.

    With it comes its whole misfit, noise included. `best` belongs to the first of the `readings` of the examples.
    Misfits are compared only as far as they exceed the noise.
    """
    noise, excess = search.noise, search.scatter.excess
    misfit = excess(best.misfit)
    rich = bool(_dependences(best.law) & {"the field", "its gradient"}) or not _isotropic(best.law)
    rich = len(best.law) > 2 and misfit >= CURIOUS if readings[0].finite else rich
    if misfit < CURIOUS and not rich:
        return None, np.inf
    found = best if rich and misfit >= CURIOUS else None
    enough = DIGITS if misfit < CURIOUS else max(DIGITS, min(noise, misfit / 20))
    tried = omissions(readings, found, (enough**2 + search.scatter.floor) ** 0.5)
    if tried and misfit >= CURIOUS and excess(tried[0].misfit) < min(EXPLAINS * misfit, COARSE):
        first = tried[0]
        opening = (
            "No local law was found that explains the data" if misfit > POOR else "Something is left out"
        )
        return MisfitWarning(
            f"{opening}: the best law misses it by {misfit:.1%}{beyond(search)}, but with {first.what} the misfit is "
            f"{excess(first.misfit):.2%}. That points to a missing parameter, source or condition: "
            f"{first.advice} and fit again."
        ), first.misfit
    spare = max(best.slopes.shape[1] - len(plainest(readings[0])) - 2, 0)  # an omission may bring two
    rival = next((each for each in tried if each.plain and _alike(search, best, each.misfit, spare)), None)
    if rival is None or not rich or misfit > limit(noise):
        return None, np.inf
    return AmbiguityWarning(
        f"The data cannot tell this law from a constant one with {rival.what}: their misfits are {best.misfit:.3%} and "
        f"{rival.misfit:.3%}, and the two predict differently. If that was there, {rival.advice}; else add a solution "
        "of another shape or load."
    ), rival.misfit


def _drowned(search: Search, best: Trial) -> list[MisfitWarning]:
    """What passes for noise may be the very field, all the more unless it is plainly white."""
    white = not search.scatter.length and np.sum(search.objective.kinds == 0) >= FEW
    message = (
        f"The law misses the data by {best.misfit:.0%} of their variation. Either their noise is that large, or no "
        "local law explains them. Check for a missing parameter, source, flux or fixed point, or test at a higher load."
    )
    return [MisfitWarning(message)] * (best.misfit > DROWNED * (2 if white else 1))


def beyond(search: Search) -> str:
    return " beyond the noise" * search.objective.examples.noisy


def _alike(search: Search, best: Trial, misfit: float, spare: int = 0) -> bool:
    """The law has `spare` numbers more than its rival. Each fits some noise, and counts twice that, as Akaike's do."""
    scatter = search.scatter
    chance = (scatter.grain * (1 + 2 * spare)) ** 0.5
    return scatter.excess(misfit) <= ALIKE * scatter.excess(best.misfit) + DIGITS + chance


def doubts(search: Search, best: Trial, estimate: float) -> list[MeecWarning]:
    """All but the misfit's. `estimate` is the discretisation error on the training data, relative like a misfit."""
    found: list[MeecWarning] = []
    misfit = search.scatter.excess(best.misfit)
    # Data that asked for first-order cells as they are, and fit on them, share those cells' error.
    examples = search.objective.examples
    shared = not examples.raising and examples.effort < CHOSEN
    if estimate > COARSE and (misfit if shared else best.misfit) > CURIOUS:
        found.append(
            AccuracyWarning(
                f"The training data are coarse: the discretisation errs about {estimate:.1%} on them, and the law may "
                "have taken some of that up. Fit on a finer mesh or cloud."
            )
        )
    if misfit <= limit(search.noise):
        found += _drowned(search, best)
        if not search.objective.examples.finite:
            found += [*_undetermined(search, best), *_rivals(search, best)]
    return found


def _undetermined(search: Search, best: Trial) -> list[AmbiguityWarning]:
    """The moduli, and the powers of the parameters, whether or not the law kept them."""
    objective, examples = search.objective, search.objective.examples
    plain = Catalogue(examples.signature, examples.scales).starts()[0]
    if not plain:
        return []
    try:
        trial = objective.trial(dict.fromkeys(plain, np.zeros(())) | best.law, list(plain), best.fields)
    except SolveError:
        return []
    floor = max(search.scatter.excess(best.misfit), search.scatter.grain**0.5, DIGITS)
    normal = ridged(trial.slopes.T @ trial.slopes / floor**2, 1e-2)
    spreads = dict(zip(plain, np.sqrt(np.linalg.inv(normal).diagonal()), strict=True))
    loose = [
        _title(weight, examples)
        for weight, spread in spreads.items()
        if spread * _reach(weight, examples) > LOOSE
    ]
    message = (
        f"The data cannot tell {' or '.join(loose)}: very different values fit as well, and would predict differently. "
        "Add a solution with another load, or give a load in place of a fixed value."
    )
    return [AmbiguityWarning(message)] * bool(loose)


def _reach(weight: Weight, examples: Examples) -> float:
    """How far a unit of a weight moves the logarithm of its coefficient."""
    if not weight.inputs:
        return 1.0
    logs = torch.cat([case.params[weight.inputs[0].of] for case in examples.cases]).log()
    return float(logs.max() - logs.min()) / 2


def _title(weight: Weight, examples: Examples) -> str:
    if weight.role is Role.POWER:
        return f"the effect of the parameter {weight.inputs[0].of}"
    return (
        "Poisson's ratio"
        if weight.term == BULK
        else "the stiffness"
        if examples.signature.rank
        else "the conductivity"
    )


def _rivals(search: Search, best: Trial) -> list[AmbiguityWarning]:
    """Where an input of the law moves with another in all the data, search again without it."""
    inputs = _inputs(search.objective.examples, best)
    for name in sorted(_dependences(best.law) & inputs.keys()):
        if any(_tied(inputs[name], values) for other, values in inputs.items() if other != name):
            rival = search.without(name)
            if _alike(search, best, rival.misfit) and (
                others := _dependences(rival.law) - _dependences(best.law)
            ):
                return [
                    AmbiguityWarning(
                        f"The data cannot tell a law that depends on {name} from one that depends on "
                        f"{' and '.join(sorted(others))}: they move together here, and both fit to {rival.misfit:.2%}. "
                        "The two predict differently. Add a solution of another shape or load."
                    )
                ]
    return []


def _dependences(law: Weights) -> set[str]:
    return {input.title for weight in law for input in weight.inputs}


def _isotropic(law: Weights) -> bool:
    plain = all(weight.term in (MODULUS, BULK) or weight.term.of or weight.inputs for weight in law)
    return plain and all(weight.role is not Role.DIRECTION for weight in law)


def _inputs(examples: Examples, best: Trial) -> dict[str, np.ndarray]:
    """At the sites of all the examples."""
    pieces: dict[str, list[torch.Tensor]] = {}
    for case, field in zip(examples.cases, map(torch.from_numpy, best.fields), strict=True):
        own = {name: values for name, values in case.params.items() if values.ndim == 1}
        own[Reads.GRADIENT.value] = case.space.gradients(field).flatten(1).norm(dim=1)
        if not examples.signature.rank:
            own[Reads.FIELD.value] = case.space.values(field)[:, 0]
        for name, values in own.items():
            pieces.setdefault(name, []).append(values)
    return {name: torch.cat(values).numpy() for name, values in pieces.items()}


def _tied(values: np.ndarray, other: np.ndarray) -> bool:
    """Whether `values` are a function of `other`: in its order, their ranks then hardly jump."""
    ranks = np.searchsorted(np.sort(values), values)[np.argsort(other, kind="stable")]
    return bool(
        np.ptp(other) > 1e-6 * np.abs(other).max() and np.mean(np.diff(ranks) ** 2) < 2 * TIED * np.var(ranks)
    )
