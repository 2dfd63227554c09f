"""The catalogue: every term that a law may have, by name."""

from __future__ import annotations

from meec.laws.term import Term
from meec.laws.terms import creep, elasticity, plasticity, rubber, storage, transport, viscosity

TERMS: dict[str, Term] = {
    term.name: term
    for physics in (storage, transport, elasticity, rubber, plasticity, creep, viscosity)
    for term in physics.TERMS
}
