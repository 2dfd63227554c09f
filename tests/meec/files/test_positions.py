"""Where a table's points are: at rest or deformed, in pixels or on the specimen, and which index is x."""

import numpy as np
import pytest

import meec
from meec.files.measured.frames import read_frames

GOM = "id,x,y,z,displacement_x,displacement_y,displacement_z"
GRID = np.stack(np.meshgrid(np.arange(30.0), np.arange(14.0), [0.0]), axis=-1).reshape(-1, 3)
CLOUD = np.random.default_rng(0).uniform(0, [30, 14, 0], (500, 3))
HELD = {"fixed": "xmin", "force": "xmax=1,0"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bent(points, size=1.0):
    x, y, z = points.T
    return size * np.c_[0.2 * x + np.sin(y / 5), 0.004 * x * x - 0.1 * y, z]


def even(points):
    return points * [0.3, -0.12, 0]


def export(points, moves, header=GOM, first=None, name="a.csv"):
    first = np.arange(len(points)) if first is None else first
    np.savetxt(name, np.c_[first, points, moves], "%.5f", ",", header=header, comments="")
    return name


@pytest.mark.parametrize("deformed", [0, 1])
@pytest.mark.parametrize("angle", [0, 0.4])
@pytest.mark.parametrize(("header", "field"), [(GOM, bent), (GOM, even), ("node,x,y,z,u_x,u_y,u_z", bent)])
def test_the_places_at_rest_are_the_regular_ones(header, field, angle, deformed):
    rest = GRID @ np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    moves = field(rest) + np.random.default_rng(0).normal(0, [2e-3, 2e-3, 0], rest.shape)
    part = meec.read(export(rest + deformed * moves, moves, header))
    assert part.points == pytest.approx(rest[:, :2], abs=2e-5) and not part.domain.contents.obstacles


def test_a_camera_s_scattered_points_are_asked_about_and_the_answer_wins():
    name = export(CLOUD + bent(CLOUD), bent(CLOUD))
    with pytest.raises(ValueError, match="--positions rest or"):
        meec.read(name).measurements("displacement", **HELD)
    assert meec.read(name, positions="deformed").points == pytest.approx(CLOUD[:, :2], abs=2e-5)
    name = export(GRID + bent(GRID), bent(GRID))
    assert meec.read(name, positions="rest").points == pytest.approx((GRID + bent(GRID))[:, :2], abs=2e-5)


@pytest.mark.parametrize(("header", "size"), [(GOM, 0.005), ("node,x,y,z,u_x,u_y,u_z", 1)])
def test_small_strains_and_simulations_are_not_asked_about(header, size):
    part = meec.read(export(CLOUD, bent(CLOUD, size), header))
    assert part.points == pytest.approx(CLOUD[:, :2], abs=2e-5) and not part.domain.contents.obstacles


@pytest.mark.parametrize("deformed", [0, 1])
def test_the_places_at_rest_stay_the_same_between_frames(deformed):
    moves = [bent(CLOUD, size) for size in (0.5, 1)]
    places = [CLOUD + deformed * own for own in moves]
    first = np.c_[np.repeat([1, 2], 500), np.tile(np.arange(500), 2)]
    part = meec.read(export(np.vstack(places), np.vstack(moves), f"time,{GOM}", first))
    assert part.points == pytest.approx(CLOUD[:, :2], abs=2e-5) and not part.domain.contents.obstacles
    assert part.series("displacement") == pytest.approx(np.array(moves)[..., :2], abs=2e-5)

    parts = [
        meec.read(export(*own, name=f"{k}.csv")) for k, own in enumerate(zip(places, moves, strict=True))
    ]
    for frame in read_frames(
        [((own.path, own.reading), own.domain) for own in parts], [], "displacement", []
    ):
        assert frame.samples.points == pytest.approx(CLOUD[:, :2], abs=2e-5)
        assert not frame.domain.contents.obstacles


def test_points_that_move_for_no_stated_reason_are_refused():
    points = np.vstack([CLOUD, 1.1 * CLOUD])
    part = meec.read(export(points, points[:, 0], "time,x,y,z,T", np.repeat([1, 2], 500)))
    with pytest.raises(ValueError, match="move from step to step"):
        part.steps.field("T", [1, 2])


def test_vic_s_calibrated_columns_win_over_its_pixels():
    points, moves = GRID[:, :2] + 5, even(GRID)[:, :2]
    columns = np.c_[points, moves, 20 * points, 20 * moves]
    part = meec.read(
        export(columns, columns[:, :0], "sigma,x_c,y_c,u_c,v_c,x,y,u,v", np.full(len(GRID), 0.01))
    )
    assert np.array_equal(part.points, points)
    for name in ("displacement", "u,v", "u_c,v_c"):
        assert part.domain.contents.array(name) == pytest.approx(moves)


def test_dice_s_model_columns_win_over_its_pixels():
    names = [f"MODEL_{kind}_{axis}" for kind in ("COORDINATES", "DISPLACEMENT") for axis in "XYZ"]
    header = ",".join(["SIGMA", "COORDINATE_X", "COORDINATE_Y", *names])
    part = meec.read(export(20 * GRID[:, :2], np.c_[GRID, even(GRID)], header))
    assert np.array_equal(part.points, GRID[:, :2])
    assert part.domain.contents.array("displacement") == pytest.approx(even(GRID))


def test_a_square_grid_is_refused_unless_the_order_of_its_axes_cannot_matter():
    x = np.arange(6.0)
    np.savez("a.npz", x=x, y=x, u=x[:, None] + 2 * x)
    with pytest.raises(ValueError, match="equally long"):
        meec.read("a.npz").problem("u")
    np.savez("a.npz", x=x, y=x, u=x[:, None] + x)
    assert not meec.read("a.npz").domain.contents.obstacles
