"""A researcher's own models, problems, terms and readers."""

import csv
import importlib
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from safetensors.numpy import load_file

import meec
from meec.laws.registering import forget, load_terms
from meec.laws.terms import TERMS
from pipeline.data.build import Builder
from pipeline.data.sources import open_sources
from pipeline.errors import UsageError
from pipeline.job import dump_job, load_job
from pipeline.job.plugins.code import Code, checked
from pipeline.job.plugins.reach import reached
from pipeline.runs import read_run
from pipeline.runs.plan import plan_job
from pipeline.runs.storage import Folder
from pipeline.stages.plugins import with_plugins
from pipeline.training.fitting import fit_training
from tests.pipeline import plain
from tests.pipeline.clusters import Cluster
from tests.pipeline.processes import CHECKOUT, Command, start

EXAMPLE = CHECKOUT / "examples" / "plugins"


@pytest.fixture
def folder(tmp_path):
    yield shutil.copytree(EXAMPLE, tmp_path / "own work", ignore=shutil.ignore_patterns("__pycache__"))
    Code().install()


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def loaded(folder, *changes):
    return with_plugins(
        load_job(folder / "job.toml", ["data.h=0.3", "data.train=1", "data.test=1", *changes])
    )


@pytest.mark.slow
def test_the_installed_wheel_runs_a_job_and_a_sweep_with_plugins_on_two_nodes(tmp_path, folder):
    site, out = tmp_path / "site", tmp_path / "out"
    for words in (["hatchling", "build", "-t", "wheel", "-d", tmp_path], None):
        words = words or [
            "pip",
            "install",
            "--no-deps",
            "--no-index",
            "--target",
            site,
            *tmp_path.glob("*.whl"),
        ]
        subprocess.run([sys.executable, "-m", *words], cwd=CHECKOUT, check=True, capture_output=True)
    for kernel in (CHECKOUT / "meec").rglob("*.nb[ic]"):  # or each worker would compile them again
        copy = site / kernel.relative_to(CHECKOUT)
        source = f"{kernel.name.partition('.')[0]}.py"
        shutil.copy2(kernel, copy)
        if (copy.parents[1] / source).exists():
            shutil.copystat(kernel.parents[1] / source, copy.parents[1] / source)
    (folder / "broken.py").write_text("import absent_package\n")
    (folder / "more.py").write_text(
        "import mine, pipeline\n"
        f"assert pipeline.__file__.startswith({str(site)!r})\n"
        "class Faulty(mine.Pooled):\n"
        "    def network(self, case):\n"
        "        return 1 / 0\n"
    )
    models = "train.models=[meec-tensor,mine:Pooled,mine:Law,more:Faulty,broken:Net]"
    with Cluster({"PYTHONPATH": str(site)}) as cluster:
        cluster.add_node(), cluster.add_node()

        def command(*words, status=0):
            with Command(words, cluster.env, tmp_path) as own:
                assert own.wait() == status, own.out + own.err
                return own.out, own.err

        program, job = [sys.executable, site / "bin" / "meec"], folder / "job.toml"
        words = ["--out", out, "--set", "train.workers=2", "--set", "train.log=tensorboard"]
        _, err = command(
            *program, "run", job, "--address", cluster.address, "--set", models, *words, status=1
        )
        assert "the plug-in more failed" in err and "return 1 / 0" in err and "ZeroDivisionError" in err
        assert "broken:Net could not be loaded" in err and "import absent_package" in err
        run = read_run(out)
        errors = {outcome.model: outcome.scores["ood"].rel_l2 for outcome in run.outcomes}
        assert errors["meec-tensor"] < 0.003 and errors["mine:Law"] < 0.02 and errors["mine:Pooled"] < 0.5
        assert "sin(9 u) grad u" in (out / "report.html").read_text()
        assert len(list(out.glob("tensorboard/*/*/events.*"))) == 5
        with pytest.raises(ValueError, match="needs the plug-in mine:Pooled"):
            run.load_model(run.outcomes[1])

        # What a cluster is sent needs none of the submitter's files.
        words += ["--set", "train.models=[meec-tensor,mine:Pooled]", "--python", sys.executable]
        sent, _ = command(*program, "submit", job, "--to", "ray", "--dry-run", *words)
        shutil.rmtree(folder)
        command(
            "sh",
            "-c",
            json.loads(sent)["entrypoint"].replace("--address auto", f"--address {cluster.address}"),
        )
    rows = list(csv.DictReader((out / "sweep.csv").read_text().splitlines()))
    assert [row["rank"] for row in rows] == list("11234")
    assert [row["model"] for row in rows if row["ood_rel_l2"]] == ["meec-tensor", "mine:Pooled"]
    assert float(rows[0]["ood_rel_l2"]) == pytest.approx(errors["meec-tensor"], rel=1e-4)
    best = with_plugins(load_job(out / "best-mine-Pooled.toml"))
    assert best.settings("mine:Pooled").options == {"bend": rows[1]["options.bend"]}
    assert len(list(out.glob("data/*"))) == len(list(out.glob("trainings/*/meec-tensor*"))) == 1


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("own.mean(dim=0)", "own.amax(dim=0)", {"mine:Pooled"}),
        ("5 * u[", "4 * u[", {"mine:Law"}),
        ("9 * s.value", "8 * s.value", {"meec-tensor"}),
        ("(2 + 0.6", "(3 + 0.6", {"data", "meec-tensor", "mine:Pooled", "mine:Law"}),
        ("Each point sees", "A point sees", set()),
    ],
)
def test_a_change_reruns_just_what_it_affects(tmp_path, folder, old, new, changed):
    def paths():
        dataset = plain.build(job := loaded(folder), tmp_path / "out")
        return {"data": dataset.path} | {
            training.model: training.path for training in plan_job(job, [dataset])
        }

    before = paths()
    edit(folder / "mine.py", old, new)
    assert {name for name, path in paths().items() if path != before[name]} == changed


@pytest.mark.parametrize(
    "statement",
    ["SIZE = 2", "TABLE['a'] = 1", "@note\ndef other(): pass", "_ = note(1)", "seed(0)", "from far import *"],
)
def test_what_may_change_a_name_from_afar_counts_for_it(statement):
    text = "SIZE = 1\nTABLE = {}\ndef note(x): TABLE[x] = 1\ndef mine(): return SIZE, TABLE\n"
    assert len(reached(text + statement, "mine")) > len(reached(text, "mine"))
    assert len(reached(f"{text}def other(): return SIZE", "mine")) == len(reached(text, "mine"))


def test_imported_modules_are_carried_and_hashed_and_a_registered_term_stays_with_the_job(folder):
    (folder / "lab").mkdir()
    (folder / "lab" / "sizes.py").write_text("WIDTH = 4\nUNUSED = 1\n")
    (folder / "lab" / "nets.py").write_text(
        "import meec\nfrom mine import WAVY, Pooled\nfrom .sizes import WIDTH\nmeec.register(WAVY)\n"
        "class Net(Pooled):\n    size = WIDTH\n"
    )

    def digests():
        job = loaded(folder, "train.models=[lab.nets:Net,meec-tensor]", "train.terms=[]")
        assert job.train.terms == ["lab.nets"] and "loaded" not in dump_job(job)
        return [job.plugin("lab.nets:Net").digest, job.plugins.of("terms")["lab.nets"].digest]

    model, term = digests()
    edit(folder / "lab" / "sizes.py", "UNUSED = 1", "UNUSED = 2")
    assert digests() == [model, term]
    edit(folder / "lab" / "sizes.py", "WIDTH = 4", "WIDTH = 5")
    assert [new == old for new, old in zip(digests(), (model, term), strict=True)] == [False, True]


def test_a_problem_that_fails_is_named_with_its_traceback_and_the_others_go_on(tmp_path, folder):
    edit(folder / "mine.py", "    slope = rng", "    assert not ood\n    slope = rng")
    (folder / "broken.py").write_text("def (")
    job = loaded(folder, "data.pdes=[mine:RIPPLED,broken:P]")
    assert "SyntaxError" in job.plugins.of("problems")["broken:P"].failure
    builder = Builder(Folder.at(tmp_path / "out"), open_sources(job), plain.in_turn)
    builder.generate()
    (failure,), (dataset,) = builder.failures, builder.datasets()
    assert "the plug-in mine failed" in failure.reason and "in draw\n    assert not ood" in failure.reason
    assert dataset.splits["id"] and not dataset.splits["ood"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("train.models=mien:Pooled", "no module 'mien'. Put mien.py in"),
        ("train.models=mine:Poled", "Did you mean 'Pooled'"),
        ("train.models=mine:form", "must subclass"),
        ("train.models=Pooled", "module:Name"),
        ("data.pdes=mine:Pooled", "must be a datagen.pdes.PDE"),
        ('model."mine:Pooled".options.bnd=Tanh', "Did you mean 'bend'"),
        ('model."mine:Pooled".depth=2', "takes only"),
        ("model.mlp.options.bend=Tanh", "takes only"),
    ],
)
def test_a_wrong_name_is_refused_with_advice(folder, change, message):
    with pytest.raises(UsageError, match=message):
        loaded(folder, change)


READER = """
import numpy as np
def read(path):
    x, y, u = np.loadtxt(path).T
    return {"x": x, "y": y, "u": u}
"""


@pytest.fixture
def package(folder, monkeypatch):
    """Installed, as far as Python can tell."""
    (folder / "mine.py").rename(folder / "lab_kit.py")
    (folder / "lab_reader.py").write_text(READER)
    (info := folder / "lab_kit-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-kit\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[meec.models]\npooled = lab_kit:Pooled\nsmooth = lab_kit:Law\n[meec.problems]\nrippled = lab_kit:RIPPLED\n"
        "[meec.terms]\nwavy = lab_kit:WAVY\n[meec.readers]\nlab = lab_reader:read\n"
    )
    monkeypatch.syspath_prepend(folder)
    load_terms.cache_clear()
    yield folder
    forget({"lab_kit"})
    for name in ("lab_kit", "lab_reader"):
        sys.modules.pop(name, None)


@pytest.mark.slow
def test_an_installed_package_gives_short_names_and_its_laws_open_anywhere(tmp_path, package):
    train = {"models": ["pooled", "smooth", "meec-tensor"], "steps": 30}
    job = with_plugins(plain.small_job({"pdes": ["rippled"], "h": 0.1, "train": 1, "test": 1}, train))
    errors = plain.errors(job, tmp_path / "out")
    assert errors["meec-tensor", "id"][0] < 0.003 and errors["smooth", "id"][0] < 0.03
    assert errors["pooled", "id"][0] < 1
    files = [
        next(tmp_path.glob(f"out/trainings/*/{name}-*/model.safetensors"))
        for name in ("smooth", "meec-tensor")
    ]
    script = "import meec, sys; print(*(meec.load(path).describe() for path in sys.argv[1:]))"
    env = os.environ | {"PYTHONPATH": f"{CHECKOUT}{os.pathsep}{package}"}
    described = subprocess.check_output([sys.executable, "-c", script, *files], env=env, text=True)
    assert "lab_kit:Law" in described and "sin(9 u)" in described
    for file, message in zip(files, ["plug-in lab_kit:Law", "'wavy'.* came from lab_kit"], strict=True):
        refused = subprocess.run(
            [sys.executable, "-c", script, file], cwd=CHECKOUT, capture_output=True, text=True
        )
        assert re.search(message, refused.stderr)


def test_a_reader_serves_by_its_suffix_or_by_name_and_is_part_of_each_samples_hash(tmp_path, package):
    x, y = np.indices((6, 6)).reshape(2, -1) / 5
    for name, rise in (("a", 1), ("b", 2)):
        np.savetxt(tmp_path / f"{name}.lab", np.c_[x, y, rise * x])
    assert meec.read(tmp_path / "b.lab").fields["u"] == pytest.approx(2 * x)
    (package / "reading.py").write_text(READER)
    files = {
        "train": f"{tmp_path}/a.lab",
        "test": f"{tmp_path}/b.lab",
        "field": "u",
        "fixed": ["xmin", "xmax"],
    }

    def peak():
        data = {"pdes": ["files"], "files": files | {"reader": "reading:read"}}
        job = with_plugins(plain.small_job(data, {"models": "mlp"}, plugins={"path": str(package)}))
        return plain.build(job, tmp_path / "out").sample("b").solution.max()

    assert peak() == 2
    edit(package / "reading.py", '"u": u', '"u": 3 * u')
    assert peak() == 6
    edit(package / "reading.py", "3 * u", "v")
    with pytest.raises(UsageError, match=r"(?s)the plug-in reading:read failed.*NameError"):
        peak()


@pytest.mark.long
def test_a_plugin_that_fails_in_a_team_ends_alone_and_workers_may_share_a_gpu(tmp_path, folder):
    (folder / "more.py").write_text(
        "import mine\nclass Faulty(mine.Pooled):\n    def network(self, case):\n        return 1 / 0\n"
    )
    changes = ["models=[more:Faulty,mine:Pooled]", "steps=5", "workers=2", "data_parallel=true"]
    changes += ["gpu=true", "workers_per_gpu=2"]
    words = [word for change in changes for word in ("--set", f"train.{change}")]
    with Cluster() as cluster:
        cluster.add_node(cpus=2, gpus=1)
        words += ["--out", tmp_path / "out", "--address", cluster.address]
        with start("run", folder / "job.toml", *words, env=cluster.env) as command:
            assert command.wait() == 1, command.err
    faulty, pooled = read_run(tmp_path / "out").outcomes
    assert "return 1 / 0" in faulty.failure and pooled.failure is None and len(pooled.history) == 5


NET = "from mine import Pooled\n{}\nclass Net(Pooled):\n    def size(self):\n        return {}\n"
REGISTRY = "SIZES = {}\ndef register(x):\n    SIZES['a'] = x\n"


@pytest.mark.parametrize(
    ("files", "counts"),
    [
        (
            {"net": NET.format("from kit import SIZES, register\n@register\ndef one(): return 77", "SIZES")},
            True,
        ),
        (
            {
                "net": NET.format("from kit import SIZES\nimport more", "SIZES"),
                "more": "import kit\nkit.register(77)",
            },
            True,
        ),
        ({"net": NET.format("import more", 1), "more": "import mine\nmine.Pooled.size = 77"}, True),
        ({"net": NET.format("A = 1\ndef put(x):\n    global A\n    A = x\n_ = put(77)", "A")}, True),
        (
            {
                "net": NET.format("from far import A", "A"),
                "path/far": "from further import A",
                "path/further": "A = 77",
            },
            True,
        ),
        ({"net": NET.format("from kit import SIZES\nimport more", "SIZES"), "more": "B = dict(b=77)"}, False),
        ({"net": NET.format("def unused():\n    import more", 1), "more": "def (", "kit": "A = 77"}, False),
    ],
)
def test_what_reaches_a_plugin_through_another_module_counts_for_it(folder, monkeypatch, files, counts):
    (folder / "path").mkdir()
    monkeypatch.syspath_prepend(folder / "path")

    def digest(number):
        for name, text in ({"kit": REGISTRY} | files).items():
            (folder / f"{name}.py").write_text(text.replace("77", number))
        plugin = loaded(folder, "train.models=net:Net").plugin("net:Net")
        assert plugin.failure is None and checked(plugin)
        return plugin.digest

    assert (digest("77") != digest("78")) == counts


def test_a_plugin_with_a_helper_module_is_known_again_once_the_user_imports_it(folder, monkeypatch):
    (folder / "net.py").write_text(NET.format("", 1))
    plugin = loaded(folder, "train.models=net:Net").plugin("net:Net")
    Code().install()
    monkeypatch.syspath_prepend(folder)
    assert importlib.import_module("net").Net is checked(plugin)
    edit(folder / "mine.py", "own.mean(dim=0)", "own.amax(dim=0)")
    with pytest.raises(ValueError, match="not the one that the run began with"):
        checked(plugin)
    del sys.modules["net"], sys.modules["mine"]


def test_a_job_does_not_search_the_terms_of_the_one_before(folder):
    loaded(folder)
    assert "wavy" in TERMS
    loaded(folder, "train.terms=[]")
    assert "wavy" not in TERMS


DROPPING = """
from torch import nn
from pipeline.baselines import Baseline
class Net(Baseline):
    def __init__(self, scaling):
        super().__init__(scaling)
        self.layers = nn.Sequential(nn.Linear(scaling.inputs, 8), nn.BatchNorm1d(8), nn.Dropout(), nn.Linear(8, 1))
    def network(self, case):
        return self.layers(case.features)[:, 0]
"""


def test_a_network_with_dropout_follows_its_seed_and_a_check_between_steps_leaves_no_trace(tmp_path, folder):
    (folder / "net.py").write_text(DROPPING)
    job = loaded(folder, "train.models=net:Net", "train.steps=4")
    dataset = plain.build(job, tmp_path / "data")
    (training,), problem = plan_job(job, [dataset]), dataset.sample("ood-0000").problem()

    def check(learner):
        assert (learner.network.predict(problem) == learner.network.predict(problem)).all()

    fit_training(Folder.at(tmp_path / "a"), dataset, training)
    fit_training(Folder.at(tmp_path / "b"), dataset, training, pause=check)
    first, second = (load_file(tmp_path / run / training.path / "model.safetensors") for run in "ab")
    assert all((first[name] == second[name]).all() for name in first)
