"""Send a job to a cluster. A new kind of cluster is a file here and a line below."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, Protocol

from pipeline.cluster.launch.kuberay import KubeRay
from pipeline.cluster.launch.order import Order, flag
from pipeline.cluster.launch.ray_jobs import RayJobs
from pipeline.cluster.launch.slurm import Slurm
from pipeline.errors import UsageError, suggest

LAUNCHERS: dict[str, Any] = {"ray": RayJobs, "slurm": Slurm, "kuberay": KubeRay}


class Launcher(Protocol):
    """A dataclass whose fields are its options."""

    def render(self, order: Order) -> str:
        """All that would be sent. It holds no secret."""

    def send(self, text: str) -> int:
        """Returns the exit status for the command."""


def choose_launcher(name: str, options: Mapping[str, Any]) -> Launcher:
    """Options that are None keep their defaults."""
    if name not in LAUNCHERS:
        raise UsageError(f"--to: unknown kind of cluster {name!r}. {suggest(name, LAUNCHERS)}")
    given = {option: value for option, value in options.items() if value is not None}
    for option in given:
        if option not in {field.name for field in fields(LAUNCHERS[name])}:
            raise UsageError(f"{flag(option)} does not apply to --to {name}. Leave it out.")
    return LAUNCHERS[name](**given)


__all__ = ["LAUNCHERS", "Launcher", "Order", "choose_launcher"]
