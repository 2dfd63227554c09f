"""A learned law as curves: cuts along each input, with the others at typical values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from meec.laws import paths
from meec.laws.balance import Balance, Summand
from meec.laws.factors import Product, Variable
from meec.laws.ranges import Curve
from meec.laws.response import LocalLaw
from meec.laws.term_law import TermLaw
from meec.models.pointwise import capacity
from meec.models.spans import Spans

POINTS = 81

Jets = dict[str, tuple[Tensor, Tensor]]


@torch.no_grad()
def cuts(drawn: TermLaw, spans: Spans, law: TermLaw) -> list[Curve]:
    """Those that show the `drawn` law, with the values of a `law` that may be another."""
    found = []
    for field, balance in drawn.balances.items():
        if drawn.finite(field):
            found += paths.cuts(typical_energy(law, field, spans), paths.MODERATE | spans.ranges)
            continue
        if balance.modulus is not None:
            x, jets, params = _sweep(law, spans, slope := Variable("slope", field))
            flux = law.local(field, jets, params, spans.signature.dimension)(*jets[field]).flux(
                jets[field][1]
            )
            found.append(Curve(spans.label(slope), "the flux along it", x, flux[:, 0, 0].numpy()))
        found += _coefficients(drawn, field, spans, law)
    return found


def typical_energy(law: TermLaw, field: str, spans: Spans) -> LocalLaw:
    """In 3D and unexpanded, with each parameter at a typical value, and a fibre that one gives along x."""
    units = [torch.ones(1), torch.eye(3)[:1], torch.eye(3)[None] / spans.signature.dimension**0.5]
    params = {
        name: spans.typical(Variable("parameter", name)) * units[rank].double()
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
            y = sum(map(site.product, theirs.get(summand, ())), torch.zeros(POINTS, dtype=torch.float64))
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
            yield Curve(label, title + whose, x, y.detach().numpy())


def _sums(balance: Balance) -> dict[Summand | None, list[Product]]:
    """What each term's coefficient is the sum of, and under None the modulus."""
    sums: dict[Summand | None, list[Product]] = {} if balance.modulus is None else {None: [balance.modulus]}
    for part in ("content", "source", "flux"):
        sums |= balance.parts[part].items()
    return sums


def _sweep(law: TermLaw, spans: Spans, swept: Variable) -> tuple[np.ndarray, Jets, Mapping[str, Tensor]]:
    x, d = np.linspace(*spans.ends(swept), POINTS), spans.signature.dimension
    axis = torch.eye(d, dtype=torch.float64)[0]

    def sized(kind: str, name: str, pattern: Tensor) -> Tensor:
        variable = Variable(kind, name)
        sizes = x if spans.label(variable) == spans.label(swept) else 0 * x + spans.typical(variable)
        return torch.from_numpy(sizes).reshape(-1, *[1] * pattern.ndim) * pattern

    firsts = {name: axis if rank else axis[:1] for name, rank in law.fields.items()}
    jets = {
        k: (sized("field", k, first), sized("slope", k, torch.outer(first, axis)))
        for k, first in firsts.items()
    }
    units = [axis[0], axis, torch.eye(d, dtype=torch.float64) / d**0.5]
    return (
        x,
        jets,
        {name: sized("parameter", name, units[rank]) for name, rank in spans.signature.params.items()},
    )
