"""Learning a law from solutions."""
