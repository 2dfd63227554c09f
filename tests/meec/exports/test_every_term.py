"""Whichever terms a search picks, the law prints, is drawn, is stored, and is exported as it is."""

import numpy as np
import pytest

import meec
from meec.laws.factors import Variable
from meec.laws.scales import ParamScale, Scales
from meec.laws.signature import Signature
from meec.laws.weights import BULK, MODULUS
from meec.learn.moves import Catalogue
from meec.learn.system.library import Library
from tests.meec.exports.laws import close, run, sample, tensor, weight

PARAMS = {"p": 0, "v": 1, "K": 2}
VALUES = {"p": 1.7, "v": [0.3, -0.8], "K": [[2.0, 0.3], [0.3, 1.0]]}


def reads_back(model, path):
    model.save(path)
    return meec.load(path).describe() == model.describe() and model.constants and model.curves() is not None


@pytest.mark.parametrize("ranks", [{"a": 0}, {"a": 0, "b": 0}, {"a": 0, "b": 1}], ids=str)
def test_each_kind_of_term_of_a_system(ranks, tmp_path):
    spans = {Variable("parameter", "p"): (1.0, 2.0)}
    for name, rank in ranks.items():
        spans |= {Variable(kind, name): (0.5, 2.0) for kind in (["dilation"] if rank else ["field", "slope"])}
    library = Library(ranks, frozenset(ranks), PARAMS, spans, 2)
    kinds = {
        (term.form, *((own.function, own.variable.kind) for own in term.factors)): term
        for term in library.common() + library.rare()
    }
    weights = dict.fromkeys(kinds.values(), 0.3) | {t: 1.0 for name in ranks for t in library.plainest(name)}
    scales = Scales(conductance=1.0, params=dict.fromkeys(PARAMS, ParamScale(0.0, 1.0, None, True)))
    sizes = dict.fromkeys(ranks, (1.0, 1.0))
    model = meec.MeecSystem.of_terms(
        Signature(2, 0, PARAMS), scales, "adaptive", weights, ranks, sizes, named=True
    )
    model.ranges = {f"the field {name}": (0.5, 2.0) for name, rank in ranks.items() if not rank}
    assert reads_back(model, tmp_path / "a.meec") and "flux" in run(model, "sympy")

    field = {name: [0.7, 1.1] if rank else 1.3 for name, rank in ranks.items()}
    gradient = {name: [[0.2, -1.0], [0.5, 0.4]] if rank else [0.2, -1.0] for name, rank in ranks.items()}
    space, state = run(model, "python"), {"field": field, "params": VALUES}
    for part in ("flux", "reaction", "capacity"):
        own = state | ({} if part == "capacity" else {"gradient": gradient})
        theirs, ours = space[part](**own), getattr(model, part)(**own)
        assert all(theirs[name] == pytest.approx(ours[name]) for name in ranks)


@pytest.mark.parametrize(("rank", "d"), [(0, 3), (1, 2)])
def test_some_moves_of_a_steady_search(rank, d, tmp_path):
    plain = tensor(rank, {}, PARAMS, d)
    catalogue, rng = Catalogue(plain.signature, plain.scales), np.random.default_rng(0)
    start = {weight(MODULUS, "constant"): np.zeros(())} | (
        {weight(BULK, "constant"): np.zeros(())} if rank else {}
    )
    first = rng.choice(catalogue.moves(start)[:8])
    moves = [*catalogue.moves(start | first), *catalogue.networks(start)]
    for move in rng.permutation(moves)[:12]:
        law = {key: x + rng.uniform(0.05, 0.1, x.shape) for key, x in (first | move).items()}
        model = tensor(rank, law, PARAMS, d)
        state = sample(model, d)
        assert reads_back(model, tmp_path / "a.meec") and model.formula().shape
        assert close(run(model, "python")["flux"](*state), model.flux(*state)), model.describe()
