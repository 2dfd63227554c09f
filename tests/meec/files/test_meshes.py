"""Meshes as real programs write them."""

import meshio
import netCDF4
import numpy as np
import pytest

from datagen.examples.shapes import solid
from datagen.meshing import run_gmsh
from meec.files.contents import ReadOptions
from meec.files.domain.domain import make_domain
from meec.files.domain.regions import find_boundary
from meec.files.readers import READERS, read_contents
from meec.files.split import measures
from meec.files.writers import write_contents
from tests.meec.files.meshes import grid, write_box

POINTS, TRIANGLES = grid()
SPACE = np.pad(POINTS, ((0, 0), (0, 1)))


def assert_unit_box(part):
    domain = make_domain(part)
    assert measures(domain.points[domain.simplices]).sum() == pytest.approx(1)
    assert measures(domain.points[domain.facets]).sum() == pytest.approx(2 * domain.dimension)
    outer = (np.abs(domain.points - 0.5) > 0.5 - 1e-6).any(axis=1)
    assert np.array_equal(find_boundary(domain, None)[0], outer)
    assert len(domain.points) == len(part.points)


@pytest.mark.parametrize("kind", ["triangle", "quad", "tetra", "hexahedron", "wedge", "pyramid"])
@pytest.mark.parametrize(("order", "incomplete"), [(1, False), (2, False), (2, True), (3, False)])
def test_cells_of_any_shape_and_order_fill_the_part_and_find_its_boundary(tmp_path, kind, order, incomplete):
    order = min(order, 2) if kind in ("pyramid", "wedge") else order  # the most that gmsh and meshio know
    run_gmsh(write_box, path=str(tmp_path / "a.msh"), kind=kind, order=order, incomplete=incomplete)
    part = read_contents(tmp_path / "a.msh")
    assert kind in [block.shape for block in part.blocks]
    assert_unit_box(part)
    write_contents(tmp_path / "a.vtu", part)
    assert_unit_box(read_contents(tmp_path / "a.vtu"))
    if kind in ("hexahedron", "tetra") and order == 2:  # meshio puts gmsh's nodes in VTK's order
        assert np.array_equal(meshio.read(tmp_path / "a.vtu").cells[0].data, part.blocks[0].nodes)


@pytest.mark.parametrize(
    "options",
    [{}, {"binary": True}, {"version": 2.2}, {"version": 2.2, "binary": True}, {"save_all": True}],
    ids=str,
)
def test_gmsh_groups_and_node_data(tmp_path, options):
    run_gmsh(write_box, path=str(tmp_path / "a.msh"), kind="triangle", **options)
    part = read_contents(tmp_path / "a.msh")
    assert_unit_box(part)
    assert np.array_equal(part.sets["left"], part.points[:, 0] == 0) and part.sets["body"].all()
    assert np.allclose(part.array("u"), part.points @ [1, 2, 0])


@pytest.mark.parametrize("suffix", [".inp", ".vtk", ".mesh", ".bdf", ".su2"])
def test_other_formats_that_gmsh_writes(tmp_path, suffix):
    run_gmsh(write_box, path=str(tmp_path / f"a{suffix}"), kind="tetra", order=2 if suffix == ".inp" else 1)
    part = read_contents(tmp_path / f"a{suffix}")
    assert_unit_box(part)
    assert suffix == ".vtk" or any(
        np.array_equal(mask, part.points[:, 0] == 0) for mask in part.sets.values()
    )


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf", ".exo", ".med", ".dat", ".msh", ".ply"])
def test_a_field_survives_and_a_cut_file_is_refused_quietly(tmp_path, capsys, suffix):
    path, u = tmp_path / f"a{suffix}", POINTS @ [1, 2]
    options = {"file_format": "gmsh22", "binary": False} if suffix == ".msh" else {}
    meshio.write(path, meshio.Mesh(SPACE, [("triangle", TRIANGLES)], {"u": u}), **options)
    part = read_contents(path)
    assert_unit_box(part)
    assert np.array_equal(part.array("u"), u)
    capsys.readouterr()
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    with pytest.raises(ValueError, match=path.name):
        read_contents(path)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", READERS)
def test_foreign_content_is_refused_under_every_extension(tmp_path, suffix):
    (tmp_path / f"a{suffix}").write_text("This is a letter,\nnot a mesh.\n")
    with pytest.raises(ValueError, match=f"a{suffix}"):
        make_domain(read_contents(tmp_path / f"a{suffix}"))


def test_a_vtu_in_pieces_keeps_them_all(tmp_path):
    pieces = []
    for shift in (0, 0.5):
        mesh = meshio.Mesh(
            SPACE * [0.5, 1, 1] + [shift, 0, 0], [("triangle", TRIANGLES)], {}, {"k": [np.full(32, shift)]}
        )
        meshio.write(tmp_path / "a.vtu", mesh)
        head, rest = (tmp_path / "a.vtu").read_text().split("<Piece")
        body, tail = rest.split("</Piece>")
        pieces.append(f"<Piece{body}</Piece>")
    (tmp_path / "a.vtu").write_text(head + "".join(pieces) + tail)
    domain = make_domain(read_contents(tmp_path / "a.vtu"))
    assert len(domain.points) == 45 and measures(domain.points[domain.facets]).sum() == pytest.approx(4)
    assert np.allclose(
        domain.gather(domain.contents.array("k")), (np.sign(domain.points[:, 0] - 0.5) + 1) / 4
    )


def test_exodus_gives_its_last_step_and_side_sets(tmp_path):
    meshio.write(tmp_path / "a.e", meshio.Mesh(SPACE, [("triangle", TRIANGLES)], {"u": np.zeros(25)}))
    with netCDF4.Dataset(tmp_path / "a.e", "a") as file:
        file["vals_nod_var1"][1] = np.arange(25)
        file.createDimension("num_side_ss1", 4)
        file.createVariable("elem_ss1", "i4", "num_side_ss1")[:] = [17, 18, 19, 20]
        file.createVariable("side_ss1", "i4", "num_side_ss1")[:] = 3
    part = read_contents(tmp_path / "a.e")
    assert part.array("u").tolist() == list(range(25)) and "last" in part.notes[0]
    assert np.array_equal(part.sets["sideset1"], POINTS[:, 0] == 0)


def test_an_xdmf_series_gives_its_last_step(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the writer puts its HDF5 file in the working folder
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(POINTS, [("triangle", TRIANGLES)])
        for time in range(3):
            writer.write_data(time, point_data={"u": np.full(25, float(time))})
    assert (read_contents(tmp_path / "a.xdmf").array("u") == 2).all()


def test_an_abaqus_heat_deck_with_parts_includes_and_nested_sets(tmp_path):
    (tmp_path / "nodes.txt").write_text("".join(f"{n}, {x}, {y}\n" for n, (x, y) in enumerate(POINTS, 101)))
    elements = "".join(f"{n}, {a}, {b},\n{c}\n" for n, (a, b, c) in enumerate(TRIANGLES + 101, 1))
    deck = (
        "*Heading\n** a comment\n*Part, name=P\n*Node\n*Include, input=nodes.txt\n*Element, "
        f"type=DC2D3\n{elements}"
        "*End Part\n*Assembly\n*Instance, name=I, part=P\n*End Instance\n"
        "*Nset, nset=Low, instance=I, generate\n101, 104, 1\n*Nset, nset=Left\nLOW, 105\n*Node Output\nNT\n"
    )
    (tmp_path / "a.inp").write_text(deck)
    part = read_contents(tmp_path / "a.inp")
    assert_unit_box(part)
    assert np.array_equal(part.sets["Left"], POINTS[:, 0] == 0)
    (tmp_path / "a.inp").write_text(deck.replace("*End Instance", "1., 0., 0.\n*End Instance"))
    assert np.array_equal(read_contents(tmp_path / "a.inp").points, POINTS + np.array([1, 0]))


@pytest.mark.parametrize("suffix", [".step", ".stl"])
def test_solids_are_filled_with_a_set_for_each_face(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    run_gmsh(
        solid, outline=[[0, 0], [8, 0], [8, 6], [0, 6]], holes=[[4, 3, 1.5]], thickness=3, path=str(path)
    )
    part = read_contents(path, ReadOptions(spacing=0.7))
    domain = make_domain(part)
    assert measures(domain.points[domain.simplices]).sum() == pytest.approx(3 * (48 - np.pi * 2.25), rel=0.01)
    (cells,) = domain.cells  # of second order, so points lie half an edge apart
    halves = np.linalg.norm(domain.points[cells[:, [0, 1, 2, 0, 1, 2]]] - domain.points[cells[:, 4:]], axis=2)
    assert 0.4 < np.median(halves) < 0.8
    assert any(np.array_equal(mask, np.abs(part.points[:, 0]) < 1e-9) for mask in part.sets.values())
    with pytest.raises(ValueError, match="the limit is"):
        read_contents(path, ReadOptions(spacing=1e-3))
    if suffix == ".step":
        path.write_text(path.read_text().replace(".MILLI.,.METRE.", "$,.METRE."))
        metres = read_contents(path, ReadOptions(spacing=2))
        assert (part.length_unit, metres.length_unit) == ("mm", "m")
        assert np.allclose(metres.points.max(axis=0), [8, 6, 3])
    else:
        surface = meshio.read(path)
        meshio.write_points_cells(path, surface.points, [("triangle", surface.cells[0].data[1:])])
        with pytest.raises(ValueError, match="open along 3 edges"):
            read_contents(path)
