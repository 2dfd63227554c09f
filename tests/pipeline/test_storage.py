"""Atomic files and the folder's lock."""

import errno
import os
import time

import pytest

from pipeline.errors import UsageError
from pipeline.runs import lock
from pipeline.runs.storage import Folder, StorageError


def test_a_failed_write_keeps_the_old_file_and_leaves_no_other(tmp_path, monkeypatch):
    folder = Folder.at(tmp_path)
    folder.write("a/b.txt", "old")

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(StorageError, match="the disk is full"):
        folder.write("a/b.txt", "new")
    assert folder.files() == ["a/b.txt"] and folder.read("a/b.txt") == b"old"


def test_only_our_own_partial_files_are_cleared(tmp_path):
    folder = Folder.at(tmp_path)
    for name in (f"data/.a.parquet.{'0' * 32}.partial", "data/.thesis.partial", "notes.txt"):
        folder.write(name, "")
    folder.remove_partial_files()
    assert folder.files() == ["data/.thesis.partial", "notes.txt"]


def test_a_file_uri_is_the_same_folder_as_its_path(tmp_path):
    path = tmp_path / "a b é"
    assert Folder.at(path.as_uri()) == Folder.at(f"file://{path}") == Folder.at(path)


def test_a_folder_is_refused_while_it_is_held_and_free_afterwards(tmp_path):
    folder = Folder.at(tmp_path / "new")
    for _ in range(2):
        with lock.hold(folder), pytest.raises(UsageError, match="in use"), lock.hold(folder):
            pass


@pytest.mark.parametrize(
    ("age", "host", "free"),
    [(0, "elsewhere", False), (lock.LEASE + 1, "elsewhere", True), (0, lock._host(), True)],
)
def test_a_lease_is_void_once_it_is_old_or_its_holder_is_known_dead(tmp_path, monkeypatch, age, host, free):
    monkeypatch.setattr(lock, "SETTLE", 0)
    folder = Folder.at(tmp_path)
    folder.write_json(
        lock.LOCK, {"token": "theirs", "host": host, "pid": 2**30, "renewed": time.time() - age}
    )
    if free:
        with lock._lease(folder):
            assert folder.read_json(lock.LOCK)["pid"] == os.getpid()
        assert folder.files() == []
    else:
        with pytest.raises(UsageError, match="in use"), lock._lease(folder):
            pass
