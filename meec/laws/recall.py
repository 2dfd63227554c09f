"""A solid with memory at all the sites of a part, compiled. Its slopes are differences of `update.py`.

A gradient and a flux are nine numbers, row by row. A site's history is that of the update, and then ten numbers.
"""

from __future__ import annotations

from math import isfinite, log1p, nan, sqrt
from typing import NamedTuple

import numpy as np

from meec.laws.tape import BULK, SHEAR, SIZE
from meec.laws.update import (
    CREEP,
    CREPT,
    FLOW,
    PLASTIC,
    VOLUME,
    deformed,
    first,
    has,
    principal,
    turn,
    update,
)
from meec.linalg.compiled import compiled, kernel, zeros

# From the end of a history: the strain at which the last step closed, the change of volume, the step's inelastic strain
# over the largest elastic one, and the largest deviators of the stress and of the strain so far.
STRAIN, SWELLING, FLOWED, STRESSED, STRAINED, EXTRA = -10, -4, -3, -2, -1, 10
THIN = 1e-13  # the last change of a sheet's strain across its plane


class Step(NamedTuple):
    lapse: float
    temperature: float
    finite: bool  # then the flux is the first Piola-Kirchhoff stress
    sheet: bool  # the strain across the plane is not given, but leaves no stress there
    closing: bool  # the history is the one to commit


@kernel
def _deviator(tensor: np.ndarray) -> float:
    """The norm of the symmetric part's."""
    square = 0.0
    for i in range(3):
        j = (i + 1) % 3
        square += (tensor[4 * i] - tensor[4 * j]) ** 2 / 3 + (tensor[3 * i + j] + tensor[3 * j + i]) ** 2 / 2
    return sqrt(square)


@kernel
def _cofactors(gradient: np.ndarray, own: np.ndarray, cofactors: np.ndarray) -> float:
    """Of F, which is written to `own`. It returns the determinant."""
    for k in range(9):
        own[k] = gradient[k] + (k % 4 == 0)
    for i in range(3):
        for j in range(3):
            a, b, c, d = 3 * ((i + 1) % 3), 3 * ((i + 2) % 3), (j + 1) % 3, (j + 2) % 3
            cofactors[3 * i + j] = own[a + c] * own[b + d] - own[a + d] * own[b + c]
    return own[0] * cofactors[0] + own[1] * cofactors[1] + own[2] * cofactors[2]


@kernel
def _stressed(
    law: np.ndarray, step: Step, gradient: np.ndarray, old: np.ndarray, new: np.ndarray, flux: np.ndarray
) -> None:
    stress, own = zeros(6), zeros(9)
    if step.finite:
        cofactors = zeros(9)
        volume = _cofactors(gradient, own, cofactors)
        if volume > 0:
            deformed(law, own, old, step.lapse, step.temperature, new, stress)
        else:
            stress[0] = stress[1] = stress[2] = nan
        new[SWELLING] = volume - 1
        for i in range(3):
            for j in range(3):
                flux[3 * i + j] = 0.0
                for k in range(3):
                    flux[3 * i + j] += stress[i if i == k else i + k + 2] * cofactors[3 * k + j] / volume
    else:
        for i in range(3):
            for j in range(i, 3):
                own[i if i == j else i + j + 2] = (gradient[3 * i + j] + gradient[3 * j + i]) / 2
        update(law, own, old, step.lapse, step.temperature, new, stress)
        new[SWELLING] = own[0] + own[1] + own[2]
        for i in range(3):
            for j in range(3):
                flux[3 * i + j] = stress[i if i == j else i + j + 2]


@kernel
def _across(step: Step, gradient: np.ndarray, swelling: float) -> float:
    if not step.finite:
        return swelling - gradient[0] - gradient[4]
    return (1 + swelling) / ((1 + gradient[0]) * (1 + gradient[4]) - gradient[1] * gradient[3]) - 1


@kernel
def _closed(
    law: np.ndarray, step: Step, gradient: np.ndarray, old: np.ndarray, new: np.ndarray, spare: np.ndarray
) -> None:
    """An implicit flow errs in proportion to the step. Two halves of it show by how much, and that is taken out."""
    strain, half, stress, size = zeros(6), zeros(6), zeros(6), int(law[SIZE])
    for i in range(3):
        for j in range(i, 3):
            at = i if i == j else i + j + 2
            strain[at] = (gradient[3 * i + j] + gradient[3 * j + i]) / 2
            for k in range(3 * step.finite):
                strain[at] += gradient[3 * k + i] * gradient[3 * k + j] / 2
    if step.finite:  # from Green's to the logarithmic one
        logs, axes = zeros(3), zeros(9)
        principal(strain, logs, axes)
        for j in range(3):
            strain[j], strain[j + 3] = log1p(2 * logs[j]) / 2, 0.0
        turn(strain, axes, 1, 3)
    for j in range(6):
        new[STRAIN + j], half[j] = strain[j], (old[STRAIN + j] + strain[j]) / 2
    if new[PLASTIC] > old[PLASTIC] or new[CREPT] > old[CREPT]:
        update(law, half, old, step.lapse / 2, step.temperature, spare, stress)
        update(law, strain, spare, step.lapse / 2, step.temperature, spare[size:], stress)
        for j in range(size):
            new[j] = 2 * spare[size + j] - new[j]
        new[PLASTIC], new[CREPT] = max(new[PLASTIC], old[PLASTIC]), max(new[CREPT], old[CREPT])


@kernel
def _site(
    law: np.ndarray,
    step: Step,
    given: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    flux: np.ndarray,
    spare: np.ndarray,
) -> None:
    gradient = zeros(9)
    for k in range(9):
        gradient[k] = given[k]
    if step.sheet:
        gradient[8] = _across(step, gradient, old[SWELLING])
    _stressed(law, step, gradient, old, new, flux)
    if step.sheet:  # by secants, which keep to the side of the root that is known
        slope, low, high = (law[BULK] + 4 / 3 * law[SHEAR]) / (1 + step.finite * gradient[8]) ** 2, -1e3, 1e3
        for _ in range(60):
            before, change = flux[8], -flux[8] / slope
            if not abs(change) > THIN:
                break
            low, high = (gradient[8], high) if before < 0 else (low, gradient[8])
            if not low < gradient[8] + change < high:
                change = (low + high) / 2 - gradient[8]
            change = max(change, -(1 + gradient[8]) / 2) if step.finite else change
            gradient[8] += change
            _stressed(law, step, gradient, old, new, flux)
            slope = (flux[8] - before) / change if (flux[8] - before) / change > 0 else slope
        else:
            flux[0] = nan
        flux[8] = 0.0
    for j in range(6):
        new[STRAIN + j] = old[STRAIN + j]
    if step.closing and (has(law, FLOW) or has(law, CREEP)):
        _closed(law, step, gradient, old, new, spare)
    strain, stress = zeros(9), zeros(9)
    for i in range(3):
        for j in range(3):
            strain[3 * i + j], stress[3 * i + j] = gradient[3 * i + j], flux[3 * i + j]
            for k in range(3 * step.finite):  # so that no rotation counts
                strain[3 * i + j] += gradient[3 * k + i] * gradient[3 * k + j] / 2
                stress[3 * i + j] += flux[3 * i + k] * gradient[3 * j + k]
    new[STRESSED] = max(old[STRESSED], _deviator(stress))
    new[STRAINED] = max(old[STRAINED], _deviator(strain))
    gain = (new[PLASTIC] - old[PLASTIC]) + (new[CREPT] - old[CREPT])
    new[FLOWED] = sqrt(6.0) * law[SHEAR] * gain / (new[STRESSED] + 1e-12 * law[SHEAR])


@kernel
def _nudge(law: np.ndarray) -> float:
    """Of a strain. A rubber's stress is a difference of numbers near one."""
    return 1e-7 if first(law, VOLUME + 1) > 0 else 1e-9


@kernel
def recalled(
    law: np.ndarray,
    step: Step,
    gradients: np.ndarray,
    old: np.ndarray,
    flux: np.ndarray,
    new: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Fills the (S, 9) flux and the (S, H) new history. The old swelling is only a guess, and is bettered in place."""
    for s in range(len(old)):
        _site(law, step, gradients[s], old[s], new[s], flux[s], spare)
        if isfinite(flux[s, 0]):
            old[s, SWELLING] = new[s, SWELLING]


@kernel
def tangents(
    law: np.ndarray,
    step: Step,
    ways: np.ndarray,
    gradients: np.ndarray,
    old: np.ndarray,
    flux: np.ndarray,
    new: np.ndarray,
    table: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Fills the (S, W, W) flux by the gradient, in those `ways` of the nine. The last is across the plane."""
    count, nudge, elastic = len(ways), _nudge(law), -1
    gradient, here, there = zeros(9), zeros(9), zeros(9)
    plain = not (step.finite or has(law, CREEP))
    for s in range(len(old)):
        own, yields = table[s], new[s, PLASTIC] > old[s, PLASTIC]
        if plain and not yields and elastic >= 0:
            for row in range(count):
                for column in range(count):
                    own[row, column] = table[elastic, row, column]
            continue
        elastic = elastic if yields else s
        for k in range(9):
            gradient[k], here[k] = gradients[s, k], flux[s, k]
        if step.sheet:
            gradient[8] = _across(step, gradient, new[s, SWELLING])
            _stressed(law, step, gradient, old[s], spare, here)
        for column in range(count):
            way = ways[column]
            if not step.finite and way // 3 > way % 3:
                mirror = 1 if count < 9 else 3 * (way % 3) + way // 3
                for row in range(count):
                    own[row, column] = own[row, mirror]
                continue
            kept = gradient[way]
            for sign in (1.0, -1.0):  # a slope across the edge of the yield surface would be of neither side
                gradient[way] = kept + sign * nudge
                _stressed(law, step, gradient, old[s], spare, there)
                if (spare[PLASTIC] > old[s, PLASTIC]) == yields:
                    break
            gradient[way] = kept
            for row in range(count):
                own[row, column] = sign / nudge * (there[ways[row]] - here[ways[row]])
        for column in range(count * step.sheet):
            share = own[count - 1, column] / own[count - 1, count - 1]
            for row in range(count):
                own[row, column] -= share * own[row, count - 1]


@compiled(error_model="numpy")
def symmetrise(table: np.ndarray, bound: float) -> None:
    """In place, unless it is more skew than that share."""
    count, skew, size = table.shape[2], 0.0, 0.0
    for s in range(len(table)):
        for i in range(count):
            for j in range(count):
                skew, size = skew + (table[s, i, j] - table[s, j, i]) ** 2, size + table[s, i, j] ** 2
    for s in range(len(table) * (skew < bound**2 * size)):
        for i in range(count):
            for j in range(i):
                table[s, i, j] = table[s, j, i] = (table[s, i, j] + table[s, j, i]) / 2


@compiled(error_model="numpy")
def pressed(
    table: np.ndarray,
    finite: bool,
    ways: np.ndarray,
    gradients: np.ndarray,
    more: np.ndarray,
    rise: np.ndarray,
) -> np.ndarray:
    """(S, W, W) the flux's slopes, with (S,) `more` mean stress that has a `rise` by the dilation."""
    count, own, cofactors = len(ways), np.zeros(9), np.eye(3).ravel()
    found = np.empty((len(table), count, count))
    for s in range(len(table)):
        if finite:
            _cofactors(gradients[s], own, cofactors)
        for row in range(count):
            for column in range(count):
                first, second = ways[row], ways[column]
                slope = table[s, row, column] + rise[s] * cofactors[first] * cofactors[second]
                if finite:
                    (i, j), (k, m) = divmod(first, 3), divmod(second, 3)
                    if i != k and j != m:
                        sign = 1.0 if (k - i) % 3 == (m - j) % 3 else -1.0
                        slope += sign * more[s] * own[3 * (3 - i - k) + 3 - j - m]
                found[s, row, column] = slope
    return found


@compiled(error_model="numpy")
def pulled(
    law: np.ndarray, step: Step, ways: np.ndarray, inputs: np.ndarray, pulls: np.ndarray
) -> np.ndarray:
    """(S, 9 + H) what `pulls` on the flux and the new history ask of the gradient and the old one."""
    width, spare = inputs.shape[1], np.empty(2 * inputs.shape[1])
    found, outputs, steps = np.zeros_like(inputs), np.empty((2, width)), np.full(width, 100 * _nudge(law))
    for k in range(9, width):  # a history holds strains and stresses alike
        steps[k] = max(steps[k], 1e-6 * np.abs(inputs[:, k]).max()) * inputs[:, k].any()
    for s in range(len(inputs)):
        own = inputs[s].copy()
        for k in range(width):
            if not steps[k] or (k < 9 and k not in ways):
                continue
            for side in range(2):
                own[k] = inputs[s, k] + (side - 0.5) * steps[k] / 10
                _site(law, step, own[:9], own[9:], outputs[side, 9:], outputs[side, :9], spare)
            own[k] = inputs[s, k]
            found[s, k] = np.sum(pulls[s] * (outputs[1] - outputs[0])) * 10 / steps[k]
    return found
