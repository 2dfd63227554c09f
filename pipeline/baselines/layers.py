"""Building blocks that several baselines use."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

from torch import Tensor, nn


def perceptron(*sizes: int, activation: Callable[[], nn.Module] = nn.GELU) -> nn.Sequential:
    """Linear layers of these sizes with the activation between them."""
    layers = [layer for pair in pairwise(sizes) for layer in (nn.Linear(*pair), activation())]
    return nn.Sequential(*layers[:-1])


def head_size(width: int, heads: int) -> int:
    """Rounded up, so that any width can be split among the heads."""
    return math.ceil(width / heads)


def split_heads(tokens: Tensor, heads: int) -> Tensor:
    """(N, heads * size) -> (heads, N, size)."""
    return tokens.unflatten(1, (heads, -1)).transpose(0, 1)


def merge_heads(tokens: Tensor) -> Tensor:
    return tokens.transpose(0, 1).flatten(1)


class Block(nn.Module):
    """A pre-norm transformer block around any attention."""

    def __init__(self, attention: nn.Module, width: int) -> None:
        super().__init__()
        self.norm, self.attention = nn.LayerNorm(width), attention
        self.feed = nn.Sequential(nn.LayerNorm(width), perceptron(width, 2 * width, width))

    def forward(self, tokens: Tensor, *context: Tensor) -> Tensor:
        tokens = tokens + self.attention(self.norm(tokens), *context)
        return tokens + self.feed(tokens)
