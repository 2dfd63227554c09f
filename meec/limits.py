"""What can be solved. Importing this does not import torch."""

MAX_POINTS = 1_000_000
GEOMETRIES = ("plane-stress", "plane-strain", "axisymmetric")  # what a 2D part may stand for
BALL = "spherical"  # what a 1D part may stand for too
UNKNOWN = "unknown"  # as an amount of a condition, which a fit then finds
MOST_FIELDS = 4  # the terms that could couple more are too many to choose among
