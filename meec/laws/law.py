"""What a solver asks of any law: d(content)/dt - div(flux) = source + reaction, for each field."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

from meec.laws.response import LocalLaw
from meec.xp import Array

Jets = Mapping[str, tuple[Array, Array]]  # by field: (S, F) values and (S, F, d) gradients


class Law(Protocol):
    """In the user's units. It is pure, and each site's answer depends on that site alone."""

    @property
    def fields(self) -> Mapping[str, int]:
        """The rank of each."""

    def reads(self, field: str) -> set[str]:
        """The other fields that a field's flux and reaction depend on."""

    def local(self, field: str, others: Jets, params: Mapping[str, Array], dimension: int) -> LocalLaw:
        """A field's flux and reaction, on a part of that `dimension`."""

    def stores(self, field: str) -> bool:
        """Whether a field has a content. One without is in balance at every time."""

    def content(self, field: str, value: Array, params: Mapping[str, Array]) -> Array:
        """(S, F) of a field that has one."""

    def finite(self, field: str) -> bool:
        """Whether a field is a displacement at finite strain, whose flux is the first Piola-Kirchhoff stress."""

    def unstressing(self, field: str) -> Mapping[str, float]:
        """Parameters that stress such a solid at rest, each with the value at which it does not."""

    def reacts(self, field: str) -> bool:
        """Whether a field has a reaction, which may hold it where nothing is fixed."""

    def solid(self, field: str) -> bool:
        """Whether a field's flux is a stress of the strain alone, so that large rotations can be added to it."""

    def turns(self, field: str) -> bool:
        """Whether a field must be held against rotation."""

    # What spares a solver work. False is always safe.

    def linear(self, field: str) -> bool:
        """Whether a field's balance has one Jacobian, whatever the field."""

    def uniform(self, field: str) -> bool:
        """Whether a field's flux is linear in its gradient, and reads nothing else."""

    @property
    def proportional(self) -> bool:
        """Whether each content is a multiple of its field."""
