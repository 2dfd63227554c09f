"""What can be solved. Importing this does not import torch."""

MAX_POINTS = 1_000_000
GEOMETRIES = ("plane-stress", "plane-strain", "axisymmetric")  # what a 2D part may stand for
MOST_FIELDS = 4  # the terms that could couple more are too many to choose among
