"""The name by which the readers of tables know `faults`."""

from meec.files.readers.faults import guarded, hdf5

__all__ = ["guarded", "hdf5"]
