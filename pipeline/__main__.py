"""`python -m pipeline` is the `meec` command."""

from pipeline.cli.watch import launch

launch()
