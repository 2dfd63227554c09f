"""`--to ray`: submit through a running cluster's Jobs API, and follow the log."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shlex
import sys
import time
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.cluster.embedded import environment
from pipeline.cluster.launch.order import Order, refuse_credentials
from pipeline.errors import RunError, UsageError
from pipeline.runs.progress import say

DEFAULT_ADDRESS = "http://127.0.0.1:8265"
POLL = 1.0  # seconds between looks at the log
TIMEOUT = 30.0  # seconds for one answer
PATIENCE = 120.0  # seconds that the server may be out of reach while the job runs


@dataclass(frozen=True)
class RayJobs:
    address: str | None = None
    detach: bool = False

    @property
    def server(self) -> str:
        address = self.address or os.environ.get("RAY_API_SERVER_ADDRESS") or DEFAULT_ADDRESS
        address = address if "://" in address else f"http://{address}"
        refuse_credentials("address", address, "Put the token in RAY_AUTH_TOKEN.")
        if not re.fullmatch(r"https?://[^/\s?]+(/[^\s?]*)?", address) or address == "http://auto":
            raise UsageError(f"--address takes the Jobs server, as in {DEFAULT_ADDRESS}, not {address!r}.")
        return address.rstrip("/")

    def render(self, order: Order) -> str:
        # A cluster started from this installation need not have it on its PATH.
        nearby = f'python={shlex.quote(sys.executable)}; [ -x "$python" ] || python=python'
        choice = nearby if order.python is None else f"python={shlex.quote(order.python)}"
        command = order.shell('"$python"', "auto", order.folder(Path.cwd()))
        request = {
            "submission_id": f"{order.slug}-{uuid.uuid4().hex[:8]}",
            "entrypoint": f"{choice}; {command}",
        }
        return json.dumps({"address": self.server, **request}, indent=2) + "\n"

    def send(self, text: str) -> int:
        request = json.loads(text)
        client, name = connect(request.pop("address")), request["submission_id"]
        try:
            client.submit_job(**request)
            if self.detach:
                print(name)
                return 0
            say(f"Submitted {name} to {self.server}. Ctrl-C stops it.")
            return follow(client, name)
        except KeyboardInterrupt:
            with contextlib.suppress(OSError, RuntimeError):  # it may not have arrived yet
                client.stop_job(name)
                say(f"Stopped {name}. The same command picks up where it stopped.")
            raise
        except (OSError, RuntimeError) as error:
            raise RunError(
                f"{self.server} stopped answering about {name}, which may still run: {error}"
            ) from None


def connect(server: str) -> Any:
    from ray.exceptions import AuthenticationError
    from ray.job_submission import JobSubmissionClient

    class Client(JobSubmissionClient):
        def _do_request(self, *arguments: Any, **options: Any) -> Any:
            return super()._do_request(*arguments, **{"timeout": TIMEOUT, **options})  # Ray sets none

    try:
        with environment({"RAY_API_SERVER_ADDRESS": server}):  # the variable would win over the argument
            return Client(server)
    except AuthenticationError:
        raise UsageError(
            f"{server} refused the token. Set RAY_AUTH_MODE and RAY_AUTH_TOKEN as on the cluster."
        ) from None
    except (OSError, RuntimeError, ValueError, KeyError):
        raise UsageError(
            f"No Ray Jobs server answers at {server}. Give --address the head's dashboard, usually port 8265."
        ) from None


def follow(client: Any, name: str) -> int:
    """Print the log as it grows. Polling outlasts a dropped connection, which Ray's stream does not."""
    shown, heard = 0, time.monotonic()
    while True:
        try:
            info, log = client.get_job_info(name), client.get_job_logs(name)
        except (OSError, RuntimeError):
            if time.monotonic() - heard > PATIENCE:
                raise
        else:
            print(log[shown:], end="", flush=True)
            shown, heard = max(shown, len(log)), time.monotonic()
            if info.status.is_terminal():
                break
        time.sleep(POLL)
    if info.status == "SUCCEEDED":
        return 0
    say(f"{name} ended as {info.status}. " + (info.message or "").partition("\n")[0].partition(", last ")[0])
    if "No module named pipeline" in log:
        say("Install meec on every node, and name that installation's interpreter with --python.")
    return 2 if info.driver_exit_code == 2 else 1
