"""Which hypotheses are tried."""
