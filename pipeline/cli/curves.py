"""What `fit`, `predict` and `inspect` do with a testing machine's curves."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

import meec
from meec.files.contents import ReadOptions, decimal_mark
from meec.files.curves.roles import assigned, role_of
from meec.files.curves.table import read_table
from meec.files.notes import warn
from meec.files.options.amounts import Amount
from meec.files.page.curves import Compared, draw_curves
from meec.files.posing.known import named_constant
from meec.files.results.guards import PICTURES, check_output
from meec.files.units import conversion
from meec.files.writers import replacing
from meec.files.writers.table import write_columns
from pipeline.cli.console import with_unit
from pipeline.cli.part_options import Conditions, Reading, Testing

SEPARATORS = {".csv": ",", ".tsv": "\t"}
TEXT = (".csv", ".tsv", ".txt", ".dat", ".lis", ".asc", ".tra", ".raw", ".prn", ".xlsx")


def flags(conditions: Conditions, reading: Reading) -> dict[str, Any]:
    """Those of a part, which no curve has."""
    given = asdict(conditions) | asdict(replace(reading, decimal=None, encoding=None))
    return {f"--{name.replace('_', '-')}": x for name, x in given.items()}


def read_curves(
    paths: Sequence[Path], testing: Testing, reading: Reading, others: Mapping[str, Any]
) -> Callable[[], list[meec.MeasuredCurve]]:
    """It checks the options at once, and reads when it is called."""
    for flag in (flag for flag, x in others.items() if x):
        raise ValueError(f"{flag} has no meaning for a test curve. Leave it out.")
    if paths and not testing.test:
        raise ValueError("Give --test, which says how the specimen was loaded: uniaxial, for a tensile test.")
    columns: dict[str, list[str]] = {}
    for option in testing.column or ():
        role, _, name = option.partition("=")
        if not name:
            raise ValueError(f"--column {option} must be ROLE=NAME, as in force=Kraft.")
        columns.setdefault(role.strip().lower(), []).append(name.strip())

    def each(flag: str, given: Sequence[str] | None, index: int) -> str | None:
        if given and len(given) not in (1, len(paths)):
            raise ValueError(
                f"{flag} is given {len(given)} times for {len(paths)} curve(s). Give it once, or once for each."
            )
        return given[index % len(given)] if given else None

    def keywords(index: int) -> dict[str, Any]:
        found: dict[str, Any] = {
            x: each(f"--{x}", getattr(testing, x), index) for x in ("test", "area", "gauge", "measure")
        }
        angle = Amount.of(each("--angle", testing.angle, index) or "0")
        if not angle.constant or len(angle.components) > 1:
            raise ValueError("--angle must be one number of degrees.")
        named = {role: each(f"--column {role}", names, index) for role, names in columns.items()}
        return found | {
            "columns": named,
            "angle": angle.numbers[0],
            "decimal": reading.decimal,
            "encoding": reading.encoding,
        }

    asked = [keywords(index) for index in range(len(paths))]
    return lambda: [meec.read_curve(path, **own) for path, own in zip(paths, asked, strict=True)]


def constants(options: Sequence[str], stress: str | None) -> dict[str, float]:
    """Of --known. A stress may name its own unit."""
    found = {}
    for option in options:
        name, amount = named_constant(option)
        scale = (stress and conversion(amount.unit, stress)) if amount.unit else (1.0, 0.0)
        if not scale:
            raise ValueError(
                f"--known {option} cannot be turned into the unit of the curves' stress. Give a bare number."
            )
        found[name] = float(amount.numbers[0] * scale[0])
    return found


def predict_curves(
    law: Path,
    paths: Sequence[Path],
    read: Callable[[], list[meec.MeasuredCurve]],
    out: Path,
    plot: Path | None,
) -> None:
    from meec.files.options.setup import recall
    from meec.files.prediction import load_law  # loads the solver

    model = load_law(law, None)
    if not hasattr(model, "simulate"):
        raise ValueError(f"A {model.name} model has no test curve. Fit meec-tensor for one.")
    targets = [out] if len(paths) == 1 and out.suffix else [out / f"{path.stem}.csv" for path in paths]
    if len(set(targets)) < len(targets) or (len(paths) > 1 and out.suffix.lower() in SEPARATORS):
        raise ValueError(
            "For several curves, --out must be a folder, and the files must have different names."
        )
    for target in targets:
        check_output("--out", target, [law, *paths], SEPARATORS, recall(model.notes).inputs)
    if plot is not None:
        check_output("--plot", plot, [law, *paths], PICTURES)
    compared = [Compared.of(model, curve) for curve in read()]
    for each, target in zip(compared, targets, strict=True):
        for doubt in each.curve.doubts:
            warn(doubt)
        with replacing(target) as draft:
            write_columns(draft, each.columns(), SEPARATORS[target.suffix.lower()])
        print(f"{each.curve.name}: {each.summary()}\nwrote {target}")
    if plot is not None:
        draw_curves(plot, compared)
        print(f"wrote {plot}")


def is_curve(path: Path, reading: Reading) -> bool:
    """Of a file that is no part: whether its columns are those of a test."""
    if path.suffix.lower() not in TEXT or not path.is_file():
        return False
    try:
        table = read_table(path, ReadOptions(reading.encoding, decimal_mark(reading.decimal)))
    except ValueError:  # then what a part's reader said of it stands
        return False
    names = {column.words.strip() for column in table.columns}
    roles = assigned(table, {}).keys()
    return not names & {"x", "y", "z", "r"} and len(roles) > 1 and bool(roles - {"time", "temperature"})


def inspect_curve(path: Path, testing: Testing, reading: Reading, plot: Path | None) -> None:
    if plot is not None:
        check_output("--plot", plot, [path], PICTURES)
    try:
        table = read_table(path, ReadOptions(reading.encoding, decimal_mark(reading.decimal)))
    except (ValueError, OSError) as error:
        raise ValueError(f"{path.name}: {error}") from None
    roles = assigned(table, {})
    print(f"{path.name}: a test curve of {len(table.columns[0].values):,} rows\ncolumns:")
    for column in table.columns:
        span = with_unit(f"{np.nanmin(column.values):.4g} to {np.nanmax(column.values):.4g}", column.unit)
        print(f"  {column.name}: {span}" + f", the {role_of(column)}" * bool(role_of(column)))
    two = len(roles.get("stretch", roles.get("strain", []))) > 1 and all(
        x.name[-1:] in "12xy" for x in roles.get("stress", [])[:2]
    )
    if "storage" in roles:
        kind = "dma"
    elif "modulus" in roles:
        kind = "relaxation"
    else:
        kind = "biaxial" if two and "stress" in roles else "uniaxial"
    try:
        (curve,) = read_curves([path], replace(testing, test=testing.test or [kind]), reading, {})()
    except ValueError as error:
        if testing.test:
            raise
        return print(f"to fit it: {str(error).removeprefix(f'{path.name}: ')}")
    print(
        f"read as: --test {curve.test}, {'a creep test' if curve.creeps else f'{curve.measure} stress and strain'}"
    )
    for name, (value, _) in curve.figures.items():
        print(f"{name} = {with_unit(f'{value:.6g}', curve.units.get('stress'))}")
    for doubt in curve.doubts:
        warn(doubt)
    if plot is not None:
        draw_curves(plot, [Compared(curve)])
        print(f"wrote {plot}")
