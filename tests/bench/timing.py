"""How the benchmarks take and show a time."""

import time


def timed(work, repeats=3):
    """The least of the wall times, and the answer. Slow work runs once."""
    times = []
    while len(times) < repeats and sum(times) < 6:
        start, found = time.perf_counter(), work()
        times.append(time.perf_counter() - start)
    return min(times), found


def show(title, ours, theirs, apart=None):
    differ = "" if apart is None else f", which differ by {apart:.1e}"
    print(f"{title:58} {ours / theirs:6.2f}  ({ours:.3g} s / {theirs:.3g} s{differ})", flush=True)
