"""`--to kuberay`: a RayJob, which makes a cluster for the job and deletes it afterwards."""

from __future__ import annotations

import posixpath
import shlex
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from pipeline.cluster.launch.allocation import Allocation, hand_over
from pipeline.cluster.launch.order import Order
from pipeline.errors import UsageError
from pipeline.runs.progress import say

MOUNT = "/data"
OBJECT_NAME = r"[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?"


@dataclass(frozen=True)
class KubeRay(Allocation):
    image: str | None = None
    namespace: str | None = None
    volume: str | None = None
    secret: str | None = None
    max_nodes: int | None = None

    def render(self, order: Order) -> str:
        self.require("image", r"\S+", "example.org/meec:0.1")
        for option in ("namespace", "volume", "secret"):
            self.require(option, OBJECT_NAME, "my-name, in lower case")
        most = self.nodes if self.max_nodes is None else self.max_nodes
        if most < self.nodes:
            raise UsageError(f"--max-nodes must be --nodes ({self.nodes}) or more, not {most}.")
        folder, cpus = order.folder(Path(MOUNT)), self.fit(order, most)
        if "://" not in folder and not Path(posixpath.normpath(folder)).is_relative_to(MOUNT):
            raise UsageError(
                f"--out would vanish with the pods. Give a URI, or a path in the volume, {MOUNT}."
            )
        image = self.image or f"meec:{version('meec')}"
        volume = self.volume or (None if "://" in folder else "meec")
        for option, assumed in {"image": image, "volume": volume}.items():
            if assumed != getattr(self, option):
                say(f"Assuming --{option} {assumed}. The pods will not start unless it exists.")
        return self.fill(
            "kuberay.yaml.j2",
            name=order.slug,
            cpus=cpus,
            memory=self.memory or 4 + 2 * cpus,
            max_nodes=most,
            image=image,
            volume=volume,
            mount=MOUNT,
            ray_version=version("ray"),
            command=order.shell(shlex.quote(order.python or "python"), "auto", folder),
        )

    def send(self, text: str) -> int:
        print(hand_over(["kubectl", "create", "--filename", "-"], text))
        return 0
