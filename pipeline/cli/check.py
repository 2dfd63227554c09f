"""`meec check`."""

from pipeline.cli.options import FolderArgument


def check(folder: FolderArgument) -> None:
    """Verify every shard against its manifest. Exits 1 and names the bad ones."""
    from pipeline.errors import RunError
    from pipeline.runs.audit import audit
    from pipeline.runs.storage import Folder

    total, faults = audit(Folder.at(folder))
    for path, fault in faults.items():
        print(f"{path}: {fault}")
    if faults:
        raise RunError(f"{len(faults)} of {total} files are bad. Run the job again to rebuild exactly those.")
    print(f"All {total} shards are whole.")
