"""The discretisation error of a solve."""

from __future__ import annotations

from meec.solve.newton import Root
from meec.spaces.accuracy import Estimate


def discretisation_error(root: Root) -> Estimate:
    """With the factors that the solve left."""
    space = root.state.conditions.space
    estimate = space.error(root.state, *root.linearisation())
    return estimate._replace(field=space.accuracy.calibration * estimate.field)
