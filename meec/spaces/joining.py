"""A problem's contacts and periodic sides, as joints of its conditions on any discretisation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

from meec import xp
from meec.problem.joins import joins_of
from meec.problem.problem import Problem
from meec.spaces.joints import Joint, Links, Seam
from meec.spaces.space import Conditions, Space


@dataclass
class _Known:
    """Of one space. A fit poses the same joins on it in every trial."""

    seams: dict[tuple, list[Seam]] = field(default_factory=dict)
    links: dict[tuple, Links] = field(default_factory=dict)


_KNOWN: WeakKeyDictionary[Space, _Known] = WeakKeyDictionary()


def joined(conditions: Sequence[Conditions], problems: Sequence[Problem]) -> list[Conditions]:
    """Those of a part's fields, each with its problem's joints."""
    if not joins_of(problems):
        return list(conditions)
    space = conditions[0].space
    if xp.watched(space.radii):
        raise ValueError(
            "No gradient by the points passes through a contact or a periodic side. Detach them."
        )
    known, keys = _KNOWN.setdefault(space, _Known()), []
    for case, problem in zip(conditions, problems, strict=True):
        keys.append([(join.identity, case.held.tobytes()) for join in joins_of([problem])])
        for key, join in zip(keys[-1], joins_of([problem]), strict=True):
            if key not in known.seams:
                seam = space.seam(problem, join)
                known.seams[key] = [seam.beside(fixed) if join.rigid else seam for fixed in case.fixed.T]
    if (every := tuple(key for own in keys for key in own)) not in known.links:
        known.links[every] = Links.of([seam for key in every for seam in known.seams[key]])
    blank = (
        replace(case, joints=[Joint(known.seams[key], None) for key in own], links=known.links[every])
        for case, own in zip(conditions, keys, strict=True)
    )
    return [rejoined(case, case, problem) for case, problem in zip(blank, problems, strict=True)]


def rejoined(conditions: Conditions, like: Conditions, problem: Problem) -> Conditions:
    """With the joints of the same field at another time, and the problem's own conductances."""
    if like.links is None:
        return conditions
    joints = [
        Joint(joint.seams, None if join.rigid else conditions.space.array(join.amounts["conductance"]))
        for joint, join in zip(like.joints, joins_of([problem]), strict=True)
    ]
    return replace(conditions, joints=joints, links=like.links)
