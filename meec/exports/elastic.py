"""*ELASTIC, and *EXPANSION where a parameter stresses the solid at rest."""

from __future__ import annotations

import numpy as np

from meec.exports.deck import Cards, card, number, refusal
from meec.exports.linear import Linear, cleaned, largest, same
from meec.exports.tables import extent, table

VOIGT, MIRRORED = [0, 4, 8, 1, 2, 5], [0, 4, 8, 3, 6, 7]  # 11, 22, 33, 12, 13, 23 among a matrix's nine
ANISOTROPIC = np.tril_indices(6)  # D1111, D1122, D2222, D1133, ...
ORTHOTROPIC = (0, 1, 1, 2, 2, 2, 3, 4, 5), (0, 0, 1, 0, 1, 2, 3, 4, 5)


def elastic(law: Linear) -> Cards:
    strains, stiffness = _hooke(law, law.samples)
    isotropic = same(stiffness, _isotropic(stiffness[:, 0, 1], stiffness[:, 3, 3]))
    pattern = _isotropic(np.ones(1), np.ones(1)) > 0
    orthotropic = same(stiffness, stiffness * pattern)

    def curve(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = _hooke(law, x)[1]
        if not isotropic:
            i, j = ORTHOTROPIC if orthotropic else ANISOTROPIC
            return own[:, i, j], np.linalg.eigvalsh(own)[:, :1]
        poisson = own[:, 0, 1] / (2 * own[:, 0, 1] + 2 * own[:, 3, 3])
        young = 2 * own[:, 3, 3] * (1 + poisson)
        return np.c_[young, poisson], np.c_[young, np.minimum(0.5 - poisson, 1 + poisson)]

    rows = table(curve, *law.ends)
    kind = "" if isotropic else ", TYPE=ORTHOTROPIC" if orthotropic else ", TYPE=ANISOTROPIC"
    cards = Cards(card(f"*ELASTIC{kind}", rows), [extent(rows, str(law.name))] * (len(rows) > 1))
    cards += Cards(anisotropic=not isotropic)
    if not strains.any():
        return cards
    if law.name is None:
        raise refusal("it holds a stress at rest that no parameter drives")
    return cards + _expansion(law, strains)


def _hooke(law: Linear, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(S, 6) the strain that is free of stress, and (S, 6, 6) the stiffness, both for engineering shears."""
    rest, tangent = law(x)
    stiffness = tangent[:, VOIGT][:, :, VOIGT]
    if not (same(tangent, tangent.mT) and same(tangent[:, VOIGT], tangent[:, MIRRORED])):
        raise refusal("its stiffness lacks the symmetries of an elastic solid")
    if np.linalg.eigvalsh(stiffness).min() <= 0:
        raise refusal("its stiffness is not positive over the trained range")
    return cleaned(-np.linalg.solve(stiffness, rest[:, VOIGT, None])[:, :, 0]), stiffness


def _isotropic(lame: np.ndarray, shear: np.ndarray) -> np.ndarray:
    normal = np.arange(6) < 3
    return lame[:, None, None] * np.outer(normal, normal) + shear[:, None, None] * np.diag(1 + normal)


def _expansion(law: Linear, strains: np.ndarray) -> Cards:
    """A card's strain is alpha(T) (T - ZERO) - alpha(T0) (T0 - ZERO), so the part must start at ZERO."""
    if strains[:, 3:].any():
        raise refusal(f"{law.name!r} shears it in the global axes")
    count = 1 if same(strains[:, :3], strains[:, :1]) else 3
    zero, gap = _unstrained(law, strains), 1e-5 * np.ptp(law.ends)

    def curve(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = np.where(np.abs(x - zero) < gap, zero + gap, x)
        secants = _hooke(law, x)[0][:, :count] / (x - zero)[:, None]
        return secants, np.maximum(largest(secants), 0.01 * np.abs(strains).max() / np.ptp(law.ends))

    rows = table(curve, *law.ends)
    return Cards(
        card(f"*EXPANSION{', TYPE=ORTHO' * (count > 1)}, ZERO={number(zero)}", rows),
        [extent(rows, str(law.name))] * (len(rows) > 1),
        [free_at(str(law.name), zero)],
        anisotropic=count > 1,
    )


def free_at(name: str, zero: float) -> str:
    return f"The solid is free of stress where {name!r} is {number(zero)}. Make that the initial temperature."


def _unstrained(law: Linear, strains: np.ndarray) -> float:
    """The temperature at which nothing expands, by Newton's method from the nearest that was sampled."""
    size, axis = np.abs(strains).max(), np.abs(strains).max(axis=0).argmax()
    x, nudge = law.samples[np.abs(strains[:, axis]).argmin()], 1e-6 * np.ptp(law.ends)
    for _ in range(30):
        try:
            here, there = _hooke(law, np.array([x, x + nudge]))[0]
        except ValueError:  # it has left the values for which the law holds
            break
        if np.abs(here).max() <= 1e-13 * size:
            return float(x)
        if here[axis] == there[axis]:
            break
        x -= nudge * here[axis] / (there[axis] - here[axis])
    raise refusal(f"no value of {law.name!r} leaves it free of stress")
