"""The shape of the problems that a model solves: ranks, and nothing about their meaning."""

from __future__ import annotations

from dataclasses import dataclass

RANKS = ("scalar", "vector", "tensor")
CARRY = "A meec-tensor law carries over between the two if each 2D part states its geometry, in the fit too."


@dataclass(frozen=True)
class Signature:
    dimension: int
    rank: int  # of the field
    params: dict[str, int]  # the rank of each

    def require(self, given: Signature) -> None:
        if given.dimension != self.dimension:
            raise ValueError(f"points are {given.dimension}D, and the law is {self.dimension}D. {CARRY}")
        if given.rank != self.rank:
            raise ValueError(f"values is a {RANKS[given.rank]} field, and the law's is a {RANKS[self.rank]}.")
        expected = ", ".join(map(repr, self.params)) or "none"
        for name, rank in self.params.items():
            if name not in given.params:
                raise ValueError(f"params is missing the {RANKS[rank]} {name!r}. The law takes {expected}.")
            if given.params[name] != rank:
                raise ValueError(
                    f"params[{name!r}] is a {RANKS[given.params[name]]}; the law's is a {RANKS[rank]}."
                )
        for name in given.params.keys() - self.params.keys():
            raise ValueError(
                f"params holds {name!r}, which the law was not fitted with. It takes {expected}."
            )
