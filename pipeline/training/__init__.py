"""Training and evaluation under Ray Train."""
