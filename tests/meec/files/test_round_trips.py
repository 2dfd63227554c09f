"""One mesh through VTK, gmsh and meshio comes back whole. Cut anywhere, it is whole, refused or doubted."""

import itertools
import shutil

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from datagen.meshing import run_gmsh
from meec.files.contents import ReadOptions
from meec.files.domain.domain import make_domain
from meec.files.readers import READERS, meshio_formats, read_contents
from meec.files.split import measures
from tests.meec.files.writers import (
    FILLINGS,
    add_array,
    at_points,
    box,
    in_cells,
    vtk_grid,
    write_gmsh,
    write_list,
    write_meshio,
    write_vtk,
)

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=40)
KINDS, SEEDS, SHARES = (
    st.sampled_from(list(FILLINGS)),
    st.integers(0, 2**16),
    st.floats(0, 1, exclude_max=True),
)
XML = st.tuples(
    st.sampled_from(["DataModeToAscii", "DataModeToBinary", "DataModeToAppended"]),
    st.sampled_from([f"CompressorTypeTo{kind}" for kind in ("None", "ZLib", "LZ4", "LZMA")]),
    st.sampled_from(["HeaderTypeToUInt32", "HeaderTypeToUInt64"]),
    st.sampled_from(["ByteOrderToBigEndian", "ByteOrderToLittleEndian"]),
    st.tuples(st.just("EncodeAppendedData"), st.booleans()),
)
LEGACY = st.tuples(
    st.sampled_from(["FileTypeToASCII", "FileTypeToBinary"]),
    st.tuples(st.just("FileVersion"), st.sampled_from([42, 51])),
)
BARE = {"data": False}
MESHIO = [  # the suffix, the writer's options, and the kinds that the format holds
    *((".vtu", {"binary": b, "compression": c}, FILLINGS) for b, c in [(0, None), (1, "zlib"), (1, "lzma")]),
    *((".vtk", {"binary": b, "file_format": f}, FILLINGS) for b in (0, 1) for f in ("vtk42", "vtk")),
    *((".msh", {"binary": b, "file_format": f}, FILLINGS) for b in (False, True) for f in ("gmsh22", "gmsh")),
    *((".xdmf", {"data_format": form}, FILLINGS) for form in ("XML", "HDF", "Binary")),
    (".med", {}, FILLINGS),
    (".dat", {}, ["triangle", "quad", "tetra", "hexahedron"]),
    *((suffix, BARE, FILLINGS) for suffix in (".exo", ".inp", ".bdf", ".mesh", ".meshb", ".vol")),
    *((suffix, BARE, ["triangle"]) for suffix in (".obj", ".off", ".ply")),
    *((suffix, BARE, ["tetra"]) for suffix in (".su2", ".cgns", ".post", ".mdpa", ".xml", ".avs")),
]
GMSH = [
    (f"{number}.msh", kind, number, *form)
    for number, (kind, form) in enumerate(
        itertools.product(
            FILLINGS,
            [(2.2, 0, 0), (2.2, 1, 0), (4.0, 0, 0), (4.1, 0, 0), (4.1, 1, 0), (4.1, 1, 3), (4.1, 0, 2)],
        )
    )
]


def assert_whole(part, kind, fields=("u", "k")):
    domain = make_domain(part)
    flat = kind in ("triangle", "quad")
    assert len(domain.points) == (20 if flat else 60) and [block.shape for block in part.blocks] == [kind]
    assert measures(domain.points[domain.simplices]).sum() == pytest.approx(12 if flat else 24)
    assert measures(domain.points[domain.facets]).sum() == pytest.approx(14 if flat else 52)
    assert len(part.blocks[0].nodes) == len(box(kind).cells) and not part.doubts
    for name in fields:
        if name == "k":
            assert np.allclose(part.per_cell["k"], in_cells(part.points[part.blocks[0].nodes].mean(axis=1)))
        else:
            assert np.allclose(part.array(name), at_points(part.points))


def assert_cut_is_noticed(path, share, kind, victim=None):
    """A cut between two sections leaves a valid file, with fewer fields or an earlier step."""
    victim = victim or path
    steps = read_contents(path).times
    victim.write_bytes(victim.read_bytes()[: int(share * victim.stat().st_size)])
    try:
        part = read_contents(path)
    except ValueError as error:
        assert str(error).startswith(path.name)
        return
    if not part.doubts:
        assert_whole(part, kind, [name for name in "uk" if name in part.fields and part.times == steps])


@SEEDED
@given(
    KINDS,
    SEEDS,
    SHARES,
    st.tuples(st.just(".vtu"), XML) | st.tuples(st.just(".vtk"), LEGACY) | st.just((".vtkhdf", ())),
)
def test_through_vtk(tmp_path_factory, kind, seed, share, form):
    path = write_vtk(tmp_path_factory.mktemp("vtk") / f"a{form[0]}", vtk_grid(box(kind, seed)), *form[1])
    assert_whole(read_contents(path), kind)
    assert_cut_is_noticed(path, share, kind)


@settings(SEEDED, max_examples=25)
@given(
    KINDS, SEEDS, SHARES, XML, st.sampled_from([".pvtu", ".vtm", ".pvd"]), st.integers(2, 4), st.booleans()
)
def test_split_into_files(tmp_path_factory, kind, seed, share, form, suffix, count, ghosts):
    folder, mesh = tmp_path_factory.mktemp("split"), box(kind, seed)
    owners = mesh.points[mesh.cells].mean(axis=1)[:, 0].astype(int) * count // 4
    for number in range(count):
        rows = np.flatnonzero(np.abs(owners - number) <= ghosts)
        grid = vtk_grid(mesh.part(rows))
        add_array(grid.GetCellData(), "vtkGhostType", (owners[rows] != number).astype(np.uint8))
        write_vtk(folder / f"{number}.vtu", grid, *form)
    kind_of_list, entry = {
        ".pvtu": ("PUnstructuredGrid", '<Piece Source="{0}.vtu"/>'),
        ".vtm": ("vtkMultiBlockDataSet", '<DataSet index="{0}" file="{0}.vtu"/>'),
        ".pvd": ("Collection", '<DataSet timestep="1" part="{0}" file="{0}.vtu"/>'),
    }[suffix]
    path = write_list(folder / f"a{suffix}", kind_of_list, map(entry.format, range(count)))
    assert_whole(read_contents(path), kind)
    assert_cut_is_noticed(path, share, kind, folder / f"{seed % count}.vtu")
    (folder / f"{seed % count}.vtu").unlink()
    with pytest.raises(ValueError, match=f"lists {seed % count}.vtu, which is not in"):
        read_contents(path)


@pytest.mark.parametrize(("suffix", "options", "kinds"), MESHIO, ids=lambda value: str(value)[:40])
@settings(SEEDED, max_examples=4)
@given(seed=SEEDS)
def test_through_meshio(tmp_path_factory, suffix, options, kinds, seed):
    kind = list(kinds)[seed % len(kinds)]
    path = write_meshio(tmp_path_factory.mktemp("meshio") / f"a{suffix}", box(kind, seed), **options)
    assert_whole(read_contents(path), kind, () if options is BARE else ("u", "k"))
    assert_cut_is_noticed(path, np.random.default_rng(seed).random(), kind)


@pytest.fixture(scope="module")
def from_gmsh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gmsh")
    run_gmsh(write_gmsh, folder=str(folder), forms=GMSH)
    return folder


@pytest.mark.parametrize("form", GMSH, ids=str)
def test_through_gmsh(from_gmsh, tmp_path, form):
    name, kind, seed, version, *_ = form
    part = read_contents(from_gmsh / name)
    assert_whole(part, kind, ("u", "k", "w") if version > 4 else ())
    assert np.array_equal(part.sets["left half"], part.points[:, 0] <= 2) and part.sets["body"].all()
    assert (
        sum(map(len, part.members["left half"])) * 2
        == sum(map(len, part.members["body"]))
        == len(box(kind).cells)
    )
    if version > 4:
        first = read_contents(from_gmsh / name, ReadOptions(time=0))
        assert part.times == (0, 0.5) and not any(first.array(title).any() for title in "ukw")
    for share in np.random.default_rng(seed).random(5):
        assert_cut_is_noticed(shutil.copy(from_gmsh / name, tmp_path / name), share, kind)


def test_every_suffix_that_meshio_reads_has_a_reader_and_its_name():
    for suffix, names in meshio.extension_to_filetypes.items():
        if any(map(meshio._helpers.reader_map.get, names)):
            assert READERS[suffix] != "mesh:read" or meshio_formats.MESHIO[suffix] in names, suffix
