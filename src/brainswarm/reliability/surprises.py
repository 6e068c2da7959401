"""The units that a model got wrong: the sign of a cliff, which no smooth model can follow."""

import numpy as np

from brainswarm.arrays import Bools, Ints
from brainswarm.reliability.local_model import LocalModel
from brainswarm.reliability.results import Results

#: A unit near a limit is often put on its wrong side. That is a surprise only if the miss is so
#: many of the model's own standard deviations, or this share of the limit's scatter.
DOUBTS = 4.0
SCATTERS = 0.5
#: On the right side, the miss must be that share of the scatter, and this one of the margin.
MARGIN = 0.15


def surprises(model: LocalModel, results: Results, own: Ints) -> Bools:
    """Which of the `own` rows are such. One that the model has is foretold by the others."""
    wrong = np.zeros(len(own), dtype=bool)
    usable = ~results.failed[own]
    outputs = model.inequalities
    rows = own[usable]
    if outputs.count and rows.size:
        measured = results.inequalities[rows][:, model.columns]
        foretold, doubts = outputs.predict(model.features(results.points[rows]))
        doubts = np.hypot(doubts, outputs.noise)
        _, here, there = np.intersect1d(rows, model.rows, return_indices=True)
        left_out = np.concatenate([part.leave_one_out() for part in outputs.models], axis=2)
        foretold[here] = measured[here] - left_out[0, there]
        doubts[here] = left_out[1, there]
        misses = np.where(np.isfinite(measured), abs(measured - foretold), 0.0)
        low, high = np.quantile(np.where(misses > 0, measured, foretold), [0.25, 0.75], axis=0)
        scatters = (high - low) / 1.35  # as a standard deviation, which a cliff does not inflate
        clear = misses > np.minimum(DOUBTS * doubts, SCATTERS * scatters)
        crossed = (clear & ((foretold > 0) != (measured > 0))).any(axis=1)
        crossed &= (foretold <= 0).all(axis=1) != results.passed[rows]
        gross = (misses > np.maximum(SCATTERS * scatters, MARGIN * abs(measured))).any(axis=1)
        wrong[usable] = crossed | gross
    return wrong
