"""A data set's manifest: its settings, the libraries that made it, and a checksum for each shard.

Tasks cannot share one file, so each leaves a receipt in `receipts/` just before its shard. The driver folds
the receipts into the manifest; one that is killed first finds them on the next run.
"""

from __future__ import annotations

import contextlib
import platform
from functools import cache
from importlib import metadata
from typing import Any

from pydantic import BaseModel

from pipeline.errors import UsageError
from pipeline.runs.storage import Folder

MANIFEST = "manifest.json"
FORMAT = 1
LIBRARIES = ("meec", "gmsh", "scikit-fem", "numpy", "scipy", "numba", "pyarrow", "torch", "ray")


class Entry(BaseModel):
    """One shard."""

    path: str  # in the data set's folder
    size: int
    sha256: str
    digests: dict[str, str]  # by sample: the hash of its arrays; for a complex, of those it was built from
    seconds: dict[str, float]  # by sample: the wall time it took to make
    origins: dict[str, str] = {}  # by sample: the checksum of the user's file that it was read from

    def fault(self, folder: Folder) -> str | None:
        """What is wrong with the file, if anything."""
        size = folder.size(self.path)
        if size is None:
            return "missing"
        if size < self.size:
            return f"cut short: {size} of {self.size} bytes"
        return "altered: its checksum differs" if folder.checksum(self.path) != self.sha256 else None

    def leave_receipt(self, folder: Folder) -> None:
        folder.write(f"receipts/{self.path.replace('/', '-')}.json", self.model_dump_json())


class Manifest(BaseModel):
    format: int = FORMAT
    settings: dict[str, Any] = {}
    libraries: dict[str, list[str]] = {}  # every version that has written shards here
    shards: dict[str, Entry] = {}  # by path

    @staticmethod
    def read(folder: Folder) -> Manifest:
        """With the receipts of whole shards taken in. Raises ValueError if the manifest is damaged."""
        manifest = (
            Manifest.model_validate_json(folder.read(MANIFEST)) if folder.exists(MANIFEST) else Manifest()
        )
        if manifest.format > FORMAT:
            raise UsageError(
                f"{folder} was written by a later release (format {manifest.format}). Upgrade meec."
            )
        for name in receipts(folder):
            entry = Entry.model_validate_json(folder.read(name))
            if entry.fault(folder) is None:
                manifest.shards[entry.path] = entry
        return manifest

    def whole(self, folder: Folder, path: str) -> Entry | None:
        """A shard's entry, if its file is as it was written."""
        entry = self.shards.get(path)
        return entry if entry is not None and entry.fault(folder) is None else None

    def note_libraries(self) -> None:
        for name, version in libraries().items():
            if version not in self.libraries.setdefault(name, []):
                self.libraries[name].append(version)

    def write(self, folder: Folder) -> None:
        self.shards = dict(sorted(self.shards.items()))
        folder.write(MANIFEST, self.model_dump_json(indent=1))
        for name in receipts(folder):
            folder.remove(name)


@cache
def libraries() -> dict[str, str]:
    """Their versions in this process."""
    versions = {"python": platform.python_version()}
    for name in LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):  # gmsh, on ARM Linux
            versions[name] = metadata.version(name)
    return versions


def receipts(folder: Folder) -> list[str]:
    return [name for name in folder.files("receipts") if name.endswith(".json")]
