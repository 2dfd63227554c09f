"""Whether a solid's data ask for finite strain."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np
import torch

from meec.errors import SolveError
from meec.laws.weights import MODULUS, Reads, Role, Weight
from meec.learn.energy_search import search_for
from meec.learn.least_squares import Objective, Trial
from meec.learn.readings import RAISED, Found, searched, settled
from meec.learn.selection import Search
from meec.learn.verdict import CURIOUS, DIGITS, POOR, limit
from meec.models.examples import Examples
from meec.models.theory import require_known
from meec.models.trust import COARSE

SLIGHT = 3e-3  # a gradient of the displacement that the two cannot differ by more than
RUBBERY = 0.05  # and one that no stiff solid reaches
PLAINLY = 0.03  # of the strain: a misfit of the linear law that is less shows no finite strain
LARGE = 0.01  # a displacement, in sizes of the part
TIGHT = 2.0  # discretisation errors within which a law leaves no room for one of the other kind
CLOSER = 0.8  # of a squared misfit beyond the noise
FAR = 3.0  # times an energy's misfit, which no further search at small strain makes up
DECISIVE = 10.0  # times less than the linear law's misfit
GLANCE = 30  # solves of a search that only looks for a rival


def checked_strain(strain: str | None, examples: Examples, model: str) -> None:
    require_known(strain)
    if strain == "finite" and not examples.signature.rank:
        raise ValueError("Finite strain needs a displacement, and this field is a scalar. Leave strain out.")
    if strain == "finite" and model != "meec-tensor":
        raise ValueError(f"Only meec-tensor has laws at finite strain, not {model}.")


def affordable(examples: Examples, strain: str | None) -> Examples:
    """Large strains on many cells are fitted on those cells as they are."""
    large = (
        examples.signature.rank
        and strain != "small"
        and examples.scales.amplitude > LARGE * examples.scales.length
    )
    if not large or examples.effort <= RAISED or not any(case.space.raised for case in examples.cases):
        return examples
    logging.getLogger("meec").info(
        "the strains are large and the cells many, so the law is fitted on the first-order cells as they are."
    )
    return replace(examples, raising=False).posed(examples.problems)


def strained(
    examples: Examples, solves: int | None, strain: str | None
) -> tuple[list[Examples], Found, float]:
    """As `settled`. The plainest law of each kind says which is searched first; the other is, if room is left."""
    slight = examples.scales.amplitude / examples.scales.length < SLIGHT / 3
    if not examples.signature.rank or strain == "small" or (slight and strain is None):
        return settled(examples, solves)
    probe = Search(Objective(_furthest(examples)))
    linear = probe.start()
    stretched = _stretched(examples, linear)
    if strain == "finite":
        return settled(stretched, solves)
    reach, even = _reach(probe.objective.examples, linear)
    plainly = not even and linear.misfit < min(PLAINLY * reach, 2 * CURIOUS)
    if plainly or reach < (RUBBERY if linear.misfit <= DIGITS else SLIGHT):
        return settled(examples, solves)
    try:
        rubber = search_for(Objective(_furthest(stretched))).start()
    except SolveError:  # as where a linear solver's displacement is far larger than its part
        return settled(examples, solves)
    probe.listen(linear)
    tied = abs(rubber.misfit**2 - linear.misfit**2) <= probe.price(linear.misfit) + DIGITS**2
    if tied and reach >= RUBBERY and probe.scatter.excess(linear.misfit) <= CURIOUS:
        return settled(stretched, solves)  # one even stretch shows neither, and no solid is linear so far
    if linear.misfit <= DIGITS:
        return settled(examples, solves)
    closer = rubber.misfit**2 <= CLOSER * linear.misfit**2 + (1 - CLOSER) * probe.scatter.floor
    # Fibres spoil both plain laws alike. Load steps then speak for an energy, and one clean solution against.
    spoilt = reach >= RUBBERY and (probe.scatter.excess(linear.misfit) > POOR or probe.scatter.length > 0)
    lone = len(examples.cases) == 1 and not examples.noisy
    if (lone and rubber.misfit > COARSE) or not (closer or (spoilt and len(examples.cases) > 1)):
        small = settled(examples, solves)
        reads = any(i.reads is Reads.GRADIENT for weight in small[1].best.law for i in weight.inputs)
        # The two kinds differ by about the size of the strain, which cannot make up a larger misfit.
        if (_tight(small[1]) and not reads) or small[1].misfit > reach:
            return small
        with suppress(SolveError):
            finite = settled(stretched, solves)
            better = not small[1].beats(finite[1]) if reads else finite[1].beats(small[1])
            return finite if better else small
        return small
    finite = settled(stretched, solves)
    found, clear = finite[1], linear.misfit**2 - rubber.misfit**2 > finite[1].search.price(rubber.misfit)
    if (clear and _tight(found)) or found.misfit < min(POOR, probe.scatter.excess(linear.misfit) / DECISIVE):
        return finite
    if found.misfit <= POOR:  # else a glance is not enough to rule the other kind out
        rival = searched(probe.objective.examples, GLANCE)
        worse = rival.misfit > max(found.misfit, 0.0 if clear else limit(rival.search.noise))
        if worse or rival.best.misfit > FAR * min(rubber.misfit, found.best.misfit):
            return finite
    small = settled(examples, solves)
    return finite if found.beats(small[1]) else small


def _tight(found: Found) -> bool:
    search = found.search
    return found.misfit <= (CURIOUS / 2 if search.on_cells else TIGHT * search.noise)


def _furthest(examples: Examples) -> Examples:
    """The one example that moves most, on its cheapest discretisation."""
    one = examples.subset([examples.furthest])
    if not one.cases[0].space.raised:
        return one
    return replace(one, raising=False).posed(one.problems, one.scales)


def _reach(examples: Examples, trial: Trial) -> tuple[float, bool]:
    """The displacement's gradient at all but a few sites, and whether it is much the same throughout."""
    slopes = examples.cases[0].space.gradients(torch.from_numpy(trial.fields[0])).flatten(1).numpy()
    even = np.linalg.norm(slopes - slopes.mean(axis=0)) < np.linalg.norm(slopes) / 2
    return examples.scales.amplitude * float(np.quantile(np.linalg.norm(slopes, axis=1), 0.95)), bool(even)


def _stretched(examples: Examples, linear: Trial) -> Examples:
    """At finite strain, in units of the linear law's shear modulus."""
    scales = examples.scales
    gain = float(np.exp(linear.law.get(Weight(MODULUS, Role.CONSTANT), 0.0)))
    scales = replace(scales, conductance=scales.conductance and scales.conductance * gain)
    plane = "plane-strain" if examples.signature.dimension == 2 else None
    return replace(examples, scales=scales, finite=True, plane=plane).posed(examples.problems)
