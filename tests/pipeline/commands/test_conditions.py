"""Unknown conditions, loggers, assemblies and maps from the command line, as docs/time.md has them."""

import contextlib
import re
import shutil
from pathlib import Path

import meshio
import numpy as np
import pandas as pd
import pytest

import meec
from datagen.examples import probe
from tests.manual import ROOT, followed
from tests.meec.cells.meshes import box
from tests.meec.conditions.parts import C, K, body, marched, pair, surfaces, together

CASES = ROOT.parent / "shared" / "cases" / "conditions"
WELLS = ROOT.parent / "shared" / "data" / "measured" / "pumping-tests"
needs_cases = pytest.mark.skipif(not CASES.is_dir(), reason="needs ../shared/cases")
STEEL = f"--known k={K} --known c={C}"


@pytest.fixture
def meec_(meec_command, tmp_path):
    """Runs a command, in which % stands for the folder of the cases."""
    with contextlib.chdir(tmp_path):
        yield lambda line, status=0: meec_command(line.replace("%", f"{CASES}/"), status)


def holds(path, share, **truths):
    constants = meec.load(path).constants
    for name, truth in truths.items():
        value, error = constants[name.replace("_", "@")]
        assert value == pytest.approx(truth, rel=share) and abs(value - truth) < max(3 * error, 2e-3 * truth)


def result(path, name):
    part = meec.read(path)
    return part.points, part.domain.contents.array(name)


@pytest.mark.slow
def test_the_manuals_quench_finds_its_film(examples, tmp_path, meec_):
    shutil.copytree(examples, tmp_path, dirs_exist_ok=True)
    _, fitted, predicted = followed("time#a-film-coefficient", meec_)
    temperatures = np.linspace(150, 830, 30)
    film = meec.load("oil.meec").amount("h@xmax", temperatures)[0]
    assert film == pytest.approx(probe.film(temperatures), rel=0.1)
    assert "warning" not in fitted.err + predicted.err
    with pytest.warns(meec.ExtrapolationWarning, match="is read from 1200"):
        meec.load("oil.meec").amount("h@xmax", 1200.0)
    colder = meec_(
        "predict oil.meec new_part.msh --initial 100 --convection boundary=h@xmax,40 --times 0,20 --out a.pvd"
    )
    assert "h@xmax was found for a field from 14" in colder.err


@pytest.mark.slow
@needs_cases
@pytest.mark.parametrize(
    ("line", "truths"),
    [
        (
            f"%slab.msh --measured %slab_h.csv --transient --initial 600 --convection right=unknown,20 {STEEL}",
            {"h_right": 1500},
        ),
        (
            "%slab.msh --measured %slab_rad.csv --transient --initial 900 --convection right=10,20 "
            f"--radiation right=unknown,20 --temperature-unit degC --length-unit m {STEEL}",
            {"emissivity_right": 0.8},
        ),
        (
            "%sphere.csv --transient --initial 600 --extent 0,0.02 --convection xmax=1500,20 --geometry spherical",
            {"k": K, "c": C},
        ),
    ],
    ids=["film", "emissivity", "ball"],
)
def test_a_record_gives_what_was_not_known(meec_, line, truths):
    assert "warning" not in meec_(f"fit {line} --field T --out a.meec").err
    holds("a.meec", 0.01, **truths)


@pytest.mark.parametrize("depth", [0.0, 0.03])
def test_a_last_sensor_under_the_surface_is_not_taken_for_the_surface_in_silence(meec_, depth):
    places, times = np.linspace(0, 0.025 * (1 - depth), 4), np.linspace(0, 150, 41)
    record = marched(0.025, places, times, 600.0, lambda t, u: 2000 * (20 - u))
    record += np.random.default_rng(0).normal(0, 0.3, record.shape)
    table = {"time": times.repeat(4), "x": np.tile(places, len(times)), "T": record.ravel()}
    pd.DataFrame(table).to_csv("wall.csv", index=False)
    said = meec_(
        "fit wall.csv --transient --field T --initial 600 --convection xmax=2000,20 --out a.meec"
    ).err
    assert ("warning" in said) == ("Give its ends with --extent" in said) == (depth > 0)
    assert (meec.load("a.meec").constants["k"][0] == pytest.approx(K, rel=0.01)) == (depth == 0)


@needs_cases
def test_a_contact_is_found_between_two_bars(meec_):
    meec_(
        "fit %bars.msh --measured %contact.csv --field T --fixed left=20 --flux right=5e4 "
        "--contact x<0.04,x>0.04=unknown --out a.meec"
    )
    (value, error), _ = (x for _, x in sorted(meec.load("a.meec").constants.items()))
    assert value == pytest.approx(5000, rel=0.03) and abs(value - 5000) < 2 * error


@needs_cases
def test_a_contact_that_was_left_out_is_named(meec_):
    ran = meec_(
        "fit %bars.msh --measured %contact.csv --field T --fixed left=20 --flux right=5e4 --out a.meec"
    )
    assert "step between the sensors at (0.035, 0.005) and (0.045, 0.005)" in ran.err


@pytest.mark.slow
@needs_cases
def test_the_flux_of_a_quench_is_no_convection_that_was_left_out(meec_):
    line = (
        f"%slab.msh --measured %slab_h.csv --transient --field T --initial 600 --flux right=unknown {STEEL}"
    )
    assert "warning" not in meec_(f"fit {line} --out a.meec").err
    times = np.linspace(0, 120, 25)
    face = marched(0.02, [0.02], times, 600, lambda t, u: 1500 * (20 - u))[1:, 0]
    assert meec.load("a.meec").amount("flux@right", times[1:])[0] == pytest.approx(
        1500 * (20 - face), rel=0.05
    )


@pytest.mark.slow
@needs_cases
def test_the_score_tells_a_ball_from_a_cylinder(meec_):
    ran = meec_("fit %ball_sensors.csv --transient --field c --initial 5 --flux xmax=0.01 --out a.meec")
    assert "ball" in ran.out + ran.err
    holds("a.meec", 0.01, k=0.02)


@pytest.mark.slow
@needs_cases
def test_a_periodic_wave_goes_on(meec_):
    meec_("fit %first.csv --transient --field u --periodic xmin,xmax --out a.meec")
    ran = meec_("predict a.meec %later.csv --periodic xmin,xmax --compare --out a.csv")
    assert float(re.search(r"relative L2 error: (\S+)%", ran.out)[1]) < 1


@pytest.mark.slow
@needs_cases
def test_each_region_of_a_wall_gets_its_law(meec_):
    meec_("fit %wall.vtu --field T --fixed ymin --flux ymax=150 --out a.meec")
    found = [meec.load(f"a.region{k}.meec").constants["k"][0] for k in (1, 2)]
    assert found == pytest.approx([2, 300], rel=0.01)


@pytest.mark.slow
@needs_cases
@pytest.mark.parametrize(
    ("line", "modulus", "centre", "radius", "contrast", "spacing"),
    [
        ("%plate.csv --field ux,uy --reaction xmax=1,free --thickness 1", 10, (10, 5), 2, 3.0, 2 / 3),
        ("%defect.csv --field u,v --reaction xmax=force,free --thickness 2", 3000, (22, 13), 3, 0.5, 1.0),
    ],
    ids=["plate", "defect"],
)
def test_an_inclusion_is_mapped(meec_, line, modulus, centre, radius, contrast, spacing):
    meec_(f"fit {line} --geometry plane-stress --map --out a.meec")
    assert meec.load("a.meec").constants["E"][0] == pytest.approx(modulus, rel=0.02)
    points, factor = result("a.map.vtu", "factor")
    weights = np.abs(np.log(factor))
    middle = np.average(points, axis=0, weights=weights * (weights > weights.max() / 2))
    assert np.linalg.norm(middle - centre) < spacing
    assert factor[np.linalg.norm(points - centre, axis=1) < radius].mean() == pytest.approx(contrast, rel=0.2)


@pytest.mark.slow
@pytest.mark.skipif(not WELLS.is_dir(), reason="needs ../shared/data")
def test_sioux_flats_need_one_table_and_the_well_s_rate(meec_):
    tables = (
        pd.DataFrame(np.loadtxt(WELLS / f"sioux{feet}.txt"), columns=["time", "h"]).assign(r=0.3048 * feet)
        for feet in (100, 200, 400)
    )
    pd.concat(tables).to_csv("wells.csv", index=False)
    meec_(
        "fit wells.csv --transient --field h --extent 0.1524,inf --initial 0 --flux xmin=-452.66 --out a.meec"
    )
    holds("a.meec", 0.02, k=282.8, c=4.208e-3)


@pytest.fixture(scope="module")
def logged():
    times = np.linspace(0, 100, 26)
    values = marched(0.03, [0.028, 0.022], times, 20, lambda t, u: 3e5)
    values += 0.2 * np.random.default_rng(0).normal(size=values.shape)
    return pd.DataFrame({"time": times, "TC1 [°C]": values[:, 0], "TC2 [°C]": values[:, 1]}).round(2)


def test_a_logger_s_table_reads_alike_however_it_was_saved(logged, tmp_path):
    clock = [f"10:{int(s // 60):02}:{int(s % 60):02}" for s in logged.time]
    german = logged.assign(time=clock, Alarm="ok").to_csv(sep=";", decimal=",", index_label="Scan")
    (tmp_path / "german.csv").write_text("Logger 7\n" + german, encoding="utf-8-sig")
    logged.to_excel(tmp_path / "sheet.xlsx", index=False)
    kelvin = logged.rename(columns={"TC2 [°C]": "TC2 [K]"})
    kelvin["TC2 [K]"] += 273.15
    kelvin.to_csv(tmp_path / "kelvin.csv", index=False)
    for name in ("german.csv", "sheet.xlsx", "kelvin.csv"):
        part = meec.read(tmp_path / name, sensor=["TC1=0.028", "TC2=22e-3"], extent="0,0.03", marching=True)
        (problem,), (seen,) = part.measurements("T", transient=True, initial=20, flux="xmax=3e5")
        order = np.argsort(-np.ravel(seen.at))
        assert problem.times == pytest.approx(logged.time.to_numpy())
        assert np.asarray(seen.values)[:, order] == pytest.approx(logged.to_numpy()[:, 1:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--sensor TC9=0.028 --extent 0,0.03", "TC9"),
        ("--sensor TC1=0.028 --sensor TC1=0.022 --extent 0,0.03", "twice"),
        ("--sensor TC1=0.028 --sensor TC2=0.022 --extent 0,0.025", "enclose"),
        ("--sensor TC1 --extent 0,0.03", "a column and its place"),
        (
            "--sensor TC1=0.028 --sensor TC2=0.022 --extent 0,0.03 --known k=25,c=3.9e6",
            "one --known for each",
        ),
        ("--sensor TC1=0.028 --sensor TC2=0.022 --extent 0,0.03 --radiation xmin=0.8,20", "--length-unit"),
    ],
)
def test_a_wrong_option_says_what_to_change(meec_, logged, options, message):
    logged.to_csv("log.csv", index=False)
    ran = meec_(f"fit log.csv --transient --field T --initial 20 --flux xmax=3e5 {options} --out a.meec", 2)
    assert message in ran.err


@pytest.mark.parametrize(("contact", "resistance"), [("bonded", 0.0), ("50", 0.02)])
def test_two_meshes_and_two_laws_make_one_part(meec_, contact, resistance):
    points, cells, _, _ = pair(("triangle", "triangle"))
    labels = {"region": [np.repeat([1, 2], [len(each) for each in cells])]}
    mesh = meshio.Mesh(
        np.c_[points, 0 * points[:, 0]], [("triangle", np.concatenate(cells))], cell_data=labels
    )
    mesh.write("two.vtu")
    for name, k in (("steel", 25), ("copper", 400)):
        meec.law("conductor", k=k).save(f"{name}.meec")
    line = (
        "predict steel.meec two.vtu --material region2=copper.meec --fixed xmin=0 --flux xmax=100 --out a.vtu"
    )
    assert "--contact" in meec_(line, 2).err
    meec_(f"{line} --contact region1,region2={contact}")
    written = meshio.read("a.vtu")
    far = written.point_data["u"][written.points[:, 0] > 1.999]
    assert far == pytest.approx(100 * (1 / 25 + resistance + 1 / 400), rel=1e-5)


def test_a_deck_s_tie_is_stated_and_its_other_links_are_not_dropped(meec_):
    points, cells, _, bodies = together(body((1, 1, 1), (2, 2, 2)), body((1, 1, 1), (3, 3, 3), (1, 0, 0)))
    deck = ["*NODE", *(f"{n}, {x:.9g}, {y:.9g}, {z:.9g}" for n, (x, y, z) in enumerate(points, 1))]
    deck += ["*ELEMENT, TYPE=C3D10"]
    deck += [", ".join(map(str, [n, *row + 1])) for n, row in enumerate(np.concatenate(cells), 1)]
    deck += [
        *surfaces(cells, *(own & np.isclose(points[:, 0], 1) for own in bodies)),
        "*TIE, NAME=T",
        "A, B",
        "",
    ]
    Path("tied.inp").write_text("\n".join(deck))
    Path("linked.inp").write_text("\n".join([*deck, "*EQUATION", "2", "1, 11, 1., 2, 11, -1.", ""]))
    meec.law("conductor", k=25).save("k.meec")
    given = "--fixed xmin=0 --flux xmax=100 --out a.vtu"
    assert "--contact" in meec_(f"predict k.meec tied.inp {given}", 2).err
    assert "EQUATION" in meec_(f"predict k.meec linked.inp {given} --contact A,B=bonded", 2).err
    meec_(f"predict k.meec tied.inp {given} --contact A,B=bonded")
    assert meshio.read("a.vtu").point_data["u"].max() == pytest.approx(8, rel=1e-5)


def test_a_plane_does_not_carry_over_to_other_lengths_nor_is_a_mesh_taken_back_to_rest(meec_):
    points, cells, _ = box("quad", 1, [10.0, 4.0], [8, 4])
    for name, scale in (("mm", 1.0), ("m", 1e-3)):
        fields = {"T": points[:, 0]}
        meshio.write(
            f"{name}.vtu", meshio.Mesh(np.c_[scale * points, 0 * points[:, 0]], [("quad", cells[0])], fields)
        )
    fit = "fit mm.vtu --field T --length-unit mm --fixed x<0=0 --fixed xmax=10 --out a.meec"
    meec_(fit)
    meec_("predict a.meec mm.vtu --length-unit mm --out a.vtu")
    assert "x<0 is in mm, and m.vtu in m" in meec_("predict a.meec m.vtu --length-unit m --out b.vtu", 2).err
    assert "is a mesh" in meec_(f"{fit} --positions deformed", 2).err
