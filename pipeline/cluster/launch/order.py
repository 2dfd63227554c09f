"""What a cluster is asked to do, as one shell command that carries the job's text with it."""

from __future__ import annotations

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from pipeline.errors import UsageError, suggest
from pipeline.job import Job, default_folder, dump_job

COMMANDS = ("run", "generate", "sweep")
MAX_COMMAND_BYTES = 100_000  # Linux allows one argument 128 KiB
CREDENTIALS = re.compile(
    r"://[^/?]*:[^?]*@|[?&][\w-]*(secret|token|password|key|sig|signature|credential)[\w-]*=", re.IGNORECASE
)


def flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def refuse_credentials(option: str, uri: str, advice: str) -> None:
    """The message must not repeat the URI."""
    if "://" in uri and CREDENTIALS.search(uri):
        raise UsageError(f"{flag(option)} holds credentials, which logs would then show. {advice}")


@dataclass(frozen=True)
class Order:
    job: Job
    command: str | None = None
    out: str | None = None
    python: str | None = None

    def __post_init__(self) -> None:
        """Mistakes show here, and not after a wait in the queue. Paths can only be checked on the cluster."""
        if self.verb not in COMMANDS:
            raise UsageError(f"--command: unknown command {self.verb!r}. {suggest(self.verb, COMMANDS)}")
        if self.out == "":
            raise UsageError("--out is empty. Give a path or a URI.")
        refuse_credentials("out", self.out or "", "Put them in the cluster's environment.")

    @property
    def verb(self) -> str:
        return self.command or ("sweep" if self.job.sweep and not self.job.experiment else "run")

    @property
    def slug(self) -> str:
        """A name that SLURM and Kubernetes both take."""
        return f"meec-{re.sub('[^a-z0-9]+', '-', self.job.about.name.lower()).strip('-')}"[:36].rstrip("-")

    def folder(self, base: Path) -> str:
        """The URI, or the path taken from `base`."""
        out = self.out or default_folder(self.job)
        return out if "://" in out else str(base / Path(out).expanduser())

    def shell(self, python: str, address: str, folder: str) -> str:
        """`python` and `address` are shell words already."""
        command = (
            f"printf %s {shlex.quote(dump_job(self.job))} | "
            f"{python} -P -m pipeline {self.verb} /dev/stdin --address {address} --out {shlex.quote(folder)}"
        )
        if len(command.encode(errors="replace")) > MAX_COMMAND_BYTES:
            raise UsageError(
                f"A submitted job may have {MAX_COMMAND_BYTES:,} bytes at most, with the modules beside it. "
                f"Shorten it, or install those as a package."
            )
        return command
