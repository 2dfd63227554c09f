"""A learned law in the language of another solver."""
