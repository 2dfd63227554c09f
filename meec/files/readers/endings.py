"""The name by which the readers of tables know `cuts`."""

from meec.files.readers.cuts import cut_short

__all__ = ["cut_short"]
