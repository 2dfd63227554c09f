"""Small files that other readers get wrong. Most hold a strip of 100 by 40 with 189 points and 160 cells."""

from pathlib import Path

import numpy as np
import pytest

from meec.files.contents import ReadOptions
from meec.files.domain.domain import make_domain
from meec.files.domain.fields import field
from meec.files.readers import read_contents
from meec.files.split import measures

CASES = Path(__file__).parent / "cases"


def read(name, **options):
    return read_contents(CASES / name, ReadOptions(**options))


def size(part):
    domain = make_domain(part)
    return measures(domain.points[domain.simplices]).sum()


def centres(part):
    return part.points[part.blocks[0].nodes].mean(axis=1)


@pytest.mark.parametrize(
    "name",
    [
        "incl.bdf",
        "large.bdf",
        "theta.bdf",
        "elinput.inp",
        "kwcont.inp",
        "refpt.inp",
        "lz4.vtu",
        "u16.msh",
        "tags.xdmf",
        "checkpoint.xdmf",
    ],
)
def test_the_strip_is_whole(name):
    part = read(name)
    assert len(make_domain(part).points) == 189 and size(part) == pytest.approx(4000) and not part.doubts


def test_raw_appended_arrays_keep_their_names():
    part = read("swap.vtu")
    assert [(part.array(n).min(), part.array(n).max()) for n in ("T", "T_initial")] == [
        (300, 400),
        (293, 303),
    ]


@pytest.mark.parametrize("name", ["cyl.inp", "cyl.bdf"])
def test_cylindrical_nodes_make_a_quarter_ring(name):
    part = read(name)
    assert part.points[:, :2].min(axis=0).tolist() == [0, 0] and part.points[:, :2].max(axis=0).tolist() == [
        50,
        50,
    ]
    assert size(part) == pytest.approx(np.pi / 4 * (50**2 - 10**2), rel=0.01)


def test_element_data_follow_their_tags():
    part = read("renumbered.msh")
    assert np.array_equal(part.per_cell["k"], np.where(centres(part)[:, 0] < 50, 1, 5))


def test_an_element_type_states_the_geometry():
    assert read("axi.inp").geometry == "axisymmetric" and read("surf.inp").geometry is None


def test_sets_of_one_name_in_two_scopes_stay_apart():
    part = read("samename.inp")
    assert np.array_equal(part.sets["Set-1"], part.points[:, 0] == 0) and part.sets["A-1.Set-1"].all()
    assert [nodes.shape for nodes in part.members["A-1.Set-1"]] == [(160, 4)] and "Set-1" not in part.members


def test_a_surface_is_a_set_of_edges():
    part = read("surf.inp")
    assert np.array_equal(part.sets["hot"], part.points[:, 0] == 0) and part.sets["hot"].sum() == 9
    assert [nodes.shape for nodes in part.members["hot"]] == [(8, 2)]


def test_instances_are_moved_turned_and_repeated():
    turned, twice = read("turned.inp"), read("twice.inp")
    assert np.allclose([turned.points.min(axis=0), turned.points.max(axis=0)], [[9, 0], [10, 1]])
    assert np.allclose(turned.points[turned.sets["hot"], 1], 1) and np.allclose(
        turned.points[turned.sets["cold"], 1], 0
    )
    assert size(twice) == pytest.approx(2) and len(make_domain(twice).points) == 45
    assert (twice.points[twice.sets["hot"], 0] == 1).all() and twice.sets["hot"].sum() == 5


def test_hidden_cells_are_no_part_of_it():
    part = read("hidden.vtu")
    assert size(part) == pytest.approx(4000 - 24 * 25) and not part.per_cell["vtkGhostType"].any()


def test_each_step_has_its_own_mesh():
    assert (
        read("moving.xdmf").points[:, 0].max() == 200
        and read("moving.xdmf", time=0).points[:, 0].max() == 100
    )
    with pytest.raises(ValueError, match=r"no step at time 0\.5.* at 0, 1\."):
        read("moving.xdmf", time=0.5)
    with pytest.raises(ValueError, match="no time steps"):
        read("lz4.vtu", time=1)


def test_a_symmetric_tensor_is_in_xdmfs_order():
    assert np.allclose(field(make_domain(read("t6.xdmf")), "K"), [[5, 1], [1, 2]])


def test_a_shells_sides_come_after_its_faces():
    part = read("shell_right.e")
    assert np.array_equal(part.sets["sideset1"], part.points[:, 0] == 1)


def test_cut_files_say_so():
    assert all("may be cut short" in read(name).doubts[0] for name in ("cut.inp", "cut.obj"))
    with pytest.raises(ValueError, match="may be cut short"):
        read("cut.msh")


def test_mesh_tags_are_sets_and_a_field():
    part = read("tags.xdmf")
    assert np.array_equal(part.per_cell["tag"], np.where(centres(part)[:, 0] < 50, 1, 5))
    assert np.array_equal(part.sets["tag5"], part.points[:, 0] >= 50)


@pytest.mark.parametrize(
    ("name", "points", "measure", "fields"),
    [
        ("v22.vtu", 81, 1, ["u", "v"]),
        ("sp51.vtk", 225, 160_000, []),
        ("freefem.vtk", 231, 0.5, ["T", "Label"]),
        ("ordered.dat", 231, 0.5, ["T"]),
        ("image.vti", 231, 0.5, ["Temperature K"]),
        ("getdp.msh", 274, 0.5, ["T"]),
        ("steel.frd", 661, None, ["DISP", "STRESS", "ERROR"]),
    ],
)
def test_valid_files_open_with_their_fields(name, points, measure, fields):
    part = read(name)
    assert len(part.points) == points and list(part.fields) == fields and not part.doubts
    assert measure is None or size(part) == pytest.approx(measure)
    assert all(np.isfinite(values).all() for values in part.fields.values())


def test_their_fields_lie_at_the_right_points():
    ordered, getdp, steel, freefem = map(read, ("ordered.dat", "getdp.msh", "steel.frd", "freefem.vtk"))
    assert np.allclose(ordered.array("T")[:21], 300 + 100 * ordered.points[:21, 0] ** 2)
    assert getdp.array("T")[[196, 229, 149]] == pytest.approx(
        [42.7499156528661, 34.77138941058371, 33.12462903371401]
    )
    assert steel.array("DISP")[1, :2].tolist() == [4.73185e-02, 3.57052e-03]
    assert field(make_domain(steel), "STRESS")[0].tolist() == [[157.483, 39.6651], [39.6651, 46.1574]]
    assert np.array_equal(freefem.sets["Label2"], freefem.points[:, 0] == 1)
    checkpoint = read("checkpoint.xdmf")
    assert np.allclose(checkpoint.array("T"), 400 - checkpoint.points[:, 0])


def test_a_square_grid_is_read_but_poses_no_problem():
    part, saved = read("axes.npz"), np.load(CASES / "axes.npz")
    assert np.array_equal(part.array("u"), saved["u"].ravel()) and "equally long" in part.obstacles[0][0]
    assert np.array_equal(part.points[25], [saved["x"][1], saved["y"][1]])


def test_a_scan_is_refused_from_its_header():
    with pytest.raises(ValueError, match="78,643,200 points"):
        read("scan.vtk")
