import pytest
import torch

import meec
from meec.solve.goals import Goal
from meec.solve.newton import newton
from meec.solve.relaxation import relax
from meec.spaces.complex.edgewise import EdgeState
from tests.meec.clouds import jittered


def test_relaxing_solves_a_law_that_is_not_monotone_where_newton_stalls():
    points, boundary = jittered(15, seed=3)
    x, y = points.T
    plain = meec.Harmonic()
    conditions = plain.bind(meec.Problem(points, boundary, boundary, x * x - y * y + x * y))
    lengths = conditions.complex.steps.norm(dim=1, keepdim=True)

    def evaluate(field):
        field = torch.as_tensor(field)
        return EdgeState(
            conditions, lambda a, b: b - a + 0.7 * lengths * torch.sin(6 * (b - a) / lengths), field
        )

    start = plain.start(conditions)
    with pytest.raises(meec.SolveError):
        newton(evaluate, start, Goal(1e-11))
    root = newton(evaluate, relax(evaluate, start), Goal(1e-11))
    assert root.iterations <= 5 and root.state.error < 1e-9
