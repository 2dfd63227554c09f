"""Names that meec.models still imports from here."""

from meec.spaces.space import State

__all__ = ["State"]
