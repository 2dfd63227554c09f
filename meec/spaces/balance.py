"""A local law on any discretisation."""

from __future__ import annotations

from meec.laws.affine import tabulated
from meec.laws.response import LocalLaw
from meec.laws.rotating import rotating
from meec.laws.section import in_plane
from meec.spaces.space import Conditions, State
from meec.xp import Array


def balance(
    conditions: Conditions, law: LocalLaw, field: Array, tracked: bool = False, uniform: bool = False
) -> State:
    """A `uniform` law is linear in the gradient, and reads nothing else."""
    field = conditions.space.array(field)
    if conditions.memory is not None:  # such a law knows of finite strain and of plane stress itself
        section = "plane-strain" if conditions.section == "plane-stress" else conditions.section
        law = law if section is None else in_plane(law, section, conditions.space.radii)
        return conditions.space.balance(conditions, law, field, tracked)
    uniform = uniform and conditions.section != "axisymmetric"
    unit = conditions.finite if conditions.rotating else None
    if unit and conditions.section == "axisymmetric":  # the hoop has a Green strain too
        law, unit = rotating(law, unit, conditions.reached), None
    if conditions.section is not None:
        law = in_plane(law, conditions.section, conditions.space.radii, None if unit else conditions.finite)
    split = conditions.complex is not None  # only edges carry the modulus apart
    if uniform:
        law = tabulated(law, field, conditions.space.points.shape[1], split and not unit)
    if unit:
        law = rotating(law, unit, conditions.reached, split)
    return conditions.space.balance(conditions, law, field, tracked)
