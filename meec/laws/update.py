"""One step of an isotropic solid with memory, at one site. Fits, predictions and exported code all run these lines.

The strain is small, or else it is half the logarithm of F^T F. The stress does work on it, and so is Kirchhoff's
wherever the two have the same axes. A symmetric tensor is held as 11, 22, 33, 12, 13, 23.

    Hooke:    stress = K tr(strain) I + 2 mu (dev(strain) - inelastic) + the branches
    rubber:   stress = the volume's + (1 - softening) the distortion's + the branches
    yield:    |dev(stress) - the back stresses| = flow(p - delay) + overstress(dp/dt), in von Mises' or Hill's norm
    back:     d(back) = C (dev(stress) - the back stresses) dp / flow - gamma back dp
    creep:    de/dt = rate exp(haste(stress, e / pace(stress)))
    branch:   dQ/dt = dZ/dt - Q / tau, where Z is what the branch would bear if it did not relax

Flow is implicit. Back stresses and branches are integrated exactly along a straight path.

`exports/fortran.py` translates this file, so it keeps to numbers, flat arrays, `if` and `for`.
"""

from __future__ import annotations

from math import exp, log, sinh, sqrt

import numpy as np

from meec.laws.tape import AMOUNTS, BULK, FIRSTS, SHEAR, SIZE, energy, term
from meec.laws.term import Acts
from meec.linalg.compiled import kernel, zeros

ENERGY, VOLUME, FLOW, DELAY, OVERSTRESS, HILL, BACK, PRONY, MAXWELL, CREEP, HASTE, PACE, SOFTENING, SHIFT = (
    map(int, Acts)
)
# The history: three numbers, three tensors, and then a tensor for each back stress and each branch.
PLASTIC, CREPT, PEAK, INELASTIC, DRIVING, OWN = 0, 1, 2, 3, 9, 21
EXACT = 1e-13  # of a root. A fit takes its slopes by differences.


@kernel
def first(law: np.ndarray, kind: int) -> int:
    """The terms of a kind stand together."""
    return int(law[FIRSTS + kind])


@kernel
def has(law: np.ndarray, kind: int) -> bool:
    return law[FIRSTS + kind + 1] > law[FIRSTS + kind]


@kernel
def total(law: np.ndarray, kind: int, x: float, y: float) -> float:
    found = 0.0
    for i in range(first(law, kind), first(law, kind + 1)):
        found += law[AMOUNTS + i] * term(law, i, x, y)
    return found


@kernel
def slowing(law: np.ndarray, temperature: float) -> float:
    return exp(max(min(total(law, SHIFT, temperature, 0.0), 200.0), -200.0))


@kernel
def flow_stress(law: np.ndarray, plastic: float, rate: float) -> float:
    flow = total(law, FLOW, max(plastic - total(law, DELAY, plastic, 0.0), 0.0), 0.0)
    return max(flow + total(law, OVERSTRESS, rate, flow), 1e-12 * law[SHEAR])


@kernel
def _faded(x: float) -> float:
    """(1 - exp(-x)) / x"""
    if x < 0.01:
        return 1 - x / 2 * (1 - x / 3 * (1 - x / 4 * (1 - x / 5 * (1 - x / 6))))
    return (1 - exp(-min(x, 700.0))) / x


@kernel
def _closer(box: np.ndarray, x: float, miss: float) -> float:
    """Toward the positive root of a falling function, by secants within a bracket.

    The box holds the bracket, the last point, its miss, and the miss before that.
    """
    if miss > 0:
        box[0] = x
    else:
        box[1] = x
    ahead = -1.0
    if miss != box[3] and abs(miss) < abs(box[4]) / 2:
        ahead = x - miss * (x - box[2]) / (miss - box[3])
    box[2] = x
    box[4] = box[3]
    box[3] = miss
    if ahead <= box[0] or ahead >= box[1]:
        ahead = sqrt(max(box[0], box[1] / 1e4) * box[1])
    return ahead


@kernel
def _mises(deviator: np.ndarray) -> float:
    square = 0.0
    for j in range(3):
        square += deviator[j] ** 2 + 2 * deviator[j + 3] ** 2
    return sqrt(1.5 * square)


@kernel
def _norm(law: np.ndarray, norm: np.ndarray) -> None:
    """Hill's form: its 11, 22 and 12 in the plane of the normal deviators, and its factor on each shear."""
    for j in range(6):
        norm[j] = 1.5
    for i in range(first(law, HILL), first(law, HILL + 1)):
        norm[int(term(law, i, 0.0, 0.0))] = 1.5 / law[AMOUNTS + i] ** 2
    second = norm[1]
    third = norm[2]
    norm[0] = 1 + (2 * second - third) / 3
    norm[1] = third
    norm[2] = (1.5 - second) / sqrt(3.0)


@kernel
def _excess(
    law: np.ndarray,
    trial: np.ndarray,
    old: np.ndarray,
    dt: float,
    gain: float,
    norm: np.ndarray,
    way: np.ndarray,
) -> float:
    """Of the stress over the yield surface, after that gain in p. `way` is the stress from its centre, in sizes."""
    spring = flow_stress(law, old[PLASTIC] + gain, gain / dt)
    for j in range(6):
        way[j] = trial[j]
    for i in range(first(law, BACK), first(law, BACK + 1)):
        recall = gain * term(law, i, 0.0, 0.0)
        faded = _faded(recall)
        spring += law[AMOUNTS + i] * gain * faded
        for j in range(6):
            way[j] -= old[OWN + 6 * (i - first(law, BACK)) + j] * (1 - recall * faded)
    pull = 2 * law[SHEAR] * gain
    along = (way[0] - way[1]) / sqrt(2.0)
    across = (way[0] + way[1] - 2 * way[2]) / sqrt(6.0)
    determinant = (spring + pull * norm[0]) * (spring + pull * norm[1]) - (pull * norm[2]) ** 2
    a = ((spring + pull * norm[1]) * along - pull * norm[2] * across) / determinant
    b = ((spring + pull * norm[0]) * across - pull * norm[2] * along) / determinant
    way[0] = b / sqrt(6.0) + a / sqrt(2.0)
    way[1] = b / sqrt(6.0) - a / sqrt(2.0)
    way[2] = -2 * b / sqrt(6.0)
    square = norm[0] * a * a + norm[1] * b * b + 2 * norm[2] * a * b
    for j in range(3, 6):
        way[j] /= spring + pull * norm[j]
        square += 2 * norm[j] * way[j] ** 2
    return (sqrt(max(square, 0.0)) - 1) * (spring + 1.5 * pull)


@kernel
def _yielded(law: np.ndarray, old: np.ndarray, dt: float, new: np.ndarray, stress: np.ndarray) -> None:
    """Returns a trial deviator to the yield surface."""
    if not has(law, FLOW):
        return
    norm = zeros(6)
    way = zeros(6)
    box = zeros(5)
    _norm(law, norm)
    gain = 0.0
    miss = _excess(law, stress, old, dt, gain, norm, way)
    size = _mises(stress) + abs(miss)
    if miss > EXACT * size:
        box[1] = 4 * size / law[SHEAR]
        box[3] = miss
        box[4] = 1e300
        ahead = miss / (3 * law[SHEAR])
        for _ in range(100):
            gain = ahead
            miss = _excess(law, stress, old, dt, gain, norm, way)
            ahead = _closer(box, gain, miss)
            if abs(miss) < EXACT * size or box[1] - box[0] < EXACT * gain:
                break
    new[PLASTIC] = old[PLASTIC] + gain
    flow = flow_stress(law, new[PLASTIC], gain / dt)
    for j in range(6):
        stress[j] = flow * way[j]
    for i in range(first(law, BACK), first(law, BACK + 1)):
        recall = gain * term(law, i, 0.0, 0.0)
        faded = _faded(recall)
        for j in range(6):
            at = OWN + 6 * (i - first(law, BACK)) + j
            new[at] = old[at] * (1 - recall * faded) + law[AMOUNTS + i] * gain * faded * way[j]
            stress[j] += new[at]


@kernel
def creep_rate(law: np.ndarray, stress: float, strain: float) -> float:
    """Its logarithm."""
    staged = strain * exp(-max(min(total(law, PACE, stress, 0.0), 10.0), -10.0))
    return log(total(law, CREEP, stress, staged)) + total(law, HASTE, stress, staged)


@kernel
def _crept(law: np.ndarray, old: np.ndarray, dt: float, new: np.ndarray, stress: np.ndarray) -> None:
    """Relaxes a trial deviator. The unknown is 100 and the logarithm of the ratio of what goes to what stays."""
    most = _mises(stress) / (3 * law[SHEAR])
    if not has(law, CREEP) or most < 1e-30:
        _yielded(law, old, dt, new, stress)
        return
    trial = zeros(6)
    box = zeros(5)
    for j in range(6):
        trial[j] = stress[j]
    odds = log(dt / most) + creep_rate(law, _mises(trial), old[CREPT] + 1e-6 * most)
    ahead = 100 + max(min(odds, 0.0), -60.0)
    box[0] = 30.0
    box[1] = 140.0
    for tried in range(100):
        x = ahead
        gain = most / (1 + exp(100 - x))
        for j in range(6):
            stress[j] = trial[j] / (1 + exp(x - 100))
        _yielded(law, old, dt, new, stress)
        miss = log(dt / gain) + creep_rate(law, _mises(stress) + 1e-100, old[CREPT] + gain / 2)
        if tried == 0:
            box[2] = x - 1
            box[3] = miss + 1 + 5 * gain / most
            box[4] = 1e300
        ahead = _closer(box, x, miss)
        if abs(exp(min(miss, 100.0)) - 1) * gain < EXACT * most or box[1] - box[0] < EXACT:
            break
    new[CREPT] = old[CREPT] + gain


@kernel
def _relaxed(
    law: np.ndarray,
    kind: int,
    driving: np.ndarray,
    old: np.ndarray,
    dt: float,
    new: np.ndarray,
    borne: np.ndarray,
) -> None:
    """Adds what the branches of a kind bear."""
    before = DRIVING + 6 * (kind - PRONY)
    for i in range(first(law, kind), first(law, kind + 1)):
        lapse = dt / term(law, i, 0.0, 0.0)
        faded = _faded(lapse)
        for j in range(6):
            at = OWN + 6 * (i - first(law, BACK)) + j
            new[at] = old[at] * (1 - lapse * faded) + faded * (driving[j] - old[before + j])
            borne[j] += law[AMOUNTS + i] * new[at]
    for j in range(6):
        new[before + j] = driving[j]


@kernel
def principal(tensor: np.ndarray, values: np.ndarray, axes: np.ndarray) -> None:
    """By Jacobi's rotations. Each row of `axes` is one."""
    for j in range(9):
        axes[j] = 0.0
    for j in range(3):
        values[j] = tensor[j]
        axes[4 * j] = 1.0
    if tensor[3] == 0 and tensor[4] == 0 and tensor[5] == 0:
        return
    off = zeros(3)
    for j in range(3):
        off[j] = tensor[5 - j]
    for _ in range(8):
        for r in range(3):
            p = (r + 1) % 3
            q = (r + 2) % 3
            if abs(off[r]) > 1e-17 * (abs(values[p]) + abs(values[q])) + 1e-150:
                half = (values[q] - values[p]) / (2 * off[r])
                tangent = 1 / (abs(half) + sqrt(1 + half * half))
                if half < 0:
                    tangent = -tangent
                cosine = 1 / sqrt(1 + tangent * tangent)
                values[p] -= tangent * off[r]
                values[q] += tangent * off[r]
                off[r] = 0.0
                kept = off[q]
                off[q] = cosine * (kept - tangent * off[p])
                off[p] = cosine * (off[p] + tangent * kept)
                for j in range(3):
                    kept = axes[3 * p + j]
                    axes[3 * p + j] = cosine * (kept - tangent * axes[3 * q + j])
                    axes[3 * q + j] = cosine * (axes[3 * q + j] + tangent * kept)


@kernel
def turn(tensor: np.ndarray, axes: np.ndarray, row: int, column: int) -> None:
    """To A tensor A^T, in place. With the strides 3 and 1, A is `axes`, and with 1 and 3 its transpose."""
    s0 = tensor[0]
    s1 = tensor[1]
    s2 = tensor[2]
    s3 = tensor[3]
    s4 = tensor[4]
    s5 = tensor[5]
    for p in range(3):
        x = axes[row * p] * s0 + axes[row * p + column] * s3 + axes[row * p + 2 * column] * s4
        y = axes[row * p] * s3 + axes[row * p + column] * s1 + axes[row * p + 2 * column] * s5
        z = axes[row * p] * s4 + axes[row * p + column] * s5 + axes[row * p + 2 * column] * s2
        for q in range(p, 3):
            at = p + min(q - p, 1) * (q + 2)
            tensor[at] = x * axes[row * q] + y * axes[row * q + column] + z * axes[row * q + 2 * column]


@kernel
def _skew(gap: float) -> float:
    """Between two principal logarithmic strains: the shear stress that does work on them, over Kirchhoff's."""
    if abs(gap) < 1e-8:
        return 1.0
    return sinh(gap) / gap


@kernel
def _rubber(
    law: np.ndarray, strain: np.ndarray, old: np.ndarray, dt: float, new: np.ndarray, stress: np.ndarray
) -> None:
    logs = zeros(3)
    axes = zeros(9)
    stretches = zeros(3)
    found = zeros(5)
    own = zeros(3)
    principal(strain, logs, axes)
    swelling = logs[0] + logs[1] + logs[2]
    for j in range(3):
        stretches[j] = exp(logs[j] - swelling / 3)
    stored = 0.0
    mean = 0.0
    for i in range(first(law, VOLUME + 1)):
        energy(law, i, stretches, exp(swelling), found)
        mean += law[AMOUNTS + i] * found[4]
        if i < first(law, VOLUME):
            stored += law[AMOUNTS + i] * found[0]
            for j in range(3):
                own[j] += law[AMOUNTS + i] * (found[j + 1] - (found[1] + found[2] + found[3]) / 3)
    new[PEAK] = max(old[PEAK], stored)
    kept = 1 - total(law, SOFTENING, stored, new[PEAK])
    for j in range(6):
        stress[j] = 0.0
    if has(law, PRONY) or has(law, MAXWELL):
        driving = zeros(6)
        for kind in range(PRONY, MAXWELL + 1):
            for j in range(3):
                driving[j] = 1 - 1 / stretches[j] ** 2
                if kind == PRONY:
                    driving[j] = kept * own[j] / stretches[j] ** 2
                driving[j + 3] = 0.0
            turn(driving, axes, 1, 3)
            _relaxed(law, kind, driving, old, dt, new, stress)
        turn(stress, axes, 3, 1)
        for p in range(3):
            stress[p] *= stretches[p] ** 2
            mean -= stress[p] / 3
            for q in range(p + 1, 3):
                stress[p + q + 2] *= stretches[p] * stretches[q] * _skew(logs[p] - logs[q])
    for j in range(3):
        stress[j] += kept * own[j] + mean
    turn(stress, axes, 1, 3)


@kernel
def update(
    law: np.ndarray,
    strain: np.ndarray,
    old: np.ndarray,
    time: float,
    temperature: float,
    new: np.ndarray,
    stress: np.ndarray,
) -> None:
    """The stress and the new history, once that time has passed on the way to the strain."""
    for j in range(int(law[SIZE])):
        new[j] = old[j]
    dt = max(time / slowing(law, temperature), 1e-100)
    if first(law, VOLUME + 1) > 0:
        _rubber(law, strain, old, dt, new, stress)
        return
    swelling = strain[0] + strain[1] + strain[2]
    for j in range(6):
        stress[j] = 2 * law[SHEAR] * (strain[j] - old[INELASTIC + j])
        if j < 3:
            stress[j] -= 2 * law[SHEAR] * swelling / 3
        new[INELASTIC + j] += stress[j] / (2 * law[SHEAR])
    _crept(law, old, dt, new, stress)
    for j in range(6):
        new[INELASTIC + j] -= stress[j] / (2 * law[SHEAR])
        if j < 3:
            stress[j] += law[BULK] * swelling
    if has(law, MAXWELL):
        driving = zeros(6)
        for j in range(6):
            driving[j] = stress[j] / law[SHEAR]
        _relaxed(law, MAXWELL, driving, old, dt, new, stress)


@kernel
def deformed(
    law: np.ndarray,
    gradient: np.ndarray,
    old: np.ndarray,
    time: float,
    temperature: float,
    new: np.ndarray,
    stress: np.ndarray,
) -> None:
    """Likewise Kirchhoff's stress, from F row by row."""
    strain = zeros(6)
    logs = zeros(3)
    axes = zeros(9)
    images = zeros(9)
    for j in range(3):
        strain[j] = 1.0
    turn(strain, gradient, 1, 3)
    principal(strain, logs, axes)
    for p in range(3):
        for j in range(9):
            images[3 * p + j // 3] += gradient[j] * axes[3 * p + j % 3] / sqrt(logs[p])
        logs[p] = log(logs[p]) / 2
        strain[p] = logs[p]
        strain[p + 3] = 0.0
    turn(strain, axes, 1, 3)
    update(law, strain, old, time, temperature, new, stress)
    turn(stress, axes, 3, 1)
    for p in range(3):
        for q in range(p + 1, 3):
            stress[p + q + 2] /= _skew(logs[p] - logs[q])
    turn(stress, images, 1, 3)
