"""The option `--reaction`: the measured total that enters through a fixed region, at each load step."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from meec.files.contents import Contents
from meec.files.domain.regions import at_points, region
from meec.files.names import as_typed
from meec.files.options.amounts import Amount, Component, split_option
from meec.files.posing.field import PosedField, require_thickness

MOSTLY = 0.75  # of a step's rows: the total that so many state holds, and the others are faults

Totals = Mapping[str, np.ndarray]  # by place, (F,) with NaN for a component that was not measured
Steps = Mapping[str, list[Amount]]  # by place, the total of each load step


def stated_steps(options: Sequence[str], axes: tuple[int, ...], rank: int) -> Steps:
    """Steps follow each other in one option, or in several."""
    steps: dict[str, list[Amount]] = {}
    width, example = (len(axes), ",".join(["500", *["free"] * (len(axes) - 1)])) if rank else (1, "500")
    for option in options:
        where, text = split_option(as_typed(option))
        if text is None:
            raise ValueError(
                f"--reaction {option} needs a place and a value, as in --reaction xmax={example}."
            )
        for piece in map(Amount.of, text.split(";")):
            words = (piece.along(axes, f"--reaction {option}") if rank else piece).components
            if len(words) % width:
                raise ValueError(
                    f"--reaction {option}: give {width} components, each a number or 'free', as in {where}={example}."
                )
            steps.setdefault(where, []).extend(
                Amount(words[k : k + width]) for k in range(0, len(words), width)
            )
    for where, own in steps.items():
        if any(all(each.free for each in total.components) for total in own):
            raise ValueError(
                f"--reaction {where}: every component is free. Give at least one measured total."
            )
    return steps


def step_count(steps: Steps) -> int | None:
    """None where columns give the totals, for as many steps as there are."""
    counts = {where: len(own) for where, own in steps.items() if len(own) > 1 or not own[0].names}
    if len(set(counts.values())) > 1:
        listed = " and ".join(f"{count} for {where}" for where, count in counts.items())
        raise ValueError(f"--reaction has {listed}. Give each place one value for each load step.")
    return next(iter(counts.values()), None)


def totals_at(steps: Steps, step: int, contents: Contents) -> tuple[Totals, str | None]:
    """With their unit, which is the first that any of them states."""
    totals = {where: own[step if len(own) > 1 else 0] for where, own in steps.items()}
    every = Amount(
        tuple(_read(each, where, contents) for where, own in totals.items() for each in own.components)
    )
    return dict(zip(totals, np.split(every.numbers, len(totals) or 1), strict=False)), every.unit


def reaction_masks(field: PosedField, totals: Totals) -> list[tuple[np.ndarray, float]]:
    """As a Measurement takes them."""
    problem, found = field.problem, []
    if totals and field.setup.geometry == "plane-stress":
        require_thickness(field.setup, field.domain, "--reaction")
    for where, total in totals.items():
        place = at_points(region(field.domain, problem.boundary, where))
        for axis in np.flatnonzero(np.isfinite(total)):
            mask = problem.held & place[:, None] & (np.arange(len(total)) == axis)
            if 2 * mask.sum() <= place.sum():
                along = f" along {field.domain.letters[axis]}" * problem.rank
                raise ValueError(
                    f"--reaction {where}: '{where}' is not fixed{along}, and a reaction enters through a fixed "
                    f"region. Add --fixed {where}{', or write free for that component' * problem.rank}; or give "
                    "a load that is spread evenly as --force."
                )
            found.append((mask.reshape(tuple(problem.values.shape)), float(total[axis])))
    return found


def check_sense(field: PosedField, totals: Totals) -> None:
    """Between two supports and no other load, the one moves away from the other as its force points."""
    problem = field.problem
    loaded = problem.loads or problem.flux is not None or problem.source is not None
    if loaded or len(problem.supports) != 2:
        return
    values = np.asarray(problem.values).reshape(problem.held.shape)
    for where, total in totals.items():
        place = at_points(region(field.domain, problem.boundary, where))
        axis = int(np.nanargmax(np.abs(total)))
        here, there = (problem.held & own[:, None] for own in (place, ~place))
        moves = np.array(
            [
                np.median(v[a]) - np.median(v[b]) if b.any() and a.any() else 0
                for v, a, b in zip(values.T, here.T, there.T, strict=True)
            ]
        )
        clear = abs(moves[axis]) > max(
            0.7 * np.abs(moves).max(), 0.3 * np.ptp(values[problem.held[:, axis], axis])
        )
        if clear and moves[axis] * total[axis] < 0:
            way = f"{'+' if moves[axis] > 0 else '-'}{field.domain.letters[axis]}"
            shown = (
                f"moves it towards {way}"
                if problem.rank
                else f"is {'higher' if moves[axis] > 0 else 'lower'} there"
            )
            raise ValueError(
                f"--reaction {where}: the total is {total[axis]:g}, but the field {shown}. A reaction is what enters "
                f"the part through '{where}', so it would be {-total[axis]:g}. Check its sign."
            )


def _read(word: Component, where: str, contents: Contents) -> Component:
    """A column's name becomes the total that it holds."""
    if word.free or word.number is not None:
        return word
    if not contents.has(word.text):
        raise ValueError(f"--reaction {where}: '{word.text}' is no number, and no column of {contents.name}.")
    column = contents.array(word.text)
    values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
    if not len(values) or counts.max() < MOSTLY * counts.sum():
        raise ValueError(f"--reaction {where}: the column '{word.text}' must hold one total for each step.")
    return Component(word.text, float(values[counts.argmax()]), contents.unit(word.text))
