"""The option `--reaction`: the measured total that enters through a fixed region, at each load step."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from meec.files.case import Case
from meec.files.conditions import split_option
from meec.files.contents import Contents
from meec.files.fields import constant
from meec.files.names import as_typed
from meec.files.regions import at_points, region

FREE = ("", "free")

Totals = Mapping[str, np.ndarray]  # by place, (F,) with NaN for a component that was not measured


def stated_steps(options: Sequence[str], axes: Sequence[int], rank: int) -> dict[str, list[list[str]]]:
    """By place, the words of each step. Steps follow each other in one option, or in several."""
    steps: dict[str, list[list[str]]] = {}
    width, example = (len(axes), ",".join(["500", *["free"] * (len(axes) - 1)])) if rank else (1, "500")
    for option in options:
        where, text = split_option(as_typed(option))
        if text is None:
            raise ValueError(
                f"--reaction {option} needs a place and a value, as in --reaction xmax={example}."
            )
        for piece in text.split(";"):
            words = [word.strip() for word in piece.strip("()[] ").split(",")]
            words = [words[axis] for axis in axes] if rank and len(words) == 3 else words
            if len(words) % width:
                raise ValueError(
                    f"--reaction {option}: give {width} components, each a number or 'free', as in {where}={example}."
                )
            steps.setdefault(where, []).extend(words[k : k + width] for k in range(0, len(words), width))
    for where, own in steps.items():
        if any(all(word.lower() in FREE for word in words) for words in own):
            raise ValueError(
                f"--reaction {where}: every component is free. Give at least one measured total."
            )
    return steps


def step_count(steps: Mapping[str, list[list[str]]]) -> int | None:
    """None where columns give the totals, for as many steps as there are."""
    counts = {
        where: len(own)
        for where, own in steps.items()
        if len(own) > 1 or all(word.lower() in FREE or constant(word) is not None for word in own[0])
    }
    if len(set(counts.values())) > 1:
        listed = " and ".join(f"{count} for {where}" for where, count in counts.items())
        raise ValueError(f"--reaction has {listed}. Give each place one value for each load step.")
    return next(iter(counts.values()), None)


def totals_at(steps: Mapping[str, list[list[str]]], step: int, contents: Contents) -> Totals:
    return {
        where: np.array([_total(word, where, contents) for word in own[step if len(own) > 1 else 0]])
        for where, own in steps.items()
    }


def reaction_masks(case: Case, totals: Totals) -> list[tuple[np.ndarray, float]]:
    """As a Measurement takes them."""
    problem, found = case.problem, []
    for where, total in totals.items():
        place = at_points(region(case.domain, problem.boundary, where))
        for axis in np.flatnonzero(np.isfinite(total)):
            mask = problem.held & place[:, None] & (np.arange(len(total)) == axis)
            if 2 * mask.sum() <= place.sum():
                along = f" along {case.domain.letters[axis]}" * problem.rank
                raise ValueError(
                    f"--reaction {where}: '{where}' is not fixed{along}, and a reaction enters through a fixed "
                    f"region. Add --fixed {where}{', or write free for that component' * problem.rank}; or give "
                    "a load that is spread evenly as --force."
                )
            found.append((mask.reshape(tuple(problem.values.shape)), float(total[axis])))
    return found


def check_sense(case: Case, totals: Totals) -> None:
    """Between two supports and no other load, the one moves away from the other as its force points."""
    problem = case.problem
    loaded = problem.loads or problem.flux is not None or problem.source is not None
    if loaded or len(problem.supports) != 2:
        return
    values = np.asarray(problem.values).reshape(problem.held.shape)
    for where, total in totals.items():
        place, axis = (
            at_points(region(case.domain, problem.boundary, where)),
            int(np.nanargmax(np.abs(total))),
        )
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
            way = f"{'+' if moves[axis] > 0 else '-'}{case.domain.letters[axis]}"
            shown = (
                f"moves it towards {way}"
                if problem.rank
                else f"is {'higher' if moves[axis] > 0 else 'lower'} there"
            )
            raise ValueError(
                f"--reaction {where}: the total is {total[axis]:g}, but the field {shown}. A reaction is what enters "
                f"the part through '{where}', so it would be {-total[axis]:g}. Check its sign."
            )


def _total(word: str, where: str, contents: Contents) -> float:
    if word.lower() in FREE:
        return np.nan
    if (number := constant(word)) is not None:
        return float(number[0])
    if not contents.has(word):
        raise ValueError(f"--reaction {where}: '{word}' is no number, and no column of {contents.name}.")
    column = contents.array(word)
    if len(values := np.unique(column[np.isfinite(column)])) != 1:
        raise ValueError(f"--reaction {where}: the column '{word}' must hold one total for each step.")
    return float(values[0])
