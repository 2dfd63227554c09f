"""Names that meec.models still imports from here."""

from meec.spaces.complex.nodal import NodalState

__all__ = ["NodalState"]
