"""What training costs, with one thread: python -m tests.bench.training [STEPS]

With STEPS below 5,000, meec-net's time is scaled up to 5,000 and its accuracy is that after STEPS.
"""

import sys
import warnings

import numpy as np
import torch

import meec
from datagen.generate import generate_sample
from tests.bench.timing import show, timed
from tests.meec.clouds import error


def step():
    sample = generate_sample("advection-diffusion", "train", 0)
    net = meec.MeecNet.for_data([sample.problem()], [sample.solution])
    case = net.prepare(sample.problem())
    descent = meec.Descent(net, [case], [sample.solution])
    timed(descent.step, 20)
    whole = timed(lambda: [descent.step() for _ in range(20)], 2)[0] / 20
    rows = torch.randn(2 * len(case.frame.lengths), len(net.kernel.centre))  # both directions of each edge
    passes = timed(lambda: net.kernel.network(rows).sum().backward(), 7)[0]
    show("a meec-net step / its network's two passes", whole, passes)


def fitting(steps):
    train = generate_sample("advection-diffusion", "train", 0)
    tests = [generate_sample("advection-diffusion", "ood", index) for index in range(5)]
    spent = {}
    for name in ("meec-tensor", "meec-net"):
        spent[name], model = timed(
            lambda name=name: meec.fit([train.problem()], [train.solution], name, steps=steps), 2
        )
        ood = np.mean([error(model.predict(sample.problem()), sample.solution) for sample in tests])
        print(f"{name} errs {ood:.2%} OOD")
    show("meec-net's 5,000 steps / meec-tensor's fit", spent["meec-net"] * 5000 / steps, spent["meec-tensor"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", meec.MeecWarning)
    torch.set_num_threads(1)
    step()
    fitting(int(sys.argv[1]) if sys.argv[1:] else 100)
