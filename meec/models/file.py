"""The model file: safetensors, with everything but the weights as JSON in its header.

The metadata hold `format`, which is "meec-model"; `version`; `model`, that JSON; and `sha256`, of the JSON followed by
the tensors' bytes in order of name. The tensors are the law's numbers or a network's weights, and the `history`.
"""

from __future__ import annotations

import hashlib
import json
import os
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import safetensors
import safetensors.numpy

from meec.errors import UnknownTerm
from meec.laws.registering import ORIGINS
from meec.laws.scales import ParamScale, Scales

# 2 adds `power_law` and "schur-vector", 3 `geometry`, and 4 finite strain, directions and steps.
# 5 adds laws in time, with reactions or of several fields, MEEC-Net's bars, and "nonnegative".
# 6 holds every learned law but MEEC-Net's as the names of its terms, and one vector of numbers.
# 7 holds each rival as a whole law, with its probability.
# 8 adds laws with memory, what a law's test curves showed, the weights of a user's module, fitted amounts of
# conditions, and a law for each region.
FORMAT_VERSION = 8
MAX_BYTES = 4 * 2**30

T = TypeVar("T")


def write(path: str | os.PathLike[str], header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    try:
        law = json.dumps(header.get("law"))
        needs = {name: origin for name, origin in ORIGINS.items() if json.dumps(name) in law}
        text = json.dumps(header | ({"plugins": needs} if needs else {}))
    except TypeError as error:
        raise ValueError(f"notes must hold only what JSON can: {error}.") from None
    arrays = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
    metadata = {
        "format": "meec-model",
        "version": str(FORMAT_VERSION),
        "model": text,
        "sha256": _digest(text, arrays),
    }
    path = Path(path)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(safetensors.numpy.save(arrays, metadata))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def read(path: str | os.PathLike[str], restore: Callable[[dict[str, Any], dict[str, np.ndarray]], T]) -> T:
    """`restore(header, arrays)`. A cut-short, altered, foreign or newer file raises ValueError."""
    with open(path, "rb") as file:
        size, opening = os.fstat(file.fileno()).st_size, file.read(2**16)
    foreign = ValueError(f"{path} is not a MEEC model. Give a file that `meec fit` or `model.save` wrote.")
    damaged = ValueError(f"{path} is cut short or damaged. Copy it again, or fit the model again.")
    if size > MAX_BYTES or opening[8:9] != b"{":
        raise foreign
    try:
        with safetensors.safe_open(os.fspath(path), "numpy") as file:
            metadata = file.metadata() or {}
            if metadata.get("format") != "meec-model":
                raise foreign
            arrays = {name: file.get_tensor(name) for name in file.offset_keys()}
    except safetensors.SafetensorError:
        raise damaged from None
    version, text = metadata.get("version", ""), metadata.get("model", "")
    if version.isdecimal() and int(version) > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than this release's {FORMAT_VERSION}. Upgrade meec."
        )
    known = version in map(str, range(1, FORMAT_VERSION + 1))
    if not known or metadata.get("sha256") != _digest(text, arrays):
        raise damaged
    try:
        return restore(json.loads(text), arrays)
    except UnknownTerm as error:
        origins = sorted(set(json.loads(text).get("plugins", {}).values()) - {"__main__"})
        if origins:
            raise UnknownTerm(f"{error} The law's own terms came from {', '.join(origins)}.") from None
        raise
    except (KeyError, TypeError, ValueError, RuntimeError):
        raise damaged from None


def restored_scales(entry: dict[str, Any]) -> Scales:
    entry = entry | {"params": {name: ParamScale(**scale) for name, scale in entry["params"].items()}}
    return Scales(**entry)


def _digest(text: str, arrays: dict[str, np.ndarray]) -> str:
    return hashlib.sha256(
        b"".join([text.encode(), *(arrays[name].tobytes() for name in sorted(arrays))])
    ).hexdigest()
