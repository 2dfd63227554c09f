"""What a hypothesis takes to have been left out of the problem, in words. That is never a part of the law."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from meec.laws.digits import number
from meec.laws.terms import TERMS
from meec.laws.weights import BULK, BULK_GAIN, Role, Weight
from meec.learn.score.hypothesis import FILM, GAINS, INSIDE, MAP, MESH, Hypothesis, Posing, is_marked, mark_of
from meec.learn.score.objective import Objective


class Omission(NamedTuple):
    what: str  # with its size
    advice: str


def stated(objective: Objective, hypothesis: Hypothesis, regions: Collection[str] = ()) -> Hypothesis:
    """Its law and its amounts, on the problem as it was stated. Those `regions` keep a law of their own."""
    marked = (
        w for w in hypothesis.weights if is_marked(w) and mark_of(w).removeprefix(INSIDE) not in regions
    )
    law = hypothesis.without([MESH, FILM, GAINS, MAP, *marked, *_sources(objective, hypothesis)])
    return Hypothesis(law.weights, law.held, law.posing._replace(cooled=None, marked=bool(regions)))


def omission(objective: Objective, hypothesis: Hypothesis) -> Omission | None:
    if hypothesis.posing.ring and hypothesis.posing.ball:
        return Omission("a ball about x = 0", "give --geometry spherical")
    if hypothesis.posing.ring:
        return Omission("axisymmetry about x = 0", "give --geometry axisymmetric")
    if hypothesis.posing.cooled is not None:
        return _convection(objective, hypothesis, hypothesis.posing)
    if marked := [
        weight for weight in hypothesis.weights if is_marked(weight) and weight.term not in (BULK, BULK_GAIN)
    ]:
        return _material(objective, hypothesis, marked[0])
    return _source(objective, hypothesis, sources) if (sources := _sources(objective, hypothesis)) else None


def _sources(objective: Objective, hypothesis: Hypothesis) -> list[Weight]:
    """The constant sources of the fields that have no reaction, of which a constant could be a part."""
    made = [w for w in hypothesis.weights if w.role is Role.PRODUCT and TERMS[w.term.basis].part == "source"]
    constant = [w for w in made if w.term.basis in ("reaction", "weight") and not w.pieces]
    reacting = {
        w.field for w in made if w not in constant and not objective.data.fields[w.field] and not w.term.of
    }
    return [weight for weight in constant if weight.field not in reacting]


def _source(objective: Objective, hypothesis: Hypothesis, sources: list[Weight]) -> Omission:
    data, field = objective.data, sources[0].field
    sizes = {w.term.of: float(hypothesis.weights[w][0]) for w in sources if w.field == field}
    shown = ",".join(
        number(sizes[of]) if of in sizes else "0"
        for of in ("xyz"[: data.dimension] if data.fields[field] else [""])
    )
    kind = "weight or body force" if data.fields[field] else "source"
    what = f"a uniform {kind} of {shown} per volume{_of(objective, field)}"
    if field not in data.scaled:
        return Omission(
            f"{what} and unit {'capacity' if field in data.stored else 'modulus'}",
            "give its true size as --source",
        )
    return Omission(what, f"add --source {_at(objective, field)}{shown}")


def _convection(objective: Objective, hypothesis: Hypothesis, posing: Posing) -> Omission:
    assert posing.cooled is not None
    (field, only, but), (film, ambient) = posing.cooled, objective.bath(hypothesis)
    ambient = round(ambient, 3 - int(np.log10(objective.units[field].amplitude))) + 0
    unknown = field not in objective.data.scaled
    where = repr(only) if only else f"the free boundary but for {but!r}" if but else "the free boundary"
    unit = f" times the {'capacity' if field in objective.data.stored else 'conductivity'}" * unknown
    return Omission(
        f"convection{_of(objective, field)} on {where}, with a coefficient of {number(film)}{unit} "
        f"and an ambient value of {ambient:.4g}",
        f"add --convection {only or 'WHERE'}={'H' if unknown else number(film)},{ambient:.4g}",
    )


def _material(objective: Objective, hypothesis: Hypothesis, weight: Weight) -> Omission:
    mark, value = mark_of(weight), hypothesis.weights[weight]
    kind = "stiff" if objective.data.fields[weight.field] else "conductive"
    if weight.role is Role.STEP:
        scale = objective.units[weight.field].params[mark]
        return Omission(
            f"a second material beyond {mark[1:]} = {number(scale.centre + scale.spread * value[1])}, "
            f"{number(float(np.exp(value[0])))} times as {kind} as the rest",
            "give the two materials a parameter that tells them apart, as --param",
        )
    name, ratio = mark.removeprefix(INSIDE), number(2 ** float(value[0]))
    if weight.role is Role.PRODUCT:
        return Omission(f"another capacity in '{name}'", f"give it as --known c@{name}=VALUE")
    given, equals, _ = name.partition(" = ")  # a value of a field per cell
    advice = f"add --param {given}" if equals else f"add --param material=1 --param material@{name}={ratio}"
    return Omission(f"a second material in '{name}', {ratio} times as {kind} as the rest", advice)


def _of(objective: Objective, field: str) -> str:
    return f" of {field}" * (len(objective.data.fields) > 1)


def _at(objective: Objective, field: str) -> str:
    return f"{field}@" * (len(objective.data.fields) > 1)
