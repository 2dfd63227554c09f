"""The options as they are typed, before any file is looked at."""
