"""The terms of a dissipation, as one line for each thing that the solid does."""

from __future__ import annotations

from meec.laws.digits import number
from meec.laws.solid import BRANCHES, Solid
from meec.laws.term import Acts
from meec.laws.term_law import TermLaw

ANCHORS = ("s0", "e0", "pace")  # which are printed as numbers


class Memory:
    def __init__(self, law: TermLaw) -> None:
        self.solid = Solid.of(law)
        self.values = {name: float(x[0]) for name, x in self.solid.named().items()}

    def constants(self) -> dict[str, float]:
        return {name: x for name, x in self.values.items() if name not in ANCHORS}

    def lines(self) -> list[str]:
        solid, lines = self.solid, []
        if not solid.rubber:
            strain = "the logarithmic strain" if solid.finite else "the strain"
            less = ", less its inelastic part" * bool(solid.places(Acts.FLOW, Acts.CREEP))
            lines += [
                f"{self._title()}: stress = Hooke(E, nu) of {strain}{less}",
                self._listed("E", "nu", "E_inf"),
            ]
        if solid.places(Acts.FLOW):
            norm = "Hill's" if solid.places(Acts.HILL) else "von Mises'"
            less = " of the stress less the back stresses" * bool(solid.places(Acts.BACK))
            lines.append(f"it yields where {norm} norm{less} reaches: flow = {self._sum(Acts.FLOW)}")
            lines += [
                "where p is the plastic strain" + " beyond the plateau" * bool(solid.places(Acts.DELAY))
            ]
            lines += [f"and flows fast under a further {self._sum(Acts.OVERSTRESS)}"] * bool(
                solid.places(Acts.OVERSTRESS)
            )
            back = "each back stress follows d(back) = C n dp - gamma back dp, with n the direction of flow"
            lines += [back + "; H_back is a C without gamma" * ("H_back" in self.values)] * bool(
                solid.places(Acts.BACK)
            )
            lines.append(self._of(Acts.FLOW, Acts.DELAY, Acts.OVERSTRESS, Acts.HILL, Acts.BACK))
        if solid.places(Acts.CREEP):
            lines.append(f"it creeps: de/dt = rate {' '.join(self._texts(Acts.HASTE))}")
            paced = "".join(f", over {text}" for text in self._texts(Acts.PACE))
            lines += [
                f"where s is von Mises' stress, and e the creep strain{paced}",
                self._of(*map(Acts, range(Acts.CREEP, Acts.SOFTENING))),
            ]
        if solid.places(Acts.PRONY) or (solid.places(Acts.MAXWELL) and not solid.rubber):
            whose = "the distortion's stress" if solid.rubber else "the stress"
            lines.append(f"a share g of {whose} at the first instant relaxes in each time tau:")
        elif solid.places(Acts.MAXWELL):
            lines.append("beside it, neo-Hooke networks of shear modulus G relax, each in a time tau:")
        lines += [self._of(*BRANCHES)] * bool(solid.places(*BRANCHES))
        for text in self._texts(Acts.SOFTENING):
            lines += [f"Mullins: the distortion's stress is times 1 - {text} / r", self._of(Acts.SOFTENING)]
        for text in self._texts(Acts.SHIFT):
            lines += [f"at T degrees Celsius every time is longer by {text}", self._of(Acts.SHIFT)]
        return lines

    def _title(self) -> str:
        kinds = (("plastic", Acts.FLOW), ("creep", Acts.CREEP), ("viscoelastic", Acts.MAXWELL))
        return " with ".join(title for title, kind in kinds if self.solid.places(kind))

    def _texts(self, kind: Acts) -> list[str]:
        solid, texts = self.solid, []
        for k in solid.places(kind):
            term = solid.terms[k]
            anchor = term.anchor and f"{solid.constants[0, k, len(term.constants)]:g}"
            texts.append(
                term.text.format(
                    **solid.labels[k], **{term.anchor: anchor if term.anchor in ANCHORS else term.anchor}
                )
            )
        return texts

    def _sum(self, kind: Acts) -> str:
        amounts = (self.solid.labels[k][self.solid.terms[k].symbol] for k in self.solid.places(kind))
        return " + ".join(
            f"{amount} {text}".strip() for amount, text in zip(amounts, self._texts(kind), strict=True)
        )

    def _of(self, *kinds: Acts) -> str:
        names = (name for k in self.solid.places(*kinds) for name in self.solid.labels[k].values())
        return self._listed(*names, *["reference"] * (Acts.SHIFT in kinds))

    def _listed(self, *names: str) -> str:
        return ", ".join(f"{name} = {number(self.values[name], 4)}" for name in names if name in self.values)
