"""A team's own simulations as a source of samples."""
