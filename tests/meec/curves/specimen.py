"""Other programs' answers for one element: CalculiX with a card, and gfortran with a UMAT."""

import ctypes
import re
import subprocess

import numpy as np

CUBE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])
STILL = np.eye(3)


def calculix(folder, cards, test, values, times, *, finite=True, by_stress=False, increments=60):
    """The nominal stress at the end of each leg, or the strain under it."""
    deck = ["*NODE, NSET=NALL", *(f"{n}, {x}, {y}, {z}" for n, (x, y, z) in enumerate(CUBE, 1))]
    deck += ["*ELEMENT, TYPE=C3D8, ELSET=EALL", "1, 1, 2, 3, 4, 5, 6, 7, 8"]
    moved = np.flatnonzero(CUBE[:, 0 if test == "uniaxial" else 1]) + 1
    deck += ["*NSET, NSET=MOVED", ", ".join(map(str, moved)), "*MATERIAL, NAME=M", cards.rstrip("\n")]
    deck += ["*SOLID SECTION, ELSET=EALL, MATERIAL=M", "*BOUNDARY"]
    held = CUBE == 0 if test == "uniaxial" else np.c_[CUBE[:, 1] == 0, np.ones(8, bool), CUBE[:, 2] == 0]
    deck += [f"{node + 1}, {axis + 1}, {axis + 1}" for node, axis in np.argwhere(held)]
    for value, lapse in zip(values, np.diff(times, prepend=0.0), strict=True):
        step, steps = lapse / increments, "*VISCO, CETOL=1e-5" if "*CREEP" in cards else "*STATIC"
        deck += [f"*STEP, INC=100000, NLGEOM={'YES' if finite else 'NO'}", steps]
        deck += [f"{step / 100:.6e}, {lapse:.6e}, {lapse * 2e-6:.6e}, {step:.6e}"]
        deck += (
            ["*CLOAD", f"MOVED, 1, {value / 4:.10e}"]
            if by_stress
            else ["*BOUNDARY", f"MOVED, 1, 1, {value:.10e}"]
        )
        deck += ["*NODE PRINT, NSET=MOVED, FREQUENCY=1000000", "U" if by_stress else "RF", "*END STEP"]
    (folder / "a.inp").write_text("\n".join(deck) + "\n", "ascii")
    said = subprocess.run(["ccx", "a"], cwd=folder, capture_output=True, text=True, timeout=120).stdout
    assert not re.findall(r"\*(?:ERROR|WARNING).*\n.*\n.*", said), said[-1500:]
    rows = re.findall(r"(?m)^\s+\d+\s+(\S+)\s+\S+\s+\S+\s*$", (folder / "a.dat").read_text())
    return np.array(rows, float).reshape(-1, 4).sum(axis=1) / (4 if by_stress else 1)


class Umat:
    """As Abaqus calls it."""

    def __init__(self, folder, text, suffix=".f"):
        (source := folder / f"umat{suffix}").write_text(text, "ascii")
        flags = ["-shared", "-fPIC", "-O1", "-fcheck=all", "-o", f"umat{suffix}.so"]
        subprocess.run(["gfortran", *flags, source.name], cwd=folder, check=True)
        self.routine = ctypes.CDLL(str(folder / f"umat{suffix}.so")).umat_
        self.count = int(re.search(r"\*DEPVAR\n!\s+(\d+)", text)[1])

    def __call__(self, strain, state, dt=1.0, *, deformation=STILL, turn=STILL, temperature=0.0, normals=3):
        """The stress, the tangent and the new state. Shears are engineering ones."""
        size = len(strain)
        stress, state, tangent = np.zeros(size), np.array(state, float), np.zeros((size, size), order="F")

        def real(*values):
            return np.array(values, float)

        def whole(value):
            return np.array([value], np.int32)

        spare = [np.zeros(9) for _ in range(7)]
        arguments = [
            stress,
            state,
            tangent,
            *spare,
            np.zeros(size),
            np.array(strain, float),
            real(0, 0),
            real(dt),
        ]
        arguments += [real(temperature), real(0), real(0), real(0), np.zeros(80, np.uint8)]
        arguments += [
            *map(whole, (normals, size - normals, size, len(state))),
            real(0),
            whole(1),
            np.zeros(3),
        ]
        arguments += [np.asfortranarray(turn), real(1), real(1), np.eye(3), np.asfortranarray(deformation)]
        arguments += map(whole, [1] * 6)
        self.routine(*(ctypes.c_void_p(x.ctypes.data) for x in arguments), ctypes.c_size_t(80))
        return stress, tangent, state
