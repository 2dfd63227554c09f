"""Data sets: shards of samples and complexes, their manifest, and the tasks that build them."""
