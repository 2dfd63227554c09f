"""Names that meec.models still imports from here."""

from meec.spaces.balance import balance

__all__ = ["balance"]
