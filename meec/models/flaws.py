"""Where a learned law breaks with physics."""

from __future__ import annotations

import numpy as np

from meec import xp
from meec.errors import PhysicsWarning
from meec.laws.stability import LOCAL, banding_share, softening_share
from meec.laws.term_law import TermLaw
from meec.solve.coupled import System
from meec.solve.path import Path, Recalled
from meec.spaces.space import State
from meec.xp import to_numpy

NEGATIVE = 0.02  # of a modulus' largest value: less below zero is the fit's error where the true one vanishes
MOMENTS = 12  # of a path, at which its coefficients are looked at


def unlike_solids(law: TermLaw, needed: bool) -> list[PhysicsWarning]:
    """`needed` says that the data asked for it. A vector field with a content, or no modulus, may be a fluid's."""
    names = (name for name, each in law.balances.items() if each.modulus is not None and not law.stores(name))
    reasons = [reason for name in names for reason in law.faults(name)]
    opening = (
        "No law that a solid can have came near the data, so this one is not such"
        if needed
        else "No solid has this law"
    )
    text = (
        f"{opening}: {' and '.join(reasons)}. If the field is a displacement, predictions in bending may be far off: "
        "look for a load that was left out, and fit again."
    )
    return [PhysicsWarning(text)] * bool(reasons)


@xp.tracking()
def unstable_share(law: TermLaw, name: str, state: State) -> float:
    """Of a solid's sites."""
    if law.finite(name):
        return banding_share(state.flux(), state.inputs[1])
    stretched = state.response.stretched
    return softening_share(*((stretched and stretched.unturned) or (state.flux(), state.inputs[1])))


def instability(law: TermLaw, name: str, state: State) -> list[PhysicsWarning]:
    finite = law.finite(name)
    if not (finite or law.may_soften(name)) or (share := unstable_share(law, name, state)) <= LOCAL * finite:
        return []
    how = (
        "the material there would shear into bands" if finite else "more strain would lower the stress there"
    )
    text = (
        f"The law is unstable in {share:.1%} of the part: {how}, so the solution need not be unique. Lower the load, "
        "or fit on data that reach these strains."
    )
    return [PhysicsWarning(text)]


def forks(recalled: Recalled, timed: bool) -> list[PhysicsWarning]:
    """Under a load, the solve has failed there."""
    if recalled.unstable is None:
        return []
    time, share = recalled.unstable
    text = (
        f"By {f't = {time:.6g}' if timed else f'{share:.0%} of the load'} the part could buckle or neck, and a real "
        "one would. This answer may be that of one that does not. Give it a small flaw that chooses the way."
    )
    return [PhysicsWarning(text)]


def negatives(
    law: TermLaw, system: System, path: Path, sites: np.ndarray | slice = slice(None)
) -> list[PhysicsWarning]:
    """Where a capacity or a modulus that is a sum falls below zero, at any of the `sites`."""
    found, space = {}, system.space
    names = [name for name, balance in law.balances.items() if balance.modulus is None or law.stores(name)]
    for index in np.unique(np.linspace(0, len(path.times) - 1, MOMENTS * bool(names)).round().astype(int)):
        time, field = path.times[index], space.array(path.fields[index])
        nodal = {
            name: (field * system.amplitudes)[:, columns] for name, columns in system.setting.slices.items()
        }
        jets = {name: (space.values(each), space.gradients(each)) for name, each in nodal.items()}
        for name in names:
            sums = law.moduli(name, jets, system.setting.at(time)[name].params)
            sums |= {"capacity": system.capacity(name, time, field)} if law.stores(name) else {}
            sums = {word: np.broadcast_to(to_numpy(x), len(space.radii))[sites] for word, x in sums.items()}
            for word in (word for word, x in sums.items() if x.min() < -NEGATIVE * abs(x).max()):
                found[word, name] = PhysicsWarning(
                    f"The law's {word} for {name} falls below zero in this solution, which no material does. "
                    "Fit on data that reach these values."
                )
    return list(found.values())
