"""A job from end to end: its checks, then each stage in turn."""
