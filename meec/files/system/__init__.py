"""Files in time, or of several fields: to problems, and from solutions."""
