"""*ELASTIC, and *EXPANSION where a parameter stresses the solid at rest."""

from __future__ import annotations

import numpy as np

from meec.exports.deck import Cards, card, listed, number, refusal
from meec.exports.linear import cleaned, largest, measured, same
from meec.exports.states import span
from meec.exports.tables import extent, table
from meec.exports.written import Written
from meec.models.meec_tensor import MeecTensor

VOIGT, MIRRORED = [0, 4, 8, 1, 2, 5], [0, 4, 8, 3, 6, 7]  # 11, 22, 33, 12, 13, 23 among a matrix's nine
ANISOTROPIC = np.tril_indices(6)  # D1111, D1122, D2222, D1133, ...
ORTHOTROPIC = (0, 1, 1, 2, 2, 2, 3, 4, 5), (0, 0, 1, 0, 1, 2, 3, 4, 5)


def elastic(model: MeecTensor, law: Written) -> Cards:
    if law.used & set(law.field):
        raise refusal("it depends on the field itself, as advection does")
    if len(law.read) > 1 or any(model.signature.params[name] for name in law.read):
        raise refusal(f"it depends on {listed(law.read)}, and a card on one scalar at most, its temperature")
    name = law.read[0] if law.read else None
    ends = (0.0, 1.0) if name is None else span(model, name)
    strains, stiffness = _hooke(model, name, np.linspace(*ends, 65))
    isotropic = same(stiffness, _isotropic(stiffness[:, 0, 1], stiffness[:, 3, 3]))
    pattern = _isotropic(np.ones(1), np.ones(1)) > 0
    orthotropic = same(stiffness, stiffness * pattern)

    def curve(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = _hooke(model, name, x)[1]
        if not isotropic:
            i, j = ORTHOTROPIC if orthotropic else ANISOTROPIC
            return own[:, i, j], np.linalg.eigvalsh(own)[:, :1]
        poisson = own[:, 0, 1] / (2 * own[:, 0, 1] + 2 * own[:, 3, 3])
        young = 2 * own[:, 3, 3] * (1 + poisson)
        return np.c_[young, poisson], np.c_[young, np.minimum(0.5 - poisson, 1 + poisson)]

    rows = table(curve, *ends)
    kind = "" if isotropic else ", TYPE=ORTHOTROPIC" if orthotropic else ", TYPE=ANISOTROPIC"
    notes = ["The axes are the global ones. Give the section no orientation."] * (not isotropic)
    cards = Cards(card(f"*ELASTIC{kind}", rows), notes + [extent(rows, str(name))] * (len(rows) > 1))
    if name is not None:
        warning = (
            f"The cards' temperature stands for the parameter {name!r}. Give its values as the temperature at the "
            "nodes, and add no expansion of your own unless it is one."
        )
        cards += Cards(warnings=[warning])
    if not strains.any():
        return cards
    if name is None:
        raise refusal("it holds a stress at rest that no parameter drives")
    return cards + _expansion(model, name, ends, strains)


def _hooke(model: MeecTensor, name: str | None, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(S, 6) the strain that is free of stress, and (S, 6, 6) the stiffness, both for engineering shears."""
    rest, tangent = measured(model, name, x)
    stiffness = tangent[:, VOIGT][:, :, VOIGT]
    if not (same(tangent, tangent.mT) and same(tangent[:, VOIGT], tangent[:, MIRRORED])):
        raise refusal("its stiffness lacks the symmetries of an elastic solid")
    if np.linalg.eigvalsh(stiffness).min() <= 0:
        raise refusal("its stiffness is not positive over the trained range")
    return cleaned(-np.linalg.solve(stiffness, rest[:, VOIGT, None])[:, :, 0]), stiffness


def _isotropic(lame: np.ndarray, shear: np.ndarray) -> np.ndarray:
    normal = np.arange(6) < 3
    return lame[:, None, None] * np.outer(normal, normal) + shear[:, None, None] * np.diag(1 + normal)


def _expansion(model: MeecTensor, name: str, ends: tuple[float, float], strains: np.ndarray) -> Cards:
    """A card's strain is alpha(T) (T - ZERO) - alpha(T0) (T0 - ZERO), so the part must start at ZERO."""
    if strains[:, 3:].any():
        raise refusal(f"{listed([name])} shears it in the global axes")
    count = 1 if same(strains[:, :3], strains[:, :1]) else 3
    zero, gap = _unstrained(model, name, ends, strains), 1e-5 * (ends[1] - ends[0])

    def curve(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = np.where(np.abs(x - zero) < gap, zero + gap, x)
        secants = _hooke(model, name, x)[0][:, :count] / (x - zero)[:, None]
        return secants, np.maximum(largest(secants), 0.01 * np.abs(strains).max() / (ends[1] - ends[0]))

    rows = table(curve, *ends)
    return Cards(
        card(f"*EXPANSION{', TYPE=ORTHO' * (count > 1)}, ZERO={number(zero)}", rows),
        [extent(rows, name)] * (len(rows) > 1),
        [f"The solid is free of stress where {name!r} is {number(zero)}. Make that the initial temperature."],
    )


def _unstrained(model: MeecTensor, name: str, ends: tuple[float, float], strains: np.ndarray) -> float:
    """The parameter's value at which nothing expands, by Newton's method from the nearest that was sampled."""
    size, axis = np.abs(strains).max(), np.abs(strains).max(axis=0).argmax()
    x, nudge = np.linspace(*ends, len(strains))[np.abs(strains[:, axis]).argmin()], 1e-6 * (ends[1] - ends[0])
    for _ in range(30):
        try:
            here, there = _hooke(model, name, np.array([x, x + nudge]))[0]
        except ValueError:  # it has left the values for which the law holds
            break
        if np.abs(here).max() <= 1e-13 * size:
            return float(x)
        if here[axis] == there[axis]:
            break
        x -= nudge * here[axis] / (there[axis] - here[axis])
    raise refusal(f"no value of {listed([name])} leaves it free of stress")
