"""Models: a law with its scales, ready to solve a problem."""
