"""The flux kernel K of MEEC-Net: a tanh network of the edge-frame features."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor

from meec.laws.edge_frame import Signed

GAIN = 4.0  # fluxes reach a few units, which steps of the published learning rate are slow to build
BATCH, ROW = 16, 32  # the least batch that torch hands to oneDNN, and the width of an image


class Kernel(torch.nn.Module):
    """Odd under edge reversal, so that the answer does not depend on how the points are numbered."""

    def __init__(self, inputs: int, outputs: int, width: int, depth: int, seed: int) -> None:
        super().__init__()
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            sizes = [inputs, *[width] * depth]
            hidden = [torch.nn.Linear(a, b, dtype=torch.float32) for a, b in pairwise(sizes)]
            self.hidden = torch.nn.ModuleList(hidden)
            self.last = torch.nn.Linear(width, outputs, dtype=torch.float32)
            # Torch's own weights leave tanh all but linear, and a product such as alpha grad u far off.
            for layer in hidden:
                torch.nn.init.normal_(layer.weight, std=layer.in_features**-0.5)
                torch.nn.init.uniform_(layer.bias, -0.7, 0.7)
        # Training starts from the background diffusion alone, which always solves.
        torch.nn.init.zeros_(self.last.weight)
        torch.nn.init.zeros_(self.last.bias)
        self.centre: Tensor
        self.spread: Tensor
        self.register_buffer("centre", torch.zeros(inputs, dtype=torch.float64))
        self.register_buffer("spread", torch.ones(inputs, dtype=torch.float64))

    @torch.no_grad()
    def standardise(self, samples: Sequence[Sequence[Signed]]) -> None:
        table = torch.cat([torch.stack([value for value, _ in features], dim=1) for features in samples])
        even = torch.tensor([parity > 0 for _, parity in samples[0]])
        centre = table.mean(dim=0) * even
        # The inputs are of order one already. One that hardly varies in training must not be blown up.
        self.spread.copy_((table - centre).square().mean(dim=0).sqrt().clamp_min(0.5))
        self.centre.copy_(centre)

    def forward(
        self, features: Sequence[Signed], directions: Sequence[Signed], precision: torch.dtype
    ) -> Tensor:
        """(E, F) the flux density. `directions` is empty for a scalar field. In and out on the CPU."""
        table = torch.stack([value for value, _ in features], dim=1).to(self.centre.device)
        x = ((table - self.centre) / self.spread).to(precision)
        x = torch.cat([x, x * x.new_tensor([parity for _, parity in features])])
        ahead, behind = (GAIN * self.network(x).to("cpu", torch.float64)).chunk(2)
        if not directions:
            return (ahead - behind) / 2
        weights = (ahead - behind * torch.tensor([parity for _, parity in directions])) / 2
        return torch.einsum("ek,kef->ef", weights, torch.stack([vector for vector, _ in directions]))

    def network(self, x: Tensor) -> Tensor:
        """The tanh layers, in the form that a CPU runs fastest.

        tanh(z) = 2 sigmoid(2 z) - 1, with the constants folded into the weights, and the rows laid out as
        a batch of images under 1 x 1 convolutions: that takes the sigmoid and the products to vector code
        on processors where torch's own tanh and matrix product do not get it.
        """
        rows = len(x)
        x = torch.nn.functional.pad(x, (0, 0, 0, -rows % (BATCH * ROW)))
        x = x.view(BATCH, -1, ROW, x.shape[1]).permute(0, 3, 1, 2)
        for index, layer in enumerate([*self.hidden, self.last]):
            weight, bias = (parameter.to(x.dtype) for parameter in layer.parameters())
            if index:
                weight, bias = 2 * weight, bias - weight.sum(dim=1)
            if layer is not self.last:
                x = torch.nn.functional.conv2d(x, 2 * weight[:, :, None, None], 2 * bias).sigmoid_()
        return torch.nn.functional.linear(x.permute(0, 2, 3, 1).flatten(0, 2), weight, bias)[:rows]
