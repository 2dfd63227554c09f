"""Ground truth: geometry, finite elements, brackets, users' files and Parquet shards."""
