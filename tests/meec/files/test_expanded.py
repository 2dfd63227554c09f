"""Results that CalculiX expanded to 3D agree with those that it leaves flat."""

import shutil

import numpy as np
import pytest
from scipy.spatial import cKDTree

from tests.meec.files.expanded import solved

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
GEOMETRIES = {"CPS": "plane-stress", "CPE": "plane-strain", "CAX": "axisymmetric"}


@pytest.mark.parametrize("nodes", ["3", "4", "6", "8", "8R"])
@pytest.mark.parametrize(("family", "thickness"), [("CPS", 0.035), ("CPS", 7), ("CPE", 2), ("CAX", None)])
def test_a_solid_is_flat_again(tmp_path, family, thickness, nodes):
    part = solved(tmp_path, family + nodes, thickness, output="U, RF\n*EL FILE\nS")
    flat = solved(
        tmp_path, family + nodes, thickness, output="U, RF\n*EL FILE\nS", card="*NODE FILE, OUTPUT=2D"
    )
    assert (part.geometry, part.thickness, part.doubts) == (GEOMETRIES[family], thickness, ())
    assert flat.geometry == ("axisymmetric" if family == "CAX" else None)
    distances, rows = cKDTree(flat.points).query(part.points)
    assert distances.max() < 1e-9 and np.array_equal(rows[part.blocks[0].nodes], flat.blocks[0].nodes)
    assert part.sets["STEEL"].all()
    for name in ("DISP", "FORC", "STRESS"):  # CalculiX weighs the layers of a thick plate in its own way
        wanted = flat.fields[name][rows]
        assert (
            np.abs(part.fields[name] - wanted).max()
            < (0.03 if thickness == 7 else 1e-3) * np.abs(wanted).max()
        )


@pytest.mark.parametrize(("kind", "geometry"), [("CPS8", None), ("CPE4", None), ("CAX6", "axisymmetric")])
def test_heat_shows_neither_plane_stress_nor_strain(tmp_path, kind, geometry):
    part = solved(tmp_path, kind, heat=True)
    x, _, z = part.points.T
    exact = 400 - 100 * (np.log(x / 10) / np.log(1.4) if geometry else (x - 10) / 4)
    assert part.geometry == geometry and not z.any() and np.allclose(part.fields["NDTEMP"], exact, atol=0.02)


@pytest.mark.parametrize(("kind", "layer"), [("C3D8", (-0.1, 0.1)), ("C3D8", (0, 1)), ("S4", None)])
def test_a_thin_solid_and_a_shell_that_turns_stay_in_3d(tmp_path, kind, layer):
    part = solved(tmp_path, kind, layer=layer)
    assert part.blocks[0].shape == "hexahedron" and (part.geometry, part.thickness) == (None, None)
