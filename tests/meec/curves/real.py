"""The published curves, and the errors that their references are given in."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np

import meec

DATA = Path(__file__).parents[4] / "shared" / "data" / "curves"
TESTS = ("uniaxial", "equibiaxial", "pure-shear")
# Each export's options, and its machine's E, Rp0.2 and Rm. Where a section is not known, any serves.
EXPORTS = {
    "bam-kupferdigital/Tensile_C_08.lis": ({}, 64_900, 80.7, 236),
    "bam-kupferdigital/Tensile_E_01.lis": ({}, 102_000, 169, 331),
    "instron-bluehill/yield_Specimen_RawData_1.csv": ({}, 178_383, None, 188.44),
    "instron-bluehill/yield_Specimen_RawData_2.csv": ({}, 187_337, None, 183.73),
    "instron-bluehill/no_yield_Specimen_RawData_1.csv": ({}, 242_370, None, 739.33),
    "zwick-testxpert/example.csv": ({}, 1127.12, None, 37.9483),
    "mts-testsuite/5D.txt": ({"area": 20.73, "gauge": 75}, None, None, 1213 / 20.73),
    "mts-testsuite/1-2.txt": ({"area": 21.35, "gauge": 33}, None, None, 1025 / 21.35),
    "shimadzu-trapezium/Exemple_Shimadzu_Tract_L100_D2.csv": ({"area": 10, "gauge": 100}, None, None, 834.1),
    "walter-bai/Exemple_WB100kN_2_Tract_L100_D2.csv": ({"area": 10, "gauge": 100}, None, None, 612.2),
    "walter-bai/Exemple_WB400kN_2_Tract_L100_D10.csv": (
        {"area": 314, "gauge": 100},
        None,
        None,
        197_100 / 314,
    ),
}


@cache
def read(name, test="uniaxial"):
    return meec.read_curve(DATA / name, test)


def rubber(who, test):
    return read(
        f"treloar-kawabata/{who}_{test.replace('-', '_')}{'_steinmann' * (who == 'treloar')}.csv", test
    )


def steel(number):
    return read(f"s355-cyclic/example_{number}.csv")


def vhb(stretch, rate):
    return read(f"vhb4910/stretch_{stretch}_rate_{rate}.csv")


def creep(number):
    return read(f"creep-cmsx6/Vh5205_C-{number}-Creep.LIS")


def error(model, curve, travelled=False):
    """Relative L2; for cycles, weighted by the strain that leads to each row."""
    with warnings.catch_warnings(action="ignore", category=meec.MeecWarning):
        stress = model.simulate(curve.strain, curve.test, curve.time, curve.measure)
    weights = np.abs(np.diff(curve.strain, prepend=0)) if travelled else 1
    return float(np.sqrt(np.sum(weights * (stress - curve.stress) ** 2) / np.sum(weights * curve.stress**2)))


def spectrum_errors(found, curve):
    """Of the storage and of the loss: the root mean square of the relative error, and then the relative L2."""
    pairs = [(part(found), part(curve.stress)) for part in (np.real, np.imag)]
    relative = [np.sqrt(np.mean((ours / theirs - 1) ** 2)) for ours, theirs in pairs]
    return np.array(
        [*relative, *(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs) for ours, theirs in pairs)]
    )


def branches(model):
    return sum(name.startswith("tau") for name in model.constants)
