"""The discretisations: cells, and the complex of bare points."""
