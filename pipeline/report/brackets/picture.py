"""Truth, prediction and error, drawn on a bracket's surface."""

from __future__ import annotations

import matplotlib.figure
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from scipy.spatial import KDTree

from datagen.brackets.bracket import Bracket
from datagen.brackets.challenge import INSIDE
from datagen.sample import Sample

AZIMUTH, ELEVATION = np.radians(-38), np.radians(30)
_TOWARDS = np.array(
    [np.cos(AZIMUTH) * np.cos(ELEVATION), np.sin(AZIMUTH) * np.cos(ELEVATION), np.sin(ELEVATION)]
)
_RIGHT = np.array([-np.sin(AZIMUTH), np.cos(AZIMUTH), 0.0])
VIEW = np.stack([_RIGHT, np.cross(_TOWARDS, _RIGHT), _TOWARDS])  # rows: right, up, towards the eye
LIGHT = np.array([-0.36, 0.48, 0.8])  # in the view's axes
NEIGHBOURS = 4


def draw_prediction(
    sample: Sample, prediction: np.ndarray, bracket: Bracket | None
) -> matplotlib.figure.Figure:
    """On the bracket's triangles if it has any, and otherwise as dots."""
    truth, predicted, error = (
        np.linalg.norm(field, axis=1) for field in (sample.solution, prediction, prediction - sample.solution)
    )
    triangles, places, light = _visible(sample, bracket)
    distance, near = KDTree(sample.points @ VIEW.T).query(places, NEIGHBOURS)
    weights = 1 / (distance**2 + 1e-6)
    size = ScalarMappable(Normalize(0, truth.max()), "viridis")
    panels = {
        "truth": (truth, size),
        "prediction": (predicted, size),
        "error": (error, ScalarMappable(Normalize(0, error.max() or 1.0), "YlOrRd")),
    }
    figure = matplotlib.figure.Figure(figsize=(12, 3.7), layout="constrained")
    for axes, (title, (field, scale)) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        colours = scale.to_rgba(np.average(field[near], axis=1, weights=weights))[:, :3] * light[:, None]
        if triangles is None:
            axes.scatter(places[:, 0], places[:, 1], c=colours, s=6e4 / len(places) + 1, linewidths=0)
        else:
            axes.add_collection(PolyCollection(list(triangles), facecolors=colours, antialiaseds=False))
        axes.autoscale_view()
        axes.set(aspect="equal", title=title)
        axes.set_axis_off()
        figure.colorbar(scale, ax=axes, location="bottom", shrink=0.7, aspect=30, label="mm")
    return figure


def _visible(sample: Sample, bracket: Bracket | None) -> tuple[np.ndarray | None, np.ndarray, np.ndarray]:
    """Back to front, in the view: triangles (K, 3, 2) or None, their centres (K, 3) and light (K,)."""
    if bracket is None or not len(bracket.faces):
        dots = sample.points if bracket is None else bracket.points[bracket.labels != INSIDE]
        dots = dots[np.argsort(dots @ VIEW[2])] @ VIEW.T
        return None, dots, np.linspace(0.6, 1.0, len(dots))
    corners = (bracket.points @ VIEW.T)[bracket.faces]
    corners = corners[np.argsort(corners[..., 2].sum(axis=1))]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    corners, normals = corners[normals[:, 2] > 0], normals[normals[:, 2] > 0]
    light = 0.45 + 0.55 * np.clip(normals @ LIGHT / np.linalg.norm(normals, axis=1), 0, 1)
    return corners[..., :2], corners.mean(axis=1), light
