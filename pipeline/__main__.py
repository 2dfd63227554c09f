"""`python -m pipeline` is the `meec` command."""

from pipeline.cli import main

main()
