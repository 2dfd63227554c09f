"""Every term that an energy could have, beside those that it has; and the laws that subsets of them make."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import count, groupby, islice

import numpy as np

from meec.laws import directions, paths
from meec.laws.catalogue import Catalogue
from meec.laws.directions import FIRST, SECOND, direction, is_direction
from meec.laws.energies import ENERGIES, FIBRE
from meec.laws.energy import BULK_GAIN, GAIN, shape_of, size_of, terms_of
from meec.laws.ranges import Ranges
from meec.laws.weights import Law, Role, Term, Weight
from meec.learn.least_squares import Trial
from meec.learn.subsets import Subset, subsets
from meec.models.examples import Examples

FAINT = 1e-13  # a candidate's coefficient: it leaves the law as it is, and gives its shape a slope
FURTHER, KEPT = 3, 80  # terms in one round, and the best sets of each size
FURTHEST = 1.5  # that a shape is moved to first order. Another seed lies nearer beyond that.
RARE, NEGATIVE = (
    0.3,
    0.7,
)  # further weights' worth, of a rare term, and of one that could make the law unstable
CANCELLING = (
    2.0  # the most shear modulus that terms may have without their signs, over what they have with them
)
FOAM = 6.0  # the most shear moduli in a bulk modulus that needs no term of its own
RIGID = 5e3  # shear moduli in a bulk modulus, near which all the terms of the volume act alike

Pick = frozenset[Weight]  # the coefficients of the chosen terms


def resting(law: Law) -> tuple[float, float]:
    """The shear and bulk moduli of its named terms."""
    sizes = [(ENERGIES[term.basis], math.sinh(law[size_of(term)])) for term in terms_of(law)]
    return sum(own.shear * x for own, x in sizes), sum(own.bulk * x for own, x in sizes)


def worth(law: Law) -> float:
    """A law's size, in weights."""
    kinds = [(ENERGIES[term.basis], law[size_of(term)]) for term in terms_of(law)]
    return sum(x.size for x in law.values()) + sum(
        RARE * own.rare + NEGATIVE * float(x < 0) for own, x in kinds
    )


def _fibres(weight: Weight) -> list[str]:
    return [name for name in weight.term.of.split("+") if is_direction(name)]


class Candidates:
    def __init__(self, law: Law, examples: Examples, ranges: Ranges, common: bool = False) -> None:
        """The `common` ones have no shape or fibre. What they promise holds far from the truth too."""
        self.current, self.law, self.examples = law, dict(law), examples
        reach, numbers = max(ranges[paths.FIRST][1], 1e-4), map(str, count(1))
        own = [w.term.of for w in law if w.role is Role.DIRECTION]
        given = [name for name, rank in examples.signature.params.items() if rank == 1]
        shear, bulk = resting(law)
        for kind, energy in ENERGIES.items():
            if common and (energy.rare or energy.shape or energy.fibre):
                continue
            if energy.volumetric and bulk > RIGID * shear / 2 > 0:
                continue
            seeds = [np.array(x if energy.exponent else np.log(x)) for x in energy.seeds(reach)]
            if energy.fibre:  # a term for a fibre has one shape to start from, since `of` names the fibre
                names = [*own, *given, *["+".join(own)] * (len(own) == 2)]
                for name in names:
                    self._add(Term(kind, name), *seeds[:1])
            elif seeds:
                for seed in seeds:
                    self._add(Term(kind, f"seed {next(numbers)}"), seed)
            else:
                self._add(Term(kind))
        for seed in () if common else directions.seeds(examples.problems[0].dimension):
            self.law[direction(name := f"<{next(numbers)}>")] = seed
            self._add(Term(FIBRE, name))
        for input in Catalogue(examples.signature, examples.scales).parameters(logarithmic=True):
            for term in (GAIN, BULK_GAIN):
                self.law.setdefault(Weight(term, Role.POWER, (input,)), np.zeros(()))

    def _add(self, term: Term, *shape: np.ndarray) -> None:
        if size_of(term) not in self.law:
            self.law |= {size_of(term): np.array(FAINT)} | {shape_of(term): seed for seed in shape}

    def laws(self, wide: Trial) -> Iterator[tuple[float, Law]]:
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
                shears[place] = ENERGIES[weight.term.basis].shear
        target = table @ sizes - wide.residual
        if self.examples.scales.conductance is None:  # nothing else then holds the scale
            table, target = np.r_[table, [shears]], np.r_[target, shears @ sizes]
        columns = {w: [k for own in self._group(w) for k in self.places[own]] for w in leads}
        had = frozenset(w for w in leads if w in self.current)
        plain = [w for w in leads if w.role is Role.CONSTANT and not ENERGIES[w.term.basis].fibre]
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
        kinds = [ENERGIES[w.term.basis] for w in pick if w.role is Role.CONSTANT]
        volumetric = sum(own.volumetric and own.bulk > 0 for own in kinds)
        bulky = volumetric or (self.foam and any(own.bulk for own in kinds))
        fibres = {name for w in pick for name in _fibres(w)}
        return bool(bulky and volumetric <= 2 and len(fibres) <= 2 and any(own.shear for own in kinds))

    def _law(self, subset: Subset[Weight]) -> Law | None:
        law: Law = {}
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
        sizes = [(ENERGIES[term.basis], math.sinh(law[size_of(term)])) for term in terms_of(law)]
        if any(x < 0 and not own.signed for own, x in sizes):
            return None
        if sum(own.shear * abs(x) for own, x in sizes) >= CANCELLING * shear:
            return None
        was = resting(self.current)[1]
        bulky = [size_of(t) for t in terms_of(law) if ENERGIES[t.basis].volumetric and ENERGIES[t.basis].bulk]
        if not was / 3 < bulk < 3 * was:  # the field is linear in its inverse, and that only so far
            if len(bulky) != 1:
                return None
            law[bulky[0]] = np.arcsinh(
                np.array(np.clip(bulk, was / 3, 3 * was)) / ENERGIES[bulky[0].term.basis].bulk
            )
        return _renamed(law)


def _renamed(law: Mapping[Weight, np.ndarray]) -> Law:
    """Directions and repeated terms are numbered from one."""
    old = [w.term.of for w in law if w.role is Role.DIRECTION]
    names = dict(
        zip(sorted(old, key=lambda name: name not in (FIRST, SECOND)), (FIRST, SECOND), strict=False)
    )
    terms: dict[Term, Term] = {}
    for term in dict.fromkeys(w.term for w in law):
        if term.basis in ENERGIES and not ENERGIES[term.basis].fibre:
            earlier = sum(other.basis == term.basis for other in terms)
            terms[term] = Term(term.basis, str(earlier + 1) if earlier else "")
        else:
            terms[term] = Term(
                term.basis, "+".join(sorted(names.get(name, name) for name in term.of.split("+")))
            )
    return {w._replace(term=terms[w.term]): np.asarray(value) for w, value in law.items()}
