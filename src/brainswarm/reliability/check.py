"""The units that check one design's yield.

They come from three streams, each of which follows from the check's seed:

- *draws* are true random units. They test the model, and bound the yield where it cannot.
- *wide* units reach further out, evenly in all directions. They find a cliff that few draws would.
- *candidates* are evaluated where the model doubts the sign of a limit, as in AK-MCS (Echard,
  Gayton and Lemaire 2011).

So the rows of a check are known by their points alone. A longer check goes on from a shorter one,
and after a change of tolerance the old rows teach the model but are no longer draws.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.models.threads import one_thread
from brainswarm.reliability.context import Context
from brainswarm.reliability.local_model import Learnt, LocalModel, alike
from brainswarm.reliability.results import Check, Results, Source
from brainswarm.reliability.surprises import surprises
from brainswarm.reliability.units import Units, even_variates

PHASE = "yield check"
#: The shares of a check's evaluations. The draws have the rest, and all that these cannot use.
WIDE_SHARE = 0.3
REFINING_SHARE = 0.2
#: More of each would add little to a model, whose rows are limited.
MOST_WIDE = 96
MOST_REFINING = 48
CANDIDATES = 4096
#: The standard deviations of the variates. A cliff with 1% of the units has 10% of the wide ones.
WIDE = 1.8
CANDIDATE_WIDTH = 1.4
#: A model's rows reach this many standard deviations; for a variable without, a share of its range.
REACH = 2.5
REACH_WITHOUT_SCATTER = 0.02


class Checked(NamedTuple):
    """For each stream, the row of each of its units; -1 for one that was not evaluated."""

    nominal: Ints
    draws: Ints
    wide: Ints
    candidates: Ints
    #: How many draws were passed over, up to the last that was evaluated.
    ruled_out: int

    @property
    def rows(self) -> Ints:
        """All of them, with the draws last."""
        rows = np.concatenate([self.nominal, self.candidates, self.wide, self.draws])
        rows = rows[rows >= 0]
        return rows[np.sort(np.unique(rows, return_index=True)[1])]


class Streams:
    """The units of one check."""

    def __init__(self, units: Units, check: Check) -> None:
        self._units = units
        self._design = check.design
        self._seed = check.seed
        self._ruled_out = np.array(check.ruled_out, dtype=np.int64)
        size = len(units.scattered)
        self.wide = units.drawn(check.design, WIDE * even_variates(MOST_WIDE, size, self.rng(1)))
        #: Those of the candidates.
        self.variates = CANDIDATE_WIDTH * self.rng(2).standard_normal((CANDIDATES, size))
        self.candidates = units.drawn(check.design, self.variates)

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, stream])

    def draws(self, count: int) -> Floats:
        variates = self.rng(0).standard_normal((count, len(self._units.scattered)))
        return self._units.built(self._design, self._units.deviations(variates))

    def find(self, results: Results, draws: int = 0) -> Checked:
        """A unit's last digits may differ between machines."""
        units, design = self._units, self._design
        others = np.setdiff1d(np.arange(len(design)), units.scattered)
        rows = np.flatnonzero((results.points[:, others] == design[others]).all(axis=1))
        spread = units.spread(design)
        spread = np.where(spread > 0, spread, 1e-30)

        def deviations(points: Floats) -> Floats:
            return ((points - design)[:, units.scattered] / spread).clip(-1e100, 1e100)

        tree = KDTree(deviations(results.points[rows]))
        streams = (
            design[None],
            self.draws(max(draws, len(rows) + len(self._ruled_out))),
            self.wide,
            self.candidates,
        )
        places = [tree.query(deviations(s), distance_upper_bound=1e-9)[1] for s in streams]
        nominal, drawn, wide, candidates = (np.append(rows, -1)[place] for place in places)
        passed_over = self._ruled_out < np.flatnonzero(drawn >= 0).max(initial=0)
        return Checked(nominal, drawn, wide, candidates, int(passed_over.sum()))


def model_for(
    units: Units, results: Results, design: Floats, own: Ints, kernels: dict[str, Learnt]
) -> LocalModel | None:
    """The model of a check, if there are rows enough for one."""
    spread = units.spread_on_axes(design)
    reach = np.where(
        spread > 0, REACH * spread, REACH_WITHOUT_SCATTER * (units.upper - units.lower)
    )
    reach = np.where(reach > 0, reach, 1.0)
    least = np.count_nonzero(spread) + 3
    if (alike(units, results.points, design) & ~results.failed).sum() < least:
        return None
    measured = results.inequalities[own[~results.failed[own]]]
    if len(measured) >= least:
        # A limit that no scatter moves may hold by less than any model could tell.
        holds = (measured == measured[0]).all(axis=0) & (measured[0] <= 0)
        results = results._replace(inequalities=np.where(holds, -np.inf, results.inequalities))
    model = LocalModel(units, results, design, reach, reach, kernels, own)
    return model if len(model.rows) >= least else None


def new_check(context: Context, design: Floats, seed: int, most: int) -> Check:
    """One that may go on to `most` units."""
    draws = Streams(context.units, Check(design, seed)).draws(most)
    return Check(design, seed, tuple(np.flatnonzero(~context.admits(draws)).tolist()))


def check_yield(context: Context, check: Check, count: int) -> Source[None]:
    """Bring the check to `count` units, with those that it has."""
    context.check = check
    units = context.units
    streams = Streams(units, check)
    has_limits = context.results.inequalities.shape[1] > 0
    wide = min(int(WIDE_SHARE * count), MOST_WIDE) if has_limits else 0
    refining = min(int(REFINING_SHARE * count), MOST_REFINING) if has_limits else 0

    def draw(draws: int) -> Source[None]:
        drawn = streams.draws(draws)
        found = streams.find(context.results, draws)
        missing = [drawn[found.draws[:draws] < 0], streams.wide[:wide][found.wide[:wide] < 0]]
        points = np.concatenate(missing)
        yield from context.evaluate(points[context.admits(points)], PHASE)

    yield from draw(count - wide - refining)
    kernels: dict[str, Learnt] = {}
    while True:
        results = context.results
        found = streams.find(results)
        spent = len(found.rows) - int(found.nominal[0] >= 0) + found.ruled_out
        left = min(refining - int((found.candidates >= 0).sum()), count - spent, context.left)
        if left <= 0 or results.failed[found.rows].any():
            break
        with one_thread():
            model = model_for(units, results, check.design, found.rows, kernels)
            if model is None or surprises(model, results, found.rows).any():
                break  # the interval will rest on the draws
            size = min(left, max(context.batch_size, refining // 4, 2))
            points = _doubtful(model, streams, found.candidates < 0, size, context.admits)
        yield from context.evaluate(points, PHASE)
        if context.results is results:
            break
    if spent < count:
        yield from draw(int((found.draws >= 0).sum()) + found.ruled_out + count - spent)


def _doubtful(
    model: LocalModel,
    streams: Streams,
    unused: Bools,
    count: int,
    admits: Callable[[Floats], Bools],
) -> Floats:
    """Up to `count` candidates: likely units whose passing is least sure, and that differ most."""
    if not model.inequalities.count:
        return streams.candidates[:0]
    means, doubts = model.inequalities.predict(model.features(streams.candidates))
    sureness = abs((means / np.maximum(doubts, 1e-300)).max(axis=1))  # Echard's U
    # The logarithm of the chance of a wrong sign, times the candidate's share of all units.
    rarity = np.square(streams.variates).sum(axis=1) * (1 - CANDIDATE_WIDTH**-2) / 2
    order = np.argsort(np.minimum(sureness, 1e6) ** 2 / 2 + rarity, kind="stable")
    order = order[unused[order] & (sureness[order] < 10)][: 4 * count]
    shortlist: Floats = streams.candidates[order]
    shortlist = shortlist[admits(shortlist)]
    return shortlist.take(model.informative(shortlist, count, []), axis=0)
