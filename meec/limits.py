"""The largest part that is solved. Importing this does not import torch."""

MAX_POINTS = 1_000_000
