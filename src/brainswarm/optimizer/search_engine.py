"""The engine of a search, put together from the options of `minimize`."""

import math
from collections.abc import Sequence
from typing import Any

from brainswarm.errors import flag, number, tell_user, whole
from brainswarm.methods import resolve
from brainswarm.methods.auto import Auto
from brainswarm.optimizer.answer.yields import checks_in, put_min_yield
from brainswarm.optimizer.arguments import generator
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.engine import Engine
from brainswarm.optimizer.front import Directions, check_front_options, goal_for
from brainswarm.optimizer.goal import Allowance
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.lookup import Lookup
from brainswarm.optimizer.rows import Record
from brainswarm.optimizer.sources.base import Source
from brainswarm.optimizer.sources.confirmation import Confirmation
from brainswarm.optimizer.sources.method import EVALS_PER_VARIABLE, MethodSource
from brainswarm.optimizer.sources.noise_test import NoiseTest
from brainswarm.optimizer.sources.opening import CarriedOver
from brainswarm.optimizer.sources.slopes import SlopeProbes
from brainswarm.optimizer.sources.yields import YieldSearch, read_min_yield
from brainswarm.optimizer.stopping import Stopping
from brainswarm.result import Result
from brainswarm.space import Space


class SearchEngine(Engine):
    """`endless` says that the caller will `halt` it, so that it needs no default budget. It
    then plans for `horizon` evaluations at first.

    `inherited` is the tolerance of a stored run, which holds unless there is a `constraint_tol`.
    """

    def __init__(
        self,
        space: Space,
        *,
        method: Any = "auto",
        max_evals: int | None = None,
        endless: bool = False,
        horizon: int | None = None,
        target: float | None = None,
        patience: int | None = None,
        min_yield: float | None = None,
        x0: Any = None,
        known: Sequence[Record] = (),
        rng: Any = None,
        batch_size: int = 1,
        maximize: bool | Directions = False,
        constraints: Constraints | None = None,
        constraint_tol: float | None = None,
        inherited: Allowance = None,
        noisy: bool = False,
        keeps: bool = False,
    ) -> None:
        self.method = method = resolve(method)
        if constraint_tol is not None:
            inherited = constraint_tol = number("constraint_tol", constraint_tol, 0)
        constraints = constraints or Constraints((), space)
        goal = goal_for(maximize, inherited, space, constraints.describe)
        several = isinstance(maximize, Directions)
        self.min_yield = None if min_yield is None else read_min_yield(min_yield, space, several)
        #: What other sources have noted in the run file.
        self.notes: Sequence[dict[str, Any]] = ()
        if several:
            check_front_options(method, target, noisy)
        signed_target = -math.inf if target is None else goal.sign * number("target", target)
        patience = None if patience is None else whole("patience", patience, 1)
        noisy, rng = flag("noisy", noisy), generator(rng)

        repair = constraints.repair(constraint_tol or 0.0, rng)
        repeats = bool(space.discrete.size or method._deduplicates or repair)
        ledger = Ledger(space, goal, noisy, keeps or repeats or noisy or bool(self.min_yield))
        if space.size == 1 or (repeats and not noisy):
            ledger.lookup = Lookup(space)
        starts = space.starts(x0)
        self.method_source = MethodSource(method, ledger, rng, starts, repair)
        self.method_source.horizon = horizon
        if isinstance(x0, CarriedOver) and len(starts) == 1:
            self.method_source.centre = starts

        source: Source
        if self.min_yield is not None:
            nominal = Stopping(ledger, signed_target, patience)
            source = YieldSearch(
                self.method_source, self.min_yield, nominal, rng, constraints.region, repair
            )
            signed_target, patience = -math.inf, None
        elif noisy and space.size > 1:
            # Luck must not reach the target, so only a confirmed value counts.
            source = Confirmation(self.method_source, signed_target, patience is not None)
            signed_target = -math.inf
        else:
            source = SlopeProbes(self.method_source)
            if not (noisy or several) and (space.box.grain == 0).any():
                source = NoiseTest(source, self.method_source.view, isinstance(method, Auto))
        super().__init__(ledger, source, Stopping(ledger, signed_target, patience))

        if max_evals is None and not (endless or method._self_timed):
            max_evals = EVALS_PER_VARIABLE * len(space)
        self.plan(max_evals, batch_size)
        if not endless and len(starts) > (self.max_evals or math.inf):
            tell_user(f"max_evals allows only {self.max_evals} of the {len(starts)} start points.")
        self.add(known)

    @property
    def yield_goal(self) -> list[Any] | None:
        """The yield that it looks for and the scatter of the parts, as JSON can hold them."""
        scatter = [scatter and list(scatter) for scatter in self.ledger.space.scatter]
        return None if self.min_yield is None else [self.min_yield, scatter]

    @property
    def only_passes_through(self) -> bool:
        """Whether it adds nothing to a search's points and values, so that a loop may bypass it."""
        ledger = self.ledger
        idle = not (ledger.keeps or ledger.batches or ledger.goal.width or ledger.goal.length)
        idle = idle and ledger.lookup is None and self.stopping.patience is None
        return idle and ledger.space.plain and ledger.best.rank[0] == 0

    def result(self, errors: bool = False) -> Result:
        result = super().result(errors)
        if self.min_yield is not None:
            # Until the end no design is chosen, and a display must not wait for an estimate.
            notes = ([self.source.note], self.notes) if self.stop is not None else ((), ())
            put_min_yield(result, self.ledger, self.min_yield, *map(checks_in, notes))
            result.pop("yield_check", None)  # which only reports need
        return result

    def add(self, records: Sequence[Record]) -> None:
        ledger = self.ledger
        if records and ledger.lookup is None and not ledger.noisy and not ledger.proposed:
            ledger.lookup, ledger.keeps = Lookup(ledger.space), True  # a search may return to them
        super().add(records)
