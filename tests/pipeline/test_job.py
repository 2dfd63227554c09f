"""Reading job files."""

import os
import subprocess
import sys

import pytest

from pipeline.baselines import BASELINES
from pipeline.errors import UsageError
from pipeline.job import dump_job, load_job, parse_job, shipped_jobs
from pipeline.job.models import MODELS

TEXT = '# café\n[about]\ntitle = "naïve"\n[data]\npdes = ["darcy"]\nh = 0.1\n\n[train]\nsteps = 7\n'


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_file_saved_on_windows_reads_like_a_clean_one(tmp_path, encoding, ending):
    path = tmp_path / "job.toml"
    path.write_text(TEXT, encoding="utf-8")
    clean = load_job(path)
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert load_job(path) == clean and clean.about.title == "naïve"


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_a_job_in_another_encoding_than_toml_s_is_refused(tmp_path, encoding):
    (tmp_path / "job.toml").write_bytes(TEXT.encode(encoding))
    with pytest.raises(UsageError, match="Save it as UTF-8"):
        load_job(tmp_path / "job.toml")


@pytest.mark.parametrize("name", shipped_jobs())
def test_a_shipped_job_loads_and_survives_being_written(tmp_path, name):
    job = load_job(name)
    (tmp_path / "copy.toml").write_text(dump_job(job), encoding="utf-8")
    assert load_job(tmp_path / "copy.toml") == job and job.about.name == name


def test_set_takes_toml_values_bare_words_and_one_value_for_a_list():
    changes = [
        "data.pdes=darcy",
        "train.models=[mlp, upt]",
        "train.n_train=3",
        "train.seeds=[1, 2]",
        "data.h = 1e-1",
    ]
    job = load_job(
        "quickstart", [*changes, "model.upt.width=8", 'about.title="a=b"', "train.learning_rate=1"]
    )
    assert (job.data.pdes, job.train.models) == (["darcy"], ["mlp", "upt"])
    assert (job.train.n_train, job.train.seeds, job.data.h) == ([3], [1, 2], 0.1)
    assert (job.settings("upt").width, job.about.title, job.train.learning_rate) == (8, "a=b", 1.0)


def test_a_models_table_beats_train_which_beats_its_defaults():
    job = parse_job(
        {
            "train": {"models": ["meec-net", "other", "meec-tensor"], "steps": 9, "width": 32},
            "model": {"other": {"base": "meec-net", "method": "adaptive", "width": 16}},
        }
    )
    net, other, tensor = map(job.settings, job.train.models)
    assert (net.steps, net.width, net.depth, net.method) == (9, 32, 4, "schur")
    assert (other.steps, other.width, other.method, job.base("other")) == (9, 16, "adaptive", "meec-net")
    assert tensor.model_dump(exclude_none=True) == {"method": "adaptive"}


def test_the_default_complex_suits_each_problem_and_a_named_one_stays():
    table = {"data": {"pdes": ["darcy", "elasticity"]}, "train": {"models": ["meec-net", "graphsage", "mlp"]}}
    job, named = parse_job(table), parse_job(table | {"model": {"meec-net": {"method": "schur"}}})
    assert [job.settings("graphsage", pde).method for pde in job.data.pdes] == job.methods()
    assert job.methods() == ["schur", "schur-vector"]
    assert named.settings("meec-net", "elasticity").method == "schur"


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("train.stpes=3", "Did you mean 'steps'"),
        ("trian.steps=3", "Did you mean 'train'"),
        ("data.steps=3", "Did you mean 'train.steps'"),
        ("steps=3", "Did you mean 'train.steps'"),
        ("model.mlp.widht=3", "Did you mean 'width'"),
        ("data.extra.fine.cuont=3", "Did you mean 'count'"),
        ("train.models=PointNet", "Did you mean 'pointnet'"),
        ("model.mine.width=3", "set model.mine.base"),
        ("model.harmonic.width=3", "takes only method"),
        ("model.mlp.base=upt", "new name"),
        ('model."../up".base=mlp', "'../up' is not allowed"),
        ("train.models=[mlp, mlp]", "listed twice"),
        ("train.models=[]", "train.models is empty"),
        ("train.seeds=[]", "train.seeds"),
        ("train.steps=0", "train.steps = 0"),
        ("train.steps=1.5", "integer"),
        ("train.steps=true", "integer"),
        ("train.seeds=-1", "train.seeds = -1"),
        ("train.method=shur", "'schur'"),
        ("train.data_parallel=true", "needs train.workers"),
        ("data.h=nan", "finite"),
        ("data.h=0,07", "number"),
        ("data.h=0", "greater than 0"),
        ("data.train=1000000000", "1000000"),
        ("data.extra.id.count=3", "exists already"),
        ("data=3", "must be a table"),
        ("data.h.x=3", "not a table"),
        ("data.h", "KEY=VALUE"),
        ("=3", "not a key"),
    ],
)
def test_a_mistake_is_named_with_what_to_change(change, expected):
    with pytest.raises(UsageError) as error:
        load_job("quickstart", [change])
    assert expected in str(error.value)


def test_every_baseline_can_be_named_in_a_job():
    assert {name for name, kind in MODELS.items() if kind.family == "baseline"} == set(BASELINES)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("h\u00a0= 0.1", "no-break space"),
        ("h =\u00a00.1", "no-break space"),
        ("\u00a0 h = 0.1", "no-break space"),
        ("h = 0.1\u200b", "zero width space"),
        ("pdes = [\u201cdarcy\u201d]", "left double quotation mark"),
    ],
)
def test_a_character_that_only_looks_right_is_named(tmp_path, line, named):
    (tmp_path / "job.toml").write_text(f"# a\u00a0comment\n[data]\n{line}\n", encoding="utf-8")
    with pytest.raises(UsageError, match=f"Line 3 holds a {named}"):
        load_job(tmp_path / "job.toml")


@pytest.mark.parametrize(("text", "noted"), [("", True), ("# later\n[data]\n", True), (TEXT, False)])
def test_an_empty_job_gets_a_note(tmp_path, capsys, text, noted):
    (tmp_path / "job.toml").write_text(text, encoding="utf-8")
    load_job(tmp_path / "job.toml")
    assert ("note: " in capsys.readouterr().err) == noted


def test_an_ascii_locale_keeps_a_jobs_letters(tmp_path):
    (tmp_path / "wärme.toml").write_text(TEXT, encoding="utf-8")
    script = (
        "import os, sys; from pipeline.job import default_folder, dump_job, load_job\n"
        "job = load_job(sys.argv[1], sys.argv[2:])\n"
        "os.makedirs(os.path.join(os.path.dirname(sys.argv[1]), default_folder(job)))\n"
        "sys.stdout.buffer.write(dump_job(job).encode())"
    )
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    command = [sys.executable, "-c", script, tmp_path / "wärme.toml", "about.cost=5 €"]
    dumped = subprocess.run(command, env=ascii_only, check=True, capture_output=True).stdout.decode()
    assert all(word in dumped for word in ("wärme", "naïve", "5 €")) and (tmp_path / "runs/wärme").is_dir()
