"""Names that meec.models still imports from here."""

from meec.spaces.cells.balance import CellState

__all__ = ["CellState"]
