"""Decide which brackets train and which are held out."""

from __future__ import annotations

import hashlib
from collections.abc import Collection

from datagen.brackets.catalog import natural_order
from pipeline.data.brackets.settings import SimjebSettings
from pipeline.errors import UsageError
from pipeline.job.schema import Data


def split_brackets(
    names: Collection[str], settings: SimjebSettings, data: Data, official: set[str] | None
) -> tuple[list[str], list[str]]:
    """The training pool, in the order in which trainings draw on it, and the test brackets.

    Named brackets come before the `official` test set, and that before the seed.
    """
    train, test = settings.train_ids, settings.test_ids
    for key, chosen in (("train_ids", train), ("test_ids", test)):
        if absent := [name for name in chosen or [] if name not in names]:
            some = ", ".join(list(names)[:8]) + (", ..." if len(names) > 8 else "")
            raise UsageError(
                f"data.simjeb.{key}: {settings.source} has no bracket {', '.join(absent)}. It holds {some}."
            )
    if both := [name for name in train or [] if name in (test or [])]:
        raise UsageError(
            f"data.simjeb: train_ids and test_ids both name {', '.join(both)}. Keep each in one."
        )

    # An order by hash keeps two brackets in the same order whichever others are present.
    rest = sorted(
        set(names) - {*(train or []), *(test or [])},
        key=lambda name: hashlib.sha256(f"{data.seed} {name}".encode()).digest(),
    )
    if test is None:
        test = [name for name in rest if official is None or name in official][: data.test]
        if not test:
            raise UsageError(
                f"data.simjeb: none of the {len(names)} brackets of {settings.source} is left to test on"
                f"{'' if official is None else ' in the official split'}. Name some in data.simjeb.test_ids."
            )
    if train is None:
        train = [name for name in rest if name not in test and name not in (official or ())][: data.train]
        if not train:
            raise UsageError(
                f"data.simjeb: none of the {len(names)} brackets of {settings.source} is left to train on. "
                "Lower data.test, or name some in data.simjeb.train_ids."
            )
    return list(train), sorted(test, key=natural_order)
