"""Two Ray workers on GPUs beside one. Where there is only one GPU they share it, and sum by Gloo in place of NCCL."""

from importlib.util import find_spec

import numpy as np
import pytest
import torch

pytestmark = pytest.mark.skipif(
    not (torch.cuda.is_available() and find_spec("ray")), reason="needs CUDA and Ray"
)
STEPS = 20


def trained(folder, name, **train):
    """On a file of grids, which needs no gmsh."""
    from pipeline.baselines import BASELINES
    from pipeline.job import dump_job, parse_job
    from pipeline.runs import read_run
    from tests.pipeline.grids import FILES, stack
    from tests.pipeline.processes import meec

    np.savez(folder / "set.npz", **stack(5, 17))
    files = FILES | {"train": f"{folder}/set.npz[:4]", "test": f"{folder}/set.npz[4:]"}
    train |= {
        "models": ["meec-net", *BASELINES],
        "n_train": 4,
        "steps": STEPS,
        "batch": 2,
        "data_parallel": True,
    }
    job = parse_job({"data": {"pdes": "files", "files": files, "workers": 1}, "train": train})
    (folder / "job.toml").write_text(dump_job(job))
    meec("run", folder / "job.toml", "--out", folder / name)
    return read_run(folder / name).outcomes


def test_two_workers_on_gpus_train_as_one_does(tmp_path):
    sharing = 1 if torch.cuda.device_count() > 1 else 2
    one = trained(tmp_path, "one", gpu=True, workers=1)
    two = trained(tmp_path, "two", gpu=True, workers=2, workers_per_gpu=sharing)
    cpu = trained(tmp_path, "cpu", gpu=False, workers=1)
    print(f"\nmilliseconds a step on one GPU worker, on two ({sharing} to a GPU), and on one core:")
    for runs in zip(one, two, cpu, strict=True):
        apart = np.abs(np.divide(runs[1].history, runs[0].history) - 1).max()
        print(
            runs[0].model,
            *(f"{1e3 * x.train_seconds / STEPS:.0f}" for x in runs),
            f"(curves {apart:.0e} apart)",
        )
    for alone, together, plain in zip(one, two, cpu, strict=True):
        assert alone.device == together.device == torch.cuda.get_device_name() != plain.device
        # CUDA sums in no fixed order, and SOAP soon magnifies that.
        assert together.history[:3] == pytest.approx(alone.history[:3], rel=0.02)
        assert together.history[:3] == pytest.approx(plain.history[:3], rel=0.02)
        assert together.scores["id"].rel_l2 == pytest.approx(alone.scores["id"].rel_l2, rel=0.5)
