"""Move a drain to where it lowers the pressure most, through a law learned from one solution."""

import numpy as np
import torch

import meec
from datagen.generate import generate_sample

solved = generate_sample("darcy", "train", 0)
model = meec.fit([solved.problem()], [solved.solution])

start, radius = np.array([0.42, 0.56]), 0.15
plate = generate_sample("darcy", "id", 0, holes=[(*start, radius)])
to_drain = np.linalg.norm(plate.points - start, axis=1) - radius
to_edge = 0.5 - np.abs(plate.points - 0.5).max(axis=1)
follows = torch.tensor(to_edge / (to_edge + to_drain))[:, None]  # 1 on the drain, 0 on the outer edge

centre = torch.tensor(start, requires_grad=True)
optimiser = torch.optim.Adam([centre], lr=0.01, betas=(0.5, 0.99))
peaks = []
for _ in range(20):
    points = torch.tensor(plate.points) + follows * (centre - torch.tensor(start))
    problem = meec.Problem(points, plate.boundary, plate.fixed, 0.0, params={"alpha": 1.0}, source=1.0)
    pressure = model.predict(problem)
    optimiser.zero_grad()
    pressure.norm(p=12).backward()  # a smooth stand-in for the peak
    optimiser.step()
    peaks.append(pressure.max().item())

print(f"drain at {centre.detach().numpy().round(2)}, peak pressure from {peaks[0]:.4f} to {peaks[-1]:.4f}")
