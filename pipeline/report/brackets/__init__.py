"""What a run on brackets adds to its report."""
