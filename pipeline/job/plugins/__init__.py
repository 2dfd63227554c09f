"""A user's own models, problems, terms and readers: found, hashed, and carried to the workers."""
