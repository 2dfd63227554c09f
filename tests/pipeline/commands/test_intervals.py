"""`meec predict` prints the intervals that the doubt about a law leaves."""

import numpy as np

from tests.meec.doubted import conductor, rivalled, wall


def test_a_reaction_and_the_peak_get_their_intervals(run):
    rivalled(conductor(k=(2.0,)), conductor(k=(2.6,))).save("law.meec")
    np.savetxt("wall.csv", wall().points, delimiter=",", header="x,y", comments="")
    ran = run("predict law.meec wall.csv --field T --fixed xmin=0 --fixed xmax=1 --out a.vtu")
    assert "reaction at xmax: 2\n  its 95% band: +/- 0.59\n" in ran.out
    assert "peak flux, with its 95% band: 2 +/- 0.59\n" in ran.out
    assert (
        "warning: The training data leave this answer open: its 95% band is 29.4% of the largest" in ran.err
    )
