"""The download of SimJEB, with progress and with errors that a user can act on."""

from __future__ import annotations

import re
from pathlib import Path

from filelock import FileLock, Timeout

from datagen.brackets import download
from pipeline.errors import RunError, UsageError
from pipeline.runs.progress import progress, say


def download_simjeb(folder: Path, url: str | None) -> list[Path]:
    if url is not None and not re.fullmatch(r"https?://[\w\[][!-~]*", url, re.ASCII):
        raise UsageError(f"--url must be an address that starts with http:// or https://, not {url!r}.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(
            f"--out: cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from None
    try:
        with FileLock(folder / ".download.lock", timeout=0):
            return [_fetch(remote, url or download.DATAVERSE, folder) for remote in download.FILES]
    except Timeout:
        raise UsageError(f"Another download is writing to {folder}. Wait for it to end.") from None
    except download.DownloadError as error:
        raise RunError(str(error)) from None
    except (OSError, ValueError) as error:
        raise RunError(f"The download stopped: {error}. The same command picks up from there.") from None
    except KeyboardInterrupt:
        say("Interrupted. The same command picks up where this one stopped.")
        raise


def _fetch(remote: download.Remote, url: str, folder: Path) -> Path:
    with progress(remote.name) as update:

        def show(held: int, total: int | None) -> None:
            whole = f" of {total / 1e6:,.0f}" if total else ""
            update(held / total if total else 0.0, f"{held / 1e6:,.0f}{whole} MB")

        return download.fetch(remote, url, folder, show)
