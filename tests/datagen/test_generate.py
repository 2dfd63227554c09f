import ctypes
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from datagen.generate import generate_sample
from datagen.meshing import MeshError, run_gmsh
from tests.datagen import gmsh_faults


def small(pde="darcy", split="ood", index=3, **options):
    return generate_sample(pde, split, index, **{"h": 0.2, **options})


def test_a_sample_depends_on_its_identity_alone():
    first = small()
    others = [small(index=4), small(seed=1), small(split="id"), small(split="val"), small(split="train")]
    ctypes.CDLL(None).rand()
    again = small()
    assert np.array_equal(first.points, again.points)
    assert np.array_equal(first.solution, again.solution)
    assert len({sample.info["hole0_x"] for sample in [first, *others]}) == 6


def test_an_override_or_a_finer_mesh_leaves_the_other_draws():
    plain = small("advection-diffusion")
    assert small("advection-diffusion", h=0.1).info == plain.info
    assert small("advection-diffusion", angle=10).info == plain.info | {"angle": 10}
    assert small("advection-diffusion", holes=5).info["angle"] == plain.info["angle"]
    assert np.allclose(small("advection-diffusion", hole_value=3).solution, 3 * plain.solution)


@pytest.mark.parametrize(("holes", "count"), [(0, 0), (4, 4), ([(0.3, 0.3, 0.1), (0.7, 0.6, 0.2)], 2)])
def test_the_cells_tile_the_domain(holes, count):
    sample = small(holes=holes, h=0.1)
    corners = sample.points[sample.cells]
    area = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2
    assert area == pytest.approx(sample.volume, rel=0.01)
    assert len(sample.cells) == 2 * len(sample.points) - sample.boundary.sum() - 2 + 2 * count  # Euler


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pde": "heat"}, "Unknown PDE"),
        ({"split": "test"}, "Unknown split"),
        ({"h": 0}, "h must"),
        ({"index": -1}, "index must"),
        ({"angle": 3}, "no setting 'angle'"),
        ({"spread": np.nan}, "finite number"),
        ({"spread": "wide"}, "finite number"),
        ({"holes": [(0.1, 0.5, 0.2)]}, "touch"),
        ({"holes": [(0.5, 0.5)]}, "radius"),
        ({"holes": [0.5, 0.5, 0.1]}, "radius"),
        ({"holes": "two"}, "radius"),
        ({"holes": 10**6}, "from 0 to"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        small(**options)


@pytest.mark.parametrize(
    ("function", "timeout", "kind", "message"),
    [
        (gmsh_faults.crash, 60, MeshError, "crashed"),
        (gmsh_faults.hang, 0.3, MeshError, "within 0.3 s"),
        (gmsh_faults.misuse, 60, MeshError, "gmsh failed"),
        (gmsh_faults.refuse, 60, ValueError, "no such part"),
    ],
)
def test_a_fault_in_gmsh_costs_one_call(function, timeout, kind, message):
    with pytest.raises(kind, match=message):
        run_gmsh(function, timeout=timeout)
    assert run_gmsh(gmsh_faults.scale, array=np.arange(3), factor=2)["scaled"].tolist() == [0, 2, 4]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_caller_leaves_no_meshing_process(tmp_path, pytestconfig):
    code = (
        "import sys; from datagen.meshing import run_gmsh; from tests.datagen.gmsh_faults import hang;"
        "run_gmsh(hang, timeout=600, pid_file=sys.argv[1])"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code, tmp_path / "pids"], cwd=pytestconfig.rootpath
    ) as caller:
        wait_until((tmp_path / "pids").exists)
        caller.kill()
    wait_until(lambda: all(gone(int(pid)) for pid in (tmp_path / "pids").read_text().split()))
