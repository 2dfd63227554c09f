"""Headless Chromium, driven through a pipe. It resolves no host, so a page that needs the network shows that."""

import base64
import contextlib
import io
import json
import os
import shutil
import signal
import subprocess
import tempfile
from dataclasses import dataclass

import numpy as np
import pytest
from matplotlib.image import imread

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
FLAGS = (
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)
FACTS = """({
    text: document.body.innerText,
    tags: [...new Set([...document.querySelectorAll('*')].map(each => each.localName))],
    images: [...document.images].map(each => each.naturalWidth),
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    dead: [...document.links].map(each => each.hash).filter(hash => !document.getElementById(hash.slice(1))),
    height: document.documentElement.scrollHeight,
})"""


@dataclass(frozen=True)
class Shown:
    text: str
    tags: list
    images: list  # each one's width in pixels; 0 if it is broken
    overflow: int  # pixels by which the page is wider than the window
    dead: list  # links that lead nowhere
    height: int
    fetched: list  # every address but the page's own and its embedded data
    complaints: list  # in the console
    png: bytes

    def require_sound(self):
        assert (self.fetched, self.complaints, self.dead) == ([], [], [])
        assert self.images and all(self.images) and self.overflow <= 0
        assert "script" not in self.tags and "{{" not in self.text
        coloured = np.ptp(imread(io.BytesIO(self.png))[..., :3], axis=2) > 0.2
        assert coloured.mean() > 0.002  # the pictures are painted


class Browser:
    def __init__(self, process):
        self.process, self.count, self.events, self.unread, self.session = process, 0, [], b"", {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Log"):
            self.call(f"{domain}.enable")

    def show(self, path, width=1280):
        self.call(
            "Emulation.setDeviceMetricsOverride", width=width, height=900, deviceScaleFactor=1, mobile=False
        )
        self.events.clear()
        self.call("Page.navigate", url=path.resolve().as_uri())
        while not self.heard("Page.loadEventFired"):
            self.events.append(self.receive())
        facts = self.call("Runtime.evaluate", expression=FACTS, returnByValue=True)["result"]["value"]
        clip = {"x": 0, "y": 0, "width": width, "height": facts["height"], "scale": 1}
        shot = self.call(
            "Page.captureScreenshot", clip=clip, captureBeyondViewport=True, optimizeForSpeed=True
        )
        urls = [each["request"]["url"] for each in self.heard("Network.requestWillBeSent")]
        return Shown(
            **facts,
            fetched=[url for url in urls if not url.startswith("data:") and url != path.resolve().as_uri()],
            complaints=[each["entry"]["text"] for each in self.heard("Log.entryAdded")],
            png=base64.b64decode(shot["data"]),
        )

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def call(self, method, **params):
        self.count += 1
        message = {"id": self.count, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while (answer := self.receive()).get("id") != self.count:
            self.events.append(answer)
        assert "error" not in answer, answer
        return answer["result"]

    def receive(self):
        while b"\0" not in self.unread:
            chunk = self.process.stdout.read1(1 << 20)
            assert chunk, "Chromium has ended."
            self.unread += chunk
        message, self.unread = self.unread.split(b"\0", 1)
        return json.loads(message)


@contextlib.contextmanager
def browser():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        flags = [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        # Chromium reads its commands from descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", CHROMIUM, *flags]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, **pipes, start_new_session=True) as process:
            try:
                yield Browser(process)
            finally:
                os.killpg(process.pid, signal.SIGKILL)
