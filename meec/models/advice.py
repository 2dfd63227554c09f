"""The warning of a wide band: what causes it, and which further test would settle it."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from meec.errors import AmbiguityWarning
from meec.laws import paths
from meec.laws.ranges import Ranges
from meec.laws.term_law import TermLaw
from meec.models.bands import Doubt
from meec.models.curves import typical_energy
from meec.models.error_bars import STEP
from meec.models.shown import Strains
from meec.models.spans import Spans

EDGE = "Much of it comes from the specimen's width, since a camera does not see to its edge."
MESH = "the specimen's mesh to the fit, with the camera's points as --measured"
ALIKE = "a test whose shape, start and loads are more like these"
ELASTIC = "The frames only load, so the material may as well be elastic, and keep no set."
UNLOAD = "a frame that unloads"
AMOUNTS = "Most of it comes from the errors of the fitted constants, and of the amounts of conditions."
NEARER = "a test with a sensor nearer to where those act"


def ambiguity(doubt: Doubt, whose: str, cause: str, test: str) -> AmbiguityWarning:
    what = f"variation of the field{whose}" if doubt.of == "field" else f"largest total reaction{whose}"
    return AmbiguityWarning(
        f"The training data leave this answer open: its 95% band is {doubt.share:.1%} of the {what}. {cause} "
        f"To settle it, add {test}."
    )


def of_rival(law: TermLaw, rival: TermLaw, weight: float, lost: bool) -> str:
    ours, theirs = ({each.name for each in own.summands()} for own in (law, rival))
    changes = [
        f"{word} {', '.join(map(repr, sorted(names)))}"
        for word, names in (("with the term", theirs - ours), ("without the term", ours - theirs))
        if names
    ]
    return (
        f"Another law fits the training data as well{', ' * bool(changes)}{' and '.join(changes)}. Its probability "
        f"is {100 * weight:.2g}%, and {'it has no value at this state' if lost else 'its answer here differs'}."
    )


def of_constants(
    constants: Callable[[TermLaw], dict[str, float]], law: TermLaw, step: np.ndarray, axes: np.ndarray
) -> str:
    """Names the one whose error goes most nearly with the `step`, which is made of the (P, K) `axes`."""
    ours, *moved = (constants(law.moved(STEP * each)) for each in (0 * step, step, *axes.T))
    shares = {}
    for name, x in ours.items():
        along, *changes = (each.get(name, x) - x for each in moved)
        if (error := np.linalg.norm(changes)) > 1e-12 * abs(x):
            shares[name] = round(abs(along) / error, 2)  # of constants that say the same, the first is named
    if not shares:
        return "Most of it comes from the errors of the law's constants."
    return f"Most of it comes from the error of the constant {max(shares, key=shares.__getitem__)}."


def for_inputs(inputs: Mapping[str, np.ndarray], seen: Ranges) -> str:
    """Of the `inputs` in which two laws may differ, the one that goes furthest past what the data showed."""

    def excess(label: str) -> float:
        low, high = seen[label]
        beyond = np.maximum(low - inputs[label], inputs[label] - high).clip(0)
        return float(beyond.mean() / (high - low + np.ptp(inputs[label]) + 1e-300))

    if not (known := sorted(inputs.keys() & seen.keys())):
        return ALIKE
    label = max(known, key=excess)
    here = f"{label} spans {inputs[label].min():.4g} to {inputs[label].max():.4g}"
    if not excess(label):
        return f"{ALIKE}, in which {here}"
    low, high = seen[label]
    return f"a test in which {here}, as it does here. In training it spanned {low:.4g} to {high:.4g}"


def for_energy(laws: tuple[TermLaw, TermLaw], field: str, spans: Spans, here: Strains) -> str:
    """The standard test that is most like this part, unless the laws differ more in how they change volume."""
    test, stretch = here.typical()
    powers, volumes = np.array(paths.TESTS[test]), here.volumes()
    distorted, swollen = stretch ** powers[None], np.outer(volumes ** (1 / 3), np.ones(3))

    def difference(stretches: np.ndarray, weights: list[float]) -> float:
        ours, theirs = (
            paths.stresses(typical_energy(law, field, spans), stretches) @ weights for law in laws
        )
        return float(np.nan_to_num(np.linalg.norm(theirs - ours), nan=np.inf))

    if difference(swollen, [1 / 3] * 3) > difference(distorted, [1.0, 0.0, -1.0]):
        return (
            f"a test that confines the material, to volume ratios from {volumes[0]:.4g} to {volumes[1]:.4g}"
        )
    return f"{'an' if test == 'equibiaxial' else 'a'} {test} test up to a stretch of {stretch:.3g}"
