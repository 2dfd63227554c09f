"""Models of the whole balance: in time, with reactions, or of coupled fields."""
