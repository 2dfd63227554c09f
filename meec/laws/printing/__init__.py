"""A law as a person would write it: as text, as named constants, and for SymPy."""
