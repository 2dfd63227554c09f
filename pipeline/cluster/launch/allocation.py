"""What SLURM and Kubernetes share: nodes to ask for, a template to fill, and a program to hand it to."""

from __future__ import annotations

import json
import math
import re
import shlex
import subprocess
from dataclasses import asdict, dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined, TemplateError

from pipeline.cluster.launch.order import Order, flag
from pipeline.errors import RunError, UsageError

DEFAULT_CPUS = 4


def yaml_text(text: str) -> str:
    """A JSON string is YAML, once the characters that YAML forbids or takes for line ends are escaped."""
    quoted = json.dumps(text, ensure_ascii=False)
    return re.sub("[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]", lambda m: f"\\u{ord(m[0]):04x}", quoted)


@dataclass(frozen=True)
class Allocation:
    nodes: int = 1
    cpus: int | None = None  # on each node, as are the next two
    gpus: int = 0
    memory: int | None = None  # GiB
    template: Path | None = None

    def __post_init__(self) -> None:
        for option, least in {"nodes": 1, "cpus": 1, "gpus": 0, "memory": 1}.items():
            if (value := getattr(self, option)) is not None and value < least:
                raise UsageError(f"{flag(option)} must be {least} or more, not {value}.")

    def require(self, option: str, pattern: str, example: str) -> None:
        if (value := getattr(self, option)) is not None and not re.fullmatch(pattern, value, re.ASCII):
            raise UsageError(f"{flag(option)} cannot be {value!r}. Write it as in {example}.")

    def fit(self, order: Order, nodes: int) -> int:
        """The CPUs on each of `nodes` nodes. Refuses a job whose workers they could not hold."""
        train = order.job.train
        trainers = 0 if order.verb == "generate" else train.workers or 0
        workers = max(order.job.data.workers or 0, trainers)
        cpus = self.cpus or max(math.ceil(workers / nodes) or DEFAULT_CPUS, self.gpus)
        if workers > nodes * cpus:
            raise UsageError(
                f"The job has {workers} workers, and gets {nodes * cpus} CPUs. Raise --nodes or --cpus."
            )
        on_gpus = order.verb != "generate" and (self.gpus > 0 if train.gpu is None else train.gpu)
        if on_gpus and (trainers or 1) > nodes * self.gpus * train.workers_per_gpu:
            raise UsageError(
                f"The job needs {trainers or 1} GPUs, and gets {nodes * self.gpus}. Raise --nodes or --gpus."
            )
        return cpus

    def fill(self, shipped: str, **values: Any) -> str:
        """A template sees every option, and `values`. The filters `shell` and `yaml` quote text."""
        templates = Environment(
            undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
        )
        templates.filters |= {"shell": shlex.quote, "yaml": yaml_text}
        path = self.template or resources.files("jobs") / shipped
        try:
            return templates.from_string(path.read_text(encoding="utf-8-sig")).render(asdict(self) | values)
        except (OSError, UnicodeError, TemplateError) as error:
            raise UsageError(f"Cannot use the template {path}: {error}. Start from jobs/{shipped}.") from None


def hand_over(command: list[str], text: str) -> str:
    """Give `text` to a program on its standard input, and return its output."""
    try:
        done = subprocess.run(
            command, input=text, stdout=subprocess.PIPE, encoding="utf-8", errors="surrogateescape"
        )
    except OSError as error:
        raise UsageError(
            f"Cannot run {command[0]}: {error.strerror}. Submit where it is installed, or use --dry-run."
        ) from None
    if done.returncode:
        raise RunError(f"{command[0]} refused the job, with status {done.returncode}.")
    return done.stdout.strip()
