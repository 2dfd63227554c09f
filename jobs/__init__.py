"""The shipped job files and cluster templates."""
