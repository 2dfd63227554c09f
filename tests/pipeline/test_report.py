import base64
import re
from dataclasses import replace

import numpy as np
import pytest

from datagen.pdes import PDES
from datagen.sample import Sample
from pipeline.errors import Failure, RunError
from pipeline.job.models import MODELS
from pipeline.report import text_report, write_report
from pipeline.report.curves import thinned
from pipeline.report.fields import compare
from pipeline.report.grid import significant
from pipeline.report.tables import error_tables
from pipeline.runs import Section, Table
from tests.pipeline.stored_runs import make_run


def error(model, n_train, seed, split):
    return (0.01 if model == "meec-net" else 0.2) * (1 + seed) * (2 if split == "ood" else 1)


def test_a_cell_is_the_mean_over_seeds_and_the_least_is_marked(tmp_path):
    (table,) = error_tables(make_run(tmp_path, error, seeds=(0, 1, 2)))
    assert table.rows == [["meec-net", "2.00±1.00", "4.00±2.00"], ["pointnet", "40.0±20.0", "80.0±40.0"]]
    assert table.best == {(0, 1), (0, 2)}


def test_the_papers_figures_stand_under_ours_only_where_asked_and_comparable(tmp_path):
    one, hundred = error_tables(make_run(tmp_path, error, sizes=(1, 100), report={"published": True}))
    assert [row[0] for row in one.rows] == ["meec-net", "paper, 100 samples", "pointnet"]
    assert hundred.rows[1::2] == [["paper", "0.56", "0.57"], ["paper", "5.13", "34.86"]]
    assert hundred.best == {(0, 1), (0, 2)}
    assert not error_tables(make_run(tmp_path, error, sizes=(100,)))[0].quoted


@pytest.mark.parametrize("seeds", [(0,), (0, 1)])
def test_the_whole_benchmark_fits_a_terminal(tmp_path, seeds):
    text = text_report(make_run(tmp_path, error, pdes=PDES, models=MODELS, seeds=seeds))
    assert max(map(len, text.splitlines())) <= 110
    cells = [cell for line in text.splitlines() if line.startswith("upt") for cell in line.split()[1:]]
    assert cells == (["20.0", "40.0"] if len(seeds) == 1 else ["30.0±14.1", "60.0±28.3"]) * len(PDES)


def test_the_page_is_one_file_and_names_what_failed(tmp_path):
    run = make_run(tmp_path, lambda *key: None if key[::3] == ("pointnet", "ood") else 0.1, sizes=(1, 4))
    write_report(replace(run, failures=(Failure("darcy sample id-0007", "gmsh crashed"),)))
    page, markdown = (tmp_path / "report.html").read_text(), (tmp_path / "report.md").read_text()
    links = re.findall(r'(?:src|href)="([^#][^"]*)"', page)
    assert len(links) == 5  # the size plot, and fields and curves at both sizes
    assert all(base64.b64decode(link.removeprefix("data:image/png;base64,"))[1:4] == b"PNG" for link in links)
    assert [(tmp_path / name).exists() for name in re.findall(r"\((figures/.*)\)", markdown)] == [True] * 5
    for text in (page, markdown):
        for expected in ("id-0007", "gmsh crashed", "on ood-0000", "Newton stalled", "100 (1)"):
            assert expected in text


def test_added_sections_appear_and_their_text_stays_text(tmp_path):
    hostile = "<script>a|b</script> $x_1 & 50% \\input{y}\n# z"
    section = Section(
        hostile, hostile, (Table("extra", hostile, [hostile, "n"], [[hostile, 0.12345], ["", None]]),)
    )
    run = replace(make_run(tmp_path, error, about={"title": hostile}), outcomes=(), sections=(section,))
    write_report(run)
    page, markdown, latex = ((tmp_path / f"report.{end}").read_text() for end in ("html", "md", "tex"))
    assert "<script" not in page
    assert "&lt;script&gt;a|b" in page
    assert "\n# z" not in markdown
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in markdown.splitlines() if line[:1] == "|"} == {3}
    assert r"\$x\_1 \& 50\% \textbackslash{}input\{y\} \# z & 0.123 \\" in latex
    assert "0.123" in text_report(run)


def test_the_tables_survive_the_loss_of_the_data(tmp_path):
    def lost(names):
        raise RunError("Cannot read the shard")

    run = make_run(tmp_path, error, models=("harmonic",))
    run.datasets["darcy"].samples = lost
    write_report(run)
    assert "Not drawn" in (tmp_path / "report.md").read_text()
    assert "harmonic & 20.0 & 40.0" in (tmp_path / "report.tex").read_text()


def test_a_solid_is_drawn_with_its_error():
    points = np.random.default_rng(0).random((200, 3))
    sample = Sample("solid", points, points[:, 0] < 0.1, points[:, 0] < 0.1, points**2)
    figure = compare(sample, {"ours": 1.05 * sample.solution, "theirs": None})
    assert [axes.get_title() for axes in figure.axes if axes.get_title()] == [
        "truth",
        "ours: 5.00%",
        "theirs",
    ]
    assert figure.axes[3].collections[0].get_array().max() == pytest.approx(5)


@pytest.mark.parametrize("steps", [1, 2, 5000])
def test_a_thinned_curve_keeps_every_step(steps):
    history = np.random.default_rng(0).random(steps)
    ends, means = thinned(history)
    assert np.diff(ends, prepend=0) @ means == pytest.approx(history.sum())


def test_numbers_keep_three_digits():
    values = (0.0, 0.04567, 9.996, 1234.5, 2.5e-7, 3e12, np.inf)
    assert [significant(v) for v in values] == ["0", "0.0457", "10.0", "1234", "2.50e-07", "3.00e+12", "inf"]
