"""The ways to enlarge a law, from its inputs' ranks and ranges alone. Each move leaves the law as it is."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import combinations_with_replacement

import numpy as np

from meec import xp
from meec.laws import paths
from meec.laws.assembling import Reading, directions_at
from meec.laws.factors import Variable
from meec.laws.term import Term
from meec.laws.terms import TERMS
from meec.laws.terms.rubber import CONVEX, FIBRE
from meec.laws.traits import traits
from meec.laws.weights import (
    BULK,
    BULK_GAIN,
    EXPANSION,
    GAIN,
    MODULUS,
    TWIST,
    Input,
    Role,
    Slot,
    Weight,
    Weights,
)
from meec.learn.score.hypothesis import FACTOR, INSIDE, MARK, Hypothesis, capacity, modulus, resting
from meec.learn.score.priors import Priors
from meec.learn.search.directions import grain_terms, seeds
from meec.learn.search.kinship import U2, U3, U, needed, needs
from meec.learn.search.products import Products
from meec.xp import to_numpy

UNITS = 5, 9, 16  # of a curve. More follow finer detail, and cost more evidence.
RIGID = 50.0  # shear moduli in a bulk modulus, past which all the terms of the volume act alike
PLACES = 8  # at which a step is first tried


class Catalogue:
    def __init__(self, priors: Priors) -> None:
        self.priors, self.objective, self.data = priors, priors.objective, priors.data
        self.ranks = self.data.signature.params
        self.varying = {name: scale for name, scale in self.data.params.items() if scale.varies}

    def moves(
        self, hypothesis: Hypothesis, rare: bool, finite: Collection[str] | None = None
    ) -> list[Weights]:
        """The common ones, and perhaps the `rare` ones too. Each has what it needs beside it.

        The `finite` fields are those with an energy, unless they are named.
        """
        finite = hypothesis.finite if finite is None else finite
        groups: list[list[Weight]] = []
        for field in self.data.fields:
            if field in finite:
                groups += self.energies(hypothesis, field, rare)
            else:
                groups += [*self._moduli(hypothesis, field, rare), *self._diffusive(hypothesis, field, rare)]
            products = [*self.products.common(field), *(self.products.rare(field) if rare else ())]
            stored = field in finite  # an energy gives all of its flux
            groups += [[each] for each in products if not (stored and TERMS[each.term.basis].part == "flux")]
            groups += self._expansions(hypothesis, field)
        return self._filled(hypothesis, groups)

    def materials(self, hypothesis: Hypothesis) -> list[list[Weights]]:
        """A second material: in a region; and beyond a plane across an axis, which could stand in for one."""
        regions, planes = list[list[Weight]](), list[list[Weight]]()
        for field, rank in self.data.fields.items():
            slots = (GAIN, BULK_GAIN) if field in hypothesis.finite else (MODULUS, BULK)[: 1 + rank]
            for name in (
                name
                for name in self.objective.units[field].params
                if name.startswith(MARK) and name != FACTOR
            ):
                if name[1:] not in "xyz":
                    powers = [Weight(slot, Role.POWER, (Input("log", name),), field) for slot in slots]
                    stores = [capacity(field, name.removeprefix(INSIDE))] * (
                        field in self.data.stored and not rank
                    )
                    regions += [powers[:1], powers + stores, stores]
                elif field not in hypothesis.finite:
                    planes += [[step] for step in _steps(field, Input("value", name), 0.0, 1.0)]
        return [self._filled(hypothesis, groups) for groups in (regions, planes)]

    def losses(self, hypothesis: Hypothesis) -> list[Weights]:
        """For each scalar field, the plainest reaction that varies."""
        products, scalars = self.products, (field for field, rank in self.data.fields.items() if not rank)
        return self._filled(hypothesis, [[products.loss(field)] for field in scalars])

    def leaks(self, hypothesis: Hypothesis) -> Iterator[Hypothesis]:
        """With a loss at a few rates that the data could show: back to the start, or else to an end of their range."""
        data = self.data
        for field in (field for field, rank in data.fields.items() if not rank):
            loss, scales = self.products.loss(field), self.objective.units[field]
            if (start := data.runs[0].problem.fields[field].initial) is not None:
                rate, levels = hypothesis.weights[capacity(field)][0] / data.duration, [float(np.mean(start))]
            else:
                size = (scales.conductance or 1.0) * np.exp(hypothesis.weights[modulus(field)][0])
                rate, levels = size / data.length**2, list(data.bounds(field))
            for level in (
                np.subtract(levels, loss.pieces[0].variable.origin) if loss not in hypothesis.weights else ()
            ):
                off = abs(level) > 0.01 * scales.amplitude or needs(loss)
                for amount in rate * np.array([1.0, 6.0, 36.0]):
                    bath = {loss._replace(pieces=()): np.array([amount * level])} if off else {}
                    yield hypothesis.joined({loss: np.array([-amount])} | bath)

    def veerings(self, hypothesis: Hypothesis) -> list[Weights]:
        """For each scalar field, a whole tensor that is linear in it."""
        scalars = [field for field, rank in self.data.fields.items() if not rank and self._grains]
        groups = [
            [Weight(slot, Role.CONSTANT, (), field) for slot in self._grains]
            + [Weight(slot, Role.FACTOR, (U,), field) for slot in (MODULUS, *self._grains)]
            for field in scalars
        ]
        return self._filled(hypothesis, groups)

    @property
    def _grains(self) -> list[Slot]:
        """The entries of a tensor in the part's axes, but for the first, which the modulus stands for."""
        pairs = combinations_with_replacement("xyz"[: self.data.dimension], 2)
        return [Slot("grain", a + b) for a, b in pairs][1:]

    def _filled(self, hypothesis: Hypothesis, groups: list[list[Weight]]) -> list[Weights]:
        moves = {}
        for group in (group for group in groups if not any(map(self.objective.holding.bars, group))):
            wanted = needed([*group, *hypothesis.weights.keys() & {TWIST}])
            whole = dict.fromkeys([*group, *(x for weight in group for x in needs(weight) if x in wanted)])
            if new := tuple(weight for weight in whole if weight not in hypothesis.weights):
                moves[frozenset(new)] = {weight: blank(weight) for weight in new}
        return list(moves.values())

    # The inputs.

    @property
    def products(self) -> Products:
        data, ranges, params = self.data, self.objective.ranges, self.priors.sample(False).params
        spans = {Variable("field", name): ranges[name] for name, rank in data.fields.items() if not rank}
        spans |= {Variable("dilation", name): (0.0, 1.0) for name in self._swelling}
        for name in (name for name in self.varying if not self.ranks[name]):
            spans[Variable("parameter", name)] = float(params[name].min()), float(params[name].max())
        return Products(data.fields, data.stored, self.ranks, spans, data.dimension)

    @property
    def _swelling(self) -> list[str]:
        """The solids whose dilation is known."""
        hidden = any(run.problem.geometry in ("plane-stress", "axisymmetric") for run in self.data.runs)
        return [name for name, rank in self.data.fields.items() if rank and not hidden]

    def parameters(self, logarithmic: bool) -> list[Input]:
        """Only those that vary in training: the effect of a constant cannot be told from the law's own."""
        return [
            Input("size" if self.ranks[name] else "log" if logarithmic and scale.typical else "value", name)
            for name, scale in self.varying.items()
        ]

    def _others(self, field: str) -> list[Input]:
        return [Input("other", name) for name, rank in self.data.fields.items() if not rank and name != field]

    @xp.tracking(False)
    def _span(self, field: str, input: Input) -> tuple[float, float]:
        reading = Reading({}, field, self.objective.units)
        site = self.priors.sample(False).site(self.objective.law(Hypothesis({})), field)
        low, high = np.quantile(to_numpy(site.scalar(reading.input(input))), [0.005, 0.995])
        return float(low), float(max(high, low + 1e-3))

    def _curves(self, field: str, slot: Slot, *inputs: Input) -> list[Weight]:
        """Their units lie evenly over the inputs' range: along it for one, and at all angles for two."""
        lows, highs = np.transpose([self._span(field, input) for input in inputs])
        curves = []
        for count in UNITS[-1:] if len(inputs) > 1 else UNITS[: 3 - self.data.fields[field]]:
            places, angles = np.linspace(0, 1, count), np.zeros(count)
            if len(inputs) > 1:
                places, angles = np.resize(np.linspace(0.1, 0.9, 4), count), np.arange(count) // 4 * np.pi / 4
            steepness = len(set(places)) / 1.6
            slopes = steepness * np.c_[np.cos(angles), np.sin(angles)][:, : len(inputs)] / (highs - lows)
            biases = -slopes @ (lows + highs) / 2 - steepness * (places - 0.5)
            curves.append(
                Weight(slot, Role.CURVE, inputs, field, seed=tuple(np.c_[slopes, biases].ravel().tolist()))
            )
        return curves

    # The moves.

    def _moduli(self, hypothesis: Hypothesis, field: str, rare: bool) -> Iterator[list[Weight]]:
        scalar, values, logs = not self.data.fields[field], self.parameters(False), self.parameters(True)
        own = [U, U2, U3] * scalar
        others = self._others(field) + [Input("swelling", name) for name in self._swelling if scalar]
        curved = [Input("value^2", input.of) for input in values if input.kind == "value"]
        low, high = self.objective.ranges[field]
        powers = [*logs, *values, *own, *others, Input("log slope"), *[Input("log shear")] * (not scalar)]
        powers += [Input("log u")] * (scalar and low > -0.05 * high)
        slopes = ["slope^2", "slope"] if scalar else ["slope^2", "shear^2", "dilation"]
        for slot in [MODULUS] if scalar else [MODULUS, BULK]:
            roles = {Role.POWER: powers, Role.FACTOR: [*values, *curved, *own, *others, *map(Input, slopes)]}
            shapes = {w.role for w in hypothesis.weights if w.term == slot and w.field == field and w.inputs}
            if shapes and Role.CURVE not in shapes:  # else a factor says the same, or the curve does
                roles[Role.ADDEND] = [*values, *own[:2]]
                yield [shift := Weight(slot, Role.SHIFT, (), field)]
                yield from ([shift, Weight(slot, Role.ADDEND, (U,), field)] for _ in own[:1])
            yield from (
                [Weight(slot, role, (input,), field)] for role, inputs in roles.items() for input in inputs
            )
            if rare:
                smooth = [*own[:1], *logs, *self._others(field)]
                steep = [Input("soft slope"), *[Input("soft shear"), Input("dilation")] * (not scalar)]
                pairs = [(a, b) for k, a in enumerate(smooth[:2]) for b in [*smooth[k + 1 : 3], steep[0]]]
                for inputs in [
                    *((input,) for input in smooth + steep),
                    *(pairs if scalar else [(steep[1], steep[2])]),
                ]:
                    yield from ([curve] for curve in self._curves(field, slot, *inputs))
        for input in [*own[:1], *(input for input in values if input.kind == "value")] * rare:
            yield from ([step] for step in _steps(field, input, *self._span(field, input)))

    def _diffusive(self, hypothesis: Hypothesis, field: str, rare: bool) -> Iterator[list[Weight]]:
        """The further terms that share the modulus. Flexible ones are directed along the part's axes, or drift."""
        rank = self.data.fields[field]
        slots = [Slot(term.name, of) for term in _diffusives(rank) for of in self._givens(term)]
        slots += [slot for name in directions_at(hypothesis.places) for slot in grain_terms(rank, name)]
        inputs = [*self.parameters(False), *[U, U2] * (not rank)]
        for slot in slots:
            constant = Weight(slot, Role.CONSTANT, (), field)
            factors = [Weight(slot, Role.FACTOR, (input,), field) for input in inputs]
            yield from (
                [constant],
                *([factor] for factor in factors),
                *([constant, factor] for factor in factors),
            )
            if constant in hypothesis.weights:
                yield from (
                    [Weight(slot, Role.POWER, (input,), field)] for input in [*self.parameters(True), *inputs]
                )
        yield [Weight(slot, Role.CONSTANT, (), field) for slot in slots if slot.of in self.ranks]
        if rank or not rare:
            return
        axes, grains = "xyz"[: self.data.dimension], self._grains
        constants = [Weight(slot, Role.CONSTANT, (), field) for slot in grains]
        if grains:
            yield from (
                [*constants, *(Weight(slot, Role.FACTOR, (input,), field) for slot in grains)]
                for input in (U, U2, U3)
            )
            yield from (
                [*constants, *curves]
                for curves in zip(*(self._curves(field, slot, U) for slot in grains), strict=True)
            )
        yield from ([curve] for axis in axes for curve in self._curves(field, Slot("drift", axis), U))

    def _givens(self, term: Term) -> list[str]:
        rank = {"vector": 1, "tensor": 2}.get(term.of)
        return [name for name, own in self.ranks.items() if own == rank] if term.of else [""]

    def energies(self, hypothesis: Hypothesis, field: str, rare: bool) -> Iterator[list[Weight]]:
        reach = self.priors.sample(True).distortions(field)[paths.FIRST][1]
        own = list(directions_at(hypothesis.places))
        fibres = [
            *own,
            *(name for name, rank in self.ranks.items() if rank == 1),
            *["+".join(own)] * (len(own) == 2),
        ]
        shear, bulk = resting(hypothesis, field)
        for term in (term for term in TERMS.values() if term.part == "energy" and term.name != CONVEX):
            if bulk > RIGID * shear > 0 and (term.bulk or term.volumetric):
                continue
            starts: list[tuple[float, ...]] = [
                (float(np.log(x) if k.positive else x),) for k in term.constants for x in k.starts(reach)
            ] or [()]
            for of in fibres if term.of else [""]:
                yield from (
                    [Weight(Slot(term.name, of), Role.PRODUCT, (), field, seed=seed)] for seed in starts
                )
        for index in range(len(seeds(self.data.dimension)) * (rare and len(own) < 2)):
            yield [Weight(Slot(FIBRE, f"<{self.data.dimension} {index}>"), Role.PRODUCT, (), field)]
        for input in [*self.parameters(True), *self._others(field)]:
            yield from ([Weight(slot, Role.POWER, (input,), field)] for slot in (GAIN, BULK_GAIN))

    def _expansions(self, hypothesis: Hypothesis, field: str) -> Iterator[list[Weight]]:
        if self.data.fields[field] and Weight(EXPANSION, Role.CONSTANT, (), field) not in hypothesis.weights:
            for input in [
                *self._others(field),
                *(input for input in self.parameters(False) if input.kind == "value"),
            ]:
                yield [Weight(EXPANSION, Role.FACTOR, (input,), field)]


def _diffusives(rank: int) -> list[Term]:
    """Those of the catalogue that turn with the part, beside the plainest."""
    fluxes = (
        term for term in TERMS.values() if (term.part, term.rank) == ("flux", rank) and traits(term).diffusive
    )
    return [term for term in fluxes if term.of != "axes" and term.name not in ("diffusion", "shear", "bulk")]


def _steps(field: str, input: Input, low: float, high: float) -> list[Weight]:
    places, steepness = low + (high - low) * (np.arange(PLACES) + 0.5) / PLACES, -np.log(0.04 * (high - low))
    return [Weight(MODULUS, Role.STEP, (input,), field, seed=(float(x), float(steepness))) for x in places]


def blank(weight: Weight) -> np.ndarray:
    """With no effect yet."""
    if weight.role is Role.DIRECTION:
        dimension, index = map(int, weight.term.of.strip("<>").split())
        return seeds(dimension)[index]
    if weight.role is Role.CURVE:
        return np.zeros(len(weight.seed) // (len(weight.inputs) + 1))
    return np.r_[0.0, weight.seed]
