"""Bayesian optimization over the whole box, for data that are too few or too rough for a region.

A trust region takes short steps and believes what they show. On a table of measurements, or any
output that is flat in places, they show nothing. So this model has firm priors, always allows for
noise, and goes wherever the expected improvement is greatest. It hands over as soon as it predicts
well the rows that it leaves out.
"""

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto import moves
from brainswarm.methods.auto.context import Context
from brainswarm.methods.auto.subsearch import Subsearch
from brainswarm.methods.auto.surrogate.selection import Selection, evolved, log_improvement
from brainswarm.methods.auto.surrogate.table import Table, model_rows
from brainswarm.models.features import Features
from brainswarm.models.kernel import LENGTH, NOISE, Kernel
from brainswarm.models.learning import improved
from brainswarm.models.process import Posterior, Process
from brainswarm.models.threads import one_thread
from brainswarm.models.warps import Warp, likeliest_bends

# These were chosen on the rough tables for tuning, with 30 evaluations.
#: A budget of up to so many evaluations is too small for a region to converge in.
FEW = 40
#: With more variables, no budget that a model can take covers the box.
MOST_VARIABLES = 10
#: The amplitudes of the kernel. Only the noise is learnt, and only upward.
AMPLITUDES = np.array([1, 0.5, 0.2, 0.05, 0])
#: The factor on the model's deviations, which leave out the doubt about its own kernel.
BOLDNESS = 1.4
#: The model has earned a region once it leaves less than this share of the variance unexplained.
UNEXPLAINED = 0.05
#: The kernel takes so many steps for each new row.
STEPS = 3


class WholeBox(Subsearch):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._features = Features(context.box)
        self._kernel = Kernel(np.ones(self._features.size), LENGTH, AMPLITUDES)
        self._rows = 0  # that the kernel has learnt from
        self.phase = "surrogate"
        plain = context.structure == "value" and not context.constrained
        self.ended = not (plain and context.size <= MOST_VARIABLES and "surrogate" in context.parts)

    def take(self, most: int | None) -> tuple[None, Floats] | None:
        context = self._context
        if self.ended:
            return None
        table = Table(context.history, context.noisy)
        worked = table.scored.values[abs(table.scored.values) < 1e300]
        self.ended = len(table.counts) > max(FEW, model_rows(context.size))
        flat = len(np.unique(worked)) < len(worked)
        if self.ended or len(worked) < 2 or not (flat or context.budget <= FEW):
            return None
        with one_thread():
            points = self._suggest(table, worked.max(), most or 1)
        return (None, points) if len(points) else None

    def _suggest(self, table: Table, worst: float, count: int) -> Floats:
        context = self._context
        known = table.scored.points
        posterior = self._fit(known, table.scored.values.clip(-1e300, worst)[:, None], table.counts)
        errors = posterior.leave_one_out()[0]
        if len(known) > 3 * context.size and errors.var() < UNEXPLAINED * posterior.outputs.var():
            self.ended = True
            return known[:0]
        fitted = (posterior.outputs - posterior.misfit())[:, 0]
        if context.noisy:
            context.estimate = known[fitted.argmin()]
        deviation = BOLDNESS * posterior.variances.item() ** 0.5

        def place(points: Floats) -> Floats:
            return posterior.process.place(self._offsets(points))

        def score(points: Floats) -> Floats:
            means, variances, _ = posterior.predict(place(points))
            gains = fitted.min() - means[:, 0]
            return log_improvement(gains, deviation, variances, posterior.process.least_noise)

        leaders = known[fitted.argsort(kind="stable")[:3]].repeat(20, axis=0)
        drawn = np.vstack([moves.spread(context.task, 100 + count, 1), self._vary(leaders)])
        points = evolved(context.history.snap(drawn), score, self._vary)
        pending = context.history.pending()
        taken = pending if context.noisy else np.vstack([known, pending])
        selection = Selection(posterior, place(points), moves.is_new(points, taken), place(pending))
        gains = fitted.min() - selection.means[:, 0]
        return points[[row for row, _ in selection.choose(count, gains, deviation)]]

    def _fit(self, points: Floats, values: Floats, counts: Floats) -> Posterior:
        offsets = self._offsets(points)
        process = Process(self._kernel, offsets, counts)
        bends = likeliest_bends(process, values, either_tail=False)
        warped = Warp.of(values, bends)(values)
        posterior = Posterior(process, warped - warped.mean())
        for _ in range(STEPS * min(len(points) - self._rows, 3)):
            kernel = improved(posterior, np.ones(1))
            amplitudes = AMPLITUDES.copy()
            amplitudes[NOISE] = np.clip(kernel.amplitudes[NOISE], AMPLITUDES[NOISE], 1)
            self._kernel = kernel._replace(amplitudes=amplitudes)
            posterior = Posterior(Process(self._kernel, offsets, counts), posterior.outputs)
        self._rows = len(points)
        return posterior

    def _offsets(self, points: Floats) -> Floats:
        """From the middle of the box."""
        offsets: Floats = self._features.encode(points) - self._features.middle
        return offsets

    def _vary(self, points: Floats) -> Floats:
        context = self._context
        sizes = 0.2 * context.rng.random((len(points), 1)) * context.width * ~context.box.choice
        moved = context.clip(points + sizes * context.rng.standard_normal(points.shape))
        if context.discrete.size:
            moved[::2] = moves.neighbours(context.task, moved[::2])
        return context.history.snap(moved)
