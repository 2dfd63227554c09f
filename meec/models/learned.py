"""A law of the catalogue's terms as a model: what `meec.fit` learns by default, and what `meec.law` builds."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from meec.laws import storing
from meec.laws.assembling import assembled
from meec.laws.conversion import from_terms
from meec.laws.directions import shown
from meec.laws.ranges import GRADIENT, Curve, Ranges
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.term import Acts
from meec.laws.term_law import LONE, TermLaw
from meec.laws.weights import Weights
from meec.models import alternatives, curves, pointwise, turning
from meec.models.amounts import Amounts
from meec.models.error_bars import banded, error_lines
from meec.models.labels import labels, unit_lines
from meec.models.shown import Shown
from meec.models.tested import Tested
from meec.models.testing import Testing

if TYPE_CHECKING:
    from meec.laws.printing.printer import Printer

Params = Mapping[str, Any] | None


class Learned(Testing):
    """Its law is in the user's units. For named fields, what its methods take and give are dicts."""

    name = "meec-tensor"

    def __init__(
        self,
        law: TermLaw,
        signature: Signature,
        scales: Scales,
        method: str,
        sizes: Mapping[str, tuple[float, float]],
        unscaled: Sequence[str] = (),
        named: bool = False,
    ) -> None:
        super().__init__(signature, scales, method)
        self.law, self.named = law, named
        self.sizes, self.unscaled, self.rivals = dict(sizes), tuple(unscaled), []
        self.shown, self.amounts = Shown({}), Amounts()
        self.share = 1.0  # the probability of its law and its rivals together

    @classmethod
    def of_weights(
        cls, signature: Signature, scales: Scales, method: str, weights: Weights, plane: str | None = None
    ) -> Self:
        """Of a lone steady field."""
        law = assembled(weights, {LONE: signature.rank}, {LONE: scales}, plane)
        sizes = scales.amplitude, scales.conductance or 1.0
        return cls(law, signature, scales, method, {LONE: sizes}, [LONE] * (scales.conductance is None))

    @classmethod
    def of_terms(
        cls,
        signature: Signature,
        scales: Scales,
        method: str,
        weights: Mapping[Any, float],
        fields: Mapping[str, int],
        sizes: Mapping[str, tuple[float, float]],
        unscaled: Sequence[str] = (),
        named: bool = False,
        rivals: Sequence[Mapping[Any, float]] = (),
    ) -> Self:
        """As a system's file of version 5 holds it. Each of the `rivals` is a change of the weights."""
        model = cls(from_terms(weights, fields), signature, scales, method, sizes, unscaled, named)
        changed = (
            {key: x for key in {**weights, **change} if (x := weights.get(key, 0.0) + change.get(key, 0.0))}
            for change in rivals
        )
        model.rivals = alternatives.equally_likely([from_terms(each, fields) for each in changed])
        return model

    # What it is.

    @property
    def weight(self) -> float:
        """The probability of its law, beside those of its `alternatives`."""
        return self.share - sum(rival.weight for rival in self.rivals)

    @property
    def alternatives(self) -> list[Self]:
        """The laws that its training data cannot tell from this one, each a model with a `weight`."""
        found = []
        for index, (law, weight) in enumerate(self.rivals):
            model = copy.copy(self)
            model.forget()
            model.law, model.share, model.rivals = law, weight, []
            model.covariance, model.spreads = None, {}
            model.misfit, model.fitted, model.history = None, [], []
            if self.amounts.each:
                model.amounts = Amounts(
                    own := self.amounts.rivals[index], np.zeros((model.size + Amounts(own).size,) * 2)
                )
            model.ranges = model.narrowed(self.shown.inputs | self.ranges)
            found.append(model)
        return found

    @property
    def fields(self) -> dict[str, int]:
        """The rank of each."""
        return self.law.fields

    @property
    def stored_fields(self) -> list[str]:
        """Those that have a capacity."""
        return [name for name in self.fields if self.law.stores(name)]

    @property
    def transient(self) -> bool:
        return bool(self.stored_fields)

    @property
    def finite(self) -> bool:
        """Whether it has a stored energy."""
        return any(map(self.law.finite, self.fields))

    @property
    def size(self) -> int:
        """The number of weights."""
        return len(self.law.numbers)

    @property
    def dimensions(self) -> tuple[int, ...]:
        return pointwise.dimensions(self.law, self.signature, self.geometry)

    @property
    def directions(self) -> dict[str, np.ndarray]:
        """The material's own fibres or axes by name, each (3,) of length one."""
        return shown(self.law.vectors())

    def turned(self, turn: Any) -> Self:
        """A copy with its directions turned: by degrees about z, by (3,) an axis times degrees, or by a matrix."""
        if any(each.term.acts is Acts.HILL for each in self.law.summands()):
            raise ValueError(
                "Hill's ratios hold along x, y and z, and cannot be turned. Turn the part instead."
            )
        if not (self.directions or any(rival.law.directions for rival in self.rivals)):
            raise ValueError(
                "The law has no directions of its own, so turning it changes nothing. Leave that out."
            )
        model, matrix = copy.copy(self), turning.rotation(turn, self.signature.dimension)
        model.forget()
        model.revise(lambda law: replace(law, turn=matrix if law.turn is None else matrix @ law.turn))
        return model

    # At given states.

    def flux(self, gradient: Any, field: Any = None, params: Params = None) -> Any:
        """sigma, shaped like `gradient`: (..., d), or (..., d, d) for a vector field, with du_i / dx_j at [i, j].

        At finite strain it is the first Piola-Kirchhoff stress, and the gradient is F - I.

        `field` and each parameter have one value, or one for each gradient. A 2D gradient is in the fit's geometry.
        """
        return self._shaped(self.evaluated("flux", field, gradient, params))

    def reaction(self, field: Any, params: Params = None, gradient: Any = None) -> Any:
        """r, shaped like `field`."""
        return self._shaped(self.evaluated("reaction", field, gradient, params))

    def capacity(self, field: Any = None, params: Params = None) -> Any:
        """c at each state; zero for a field that is always in balance."""
        return self._shaped(self.evaluated("capacity", field, None, params))

    def evaluated(self, part: str, field: Any, gradient: Any, params: Params) -> dict[str, Any]:
        self.require_memoryless("Call simulate with a path of strains.")
        return pointwise.evaluated(self.law, self.signature, self.geometry, part, field, gradient, params)

    @property
    def covered(self) -> Ranges:
        """By its training data."""
        return self.ranges | (self.tested.ranges() if self.tested else {})

    def curves(self) -> list[Curve]:
        if self.law.remembers:
            cuts = partial(curves.remembered, self.law, self.tested or Tested())
        else:
            strain = self.shown.linear or self.shown.inputs.get(GRADIENT, (0.0, None))[1]
            cuts = partial(curves.cuts, self.law, self.spans, strain)
        return banded(cuts, self.law, self.covariance, self.rivals) + self.amounts.curves(self._word)

    def require_memoryless(self, cure: str) -> None:
        if self.law.remembers:
            raise ValueError(f"The law has memory, so its stress is no function of the strain alone. {cure}")

    def _shaped(self, found: dict[str, Any]) -> Any:
        return found if self.named else next(iter(found.values()))

    # In words and symbols.

    def describe(self) -> str:
        lines = [*self.printer().lines(self.ranges), *([] if self.tested else unit_lines(self.notes))]
        lines += self.tested.lines() if self.tested else []
        assumed = self.tested.assumed if self.tested else {}
        fitted = {name: x for name, x in self.constants.items() if name not in {*assumed, *self.amounts.each}}
        if "nu" in assumed and self.finite:  # they only repeat it
            fitted = {
                name: x for name, x in fitted.items() if x[0] not in (fitted["K"][0], fitted["K"][0] / 2)
            }
        errors = error_lines(fitted, self.noise, self.outliers)
        lines += errors if self.noise else errors[1:] * bool(self.tested)
        return "\n".join([*lines, *self.amounts.lines(self._word)])

    @property
    def constants(self) -> dict[str, tuple[float, float]]:
        found = {name: (x, self.spreads.get(name, np.nan)) for name, x in self.printer().constants().items()}
        return found | (self.tested.figures if self.tested else {}) | self.amounts.constants()

    def constants_of(self, law: TermLaw) -> dict[str, float]:
        return self.printer(law).constants()

    def formula(self, part: str = "flux") -> Any:
        """For SymPy, the "flux" sigma, the "reaction", the "capacity", or its integral the "content"."""
        if part not in (parts := ("flux", "reaction", "capacity", "content")):
            raise ValueError(f"part must be one of {', '.join(map(repr, parts))}, not {part!r}.")
        self.require_memoryless("Read describe(), or export it to python.")
        printer = self.printer()
        return self._shaped(
            {name: printer.formula(name, part.replace("reaction", "source")) for name in self.fields}
        )

    @property
    def energy(self) -> Callable[[], Any]:
        """`energy()` is W per volume at rest, for SymPy. Only a law of finite strain has this attribute."""
        if not self.finite:
            raise AttributeError(
                "The law has no stored energy, since it is not one of finite strain. Call formula()."
            )
        return lambda: self.printer().energy(next(filter(self.law.finite, self.fields)))

    @property
    def _word(self) -> str:
        return self.word(next((name for name, rank in self.fields.items() if not rank), LONE))

    def amount(self, name: str, at: Any = None) -> tuple[Any, Any]:
        """A fitted amount of a condition and its standard error. A course is read `at` times or values of the field."""
        self.require_amounts([name])
        amount, errors = self.amounts.each[name], self.amounts.errors()[name]
        if amount.span and at is None:
            raise ValueError(
                f"{name} varies with {'the field' if amount.factor else 'time'}. Give the values to read it at."
            )
        if amount.span and (doubt := amount.beyond(name, np.asarray(at, float))):
            warnings.warn(doubt, stacklevel=2)
        places = amount.places if amount.span else np.arange(len(errors))
        value, error = (
            np.interp(0.0 if at is None else at, places, table) for table in (amount.table, errors)
        )
        return value, error

    def word(self, name: str) -> str:
        """What the user calls a field or a parameter."""
        return labels(self.notes)[0] if name in self.fields and not self.named else name

    def printer(self, law: TermLaw | None = None) -> Printer:
        from meec.laws.printing.printer import Printer  # imports SymPy, which a prediction does not need

        return Printer(
            law or self.law, self.signature, {name: self.word(name) for name in self.fields}, self.unscaled
        )

    # Its file.

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        entry = storing.stored(self.law) | {key: getattr(self, key) for key in ("sizes", "unscaled", "named")}
        return entry | {
            "rivals": [*map(alternatives.stored, self.rivals)],
            "share": self.share,
            "shown": self.shown,
            "tested": self.tested and asdict(self.tested),
            **({"amounts": self.amounts.stored()} if self.amounts.each else {}),
        }, {"numbers": self.law.numbers}

    @classmethod
    def restore(
        cls,
        signature: Signature,
        scales: Scales,
        method: str,
        law: dict[str, Any],
        arrays: dict[str, np.ndarray],
    ) -> Self:
        terms = storing.restored(law, arrays["numbers"])
        sizes = {name: (size, modulus) for name, (size, modulus) in law["sizes"].items()}
        model = cls(terms, signature, scales, method, sizes, law["unscaled"], law["named"])
        model.rivals, model.share = [*map(alternatives.restored, law["rivals"])], law["share"]
        model.shown = Shown.restored(law["shown"]) if "shown" in law else Shown({})
        model.tested = Tested.restored(law["tested"]) if law.get("tested") else None
        model.amounts = Amounts.restored(law["amounts"]) if "amounts" in law else Amounts()
        return model

    def spread_as(self, covariance: np.ndarray) -> None:
        """Takes a covariance that may go on past the law's numbers."""
        self.covariance = covariance[: self.size, : self.size]


MeecTensor = MeecSystem = Learned
