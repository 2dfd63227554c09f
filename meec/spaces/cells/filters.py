"""The strain of a 20-node brick, less the part that makes a thin one lock.

Keeping the trilinear part of the gradient alone is reduced integration, in a form that passes the patch test on
curved cells too. A little of the rest stays, so that no motion is free.
"""

from __future__ import annotations

from meec import xp
from meec.spaces.cells.elements import Order, element
from meec.spaces.cells.functions import Functions
from meec.spaces.cells.shapes import HEXAHEDRON
from meec.xp import Array, like

KEPT = 0.03  # in a cube. It falls with the square of a cell's thinness, as its bending stiffness does.


def strain_filter(basis: Functions) -> Array | None:
    """(C, q, q) on the gradients at the sites of each cell; None for other elements."""
    if basis.sites.block.element is not element(HEXAHEDRON, Order.SECOND):
        return None
    linear = like(basis.inverses, element(HEXAHEDRON, Order.FIRST).values(basis.sites.rule.places))
    tests = linear.T * basis.sites.weights[:, None, :]
    projections = linear @ xp.solve(tests @ linear, tests)
    middle = basis.inverses[:, len(linear) // 2]
    kept = KEPT * 9 / ((middle**2).sum(axis=(1, 2)) * (xp.inv(middle) ** 2).sum(axis=(1, 2)))
    return projections + kept[:, None, None] * (xp.eye(linear, len(linear)) - projections)
