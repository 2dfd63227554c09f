"""Measured fields as they come from the laboratory, and the specimen that they are fitted on."""
