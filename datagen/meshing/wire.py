"""What passes between the caller and the meshing process: a JSON header and named arrays."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np


def pack(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    buffer.write(json.dumps([header, list(arrays)]).encode() + b"\n")
    for array in arrays.values():
        np.save(buffer, np.asarray(array), allow_pickle=False)
    return buffer.getvalue()


def unpack(message: bytes) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    buffer = io.BytesIO(message)
    header, names = json.loads(buffer.readline())
    return header, {name: np.load(buffer, allow_pickle=False) for name in names}
