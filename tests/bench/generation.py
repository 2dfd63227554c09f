"""How generating data scales: python -m tests.bench.generation [SAMPLES]. Needs two idle cores.

One Ray serves every measurement, and its workers are warmed up first, so start-up is left out.
"""

import sys
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path

import psutil

from pipeline.data.sources import open_sources
from pipeline.job import parse_job, with_changes
from pipeline.stages.session import build_data, open_job


def measure(session, name, samples, workers):
    """Seconds for samples and their complexes, and the driver's peak resident bytes."""
    job = with_changes(session.job, {"data.train": samples - 20, "data.workers": workers})
    driver, done, peak = psutil.Process(), threading.Event(), [0]

    def watch():
        while not done.wait(0.1):
            peak[0] = max(peak[0], driver.memory_info().rss)

    threading.Thread(target=watch).start()
    started = time.perf_counter()
    try:
        _, failures = build_data(
            replace(session, job=job, sources=open_sources(job), folder=session.folder / name)
        )
    finally:
        done.set()
    assert not failures, failures
    return time.perf_counter() - started, peak[0]


def main(samples=100):
    job = parse_job({"data": {"pdes": "darcy", "test": 10, "workers": 2}})
    with tempfile.TemporaryDirectory() as out, open_job(job, str(Path(out)), trains=False) as session:
        measure(session, "warm", 40, workers=2)
        one, _ = measure(session, "one", samples, workers=1)
        two, small = measure(session, "two", samples, workers=2)
        tenfold, large = measure(session, "tenfold", 10 * samples, workers=2)
    print(
        f"{samples} samples: {one:.1f} s on one worker, {two:.1f} s on two; {10 * samples}: {tenfold:.1f} s"
    )
    print(f"two workers against one:        {one / two:5.2f} times as fast")
    print(f"ten times the samples, time:    {tenfold / two:5.2f} times")
    print(f"ten times the samples, memory:  {large / small:5.2f} times ({large / 1e6:.0f} MB)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
