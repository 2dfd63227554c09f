"""Ray stages, baselines, training, sweeps, reports and the command line."""
