"""Every term that an energy could have, beside those that it has; and the laws that subsets of them make."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import count, groupby, islice

import numpy as np

from meec.laws import paths
from meec.laws.directions import FIRST, SECOND, is_direction
from meec.laws.ranges import Ranges
from meec.laws.terms import TERMS
from meec.laws.terms.rubber import CONVEX, FIBRE
from meec.laws.weights import BULK_GAIN, GAIN, Role, Slot, Weight, Weights, direction, shape_of, size_of
from meec.learn import directions
from meec.learn.energies import terms_of
from meec.learn.least_squares import Trial
from meec.learn.moves import Catalogue
from meec.learn.subsets import Subset, subsets
from meec.models.examples import Examples

FAINT = 1e-13  # a candidate's coefficient: it leaves the law as it is, and gives its shape a slope
FURTHER, KEPT = 3, 80  # terms in one round, and the best sets of each size
FURTHEST = 1.5  # that a shape is moved to first order. Another seed lies nearer beyond that.
NEGATIVE = 0.7  # further weights' worth, of a term that could make the law unstable
CANCELLING = (
    2.0  # the most shear modulus that terms may have without their signs, over what they have with them
)
FOAM = 6.0  # the most shear moduli in a bulk modulus that needs no term of its own
RIGID = 5e3  # shear moduli in a bulk modulus, near which all the terms of the volume act alike

Pick = frozenset[Weight]  # the coefficients of the chosen terms


def resting(law: Weights) -> tuple[float, float]:
    """The shear and bulk moduli of its named terms."""
    sizes = [(TERMS[term.basis], math.sinh(law[size_of(term)])) for term in terms_of(law)]
    return sum(own.shear * x for own, x in sizes), sum(own.bulk * x for own, x in sizes)


def worth(law: Weights) -> float:
    """A law's size, in weights."""
    kinds = [(TERMS[term.basis], law[size_of(term)]) for term in terms_of(law)]
    return sum(x.size for x in law.values()) + sum(own.cost + NEGATIVE * float(x < 0) for own, x in kinds)


def _fibres(weight: Weight) -> list[str]:
    return [name for name in weight.term.of.split("+") if is_direction(name)]


class Candidates:
    def __init__(self, law: Weights, examples: Examples, ranges: Ranges, common: bool = False) -> None:
        """The `common` ones have no shape or fibre. What they promise holds far from the truth too."""
        self.current, self.law, self.examples = law, dict(law), examples
        reach, numbers = max(ranges[paths.FIRST][1], 1e-4), map(str, count(1))
        own = [w.term.of for w in law if w.role is Role.DIRECTION]
        given = [name for name, rank in examples.signature.params.items() if rank == 1]
        shear, bulk = resting(law)
        for kind, energy in TERMS.items():
            if (
                energy.part != "energy"
                or kind == CONVEX
                or (common and (energy.cost or energy.constants or energy.of))
            ):
                continue
            if energy.volumetric and bulk > RIGID * shear / 2 > 0:
                continue
            seeds = [
                np.array(np.log(x) if k.positive else x) for k in energy.constants for x in k.starts(reach)
            ]
            if energy.of:  # a term for a fibre has one shape to start from, since `of` names the fibre
                names = [*own, *given, *["+".join(own)] * (len(own) == 2)]
                for name in names:
                    self._add(Slot(kind, name), *seeds[:1])
            elif seeds:
                for seed in seeds:
                    self._add(Slot(kind, f"seed {next(numbers)}"), seed)
            else:
                self._add(Slot(kind))
        for seed in () if common else directions.seeds(examples.problems[0].dimension):
            self.law[direction(name := f"<{next(numbers)}>")] = seed
            self._add(Slot(FIBRE, name))
        for input in Catalogue(examples.signature, examples.scales).parameters(logarithmic=True):
            for term in (GAIN, BULK_GAIN):
                self.law.setdefault(Weight(term, Role.POWER, (input,)), np.zeros(()))

    def _add(self, term: Slot, *shape: np.ndarray) -> None:
        if size_of(term) not in self.law:
            self.law |= {size_of(term): np.array(FAINT)} | {shape_of(term): seed for seed in shape}

    def laws(self, wide: Trial) -> Iterator[tuple[float, Weights]]:
        """From a trial of `law`: each sound subset's squared misfit to first order, and its weights."""
        leads = [w for w in self.law if w.role in (Role.CONSTANT, Role.POWER)]
        self.places = {w: wide.columns([w]) for w in self.law}
        table, sizes = wide.slopes.copy(), np.zeros(wide.slopes.shape[1])
        shears = np.zeros_like(sizes)
        for weight in leads:  # by the coefficients themselves, in which the stress is linear
            (place,), value = self.places[weight], float(self.law[weight])
            sizes[place] = value if weight.role is Role.POWER else np.sinh(value)
            if weight.role is Role.CONSTANT:
                table[:, place] /= np.cosh(value)
                shears[place] = TERMS[weight.term.basis].shear
        target = table @ sizes - wide.residual
        if self.examples.scales.conductance is None:  # nothing else then holds the scale
            table, target = np.r_[table, [shears]], np.r_[target, shears @ sizes]
        columns = {w: [k for own in self._group(w) for k in self.places[own]] for w in leads}
        had = frozenset(w for w in leads if w in self.current)
        plain = [w for w in leads if w.role is Role.CONSTANT and not TERMS[w.term.basis].of]
        starts = [had, *(had - {w} for w in had), *(frozenset((a, b)) for a in plain for b in plain)]
        self.foam = np.divide(*resting(self.current)[::-1]) < FOAM
        found = subsets(table, target, columns, starts, self._allowed, len(had) + FURTHER)
        for _, level in groupby(
            sorted(found, key=lambda s: (len(s.terms), s.squares)), lambda s: len(s.terms)
        ):
            laws = ((subset.squares, self._law(subset)) for subset in level)
            yield from islice(((squares, law) for squares, law in laws if law is not None), KEPT)

    def _group(self, lead: Weight) -> list[Weight]:
        return [w for w in (lead, shape_of(lead.term), *map(direction, _fibres(lead))) if w in self.law]

    def _allowed(self, pick: Pick) -> bool:
        kinds = [TERMS[w.term.basis] for w in pick if w.role is Role.CONSTANT]
        volumetric = sum(own.volumetric and own.bulk > 0 for own in kinds)
        bulky = volumetric or (self.foam and any(own.bulk for own in kinds))
        fibres = {name for w in pick for name in _fibres(w)}
        return bool(bulky and volumetric <= 2 and len(fibres) <= 2 and any(own.shear for own in kinds))

    def _law(self, subset: Subset[Weight]) -> Weights | None:
        law: Weights = {}
        for lead in (w for w in self.law if w in subset.terms):
            size = subset.sizes[self.places[lead][0]]
            law[lead] = np.array(size if lead.role is Role.POWER else np.arcsinh(size))
            for weight in self._group(lead)[1:]:
                step = np.array([subset.sizes[k] for k in self.places[weight]]).reshape(
                    self.law[weight].shape
                )
                if (
                    weight.role is Role.SHAPE or weight not in self.current
                ):  # the slope was that of the old size
                    step = step * np.sinh(self.law[lead]) / (size or np.inf)
                if weight.role is Role.SHAPE:
                    if abs(step) > FURTHEST and weight not in self.current:
                        return None
                    law[weight] = np.array(self.law[weight] + step.clip(-FURTHEST, FURTHEST))
                else:
                    law[weight] = self.law[weight] + step.clip(-0.2, 0.2)
        shear, bulk = resting(law)
        sizes = [(TERMS[term.basis], math.sinh(law[size_of(term)])) for term in terms_of(law)]
        if any(x < 0 and not own.signed for own, x in sizes):
            return None
        if sum(own.shear * abs(x) for own, x in sizes) >= CANCELLING * shear:
            return None
        was = resting(self.current)[1]
        bulky = [size_of(t) for t in terms_of(law) if TERMS[t.basis].volumetric and TERMS[t.basis].bulk]
        if not was / 3 < bulk < 3 * was:  # the field is linear in its inverse, and that only so far
            if len(bulky) != 1:
                return None
            law[bulky[0]] = np.arcsinh(
                np.array(np.clip(bulk, was / 3, 3 * was)) / TERMS[bulky[0].term.basis].bulk
            )
        return _renamed(law)


def _renamed(law: Mapping[Weight, np.ndarray]) -> Weights:
    """Directions and repeated terms are numbered from one."""
    old = [w.term.of for w in law if w.role is Role.DIRECTION]
    names = dict(
        zip(sorted(old, key=lambda name: name not in (FIRST, SECOND)), (FIRST, SECOND), strict=False)
    )
    terms: dict[Slot, Slot] = {}
    for term in dict.fromkeys(w.term for w in law):
        if term.basis in TERMS and not TERMS[term.basis].of:
            earlier = sum(other.basis == term.basis for other in terms)
            terms[term] = Slot(term.basis, str(earlier + 1) if earlier else "")
        else:
            terms[term] = Slot(
                term.basis, "+".join(sorted(names.get(name, name) for name in term.of.split("+")))
            )
    return {w._replace(term=terms[w.term]): np.asarray(value) for w, value in law.items()}
