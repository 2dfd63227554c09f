"""What other people's solvers and cameras wrote."""

from pathlib import Path

import numpy as np
import pytest

from meec.files.contents import ReadOptions
from meec.files.domain.domain import make_domain
from meec.files.domain.fields import field
from meec.files.readers import read_contents
from meec.files.split import measures

DATA = Path(__file__).parents[4] / "shared" / "data"
RESULTS, DIC = DATA / "results", DATA / "measured" / "dic-formats"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="needs ../shared/data")
FILES = [p for p in (*RESULTS.glob("*"), *DIC.glob("*")) if p.suffix != ".h5" and "LICENSE" not in p.name]


@pytest.mark.parametrize("path", sorted(FILES), ids=lambda path: path.name)
def test_it_opens(path):
    part = read_contents(path)
    assert part.fields and len(make_domain(part).points) >= 12 and not part.unreadable
    assert not part.doubts or path.name in ("mesh.frd", "square_1e1_neumann_ts_1_t_1_000000_0.vtu")


@pytest.mark.parametrize(
    ("name", "title", "steps"),
    [
        ("square_1e2_pcs_0.pvd", "pressure", 2),
        ("elder.xdmf", "Si", 13),
        ("checkpoint.xdmf", "label_u", 5),
        ("plate_2d_thermal_out.e", "temperature", 61),
        ("mesh.frd", "DISP", 2),
    ],
)
def test_a_series_gives_each_step(name, title, steps):
    last = read_contents(RESULTS / name)
    first, again = (read_contents(RESULTS / name, ReadOptions(time=last.times[k])) for k in (0, -1))
    assert len(last.times) == steps and first.times == last.times
    assert (
        np.array_equal(again.array(title), last.array(title))
        and (first.array(title) != last.array(title)).any()
    )


def test_partitions_fill_the_square_once():
    part = read_contents(RESULTS / "square_1e1_neumann_ts_1_t_1_000000.pvtu")
    domain = make_domain(part)
    assert len(domain.points) == 16 and len(part.blocks[0].nodes) == 9 and (domain.index >= 0).all()
    assert measures(domain.points[domain.facets]).sum() == pytest.approx(4)


def test_a_plane_stress_of_four_components_is_a_tensor():
    domain = make_domain(read_contents(RESULTS / "ogs_small_deformation.vtu"))
    stress, strain = field(domain, "sigma"), field(domain, "epsilon")
    assert np.allclose(stress[:, 0, 1], 2e7 / 1.3 * strain[:, 0, 1], atol=1e-6 * np.abs(stress).max())


@pytest.mark.parametrize(
    ("name", "points", "failed"),
    [
        ("matchid.csv", 9310, 0),
        ("vic2d.mat", 9728, 783),
        ("dice_2d.txt", 230, 0),
        ("dice_stereo.txt", 123, 4),
    ],
)
def test_image_correlation_gives_a_displacement_without_its_failed_points(name, points, failed):
    part = read_contents(DIC / name)
    moved = part.array("displacement")
    assert part.points.shape == moved.shape == (points, 2) and np.isnan(moved).all(axis=1).sum() == failed
    if name == "matchid.csv":
        table = np.loadtxt(DIC / name, delimiter=";", skiprows=1)
        assert np.array_equal(np.hstack([part.points, moved]), table[:, :4]) and part.length_unit == "mm"


def test_code_asters_stresses_follow_from_its_displacements():
    part = read_contents(RESULTS / "static_solid.rmed")
    nodes = part.blocks[0].nodes
    corners = part.points[nodes] - part.points[nodes].mean(axis=1, keepdims=True)
    gradient = np.linalg.pinv(corners) @ part.fields["result__DEPL"][nodes]
    strain = (gradient + gradient.transpose(0, 2, 1)) / 2
    stress = 2.1e11 / 1.3 * (strain + 0.75 * np.trace(strain, axis1=1, axis2=2)[:, None, None] * np.eye(3))
    wanted = stress[:, [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]
    assert np.abs(part.per_cell["result__SIEF_ELGA"] - wanted).max() < 1e-8 * np.abs(wanted).max()
