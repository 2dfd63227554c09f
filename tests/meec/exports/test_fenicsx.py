"""An exported law, solved by FEniCSx. It is looked for in the conda environment $FENICSX, or else in .venv/fenicsx."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import skfem
from scipy.spatial import cKDTree

import meec
from tests.manual import ROOT

BIN = Path(os.environ.get("FENICSX", ROOT / ".venv" / "fenicsx")) / "bin"


@pytest.mark.skipif(not (BIN / "python").exists(), reason="needs FEniCSx")
def test_fenicsx_stretches_a_rubber_as_we_do(tmp_path):
    model, moved = meec.law("neo-hooke", mu=1.0, K=8.0), np.array([1.0, 0.4])
    (tmp_path / "law.py").write_text(meec.export(model, "ufl"))
    np.save(tmp_path / "moved.npy", moved)
    shutil.copy(Path(__file__).with_name("in_fenicsx.py"), tmp_path)
    own = {"PATH": f"{BIN}:{os.environ['PATH']}", "HOME": str(tmp_path)}
    subprocess.run([BIN / "python", "in_fenicsx.py"], cwd=tmp_path, env=own, check=True, timeout=240)
    theirs = np.load(tmp_path / "solved.npz")

    grid = skfem.MeshTri.init_tensor(np.linspace(0, 2, 25), np.linspace(0, 1, 13))
    points, rim = grid.p.T.copy(), np.isin(np.arange(grid.nvertices), grid.boundary_nodes())
    ends, values = np.isin(points[:, 0], (0, 2)), np.outer(points[:, 0] == 2, moved)
    ours = model.predict(meec.Problem(points, rim, ends, values, cells=grid.t.T, geometry="plane-strain"))
    expected = theirs["u"][cKDTree(theirs["points"]).query(points)[1]]
    # Beside the straight line between the ends, which any law gives.
    assert np.linalg.norm(ours - expected) < 0.01 * np.linalg.norm(
        expected - np.outer(points[:, 0] / 2, moved)
    )
