"""Fetch SimJEB's official files, resuming what was interrupted and verifying what arrives."""

from __future__ import annotations

import hashlib
import http.client
import re
import shutil
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from datagen.brackets.metadata import Metadata

DATAVERSE = "https://dataverse.harvard.edu/api/access/datafile"
CHUNK = 2**18
TIMEOUT = 60.0  # seconds of silence
PAUSES = (1.0, 3.0, 10.0)  # seconds before each new try; a try that brings bytes starts the count again
PASSING = (408, 429, 500, 502, 503, 504)

Progress = Callable[[int, int | None], None]  # (bytes held, bytes in all if the server says)


class DownloadError(RuntimeError):
    """A file could not be fetched whole."""


@dataclass(frozen=True)
class Remote:
    name: str
    number: int  # Dataverse's id of the file
    md5: str | None  # None for the metadata, which must instead read as such

    def fault(self, path: Path) -> str | None:
        """Why `path` is not this file, if it is not."""
        if self.md5 is None:
            try:
                return None if Metadata.read(path).held_out(0) else "it marks no test brackets"
            except ValueError as error:
                return str(error)
        with path.open("rb") as file:
            found = hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
        return None if found == self.md5 else f"its MD5 checksum is {found}, not {self.md5}"


FILES = (
    Remote("metadata.csv", 4639239, None),
    Remote("SimJEB_simresults_(csv)_firsthalf.zip", 4640686, "6208cd1dc0a24face00c7999615f71c4"),
    Remote("SimJEB_simresults_(csv)_secondhalf.zip", 4640716, "9f843ed84843eb5014549dd5e84d0156"),
)


def fetch(remote: Remote, base: str, folder: Path, progress: Progress) -> Path:
    """Bytes gather in NAME.part, which takes the file's name only once it is verified."""
    target, partial = folder / remote.name, folder / f"{remote.name}.part"
    if target.exists():
        if fault := remote.fault(target):
            raise DownloadError(f"{target} is there already, but {fault}. Move it away and try again.")
        return target
    url = f"{base.rstrip('/')}/{remote.number}"
    resumed = _size(partial) > 0
    _persist(url, partial, progress)
    if fault := remote.fault(partial):
        partial.unlink()
        if resumed:  # the fault may lie in the bytes of an earlier run
            return fetch(remote, base, folder, progress)
        raise DownloadError(f"{url} did not give {remote.name}: {fault}. It was discarded; try again.")
    return partial.replace(target)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _persist(url: str, partial: Path, progress: Progress) -> None:
    failures, most = 0, _size(partial)
    while True:
        try:
            return _transfer(url, partial, progress)
        except (urllib.error.URLError, http.client.HTTPException, ConnectionError, TimeoutError) as error:
            if isinstance(error, urllib.error.HTTPError) and error.code not in PASSING:
                raise DownloadError(f"{url} answered {error.code} {error.reason}.") from error
            if _size(partial) > most:
                failures, most = 0, _size(partial)
            if failures == len(PAUSES):
                raise DownloadError(
                    f"Cannot fetch {url}: {getattr(error, 'reason', error)}. "
                    "The same command picks up where this one stopped."
                ) from error
            time.sleep(PAUSES[failures])
            failures += 1


def _transfer(url: str, partial: Path, progress: Progress) -> None:
    held = _size(partial)
    headers = {"User-Agent": "meec"} | ({"Range": f"bytes={held}-"} if held else {})
    try:
        response = urllib.request.urlopen(urllib.request.Request(url, headers=headers), timeout=TIMEOUT)
    except urllib.error.HTTPError as error:
        if held and error.code == 416:  # nothing lies beyond what we hold
            return
        raise
    with response:
        # A server may ignore the range, or start earlier than it was asked to.
        start = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
        held = min(held, int(start[1])) if start and response.status == 206 else 0
        length = response.headers.get("Content-Length", "")
        total = held + int(length) if length.isdecimal() else None
        if total and total - _size(partial) > (free := shutil.disk_usage(partial.parent).free):
            raise DownloadError(
                f"{partial.stem} has {total / 1e9:.1f} GB, and {partial.parent} has room for "
                f"{free / 1e9:.1f} GB. Make room, or choose another folder."
            )
        with partial.open("ab") as file:
            file.truncate(held)
            while chunk := response.read1(CHUNK):
                file.write(chunk)
                file.flush()
                held += len(chunk)
                progress(held, total)
    if total is not None and held < total:
        raise ConnectionError(f"the connection ended after {held:,} of {total:,} bytes")
