"""A run's folder: what it stores, and how to read it back.

Every file is Parquet, JSON, CSV, TOML or safetensors, at version 1 but for the library's model file. Every earlier
version opens, and a later one is refused. A file appears whole or not at all.

results.csv has a row for each training and test split. Later releases may add columns.
    pde, model, n_train, seed, split    `harmonic` and `exact` repeat under every n_train and seed
    rel_l2, median_rel_l2, max_rel_l2   over the split's samples, as fractions; a `failed` one counts as 1
    train_seconds, train_cpu_seconds    summed over resumptions; the CPU time is the first worker's
    predict_seconds                     the mean for one prediction, with its complex at hand
    samples, steps, parameters          the split's size, the steps taken, the weights fitted

run.json is the index: the job that ran last, its data sets, trainings, failures and report sections.

data/PDE-HASH/ holds shards, whose layout `datagen.shards` gives, with the version in their metadata as `meec.format`.
    samples/SHARD.parquet               up to ten samples of one split, or fifty on a grid, each with its `name`
        points, boundary, fixed, solution, source, flux, param_NAME, volume, and perhaps times and geometry
        cells and info_NAME, for drawing and what was drawn, which no model sees
        posed_*, the whole problem of a user's file
    complexes-METHOD-vN/SHARD.parquet   a column for each of `Complex.arrays()`; N is the method's version
    manifest.json                       format, settings, libraries; and by shard its size and sha256, and by sample
                                        the digests of its arrays, its seconds, and in origins a user's file's checksum

trainings/PDE/MODEL-nN-sSEED-HASH/
    model.safetensors                   the library's model file; of a baseline, its state_dict
    training.json                       format, settings, samples, model_sha256, seconds, cpu_seconds, parameters,
                                        skipped, warnings, history, law, libraries, device
    SPLIT-HASH.parquet                  like a shard: rel_l2, seconds, a prediction or a failure, and any warning
    checkpoint.safetensors              while it trains: the weights, the best so far, the optimiser, the history, the
                                        warm starts and a checksum. A damaged one is passed over.
    error.txt                           the traceback, if it failed on one worker

A sample's hash covers its problem, h, seed, overrides, split and number; a complex's, its sample and method; a model's,
its samples, noise, settings and seed; and its errors', the model and the split. To force a training, remove its folder.
"""

from pipeline.runs.outcome import Outcome, Scores
from pipeline.runs.run import Run, read_run
from pipeline.runs.section import Figure, Section, Table

__all__ = ["Figure", "Outcome", "Run", "Scores", "Section", "Table", "read_run"]
