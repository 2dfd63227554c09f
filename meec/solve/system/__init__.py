"""The balance of several fields at once, and in time."""
