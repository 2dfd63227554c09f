"""From a solution back to the file: its columns, and its pictures."""
