"""A folder on any pyarrow file system, whose files appear whole or not at all."""

from __future__ import annotations

import contextlib
import errno
import hashlib
import json
import os
import re
import uuid
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import pyarrow as pa
from pyarrow import fs

from pipeline.errors import RunError, UsageError

PARTIAL = re.compile(r"\..+\.[0-9a-f]{32}\.partial")
# An upload to these stores becomes visible only once complete, and renaming there is a copy.
OBJECT_STORES = ("s3", "gcs", "abfs")


class StorageError(RunError):
    """A file could not be written. Nothing else will be either, so the whole run stops."""


@lru_cache
def _connect(root: str) -> tuple[fs.FileSystem, str]:
    if "://" not in root:
        return fs.LocalFileSystem(), root
    filesystem, path = fs.FileSystem.from_uri(quote(root, safe="%/:?&=@+[]"))
    return filesystem, path.rstrip("/")


@dataclass(frozen=True)
class Folder:
    """Make one with `Folder.at`. It is cheap to send to a worker, which connects for itself."""

    root: str  # an absolute path or a URI
    inner: str = ""

    @staticmethod
    def at(place: str | os.PathLike[str] | Folder) -> Folder:
        if isinstance(place, Folder):
            return place
        root = os.fspath(place)
        if not root:
            raise UsageError("The folder's name is empty. Give a path or a URI.")
        if "://" not in root:
            return Folder(str(Path(root).expanduser().absolute()))
        try:
            filesystem, path = _connect(root)
        except (OSError, ValueError, ImportError, pa.ArrowException) as error:
            reason = str(error).replace(root, str(Folder(root)))
            raise UsageError(
                f"Cannot open {Folder(root)}: {reason}. Give a path or a pyarrow.fs URI."
            ) from None
        return Folder(path if filesystem.type_name == "local" else root)

    def __truediv__(self, name: str) -> Folder:
        return Folder(self.root, f"{self.inner}/{name}".strip("/"))

    def __str__(self) -> str:
        """For messages: a URI loses its credentials and its query."""
        root = self.root
        if not self.is_local:
            parts = urlsplit(re.sub(r"://[^?]*@", "://", root))
            root = f"{parts.scheme}://{parts.netloc}{parts.path}"
        return f"{root.rstrip('/')}/{self.inner}" if self.inner else root

    __repr__ = __str__

    @property
    def is_local(self) -> bool:
        return "://" not in self.root

    @property
    def filesystem(self) -> fs.FileSystem:
        return _connect(self.root)[0]

    def path(self, name: str = "") -> str:
        """The path that `filesystem` takes."""
        return "/".join(part for part in (_connect(self.root)[1], self.inner, name) if part)

    def size(self, name: str) -> int | None:
        """Bytes in a file; None if there is no such file."""
        info = self.filesystem.get_file_info(self.path(name))
        return info.size if info.is_file else None

    def exists(self, name: str) -> bool:
        return self.size(name) is not None

    def files(self, name: str = "") -> list[str]:
        """Every file below a subfolder, relative to this folder, sorted."""
        selector = fs.FileSelector(self.path(name), recursive=True, allow_not_found=True)
        prefix = self.path().rstrip("/") + "/"
        return sorted(
            i.path.removeprefix(prefix) for i in self.filesystem.get_file_info(selector) if i.is_file
        )

    def read(self, name: str) -> bytes:
        with self.filesystem.open_input_stream(self.path(name), compression=None) as stream:
            return stream.read()

    def read_json(self, name: str) -> Any:
        return json.loads(self.read(name))

    def checksum(self, name: str) -> str:
        digest = hashlib.sha256()
        with self.filesystem.open_input_stream(self.path(name), compression=None) as stream:
            while block := stream.read(1 << 20):
                digest.update(block)
        return digest.hexdigest()

    def write(self, name: str, content: bytes | str) -> None:
        """Create or replace a file atomically, with the folders above it."""
        try:
            self._write(self.path(name), content.encode() if isinstance(content, str) else content)
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            reason = "the disk is full. Free some space" if full else f"{error.strerror or error}. Mend that"
            raise StorageError(
                f"Cannot write {self / name}: {reason} and run the same command again; finished work is kept."
            ) from None

    def write_json(self, name: str, value: Any) -> None:
        self.write(name, json.dumps(value, indent=1) + "\n")

    def remove(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self.filesystem.delete_file(self.path(name))

    def remove_partial_files(self) -> None:
        """Clear what a killed writer left. Only the holder of the folder's lock may call this."""
        for name in self.files():
            if PARTIAL.fullmatch(name.rpartition("/")[2]):
                self.remove(name)

    def _write(self, path: str, content: bytes) -> None:
        if self.filesystem.type_name in OBJECT_STORES:
            with self.filesystem.open_output_stream(path, compression=None) as stream:
                stream.write(content)
            return
        parent, _, name = path.rpartition("/")
        partial = f"{parent}/.{name}.{uuid.uuid4().hex}.partial"
        self.filesystem.create_dir(parent)
        try:
            if self.is_local:
                with open(partial, "wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            else:
                with self.filesystem.open_output_stream(partial, compression=None) as stream:
                    stream.write(content)
            self.filesystem.move(partial, path)
        except BaseException:
            with contextlib.suppress(OSError):
                self.filesystem.delete_file(partial)
            raise
