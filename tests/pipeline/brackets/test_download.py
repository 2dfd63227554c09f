"""The download, against a server of our own on loopback."""

import hashlib
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from filelock import FileLock

from datagen.brackets import download
from pipeline.cli import main

PAYLOAD = np.random.default_rng(0).bytes(900_000)
TABLE = b"id\ttest_split_0\n1\tTrue\n"
FILES = (
    download.Remote("metadata.csv", 1, None),
    download.Remote("a.zip", 2, hashlib.md5(PAYLOAD).hexdigest()),
)


class Handler(BaseHTTPRequestHandler):
    """Redirects to its store as Dataverse does. Each request for the archive meets the next of `faults`."""

    def do_GET(self):
        server = self.server
        if not self.path.startswith("/store"):
            return self.answer(303, b"", {"Location": "/store" + self.path})
        if self.path == "/store/1":
            return self.answer(200, server.table)
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.starts.append(start)
        fault = server.faults.pop(0) if server.faults else None
        if isinstance(fault, int) or start >= len(PAYLOAD):
            return self.answer(fault or 416, b"")
        body = PAYLOAD[::-1] if fault == "corrupt" else PAYLOAD
        if not start or fault == "no ranges":
            return self.answer(200, body, cut=fault == "cut")
        span = {"Content-Range": f"bytes {start}-{len(body) - 1}/{len(body)}"}
        self.answer(206, body[start:], span, cut=fault == "cut")

    def answer(self, status, body, headers=None, cut=False):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | (headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[:100_000] if cut else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.starts, server.faults, server.table = [], [], TABLE
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "DATAVERSE", server.url)
        monkeypatch.setattr(download, "FILES", FILES)
        monkeypatch.setattr(download, "PAUSES", (0, 0))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def command(server, tmp_path, monkeypatch, capsys):
    def command(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["meec", "download", "--out", str(tmp_path), *words])
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == status
        return capsys.readouterr()

    return command


def test_files_arrive_once(server, command, tmp_path):
    printed = command("simjeb", "--url", server.url + "/")
    assert printed.out.splitlines() == [str(tmp_path / "metadata.csv"), str(tmp_path / "a.zip")]
    assert "a.zip" in printed.err
    assert (tmp_path / "a.zip").read_bytes() == PAYLOAD
    command()
    assert server.starts == [0]


def test_progress_counts_what_was_already_held(server, tmp_path):
    (tmp_path / "a.zip.part").write_bytes(PAYLOAD[:500_000])
    seen = []
    download.fetch(FILES[1], server.url, tmp_path, lambda *state: seen.append(state))
    assert seen == sorted(seen) and seen[0][0] > 500_000 and seen[-1] == (len(PAYLOAD), len(PAYLOAD))


@pytest.mark.parametrize(
    ("held", "faults", "starts"),
    [
        (b"", 4 * ["cut"], [0, 100_000, 200_000, 300_000, 400_000]),
        (b"", [503, 503], [0, 0, 0]),
        (PAYLOAD[:7], ["no ranges"], [7]),
        (PAYLOAD, [], [len(PAYLOAD)]),
        (b"wrong", [], [5, 0]),
    ],
    ids=["cut", "busy", "no ranges", "all held", "wrong bytes held"],
)
def test_mishaps_are_overcome(server, command, tmp_path, held, faults, starts):
    (tmp_path / "a.zip.part").write_bytes(held)
    server.faults = list(faults)
    command()
    assert server.starts == starts
    assert (tmp_path / "a.zip").read_bytes() == PAYLOAD
    assert not list(tmp_path.glob("*.part"))


def test_a_later_run_resumes(server, command, tmp_path):
    server.faults = ["cut", 503, 503]
    assert "picks up" in command(status=1).err
    assert not (tmp_path / "a.zip").exists()
    command()
    assert server.starts[-1] == 100_000
    assert (tmp_path / "a.zip").read_bytes() == PAYLOAD


@pytest.mark.parametrize(("fault", "message"), [("corrupt", "MD5 checksum"), (404, "answered 404")])
def test_a_wrong_file_is_never_kept(server, command, tmp_path, fault, message):
    server.faults = [fault]
    assert message in command(status=1).err
    assert not list(tmp_path.glob("a.zip*"))


def test_a_web_page_is_not_taken_for_the_metadata(server, command, tmp_path):
    server.table = b"<html>Sign in</html>"
    assert "no column named id" in command(status=1).err
    assert not list(tmp_path.glob("metadata*"))


def test_a_users_own_file_is_left_alone(command, tmp_path):
    (tmp_path / "a.zip").write_text("mine")
    assert "Move it away" in command(status=1).err
    assert (tmp_path / "a.zip").read_text() == "mine"


def test_mistakes_are_refused(server, command, tmp_path):
    assert "Only 'simjeb'" in command("other", status=2).err
    assert "http://" in command("--url", "mirror", status=2).err
    with FileLock(tmp_path / ".download.lock"):
        assert "Another download" in command(status=2).err
    assert server.starts == []
