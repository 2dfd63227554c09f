"""The `meec` command as a real process, in a session of its own so that all it starts can be found."""

import contextlib
import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

CHECKOUT = Path(__file__).parents[2]
PATH = os.pathsep.join([str(CHECKOUT), str(Path(__file__).parent / "startup")])
PATIENCE = 500  # seconds


def wait_for(condition, what, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.1)
    return value


class Command:
    """Use it in a `with` block, which ends whatever is left of it."""

    def __init__(self, words, env=None, cwd=None):
        self.streams = [tempfile.NamedTemporaryFile("w") for _ in range(2)]  # noqa: SIM115
        self.process = subprocess.Popen(
            [str(word) for word in words],
            stdin=subprocess.DEVNULL,
            stdout=self.streams[0],
            stderr=self.streams[1],
            env=os.environ | {"PYTHONPATH": PATH} | (env or {}),
            cwd=cwd,
            start_new_session=True,
        )

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill()

    @property
    def out(self):
        return Path(self.streams[0].name).read_text()

    @property
    def err(self):
        return Path(self.streams[1].name).read_text()

    def wait(self):
        return self.process.wait(PATIENCE)

    def until(self, condition, what):
        """Wait for something that must happen while the command runs."""

        def happened():
            assert self.process.poll() is None, f"it ended before {what}:\n{self.out}\n{self.err}"
            return condition()

        return wait_for(happened, what)

    def family(self, title=""):
        """Its live processes, orphans included, whose command line holds `title`."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, ProcessLookupError):
                ours = os.getsid(process.pid) == self.process.pid and process.status() != psutil.STATUS_ZOMBIE
                if ours and title in " ".join(process.cmdline()):
                    found.append(process)
        return found

    def kill(self):
        while family := self.family():
            for process in family:
                with contextlib.suppress(psutil.Error):
                    process.kill()
            time.sleep(0.05)
        self.process.wait()


def start(*arguments, before=(), module="pipeline", **options):
    return Command([*before, sys.executable, "-m", module, *arguments], **options)


def meec(*arguments, status=0, **options):
    """Run to the end, with this exit status and no traceback."""
    with start(*arguments, **options) as command:
        assert command.wait() == status, command.out + command.err
        assert "Traceback" not in command.err, command.err
        return command


def results(text):
    """The rows of a results.csv by (model, split)."""
    return {(row["model"], row["split"]): row for row in csv.DictReader(text.splitlines())}


def stamps(folder, pattern="*.parquet"):
    """When each file was written, to tell which a later run wrote again."""
    return {str(path.relative_to(folder)): path.stat().st_mtime_ns for path in folder.rglob(pattern)}
