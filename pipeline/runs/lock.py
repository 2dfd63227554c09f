"""One run at a time in a folder."""

from __future__ import annotations

import contextlib
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil
from filelock import FileLock, Timeout

from pipeline.errors import UsageError
from pipeline.runs.storage import Folder, StorageError

LOCK = ".lock"
HEARTBEAT = 10.0  # seconds between renewals of a lease
LEASE = 60.0  # seconds after which a lease that was not renewed is void
SETTLE = 1.0  # seconds for a rival's simultaneous write to land


@contextlib.contextmanager
def hold(folder: Folder) -> Iterator[None]:
    """Create the folder and keep others out. Raises UsageError if it is in use or cannot be written."""
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(_file_lock(folder) if folder.is_local else _lease(folder))
        except (OSError, StorageError) as error:
            cause = error.__context__ if isinstance(error, StorageError) else error
            reason = getattr(cause, "strerror", None) or cause
            raise UsageError(
                f"Cannot write to {folder}: {reason}. Choose another folder with --out."
            ) from None
        yield


def _in_use(folder: Folder, hint: str = "") -> UsageError:
    return UsageError(
        f"{folder} is in use by another run. Wait for it to end, or choose another --out.{hint}"
    )


@contextlib.contextmanager
def _file_lock(folder: Folder) -> Iterator[None]:
    """The system lifts this lock when its holder dies, however it dies."""
    Path(folder.path()).mkdir(parents=True, exist_ok=True)
    folder.write(".probe", "")
    folder.remove(".probe")
    lock = FileLock(folder.path(LOCK))
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise _in_use(folder) from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def _lease(folder: Folder) -> Iterator[None]:
    """Object stores have no locks, so the holder keeps renewing a file that names it."""
    mine = {"token": uuid.uuid4().hex, "host": _host(), "pid": os.getpid()}
    refusal = _in_use(folder, f" If that run was killed, the folder is free {LEASE:.0f} s later.")
    if _is_live(_read_lease(folder)):
        raise refusal
    folder.write_json(LOCK, mine | {"renewed": time.time()})
    time.sleep(SETTLE)
    if _read_lease(folder).get("token") != mine["token"]:
        raise refusal
    ended = threading.Event()

    def renew() -> None:
        while not ended.wait(HEARTBEAT):
            with contextlib.suppress(StorageError):  # the run's own writes will report it
                folder.write_json(LOCK, mine | {"renewed": time.time()})

    thread = threading.Thread(target=renew, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        with contextlib.suppress(OSError):
            folder.remove(LOCK)


def _read_lease(folder: Folder) -> dict[str, Any]:
    try:
        return folder.read_json(LOCK)
    except (FileNotFoundError, ValueError):
        return {}


def _is_live(lease: dict[str, Any]) -> bool:
    if time.time() - lease.get("renewed", 0) > LEASE:
        return False
    return lease["host"] != _host() or psutil.pid_exists(lease["pid"])


def _host() -> str:
    """Equal where process ids mean the same thing: containers may share a host's name."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace.readlink() if namespace.exists() else ''}"
