"""What can be solved. Importing this does not import torch."""

MAX_POINTS = 1_000_000
GEOMETRIES = ("plane-stress", "plane-strain", "axisymmetric")  # what a 2D part may stand for
