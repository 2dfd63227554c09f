"""Whichever terms a search picks, the law prints, is drawn, is stored, and is exported as it is."""

import numpy as np
import pytest

import meec
from tests.meec.exports.laws import run
from tests.meec.models import catalogue_of, shaken
from tests.meec.system.laws import box

VALUES = {"p": 1.7, "v": [0.3, -0.8], "K": [[2.0, 0.3], [0.3, 1.0]]}


def reads_back(model, path):
    model.save(path)
    return meec.load(path).describe() == model.describe() and model.constants and model.curves() is not None


def posed(ranks, timed):
    """Each field has a load, and the parameters are of every rank."""
    part = box(2, 4)
    x, y = part["points"].T
    params = {"p": 1 + x, "v": np.c_[1 + y, x], "K": np.multiply.outer(1 + x * y, VALUES["K"])}
    fields = {
        name: 0.1 * np.c_[x * y, x] if rank else 0.5 + x + k * y
        for k, (name, rank) in enumerate(ranks.items())
    }
    time = {"times": [0, 0.5, 1], "initial": fields} if timed else {}
    sources = {name: 0.1 + 0 * field for name, field in fields.items()}
    problem = meec.Problem(
        **part, fixed=dict.fromkeys(ranks, x == 0), values=fields, params=params, source=sources, **time
    )
    return problem, {name: np.array([field] * 3) if timed else field for name, field in fields.items()}


@pytest.mark.parametrize(
    ("ranks", "timed"),
    [
        ({"a": 0}, True),
        ({"a": 0, "b": 0}, True),
        ({"a": 0, "b": 1}, True),
        ({"a": 0}, False),
        ({"b": 1}, False),
    ],
    ids=str,
)
def test_each_kind_of_move(ranks, timed, tmp_path):
    (catalogue, plain, model_of), rng = catalogue_of(*posed(ranks, timed)), np.random.default_rng(0)
    moves = catalogue.moves(plain, rare=True)

    def kind(weight):
        return weight.term.basis, *((piece.function, piece.variable.kind) for piece in weight.pieces)

    products = {kind(first): move for move in moves if (first := next(iter(move))).role == "product"}
    others = [move for move in moves if next(iter(move)).role != "product"]
    summed = {weight: value for move in products.values() for weight, value in move.items()}
    field = {name: [0.07, 0.11] if rank else 1.3 for name, rank in ranks.items()}
    gradient = {name: [[0.02, -0.1], [0.05, 0.04]] if rank else [0.2, -1.0] for name, rank in ranks.items()}
    for move in [summed, *(others[k] for k in rng.permutation(len(others))[: 2 if timed else 8])]:
        model = model_of(shaken(catalogue, plain.joined(move), 0.01, rng))
        assert reads_back(model, tmp_path / "a.meec") and model.formula()
        space, state = run(model, "python"), {"field": field, "params": VALUES}
        for part in ("flux", "reaction", "capacity")[: 3 if timed else 1]:
            own = state | ({} if part == "capacity" else {"gradient": gradient})
            theirs, ours = space[part](**own), getattr(model, part)(**own)
            assert all(theirs[name] == pytest.approx(ours[name]) for name in ranks), model.describe()
