"""A testing machine's export, to a curve."""
