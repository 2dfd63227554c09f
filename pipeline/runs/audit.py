"""Compare every shard under a folder with its manifest."""

from __future__ import annotations

from pipeline.errors import RunError, UsageError
from pipeline.runs.manifest import MANIFEST, Manifest
from pipeline.runs.storage import Folder


def audit(folder: Folder) -> tuple[int, dict[str, str]]:
    """How many files were checked, and what is wrong with each bad one.

    `folder` is a run's folder, its `data`, or one data set.
    """
    try:
        files = folder.files("data") or folder.files()
    except OSError as error:
        raise UsageError(f"Cannot list {folder}: {error}. Give the --out folder of a run.") from None
    shards = {name for name in files if _is_shard(name)}
    roots = {name.removesuffix(MANIFEST) for name in files if name.rpartition("/")[2] == MANIFEST}
    roots |= {"".join(f"{part}/" for part in name.split("/")[:-2]) for name in shards}
    if not roots:
        raise UsageError(
            f"{folder} holds no data set. Give the --out folder of `meec run` or `meec generate`."
        )
    faults: dict[str, str | None] = {}
    for root in sorted(roots):
        try:
            faults |= {root + path: fault for path, fault in _audit_dataset(folder / root).items()}
        except OSError as error:
            raise RunError(f"Cannot read {folder / root}: {error}") from None
    faults |= dict.fromkeys(sorted(shards - faults.keys()), "not in the manifest")
    return len(faults), {path: fault for path, fault in faults.items() if fault}


def _is_shard(name: str) -> bool:
    parts = name.split("/")
    return name.endswith(".parquet") and len(parts) > 1 and parts[-2].startswith(("samples", "complexes-"))


def _audit_dataset(folder: Folder) -> dict[str, str | None]:
    if not folder.exists(MANIFEST):
        return {MANIFEST: "missing"}
    try:
        manifest = Manifest.read(folder)
    except ValueError:
        return {MANIFEST: "damaged"}
    return {path: entry.fault(folder) for path, entry in manifest.shards.items()}
