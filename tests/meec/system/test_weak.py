"""The start that the data's own balance gives, before any solve."""

from functools import cache

import numpy as np
import pytest

from meec.laws.weights import MODULUS
from meec.learn.data.runs import Data
from meec.learn.data.screening import first_look
from meec.learn.score.hypothesis import MESH
from meec.learn.search import starts
from meec.learn.search.weak import weak_start
from tests.meec.system import cases
from tests.meec.system.marching import Case, simulate

# For each field, the amount of each product of powers. The first interval of the Brusselator hides a spike.
REACTIONS = {
    "Brusselator": ({"": 1, "a": -3.5, "aab": 1}, {"a": 2.5, "aab": -1}),
    "Gray-Scott": ({"": 0.04, "a": -0.04, "abb": -1}, {"b": -0.1, "abb": 1}),
    "Schnakenberg": ({"": 0.2, "a": -1, "aab": 1}, {"": 0.8, "aab": -1}),
}
CASES = cases.TABLE | cases.OTHERS
CASES["Schnakenberg"] = Case(
    cases.diffusing(0.003, 0.02),
    cases.starts((0.5, 1.5), (0.6, 1.1)),
    5.0,
    lambda u, g, p: [0.2 - u[0] + u[0] ** 2 * u[1], 0.8 - u[0] ** 2 * u[1]],
)


@cache
def simulated(name):
    return simulate(CASES[name], "train", 400)


def started(name, level):
    """The amounts by field, term and product of powers. A modulus is in the user's units."""
    problem, seen = cases.noisy(*simulated(name), level)
    priors = starts.first_priors(first_look(Data.of([problem], [seen], None, "adaptive", None)))
    amounts = {}
    for weight, (amount,) in weak_start(priors, starts.plainest(priors)[-1]).without([MESH]).weights.items():
        powers = "".join(piece.variable.of * piece.constants[0] for piece in weight.pieces)
        if weight.term == MODULUS and not weight.inputs:
            amount = np.exp(amount) * priors.objective.units[weight.field].conductance
        amounts[weight.field, weight.term.basis, powers, *weight.inputs] = amount
    return amounts


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.0, 0.01])
@pytest.mark.parametrize("name", REACTIONS)
def test_coupled_reactions_start_with_their_own_terms(name, level):
    true = {}
    for field, modulus, reaction in zip("ab", CASES[name].flux(0, (1, 1), {}), REACTIONS[name], strict=True):
        true |= {(field, "content", field): 1, (field, "modulus", ""): modulus}
        true |= {(field, "reaction", powers): amount for powers, amount in reaction.items()}
    assert started(name, level) == pytest.approx(true, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("level", "limit"), [(0.0, 0.02), (0.01, 0.2)])
def test_a_capacity_that_varies_starts_at_the_size_that_its_load_shows(level, limit):
    true = {("u", "content", "u"): 2, ("u", "content", "uu"): 1, ("u", "modulus", ""): 0.05}
    assert started("capacity of the field", level) == pytest.approx(true, rel=limit)
