"""neuraloperator's Fourier neural operator as a model of a job: `pip install neuraloperator`, then name `Fno`.

It needs samples on a grid, which may be finer in testing. So it reads the inputs of every baseline but for the masks of
the boundary, which are one point wide on any grid.
"""

import numpy as np
import torch
from neuralop.models import FNO

from pipeline.baselines import Baseline


class Fno(Baseline):
    def __init__(self, scaling, width=32, depth=4, modes=12):
        super().__init__(scaling)
        names = [name for name, count in scaling.layout.items() for _ in range(count)]
        self.read = [column for column, name in enumerate(names) if name not in ("boundary", "fixed")]
        fno = FNO((modes,) * scaling.dimension, len(self.read), scaling.outputs, width, depth)
        # A job stores and trains real tensors, and FNO has complex ones and notes of its own in its state. So we hold
        # the weights, and lend them to it. Flat ones are trained entry by entry, as its authors do with Adam.
        self.borrower, self.layout = [fno], dict(fno.named_parameters())
        self.weights = torch.nn.ParameterList(
            (torch.view_as_real(x) if x.is_complex() else x).detach().flatten() for x in self.layout.values()
        )

    def connect(self, points, complex):
        """The grid's shape, and the point at each of its places."""
        axes = [np.unique(column.round(4), return_inverse=True) for column in points.cpu().numpy().T]
        shape = [len(values) for values, _ in axes]
        if np.prod(shape) != len(points):
            raise ValueError("FNO needs samples on a grid.")
        places = torch.tensor(np.ravel_multi_index([index for _, index in axes], shape), device=points.device)
        return shape, places, places.argsort()

    def network(self, case):
        shape, places, points = case.structure
        lent = {
            name: (torch.view_as_complex(flat.view(-1, 2)) if like.is_complex() else flat).view(like.shape)
            for (name, like), flat in zip(self.layout.items(), self.weights, strict=True)
        }
        image = case.features[points].T[self.read].reshape(1, -1, *shape)
        return torch.func.functional_call(self.borrower[0], lent, image)[0].flatten(1).T[places]
