"""What physics asks of a law with memory. A fit never steps past it."""

from __future__ import annotations

from collections import Counter

import numpy as np

from meec.laws import update
from meec.laws.solid import Solid
from meec.laws.term import Acts
from meec.laws.terms.plasticity import is_closed
from meec.learn.data.reach import Reach

SHRUNK = 0.25  # of the first yield stress: the least that is left of it
STEEPEST = 0.6  # decades of time to a kelvin. Polymers have 0.3 at their glass transition, and less below it.
MOST = {Acts.BACK: 3, Acts.OVERSTRESS: 1, Acts.SHIFT: 1}


def unphysical(solid: Solid, reach: Reach) -> str:
    """Why, if so."""
    named, amounts = {name: float(x[0]) for name, x in solid.named().items()}, solid.amounts[0]
    repeated = any(
        term.part == "dissipation" and count > term.most for term, count in Counter(solid.terms).items()
    )
    if repeated or any(len(solid.places(kind)) > most for kind, most in MOST.items()):
        return "it has one kind of term too often"
    if solid.places(Acts.PRONY) and solid.places(Acts.MAXWELL):
        return "its branches are of two kinds"
    if amounts[solid.places(Acts.SOFTENING)].sum() >= 1:
        return "its softening leaves no stiffness"
    if named.get("n", 1.0) < 0.9:
        return "it would creep ever more readily as the stress vanishes"
    if not is_closed(named.get("R22", 1.0), named.get("R33", 1.0)):
        return "its yield surface is open"
    if solid.places(Acts.SHIFT):
        coldest = reach.temperatures.min() + np.array([0.0, 1.0])
        if np.ptp(np.log10(solid.slowing(coldest))) > STEEPEST:
            return "it slows too steeply as it cools"
    if solid.places(Acts.FLOW):
        strains = reach.inelastic[0] * np.r_[0, np.geomspace(1e-3, 2, 20)]
        flows = np.array([update.flow_stress(solid.arrays[0], x, 0.0) for x in strains])
        if not (flows.min() > SHRUNK * flows[0] and flows[-1] >= 0.98 * flows[-2]):
            return "its yield surface shrinks away"
    return ""
