"""What each column and each fact stands for, by its unit and by its name in five languages."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from meec.files.curves.table import Amount, Table, named
from meec.files.names import find, listing
from meec.files.options.amounts import Amount as Typed

_STRAIN = (
    r"strain|dehnung|stauchung|deform|elongat|allongement|allungamento|alargamiento|exten[st]| eps| e | gamma"
)
_GAUGE = r"strain|extensomet|estensimet|deform|dehn|gauge|gage| ext |clip|video|lvdt"
_STROKE = (
    r"stroke|crosshead|cross head|travers|weg|deplacement|displacement|"
    r"position|course|travel|actuator|piston|corsa"
)
# Each role with the words that name it, and the kinds of unit that it may have. The first that fits is taken.
ROLES: dict[str, tuple[str, tuple[str | None, ...]]] = {
    "frequency": (r"freq| f |omega", ("frequency", "other", None)),
    "time": (r"time|zeit|temps|tiempo|tempo| t | dauer|hours|seconds", ("time", None)),
    "temperature": (r"temperat| temp | t ", ("warmth", None)),
    "loss": (r"loss modul| [eg] loss|verlustmodul| [eg]'' | loss $", ("stress", None)),
    "storage": (r"stor|speicher| [eg]' ", ("stress", None)),
    "tangent": (r"tan ?d|tan $|loss factor", ("ratio", None)),
    "modulus": (r"modul| [eg] relax| [eg] t | [eg] $", ("stress", None)),
    "stretch": (r"stretch|lambda|streckung|extension ratio", ("ratio", None)),
    "stress": (
        r"stress|spannung|contrainte| tension|esfuerzo|sforzo| sig(?!n)|pk1|piola| s | tau |pressure",
        ("stress", None),
    ),
    "force": (r"force|load|kraft|last |charge|carga|carico|fuerza|forza| f ", ("force", None)),
    "strain": (_STRAIN + "|creep|volum", ("ratio",)),
    "extension": (_GAUGE, ("length",)),
    "stroke": (
        _STROKE + "|exten[st]|elongat|allongement|verlangerung|langenanderung| dl |delta l",
        ("length", None),
    ),
}
BY_UNIT = {
    "time": "time",
    "frequency": "frequency",
    "warmth": "temperature",
    "force": "force",
    "stress": "stress",
}
ASIDE = (
    r" rate |geschwindigkeit|vitesse|speed|command|setpoint|soll|"
    r"transverse|lateral|quer|width|breite|plastic| peak | max| min "
)
TRUE = r"true|wahr|vrai|verdader| ver[ao] |cauchy|hencky| log"
NOMINAL = r"eng |engineering|nominal|technisch|pk1|piola"
FACTS = {
    "area": (r"area|querschnitt|section|seccion|sezione| [sa]0 ", "area"),
    "diameter": (r"diamet|durchmesser| d0 ", "length"),
    "width": (r"width|breite|largeur|ancho|larghezza| b0 ", "length"),
    "thickness": (r"thickness|dicke|epaisseur|espesor|spessore", "length"),
    "gauge": (
        r"gau?ge length|messlange|extensions $|longueur (initiale|de (base|jauge|mesure))| l[0oe] |^ length $",
        "length",
    ),
    "stress": (r"(initial|applied|creep|test|nominal) stress|^ stress $|prufspannung|^ spannung $", "stress"),
    "temperature": (r"temperatur", "warmth"),
    "elastic": (r"elastic (extension|strain)", "ratio"),
}
FINAL = r"final|after|fracture|bruch|nach |reduction|rupture|outer|inner"


def role_of(column: Amount) -> str | None:
    words, kind = column.words, column.kind
    if re.search(ASIDE, words):
        return None
    if kind is None and column.name == "T":
        return "temperature"
    if kind is None and re.search(r"strain|dehnung| eps| e (true|eng|nom)|deformation|gamma", words):
        return "strain" if not re.search(ROLES["stress"][0], words) else None
    if words == " e " and kind is None:
        return "strain" if column.name == "e" else "modulus"
    for role, (pattern, kinds) in ROLES.items():
        if kind in kinds and re.search(pattern, words):
            return role
    return BY_UNIT.get(kind or "")


def is_travel(column: Amount) -> bool:
    """Whether a strain is only the crosshead's."""
    return bool(re.search(_STROKE + r"|\(extension\)|nominelle", column.words + column.name.casefold()))


def is_true(column: Amount) -> bool | None:
    """None if its name does not say."""
    return True if re.search(TRUE, column.words) else False if re.search(NOMINAL, column.words) else None


def assigned(table: Table, given: Mapping[str, object]) -> dict[str, list[Amount]]:
    """By role, the columns in their order. Those that the user named take the place of any others."""
    found: dict[str, list[Amount]] = {}
    chosen = {role: _chosen(table, role, str(text)) for role, text in given.items()}
    taken = {id(column.values) for columns in chosen.values() for column in columns}
    for column in table.columns:
        if (role := role_of(column)) and id(column.values) not in taken:
            found.setdefault(role, []).append(column)
    for rivals in (("strain", "stretch", "extension"), ("stress", "force")):
        if chosen.keys() & {*rivals, *["stroke"] * ("strain" in rivals)}:
            found = {role: columns for role, columns in found.items() if role not in rivals}
    return found | chosen


def _chosen(table: Table, role: str, text: str) -> list[Amount]:
    """A column by its name, perhaps with a unit in brackets; or a constant. A biaxial test's two are joined by +."""
    if role not in ROLES:
        raise ValueError(f"--column {role}={text} names no role. {listing('The roles', ROLES, role)}")
    names, found = [column.name for column in table.columns], []
    headers = {f"{x.name}{gap}{x.unit}": x.name for x in table.columns for gap in "_ " if x.unit}
    for part in (
        [text] if "+" not in text or re.match(r"[-+.\d]", text) or find(text, names) else text.split("+")
    ):
        wanted = named(part, np.zeros(0))
        if name := find(part, names) or headers.get(part) or find(wanted.name, names):
            column = table.columns[names.index(name)]
            found.append(column._replace(unit=wanted.unit or column.unit) if part != name else column)
        elif re.match(r"[-+]?\.?\d", part):
            typed = Typed.of(part)
            found.append(Amount(role, typed.unit, np.full(len(table.columns[0].values), typed.numbers[0])))
        else:
            raise ValueError(f"--column {role}={part} names no column. {listing('Its columns', names, part)}")
    return found


def stated(table: Table, what: str) -> Amount | None:
    """The first fact of that kind. One without a unit does not count."""
    pattern, kind = FACTS[what]
    facts = (
        x
        for x in table.facts
        if x.kind == kind and re.search(pattern, x.words) and not re.search(FINAL, x.words)
    )
    return next((fact for fact in facts if fact.values[0] > 0 or what == "temperature"), None)
