"""Planes that keep steps away from where evaluations fail."""

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.projection import project

#: Enough for a corner of the working ground.
MOST_PLANES = 3
#: A plane lies this far along the gap from the rows that worked to those that failed.
SIDE = 0.35
#: The chance that a failure had nothing to do with its place, so that its plane is ignored.
DOUBT = 0.3


def cuts(worked: Floats, failed: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Normals and heights: normals @ z <= heights on the working side. `failed` is nearest first.

    A failure among rows that worked gives no plane.
    """
    normals = []
    heights = []
    for _ in range(MOST_PLANES):
        if not (count := len(failed)):
            break
        while (normal := _separate(worked, failed[:count])) is None and count > 1:
            count //= 2
        if normal is None:
            failed = failed[1:]
            continue
        levels = failed @ normal
        inner = (worked @ normal).max()
        outer = levels[:count].min()
        beyond = levels >= outer
        if rng.random() > DOUBT ** beyond.sum():
            normals.append(normal)
            heights.append(inner + SIDE * (outer - inner))
        failed = failed[~beyond]
    return np.reshape(normals, (-1, worked.shape[1])), np.array(heights)


def _separate(worked: Floats, failed: Floats) -> Floats | None:
    """The normal of the plane of widest margin (a linear support vector machine), if any."""
    points = np.concatenate([worked, failed]) / (np.linalg.norm(failed[0]) or 1.0)
    rows = np.column_stack([points, np.full(len(points), -10.0)])
    rows[len(worked) :] *= -1
    found = project(np.zeros(rows.shape[1]), rows, -np.ones(len(rows)), 0)
    if found is None or not (rows @ found[0] < -0.5).all():
        return None
    normal: Floats = found[0][:-1] / np.linalg.norm(found[0][:-1])
    return normal
