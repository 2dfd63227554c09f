"""What a law's terms say of it, whatever its numbers: what it reads, and where it is linear."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property

from meec.laws.balance import Balance, Summand
from meec.laws.directions import Direction
from meec.laws.factors import Factor, Variable
from meec.laws.traits import fault, traits


class Structure:
    balances: Mapping[str, Balance]
    directions: Mapping[str, Direction]

    @cached_property
    def fields(self) -> dict[str, int]:
        return {name: balance.rank for name, balance in self.balances.items()}

    def reads(self, field: str) -> set[str]:
        needs = self.needs(field, "energy", "flux", "source")
        return {name for argument, name in needs if argument != "params"} - {field}

    def stores(self, field: str) -> bool:
        return bool(self.balances[field].parts["content"])

    @cached_property
    def remembers(self) -> bool:
        """Whether a stress depends on the strains that came before."""
        return any(balance.parts["dissipation"] for balance in self.balances.values())

    @property
    def timed(self) -> bool:
        """Whether it depends on how fast they came, too."""
        return any(summand.term.timed for summand in self.summands())

    def summands(self, *fields: str) -> Iterator[Summand]:
        """Of some fields, or of all."""
        return (summand for name in fields or self.balances for summand in self.balances[name].summands)

    def factors(self) -> Iterator[Factor]:
        """Of every coefficient, at any depth."""
        shared = (each.modulus for each in self.balances.values() if each.modulus)
        for product in (*shared, *(summand.coefficient for summand in self.summands())):
            yield from (inner for factor in product.factors for inner in factor.factors())

    @property
    def logarithmic(self) -> list[str]:
        """The parameters that must be positive."""
        return sorted(
            {x.of for factor in self.factors() if factor.function == "log" for x in factor.variables()}
        )

    def needs(self, field: str, *parts: str) -> set[tuple[str, str]]:
        """What those parts of a field's balance read: "field", "gradient" or "params", each with a name."""
        balance, found = self.balances[field], set()
        for summand in (each for each in balance.summands if each.term.part in parts):
            does = traits(summand.term)
            found |= {(variable.argument, variable.of) for variable in balance.variables(summand)}
            found |= {("field", field)} if does.reads_value else set()
            found |= {("gradient", field)} if does.reads_gradient else set()
            for variable in self._given(balance, summand):
                found.add(("gradient" if summand.term.of == "field" else variable.argument, variable.of))
        return found

    def places(self, field: str, *parts: str) -> set[int]:
        """Of the numbers that those parts of a field's balance may read."""
        balance, found = self.balances[field], set()
        for summand in (each for each in balance.summands if each.term.part in parts):
            factors = (
                *summand.constants,
                *(f for product in balance.products(summand) for f in product.factors),
            )
            found |= {place for factor in factors for inner in factor.factors() for place in inner.numbers}
            turned = (self.directions[name] for name in summand.of.split("+") if name in self.directions)
            found |= {place for direction in turned for place in direction.numbers}
        return found

    def watched(self) -> set[Variable]:
        """What it must not be taken far beyond: the parameters that it reads, and the fields in which it bends."""
        found = set()
        for name, balance in self.balances.items():
            for summand in balance.summands:
                variables = balance.variables(summand) | set(self._given(balance, summand))
                does = traits(summand.term)
                if not does.linear and summand.term.part not in ("energy", "dissipation"):
                    variables |= {Variable("field", name)} if does.reads_value else set()
                    variables |= {Variable("slope", name)} if does.reads_gradient else set()
                bends = self._degree(balance, summand) > 1
                found |= {each for each in variables if each.argument == "params" or bends}
        kinds = {"params": "parameter", "field": "field", "gradient": "slope"}
        return {Variable(kinds[each.argument], each.of) for each in found}

    def linear(self, field: str) -> bool:
        """Whether a field's balance has one Jacobian, whatever the fields."""
        return all(self._degree(self.balances[field], summand) <= 1 for summand in self.summands(field))

    def affine(self, field: str) -> bool:
        """Whether a field's flux is linear in its gradient, though there may be a flux without one."""
        balance = self.balances[field]
        return not any(
            (traits(each.term).reads_gradient and not traits(each.term).linear)
            or any((x.argument, x.of) == ("gradient", field) for x in balance.variables(each))
            for each in balance.summands
            if each.term.part in ("flux", "energy")
        )

    def uniform(self, field: str) -> bool:
        """Whether a field has no source, and a flux that is linear in its gradient and reads nothing else."""
        return field in self._uniform

    @cached_property
    def _uniform(self) -> set[str]:
        plain = (name for name in self.balances if self.needs(name, "flux") == {("gradient", name)})
        return {name for name in plain if self.linear(name) and not self.reacts(name)}

    def may_soften(self, field: str) -> bool:
        """Two positive moduli that do not read the strain are stable wherever they are."""
        balance = self.balances[field]
        further = (each.term for each in balance.parts["flux"] if each.name not in ("shear", "bulk"))
        return bool(balance.rank and balance.parts["flux"]) and (
            not self.affine(field) or any(traits(term).reads_gradient for term in further)
        )

    @property
    def swells(self) -> bool:
        """Whether one field reads the dilation of another."""
        return any(
            variable.kind == "dilation" and variable.of != name
            for name in self.balances
            for summand in self.summands(name)
            for variable in summand.coefficient.variables()
        )

    @property
    def proportional(self) -> bool:
        """Whether each content is a multiple of its field."""
        return all(
            self._degree(balance, summand) <= 1
            for balance in self.balances.values()
            for summand in balance.summands
            if summand.term.part == "content"
        )

    def turns(self, field: str) -> bool:
        """Whether a field must be held against rotation, since its law does not resist one."""
        balance = self.balances[field]
        return "spin" not in balance.names or not (balance.modulus is None or self.stores(field))

    def reacts(self, field: str) -> bool:
        return bool(self.balances[field].parts["source"])

    def solid(self, field: str) -> bool:
        """Whether a field is the displacement of a solid in balance, whose stress no rigid motion changes."""
        fluid = self.stores(field) or "convected" in self.balances[field].names
        return bool(self.fields[field]) and not fluid and not self.faults(field)

    def faults(self, field: str) -> list[str]:
        """Why no solid has a vector field's flux, if so."""
        found = []
        for summand, products in self.balances[field].parts["flux"].items():
            variables = (each for product in products for each in product.variables())
            driven = bool(summand.of) or self.balances[field].modulus is None
            driven = driven or any(each.argument == "params" or each.of != field for each in variables)
            found.append(fault(summand.term, driven))
        return list(filter(None, found))

    @property
    def directed(self) -> bool:
        """Whether it names the axes of the part that it was fitted on."""
        return any(summand.term.of in ("axis", "axes") for summand in self.summands())

    def _given(self, balance: Balance, summand: Summand) -> Iterator[Variable]:
        """The fields and the parameters that a term is of."""
        fields = self.balances if balance.of_fields or len(self.balances) > 1 else ()
        for name in summand.fibres or [summand.of] * (summand.term.of in ("field", "vector", "tensor")):
            if name not in self.directions:
                yield Variable("field" if name in fields else "parameter", name)

    def _degree(self, balance: Balance, summand: Summand) -> float:
        """In all the fields together. Two stands for any that is higher."""
        does, products = traits(summand.term), [summand.coefficient]
        products += [balance.modulus] if balance.modulus and balance.shares_modulus(summand) else []
        degree: float = (does.reads_value or does.reads_gradient) if does.linear else 2
        degree += sum(each.argument == "field" for each in self._given(balance, summand))
        for factor in (factor for product in products for factor in product.factors):
            if any(each.argument != "params" for each in factor.variables()):
                degree += factor.fixed[0] if factor.function == "power" else 2
        return degree
