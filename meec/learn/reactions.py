"""A reaction in a steady balance, where no flux alone explains the data."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Sequence
from typing import Any

from meec.errors import MeecWarning, SolveError
from meec.laws.balance import Summand
from meec.laws.conversion import from_terms
from meec.laws.term_law import LONE
from meec.laws.traits import traits
from meec.learn.selection import CHANCE
from meec.learn.system.data import Data
from meec.learn.system.fit import fitted
from meec.learn.system.starts import integrated
from meec.learn.tensor_fit import Fit
from meec.learn.verdict import limit
from meec.models.examples import Examples
from meec.models.model import Model

# The most of the best flux's misfit, and of any omission's, that a law with a reaction may leave.
NEEDED = 0.3
FAINT = 5e-4  # a misfit that no reaction is looked for under
# Squared noises that a true omission may leave, since the two fits treat noisy fixed values differently.
LEEWAY = 1.5
SOLVES = 25


def reacting(
    examples: Examples, solutions: Sequence[Any], flux: Fit, solves: int | None
) -> tuple[Model, list[MeecWarning]]:
    """The `flux` alone, unless a law with a reaction explains the data far better, or as well and is smaller."""
    plain = flux.model, flux.doubts
    bent = not flux.model.law.linear(LONE)
    if examples.signature.rank or solves == 0 or not (flux.misfit > max(FAINT, flux.error) or bent):
        return plain
    try:
        with warnings.catch_warnings(action="ignore", category=MeecWarning):
            data = Data.of(examples.problems, solutions, examples.complexes, examples.method)
            laws = [
                law for law in integrated(data) if any(map(_reacts, from_terms(law, data.fields).summands()))
            ]
            # The balance of the data themselves says at once whether a reaction could help.
            if not laws and flux.misfit <= limit(flux.error):
                return plain
            model, doubts, misfit = fitted(data, laws, examples.method, solves or SOLVES)
    except SolveError as failure:
        logging.getLogger("meec").info("no law with a reaction could be tried on these data. %s", failure)
        return plain
    # Some noise passes for a misfit by chance, and any larger law takes all of that away.
    paid = flux.misfit**2 - misfit**2 > CHANCE * flux.grain * (model.size - flux.model.size)
    better = misfit < NEEDED * flux.misfit and flux.misfit > FAINT and paid
    smaller = model.size < flux.model.size and misfit <= max(flux.misfit, FAINT / 5)
    # What an omission explains as well is the user's to say. Both are held against this law's noise, since a
    # wrong flux makes the noise look larger.
    floor = (model.misfit or 0.0) ** 2 - misfit**2
    needed = misfit**2 < NEEDED**2 * (flux.omitted**2 - LEEWAY * floor)
    if any(map(_reacts, model.law.summands())) and not doubts and (better or smaller) and needed:
        return model, doubts
    return plain


def _reacts(summand: Summand) -> bool:
    """A constant is a source that was left out, and a term in the gradient is advection."""
    does, variables = traits(summand.term), summand.coefficient.variables()
    reads = does.reads_value or any(variable.kind == "field" for variable in variables)
    return summand.term.part == "source" and reads and not (does.reads_gradient or summand.of)
