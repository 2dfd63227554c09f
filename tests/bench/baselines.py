"""CPU time of a training step for each baseline, and the optimiser's part: python -m tests.bench.baselines"""

import time

import torch
from pytorch_optimizer import SOAP

import meec
from datagen.generate import generate_sample
from pipeline.baselines import BASELINES, build_baseline


def milliseconds(call, repeats=20):
    call(), call()
    started = time.process_time()
    for _ in range(repeats):
        call()
    return 1000 * (time.process_time() - started) / repeats


def measure(name, sample, complex):
    model = build_baseline(name, [sample.problem()], [sample.solution], [complex])
    descent = meec.Descent(model, [model.prepare(sample.problem(), complex)], [sample.solution])
    step, gradient = milliseconds(descent.step), torch.randn_like(descent.best)
    stacked = milliseconds(lambda: descent.soap.direction(gradient))
    for parameter in model.parameters():
        parameter.grad = torch.randn_like(parameter)
    plain = milliseconds(SOAP(model.parameters(), betas=(0.95, 0.99), weight_decay=0.0).step)
    print(
        f"{name:20}{len(gradient):8} weights {step:6.1f} ms a step; SOAP {stacked:4.1f} ms, "
        f"{plain / stacked:.1f} times as fast as pytorch-optimizer's"
    )


if __name__ == "__main__":
    torch.set_num_threads(1)
    sample = generate_sample("advection-diffusion", "train", 0)
    complex = meec.build_complex(sample.points, sample.boundary, sample.volume, "schur")
    print(f"{len(sample.points)} points, {len(complex.edges)} edges")
    for name in BASELINES:
        measure(name, sample, complex)
