"""The values of SymPy and UFL expressions. Their own evaluation visits a shared part once for each use."""

import math
from functools import cache

import numpy as np
import sympy

SYMPY = {
    "Add": lambda *x: sum(x),
    "Mul": lambda *x: math.prod(x),
    "Pow": pow,
    "Max": max,
    "Min": min,
    "Abs": abs,
}
SYMPY |= {"sign": np.sign, "Heaviside": np.heaviside}


def of_sympy(matrix, place):
    @cache
    def value(node):
        if node.is_Atom:
            return float(place.get(node, node))
        name = type(node).__name__
        return (SYMPY.get(name) or getattr(math, name))(*map(value, node.args))

    return np.array([value(entry) for entry in sympy.flatten(matrix)])


def of_ufl(expression):
    """It holds only numbers."""
    from ufl.algorithms import expand_derivatives
    from ufl.classes import Division, IndexSum, Power, Product, Sum
    from ufl.utils.stacks import StackDict

    known, originals, whole = {}, {}, expand_derivatives(expression)

    def remembering(evaluate):
        def remembered(node, x, mapping, component, indices, *more):
            bound = {index.count(): k for index, k in indices.items()}
            key = id(node), tuple(component or ()), *(bound[count] for count in node.ufl_free_indices)
            if key not in known:
                known[key] = evaluate(node, x, mapping, component, indices, *more)
            return known[key]

        return remembered

    for kind in (Sum, Product, Division, Power, IndexSum):
        originals[kind] = kind.evaluate
        kind.evaluate = remembering(kind.evaluate)
    try:
        entries = [
            whole.evaluate((0.0,) * 3, {}, index, StackDict()) for index in np.ndindex(whole.ufl_shape)
        ]
    finally:
        for kind, evaluate in originals.items():
            kind.evaluate = evaluate
    return np.reshape(entries, whole.ufl_shape)
