"""Decks of Abaqus and Nastran: what changes the mesh or its sets is honoured, or named."""

import numpy as np
import pytest

import meec
from meec.files.readers import read_contents
from tests.meec.files.writers import box

SQUARE, CUBE = box("quad"), box("hexahedron")


def mesh_cards(mesh=SQUARE, kind="CPS4R", width=2):
    nodes = "".join(f"{n}, {', '.join(map(str, point[:width]))}\n" for n, point in enumerate(mesh.points, 1))
    cells = "".join(f"{n}, {', '.join(map(str, cell))}\n" for n, cell in enumerate(mesh.cells + 1, 1))
    return f"*Node\n{nodes}*Element, type={kind}, elset=all\n{cells}"


def read(tmp_path, text, name="a.inp"):
    (tmp_path / name).write_text(text)
    return read_contents(tmp_path / name)


def assembly(instances, sets=""):
    part = f"*Part, name=P\n{mesh_cards()}*Nset, nset=End, generate\n1, 4\n*End Part\n"
    return f"*Heading\n{part}*Assembly, name=A\n{instances}{sets}*End Assembly\n"


@pytest.mark.parametrize(
    ("kind", "geometry", "thickness"),
    [
        ("CPS4R", "plane-stress", 2.5),
        ("CPE4H", "plane-strain", 2.5),
        ("CAX4T", "axisymmetric", None),
        ("DC2D4", None, 2.5),
    ],
)
def test_geometry_and_thickness(tmp_path, kind, geometry, thickness):
    part = read(tmp_path, mesh_cards(kind=kind) + "*Solid Section, elset=ALL, material=M\n2.5,\n")
    assert (part.geometry, part.thickness, part.doubts) == (geometry, thickness, ())


def test_two_thicknesses_give_a_doubt(tmp_path):
    sections = "".join(
        f"*Elset, elset=e{n}\n{n}\n*Solid Section, elset=e{n}, material=M\n{n}.\n" for n in (1, 2)
    )
    part = read(tmp_path, mesh_cards() + sections)
    assert part.thickness is None and "1.0 and 2.0" in part.doubts[0]


def test_each_instance_has_its_own_sets(tmp_path):
    instances = '*Instance, name=L, part=p\n*End Instance\n*Instance, name="R 1", part=P\n'
    instances += "8., 3., 0.\n8., 3., 0., 8., 3., 1., 180.\n*End Instance\n"
    sets = '*Nset, nset=ends\nL.End, "R 1".end\n*Nset, nset=two, instance=L\n1\n*Nset, nset=two, instance="R 1"\n1\n'
    part = read(tmp_path, assembly(instances, sets))
    x = part.points[:, 0]
    assert np.array_equal(part.sets["L.End"], x == 0) and np.array_equal(part.sets["R 1.End"], x == 8)
    assert np.array_equal(part.sets["ends"], x % 8 == 0) and "End" not in part.sets
    assert part.points[part.sets["two"]].tolist() == [[0, 0], [8, 3]]


def test_a_mesh_may_stand_within_its_instance(tmp_path):
    deck = "*Part, name=P\n*End Part\n*Assembly, name=A\n"
    deck += f"*Instance, name=I, part=P\n0, 5\n{mesh_cards()}*End Instance\n*End Assembly\n"
    assert np.array_equal(read(tmp_path, deck).points, SQUARE.points[:, :2] + [0, 5])


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        ("1, 2, 3\n", lambda x, y, z: (x + 1, y + 2, z + 3)),
        ("1, 0, 0, 1, 5, 9\n", lambda x, y, z: (1 - y, x, z)),
        ("0, 0, 0, 0, 2, 0\n0, 1, 4\n", lambda x, y, z: (z, x, y)),
        ("1, 2, 3\n*System\n", lambda x, y, z: (x, y, z)),
    ],
)
def test_local_systems(tmp_path, system, expected):
    part = read(tmp_path, f"*System\n{system}{mesh_cards(CUBE, 'C3D8', 3)}")
    assert np.allclose(part.points.T, expected(*CUBE.points.T))


@pytest.mark.parametrize(
    ("mesh", "kind", "sides"),
    [
        ("hexahedron", "C3D8", ["0123", "4567", "0145", "1256", "2367", "0347"]),
        ("tetra", "C3D4", ["012", "013", "123", "023"]),
        ("wedge", "C3D6", ["012", "345", "0134", "1245", "0235"]),
    ],
)
def test_surfaces_are_numbered_as_abaqus_numbers_them(tmp_path, mesh, kind, sides):
    surfaces = "".join(f"*Surface, name=s{n}\n1, S{n}\n" for n in range(1, len(sides) + 1))
    part = read(tmp_path, mesh_cards(box(mesh), kind, 3) + surfaces + "*Surface, name=skin\nall,\n")
    for number, side in enumerate(sides, 1):
        assert set(part.members[f"s{number}"][0][0]) == {box(mesh).cells[0, int(corner)] for corner in side}
    assert np.array_equal(part.sets["skin"], ((part.points == 0) | (part.points == [4, 3, 2])).any(axis=1))


def test_sets_of_nodes_and_of_elements_may_share_a_name(tmp_path):
    sets = "*Nset, nset=edge\n1, 2\n*Elset, elset=edge\n1\n*Nset, nset=of, elset=edge\n"
    sets += "*Surface, type=NODE, name=s\nedge, 1.\n"
    part = read(tmp_path, mesh_cards() + sets)
    assert [part.sets[name].sum() for name in ("edge", "edge.elements", "of", "s")] == [2, 4, 4, 2]


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ("*Ngen\n1, 5\n", r"\*NGEN"),
        ("*Elcopy, old set=all\n", r"\*ELCOPY"),
        ("*Node, system=S\n99, 1, 2, 3\n", "SYSTEM=S"),
        ("*Element, type=COH2D4\n99, 1, 2, 3, 4\n", "COH2D4"),
        ("*Element, type=CPS3\n99, 1, 2, 77\n", "node 77"),
        ("*Node\n99, <width>, 0\n", "<width>"),
        ("*Include, input=gone.inp\n", "gone.inp"),
        ("*Nset, nset=a\nnowhere\n", "NOWHERE"),
    ],
)
def test_what_abaqus_cannot_give_is_refused_by_name(tmp_path, more, named):
    with pytest.raises(ValueError, match=named) as refusal:
        read(tmp_path, mesh_cards() + more)
    assert "cut short" not in str(refusal.value)


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ("*Tie, name=t\na, b\n", "*TIE"),
        ("*Contact Pair\na, b\n", "*CONTACT PAIR"),
        ("*Element, type=T2D2, elset=bar\n99, 1, 2\n*Solid Section, elset=bar\n1.\n", "T2D2"),
        ("*Step\n*Static\n", "*STEP"),
        ("*Nset, nset=a\n1, 1", "line break"),
    ],
)
def test_what_is_left_out_gets_a_doubt(tmp_path, more, named):
    (doubt,) = read(tmp_path, mesh_cards() + more).doubts
    assert named in doubt


def bulk(cards="", system="", style="small"):
    def card(name, *fields):
        if style == "free":
            return (
                ",".join(
                    [name, *map(str, fields[:8]), *["+A\n+A", *map(str, fields[8:])] * (len(fields) > 8)]
                )
                + "\n"
            )
        width, count, mark = (16, 4, "*") if style == "large" else (8, 8, "")
        lines = [
            "".join(f"{cell:>{width}}" for cell in fields[at : at + count])
            for at in range(0, len(fields), count)
        ]
        return f"{name + mark:8}" + f"\n{mark:8}".join(lines) + "\n"

    grids = "".join(
        card("GRID", n, system, *(f"{10 * x}-1" for x in p)) for n, p in enumerate(CUBE.points, 1)
    )
    cells = "".join(card("CHEXA", n, 1 + (n > 6), *cell) for n, cell in enumerate(CUBE.cells + 1, 1))
    return f"SOL 101\nCEND\nSET 1 = 1,2\nBEGIN BULK\n$ a comment\n{cards}{grids}{cells}ENDDATA\n"


@pytest.mark.parametrize("style", ["small", "large", "free"])
def test_nastrans_fields_and_continuations(tmp_path, style):
    part = read(tmp_path, bulk("SET1,7,1,THRU,12\nSET3,8,ELEM,1,2\n", style=style), "a.bdf")
    assert np.array_equal(part.points, CUBE.points) and np.array_equal(part.blocks[0].nodes, CUBE.cells)
    assert np.array_equal(part.sets["set7"], CUBE.points[:, 0] == 0)
    assert np.array_equal(part.members["ref1"][0], CUBE.cells[:6]) and len(part.members["set8"][0]) == 2


def spherical(r, polar, about):
    polar, about = np.radians(polar), np.radians(about)
    return r * np.sin(polar) * np.cos(about), r * np.sin(polar) * np.sin(about), r * np.cos(polar)


@pytest.mark.parametrize(
    ("cards", "system", "expected"),
    [
        ("CORD2R,5,,1.,0.,0.,1.,0.,1.\n,1.,1.,0.\n", 5, lambda x, y, z: (1 - y, x, z)),
        ("CORD2R,5,,1.,0.,0.,1.,0.,1.\n,1.,1.,0.\nGRDSET,,5\n", "", lambda x, y, z: (1 - y, x, z)),
        (
            "CORD2R,4,,0.,0.,7.,0.,0.,8.\n,1.,0.,7.\nCORD2R,5,4,1.,0.,0.,1.,0.,1.\n,2.,0.,0.\n",
            5,
            lambda x, y, z: (x + 1, y, z + 7),
        ),
        ("CORD2S,5,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n", 5, spherical),
        (
            "CORD1R,5,91,92,93\nGRID,91,,0.,0.,0.\nGRID,92,,1.,0.,0.\nGRID,93,,0.,1.,0.\n",
            5,
            lambda x, y, z: (z, x, y),
        ),
    ],
)
def test_nastrans_coordinate_systems(tmp_path, cards, system, expected):
    assert np.allclose(read(tmp_path, bulk(cards, system), "a.bdf").points[-60:].T, expected(*CUBE.points.T))


@pytest.mark.parametrize(
    ("cards", "named"),
    [
        ("GRID,99,3,0.,0.,0.\n", "coordinate system 3"),
        ("GRID,99,,0.,0.,0.\n=,*1,=,*1.\n", "replicated"),
        ("CTETRA,99,1,1,2,3,4,5\n", "CTETRA 99 lacks"),
        ("CHEXA1,99,1,1,2,3,4,5,6\n", "CHEXA1"),
        ("GRID 99 0 1. 2. 3.\n", "columns"),
        ("BEGIN SUPER=2\n", "BEGIN SUPER"),
        ("INCLUDE 'gone.bdf'\n", "gone.bdf"),
    ],
)
def test_what_nastran_cannot_give_is_refused_by_name(tmp_path, cards, named):
    with pytest.raises(ValueError, match=named):
        read(tmp_path, bulk(cards), "a.bdf")


def test_a_flat_nastran_deck_states_its_thickness_and_names_its_rigid_links(tmp_path):
    grids = "".join(f"GRID,{n},,{x},{y}\n" for n, (x, y, _) in enumerate(SQUARE.points, 1))
    cells = "".join(f"CQUAD4,{n},1,{a},{b},{c},{d}\n" for n, (a, b, c, d) in enumerate(SQUARE.cells + 1, 1))
    part = read(tmp_path, f"BEGIN BULK\n{grids}{cells}PSHELL,1,1,.5,-1\nRBE2,99,1,123,2\nENDDATA\n", "a.dat")
    assert (part.geometry, part.thickness) == ("plane-strain", 0.5) and "RBE2" in part.doubts[0]


def test_a_deck_that_repeats_its_card_for_each_element_is_one_block(tmp_path):
    nodes = [f"{2 * k + j + 1}, {k}, {j}" for k in range(2001) for j in range(2)]
    cards = [
        f"*ELEMENT, TYPE=CPS4, ELSET=A\n{k}, {2 * k - 1}, {2 * k + 1}, {2 * k + 2}, {2 * k}"
        for k in range(1, 2001)
    ]
    (tmp_path / "a.inp").write_text(
        "\n".join(["*NODE", *nodes, *cards, "*SOLID SECTION, ELSET=A, MATERIAL=M", "2.\n"])
    )
    (cells,) = meec.read(tmp_path / "a.inp").cells
    assert cells.shape == (2000, 4)
