"""The discretisations: cells, the complex of bare points, and a material point."""
