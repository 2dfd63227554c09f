"""MeshGraphNet (Pfaff et al., 2021) on the complex's edges: encode, pass messages, decode.

Each of its networks has one hidden layer.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from meec import Problem
from pipeline.baselines.baseline import Baseline, Case
from pipeline.baselines.features import Scaling
from pipeline.baselines.graph import EdgeLinear, Sums, directed_edges
from pipeline.baselines.layers import perceptron


@dataclass(frozen=True, eq=False)
class Graph:
    offsets: Tensor  # (E, d + 1): sender minus receiver, and its length
    ends: Sums  # (2 N, width) -> (E, width): the sender's even row plus the receiver's odd row
    incoming: Sums  # (E, width) -> (N, width)


def normalised(*sizes: int) -> nn.Sequential:
    return perceptron(*sizes, activation=partial(nn.ReLU, inplace=True)).append(nn.LayerNorm(sizes[-1]))


def edge_tail(width: int) -> nn.Sequential:
    """An edge network after its first layer."""
    return nn.Sequential(nn.ReLU(inplace=True), EdgeLinear(width, width), nn.LayerNorm(width))


class Processor(nn.Module):
    """e += f(e, sender, receiver), then v += g(v, sum of the incoming f)."""

    def __init__(self, width: int) -> None:
        super().__init__()
        # f's first layer is split by input, so that the nodes' share is computed per node, not per edge.
        self.from_nodes, self.from_edge = nn.Linear(width, 2 * width), EdgeLinear(width, width, bias=False)
        self.edge = edge_tail(width)
        self.node = normalised(2 * width, width, width)

    def forward(self, nodes: Tensor, edges: Tensor, graph: Graph) -> tuple[Tensor, Tensor]:
        hidden = graph.ends(self.from_nodes(nodes).view(-1, nodes.shape[1]))
        messages = self.edge(hidden.add_(self.from_edge(edges)))
        nodes = nodes + self.node(torch.cat([nodes, graph.incoming(messages)], dim=1))
        return nodes, messages.add_(edges)


class MeshGraphNet(Baseline):
    needs_complex = True
    spacing: Tensor  # the training edges' mean length

    def __init__(self, scaling: Scaling, width: int, depth: int) -> None:
        super().__init__(scaling)
        self.node_encoder = normalised(scaling.inputs, width, width)
        self.edge_encoder = nn.Sequential(nn.Linear(scaling.dimension + 1, width), edge_tail(width))
        self.processors = nn.ModuleList(Processor(width) for _ in range(depth))
        self.decoder = perceptron(width, width, scaling.outputs, activation=nn.ReLU)
        self.register_buffer("spacing", torch.ones(()))

    def calibrate(self, problems: Sequence[Problem], complexes: Sequence[Any] | None) -> None:
        pairs = zip(problems, complexes or [None] * len(problems), strict=True)
        lengths = [self.prepare(*pair).structure.offsets[:, -1].mean() for pair in pairs]
        self.spacing *= torch.stack(lengths).mean()

    def connect(self, points: Tensor, complex: Any) -> Graph:
        senders, receivers = directed_edges(complex, points)
        edges = torch.arange(len(senders), device=points.device)
        offsets = points[senders] - points[receivers]
        return Graph(
            torch.cat([offsets, offsets.norm(dim=1, keepdim=True)], dim=1),
            Sums(edges.repeat(2), torch.cat([2 * senders, 2 * receivers + 1]), (len(edges), 2 * len(points))),
            Sums(receivers, edges, (len(points), len(edges))),
        )

    def network(self, case: Case) -> Tensor:
        graph = case.structure
        nodes, edges = self.node_encoder(case.features), self.edge_encoder(graph.offsets / self.spacing)
        for processor in self.processors:
            nodes, edges = processor(nodes, edges, graph)
        return self.decoder(nodes)
