"""A learned law as curves: cuts along each input, with the others at typical values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from meec import xp
from meec.laws import paths
from meec.laws.balance import Balance, Summand
from meec.laws.factors import Product, Variable
from meec.laws.ranges import Curve
from meec.laws.response import LocalLaw
from meec.laws.solid import BRANCHES, Solid
from meec.laws.term import Acts
from meec.laws.term_law import TermLaw
from meec.models.pointwise import capacity
from meec.models.spans import Spans
from meec.models.tested import Tested
from meec.problem.loading import Loading
from meec.solve.point import traced
from meec.solve.point_rows import Balanced
from meec.xp import Array, to_numpy

POINTS = 81
DRAWN = 1e-4  # the tolerance of a step, in a curve that is only drawn
SMALL = 1e-4  # the strain at which a modulus is taken

Jets = dict[str, tuple[Array, Array]]


@xp.tracking(False)
@np.errstate(all="ignore")
def cuts(drawn: TermLaw, spans: Spans, strain: float | None, law: TermLaw) -> list[Curve]:
    """Those that show the `drawn` law up to that `strain`, with the values of a `law` that may be another."""
    found = []
    for field, balance in drawn.balances.items():
        if drawn.finite(field):
            found += paths.cuts(typical_energy(law, field, spans), paths.MODERATE | spans.ranges)
            continue
        if drawn.solid(field) and len(drawn.fields) == 1 and balance.modulus is not None:
            found.append(_pulled(law, spans, strain or spans.ends(Variable("slope", field))[1]))
        elif balance.modulus is not None:
            x, jets, params = _sweep(law, spans, slope := Variable("slope", field))
            flux = law.local(field, jets, params, spans.signature.dimension)(*jets[field]).flux(
                jets[field][1]
            )
            title = "the flux along it" + ", with all other strains held" * bool(balance.rank)
            found.append(Curve(spans.label(slope), title, x, to_numpy(flux[:, 0, 0])))
        found += _coefficients(drawn, field, spans, law)
    return found


def _pulled(law: TermLaw, spans: Spans, strain: float) -> Curve:
    """As in a tensile test, with its sides free."""
    (field,) = law.fields
    x, params = np.linspace(0, strain, POINTS), _sweep(law, spans, Variable("slope", field))[2]
    stress = Balanced(law.unexpanded.fluxes, Loading(x[:, None]), params, spans.signature.dimension).answer
    return Curve("the strain of a pull along x", "the nominal stress, with the sides free", x, stress[:, 0])


def remembered(drawn: TermLaw, tested: Tested, law: TermLaw) -> list[Curve]:
    """A law with memory in the uniaxial tests that show it, over what its curves covered."""
    solid, strain, found = Solid.of(drawn), tested.strain or 0.02, []
    times = solid.constants[0, solid.places(*BRANCHES), 0]
    low, high = tested.times or ((times.min() / 10, times.max() * 10) if len(times) else (1e-3, 1.0))

    def answer(values: np.ndarray, time: np.ndarray | None, by_stress: bool = False) -> np.ndarray:
        return traced(law, Loading(values[:, None], by_stress=by_stress, time=time), DRAWN).answer[:, 0]

    if solid.places(Acts.FLOW) or solid.rubber:
        out = strain * np.linspace(0, 1, POINTS) ** 2
        x = np.r_[out, strain - out[1:] * (0.4 if solid.rubber else 1.0)] if tested.unloaded else out
        rate = np.sqrt(np.prod(tested.rates)) if tested.rates else 2 * strain / high
        time = np.abs(np.diff(x, prepend=0)).cumsum() / rate if drawn.timed else None
        found.append(
            Curve(
                "the strain of a pull" + f", at a rate of {rate:.2g}" * drawn.timed,
                "the nominal stress",
                x,
                answer(x, time),
            )
        )
    if len(times):
        time = np.geomspace(low, high, POINTS)
        modulus = answer(np.full(POINTS, SMALL), time) / SMALL
        found.append(Curve("log10 of the time", "the relaxation modulus", np.log10(time), modulus))
    if solid.places(Acts.CREEP):
        time, stress = np.linspace(0, high, POINTS), (tested.stresses or (float(solid.shear[0]) / 1000,))[0]
        crept = answer(np.full(POINTS, stress), time, by_stress=True)
        found.append(Curve("the time", f"the strain under a stress of {stress:.3g}", time, crept))
    return found


def typical_energy(law: TermLaw, field: str, spans: Spans) -> LocalLaw:
    """In 3D and unexpanded, with each parameter at a typical value, and a fibre that one gives along x."""
    units = [np.ones(1), np.eye(3)[:1], np.eye(3)[None] / spans.signature.dimension**0.5]
    params = {
        name: spans.typical(Variable("parameter", name)) * units[rank]
        for name, rank in spans.signature.params.items()
    }
    return replace(law.unexpanded, plane=None).local(field, {}, params, 3)


def _coefficients(drawn: TermLaw, field: str, spans: Spans, law: TermLaw) -> Iterator[Curve]:
    """Each against each of its variables. One that has none is drawn too, unless the flux's own curve shows it."""
    balance, whose = drawn.balances[field], f" of {field}" * (len(law.fields) > 1)
    sums, theirs = _sums(balance), _sums(law.balances[field])
    for summand, products in sums.items():
        variables = {spans.label(each): each for product in products for each in product.variables()}
        if not (variables or balance.rank or balance.modulus):
            variables = {spans.label(own := Variable("field", field)): own}
        for label, variable in variables.items():
            x, jets, params = _sweep(law, spans, variable)
            site = law.site(field, jets, params, spans.signature.dimension)
            y = sum(map(site.product, theirs.get(summand, ())), np.zeros(POINTS))
            if summand is None:
                title = "the modulus k"
            elif balance.modulus is not None and summand.term.part == "flux":
                title = f"the factor of {summand.text('u')}"
            else:
                kind = {"content": "capacity", "source": "reaction"}.get(summand.term.part, "coefficient")
                title = f"the {kind} {summand.term.symbol.format(w=summand.of)}"
                y = (
                    capacity(law, field, jets[field][0], params)
                    if kind == "capacity"
                    else np.sign(products[0].unit) * y
                )
            yield Curve(label, title + whose, x, to_numpy(y))


def _sums(balance: Balance) -> dict[Summand | None, list[Product]]:
    """What each term's coefficient is the sum of, and under None the modulus."""
    sums: dict[Summand | None, list[Product]] = {} if balance.modulus is None else {None: [balance.modulus]}
    for part in ("content", "source", "flux"):
        sums |= balance.parts[part].items()
    return sums


def _sweep(law: TermLaw, spans: Spans, swept: Variable) -> tuple[np.ndarray, Jets, Mapping[str, Array]]:
    x, d = np.linspace(*spans.ends(swept), POINTS), spans.signature.dimension
    axis = np.eye(d)[0]

    def sized(kind: str, name: str, pattern: Array) -> Array:
        variable = Variable(kind, name)
        sizes = x if spans.label(variable) == spans.label(swept) else 0 * x + spans.typical(variable)
        return sizes.reshape(-1, *[1] * pattern.ndim) * pattern

    firsts = {name: axis if rank else axis[:1] for name, rank in law.fields.items()}
    jets = {
        k: (sized("field", k, first), sized("slope", k, np.outer(first, axis))) for k, first in firsts.items()
    }
    units = [axis[0], axis, np.eye(d) / d**0.5]
    return (
        x,
        jets,
        {name: sized("parameter", name, units[rank]) for name, rank in spans.signature.params.items()},
    )
