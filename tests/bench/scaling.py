"""Time and memory against the number of points: python -m tests.bench.scaling"""

import resource
import time
import tracemalloc

import numpy as np
import torch

import meec
from datagen.exact import elastic
from tests.meec.clouds import error, jittered

DARCY = meec.Formula(lambda u, gradient, params: (params["alpha"], None))


def measure(work):
    """CPU seconds, and then the peak of NumPy's memory, which holds the matrices and their factors."""
    start = time.process_time()
    result = work()
    seconds = time.process_time() - start
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, np.array([seconds, peak / 1e6])


def plane(n):
    points, boundary = jittered(n)
    complex, building = measure(lambda: meec.build_complex(points, boundary))
    problem = meec.Problem(points, boundary, boundary, 0.0, {"alpha": 1 + points[:, 0]}, 1.0)
    return building, measure(lambda: DARCY.predict(problem, meec.Complex.from_arrays(complex.arrays())))[1]


def solid(n):
    points, boundary = jittered(n, 3)
    start = time.process_time()
    complex = meec.build_complex(points, boundary)
    print(f"3D, {len(points)} points: complex in {time.process_time() - start:.0f} s")
    x, y, z = points.T
    heat = np.exp(x) * np.cos(y)
    displacement = np.c_[np.exp(x) * np.cos(y), -np.exp(x) * np.sin(y), 0 * z]  # free of curl and divergence
    for name, model, truth in (
        ("heat", DARCY, heat),
        ("elasticity", meec.Formula(elastic(1.0, 1.5)), displacement),
    ):
        start = time.process_time()
        found = model.predict(meec.Problem(points, boundary, boundary, truth, {"alpha": 1.0}), complex)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"  {name}: {time.process_time() - start:.0f} s, error {error(found, truth):.4%}, "
            f"the process's peak so far {peak:.1f} GB (target 8)"
        )


if __name__ == "__main__":
    torch.set_num_threads(1)
    plane(30)
    for name, small, large in zip(("complex", "solve"), plane(100), plane(317), strict=True):
        (times, memory), shown = (
            large / small,
            f"{small[0]:.2f} to {large[0]:.2f} s, {small[1]:.0f} to {large[1]:.0f} MB",
        )
        print(
            f"2D {name}, 100,000 / 10,000 points: time {times:.1f} (target 25), memory {memory:.1f} (15); {shown}"
        )
    solid(37)
