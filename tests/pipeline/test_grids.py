"""Benchmarks as they are published: many samples on a grid, in one file."""

import h5py
import numpy as np
import pytest
import scipy.io
import torch

import meec
from pipeline.data.sources import open_sources
from pipeline.errors import UsageError
from pipeline.job import load_job
from pipeline.job.plugins.code import Code
from pipeline.stages.plugins import with_plugins
from tests.pipeline import plain
from tests.pipeline.grids import FILES, stack
from tests.pipeline.processes import CHECKOUT

ARRAYS = stack(3)
BENCHMARKS = CHECKOUT.parent / "shared" / "data" / "benchmarks"


def job_of(path, training=None, **files):
    files = FILES | {"train": f"{path}[:2]", "test": f"{path}[-1:]"} | files
    return plain.small_job({"pdes": ["files"], "files": files}, training)


def as_hdf5(path, arrays, **options):
    with h5py.File(path, "w", **options) as file:
        file.update(arrays)


def as_new_matlab(path):
    as_hdf5(path, {name: x.T for name, x in ARRAYS.items()}, userblock_size=512)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "a.npz": lambda path: np.savez_compressed(path, **ARRAYS),
    "a.h5": lambda path: as_hdf5(path, ARRAYS | {"other/thing": np.zeros(2)}),
    "old.mat": lambda path: scipy.io.savemat(path, ARRAYS),
    "new.mat": as_new_matlab,
    "a.pt": lambda path: torch.save({name: torch.tensor(x)[:, None] for name, x in ARRAYS.items()}, path),
    "set_{name}.npy": lambda path: [np.save(str(path).format(name=name), x) for name, x in ARRAYS.items()],
    "channels.npy": lambda path: np.save(path, np.stack(list(ARRAYS.values()), axis=-1)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_samples_with_their_axes_in_order(tmp_path, name):
    WRITERS[name](tmp_path / name)
    channels = {"channels": list(ARRAYS)} if "channels" in name else {}
    dataset = plain.build(job_of(tmp_path / name, **channels), tmp_path / "out")
    assert [len(dataset.splits[split]) for split in ("train", "id")] == [2, 1]
    sample = dataset.sample(dataset.splits["id"][0])
    assert sample.solution == pytest.approx(ARRAYS["u"][2].ravel())
    found = meec.Formula(lambda u, gradient, params: (params["a"], None)).predict(sample.problem())
    assert found == pytest.approx(sample.solution, abs=1e-3)


def test_a_missing_last_wall_is_put_back_and_a_split_is_a_torch_dataset(tmp_path):
    np.savez(tmp_path / "a.npz", **{name: x[:, :-1, :-1] for name, x in ARRAYS.items()})
    dataset = plain.build(job_of(tmp_path / "a.npz", last_wall=0.0), tmp_path / "out")
    samples = dataset.torch("train")
    assert isinstance(samples, torch.utils.data.Dataset)
    (batch,) = torch.utils.data.DataLoader(samples, batch_size=2)
    assert batch["solution"].numpy() == pytest.approx(ARRAYS["u"][:2].reshape(2, -1))
    assert batch["points"].amax(dim=(0, 1)).tolist() == [1, 2] and batch["params"]["a"].shape == (2, 99)
    assert not batch["values"].any() and batch["name"] == ["a-0000", "a-0001"]
    with pytest.raises(ValueError, match="Choose from train, id"):
        dataset.torch("test")


class Payload:
    def __reduce__(self):
        return pytest.fail, ("the file's code ran",)


@pytest.mark.parametrize(
    ("name", "files", "message"),
    [
        ("a.npz", {"test": "{}"}, "sample 0 of .* is in train and in test"),
        ("a.npz", {"test": "{}[5:]"}, "holds 3 samples, and the range takes none"),
        ("a.npz", {"field": "p"}, "no array 'p'. It has a, u, f"),
        ("a.npz", {"grid": [1.0, 1.0, 1.0]}, "no stack of samples on this grid"),
        ("a.npz", {"param": "short"}, r"'short' has the shape \(2, 9, 11\)"),
        ("a.npz", {"grid": None, "train": "{}", "test": "{0.parent}/b.pt"}, r"grid = \[1, 1\]"),
        ("b.pt", {}, "more than tensors, which is never loaded"),
        ("c.npz", {}, "Python objects, which are never loaded"),
    ],
)
def test_a_bad_file_or_table_is_refused_with_advice(tmp_path, name, files, message):
    np.savez(tmp_path / "a.npz", **ARRAYS, short=ARRAYS["a"][:2])
    np.savez(tmp_path / "c.npz", u=np.array([Payload()]))
    torch.save({"u": Payload()}, tmp_path / "b.pt")
    files = {key: x.format(tmp_path / name) if isinstance(x, str) else x for key, x in files.items()}
    with pytest.raises(UsageError, match=message):
        open_sources(job_of(tmp_path / name, **files))


def test_neuraloperators_fno_learns_as_a_plugin(tmp_path):
    pytest.importorskip("neuralop")
    np.savez(tmp_path / "a.npz", **ARRAYS)
    train = {"models": "fno:Fno", "n_train": 2, "steps": 100, "width": 8, "depth": 2, "learning_rate": 0.01}
    job = job_of(tmp_path / "a.npz", train)
    try:
        job = with_plugins(
            job.model_copy(update={"plugins": type(job.plugins)(path=str(CHECKOUT / "examples"))})
        )
        assert plain.errors(job, tmp_path / "out")["fno:Fno", "id"][0] < 0.2
    finally:
        Code().install()


@pytest.mark.slow
@pytest.mark.skipif(not BENCHMARKS.is_dir(), reason="needs ../shared/data/benchmarks")
def test_one_sample_of_darcy_predicts_the_other_29_with_no_warning(tmp_path):
    from pipeline.runs.plan import plan_job
    from pipeline.training.evaluation import evaluate
    from pipeline.training.fitting import fit_training
    from pipeline.training.predictors import load_predictor

    file, run = BENCHMARKS / "darcy_32.npz", plain.Folder.at(tmp_path)
    changes = [f"data.files.train='{file}[:1]'", f"data.files.test='{file}[1:]'"]
    job = load_job("darcy-benchmark", [*changes, "train.models=meec-tensor", "train.n_train=1"])
    (training,) = plan_job(job, [dataset := plain.build(job, run)])
    fit_training(run, dataset, training)
    rows = evaluate(load_predictor(run, dataset, training), dataset, dataset.splits["id"], None).values()
    assert len(rows) == 29 and np.mean([row["rel_l2"] for row in rows]) < 0.028
    assert [row["warning"] for row in rows if "warning" in row] == []


def test_a_torch_item_has_every_load_and_a_row_for_each_point(tmp_path):
    right = np.broadcast_to(np.linspace(0, 1, 9)[:, None] >= 0.5, ARRAYS["u"].shape)
    scipy.io.savemat(tmp_path / "a.mat", ARRAYS | {"right": right, "k": [4.0, 5.0, 6.0]})
    files = {"fixed": "xmin", "flux": "ymax=5", "convection": "xmax=7,20", "source": "right=3"}
    job = job_of(tmp_path / "a.mat", param=["k", "c=1", "c@right=2"], **files)
    item = plain.build(job, tmp_path / "out").torch("id")[0]
    x, y = item["points"].T
    assert item["loads"]["Flux.value"][:, 0].tolist() == (5 * (y == 2)).tolist()
    assert item["loads"]["Convection.coefficient"][:, 0].tolist() == (7 * (x == 1)).tolist()
    assert item["source"][x > 0.5].unique().tolist() == [3] and not item["source"][x < 0.5].any()
    assert item["params"]["c"][x > 0.5].unique().tolist() == [2] and item["params"]["k"].unique() == 6


def test_a_field_that_is_no_channel_is_refused(tmp_path):
    WRITERS["channels.npy"](tmp_path / "a.npy")
    with pytest.raises(UsageError, match=r"one of the channels \(a, p, f\)"):
        open_sources(job_of(tmp_path / "a.npy", channels=["a", "p", "f"]))
