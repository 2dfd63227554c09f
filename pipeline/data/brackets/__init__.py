"""Jet engine brackets as a source of samples, with their own parts of the report."""
