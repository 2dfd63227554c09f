"""Keep solved brackets, so that no change of load, sample size, split or run folder solves one again."""

from __future__ import annotations

import hashlib
import os
import uuid
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path

from datagen.brackets.bracket import Bracket

SIMULATION_VERSION = 1  # raise it when the same geometry would give another solution


def default_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "meec" / "brackets"


def cached(folder: Path, geometry: bytes, solve: Callable[[], Bracket]) -> Bracket:
    """The bracket that `geometry` describes: from `folder` if it is whole there, or else from `solve`."""
    path = folder / f"{hashlib.sha256(geometry).hexdigest()[:32]}-v{SIMULATION_VERSION}.npz"
    try:
        return Bracket.from_bytes(path.read_bytes())
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        pass
    bracket = solve()
    partial = path.with_suffix(f".{uuid.uuid4().hex}.part")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(bracket.to_bytes())
        partial.replace(path)
    except OSError as error:
        warnings.warn(f"The solved bracket cannot be kept in {folder}: {error}", stacklevel=2)
        if partial.exists():
            partial.unlink()
    return bracket
