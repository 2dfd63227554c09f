"""Constitutive laws: from local state to flux."""
