"""What BSO, CAPSO and their hybrid share: common settings, and a search that runs in stages."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, flag, unknown, whole
from brainswarm.kernels.calls import Pinned
from brainswarm.kernels.machine import aligned
from brainswarm.kernels.population import LEVEL, PULL, SHARE, STEP, TICKS, Swarm
from brainswarm.kernels.random import new_stream
from brainswarm.kernels.walls import WALLS
from brainswarm.methods.base import GenerationSearch, HistoryView, Method, Scored, Search, Task

PAPER_ITERATIONS = 2000
MAX_POPULATION = 1_000_000
#: The most numbers in one of a search's tables, of which it has a few.
MAX_TABLE = 200_000_000
#: Schedules are made for this many iterations at a time.
_CHUNK = 1024
# The default schedule, tuned on seven shifted functions in 2 to 30 variables with 100 and 1000
# evaluations a variable. Results change little near these values.
_PACE = 0.4  # a share of log(members) / variables, which bounds how fast a swarm can close in
_MOST_FALL = 20.0  # of the step's logarithm; a smooth minimum has no more digits to give
_BEND = 1.5  # above 1, more of the run has long steps
_TILE = 256  # numbers; see `Swarm`


@dataclass(frozen=True, kw_only=True)
class SwarmMethod(Method):
    """The settings that the three published methods have in common."""

    population: int | None = None
    iterations: int | None = None
    walls: str = "absorb"
    published: bool = False

    def __post_init__(self) -> None:
        self._check("population", whole, 2, MAX_POPULATION, optional=True)
        self._check("iterations", whole, 1, optional=True)
        self._check("walls", one_of, WALLS)
        self._check("published", flag)

    @classmethod
    def paper(cls, **settings: Any) -> Self:
        """The method as published, for 2000 iterations. Any setting can be changed."""
        return cls(**{"published": True, "iterations": PAPER_ITERATIONS, **settings})

    def _check(
        self, name: str, check: Callable[..., Any], *limits: Any, optional: bool = False
    ) -> None:
        """Replace a setting with its checked form."""
        if not (optional and getattr(self, name) is None):
            object.__setattr__(self, name, check(name, getattr(self, name), *limits))

    def _at_most_one(self, *names: str) -> None:
        if len(given := [name for name in names if getattr(self, name) is not None]) > 1:
            raise InputError(f"{' and '.join(given)} set the same thing; give only one of them.")

    @property
    def _self_timed(self) -> bool:
        return self.iterations is not None

    def _search(self, task: Task) -> Search:
        members = self.population or self._members(task)
        iterations = self.iterations or max(1, math.ceil((task.budget or 0) / members) - 1)
        swarm = _new_swarm(task, members, self)
        return SwarmSearch(swarm, self._stages(swarm, iterations), task.history)

    def _members(self, task: Task) -> int:
        """The paper's 4 D + 1, or fewer if that leaves too few iterations; whole batches."""
        members = 4 * len(task.box.lower) + 1
        if self.published:
            return members
        if task.budget is not None:
            members = min(max(members, 20), max(4, round(math.sqrt(task.budget) / 4)))
        members = min(members, 128)  # past this, k-means would cost more than linear time
        batches = max(round(members / task.batch_size), 1)
        return batches * task.batch_size

    @abstractmethod
    def _stages(self, swarm: Swarm, iterations: int) -> list["Stage"]:
        """The parts of a run of so many iterations."""


def one_of(name: str, value: object, valid: Collection[str]) -> str:
    """`value` as one of the `valid` names."""
    if isinstance(value, str) and value.lower() in valid:
        return value.lower()
    raise unknown(f"value of {name}:", value, valid)


def check_table(rows: int, columns: int, what: str) -> None:
    """Refuse a table that would fill the memory."""
    if rows * columns > MAX_TABLE:
        raise InputError(
            f"{rows} members by {columns} {what} is more than the limit of {MAX_TABLE:,} numbers. "
            "Choose a smaller population or batch_size."
        )


class Stage(ABC):
    """One method's turn with the swarm: its kernels, their state, and its schedule."""

    name: ClassVar[str]
    propose: ClassVar[Pinned]
    update: ClassVar[Pinned]
    state: Any
    #: What `Swarm.unit` is during this stage.
    unit: Floats

    @property
    @abstractmethod
    def proposal(self) -> Floats:
        """The array into whose first rows `propose` writes."""

    @abstractmethod
    def remaining(self, done: int) -> int:
        """How many more iterations the stage wants, when the run has made `done`."""

    @abstractmethod
    def schedule(self, t: Floats) -> tuple[Floats, Floats | float]:
        """The steps and pulls of the next iterations, whose numbers in the run are `t`."""


class SwarmSearch(GenerationSearch):
    """Runs stages one after another on one population."""

    def __init__(self, swarm: Swarm, stages: list[Stage], history: HistoryView) -> None:
        self.swarm = swarm
        self.opening = len(swarm.points)
        self._stages = stages
        self._done = 0
        self._history = history
        self.stage = stages[0]

    def begin(self, sample: Scored) -> None:
        swarm, order = self.swarm, sample.order()
        rows = np.sort(order[: self.opening])
        swarm.points[:], swarm.values[:], swarm.violations[:], _ = sample.take(rows)
        swarm.guide.reshape(-1, swarm.points.shape[1])[:] = sample.points[order[0]]
        swarm.guide_rank[:] = sample.violations[order[0]], sample.values[order[0]]
        self.advance()

    def propose(self) -> Floats:
        self.phase = self.stage.name
        return self.stage.proposal[: self.stage.propose(self.stage.state)]

    def update(self, scored: Scored) -> None:
        self.stage.update(self.stage.state, *map(np.ascontiguousarray, scored[:3]))
        self.advance()

    def advance(self) -> None:
        """Catch up with the kernels, and write more of the schedule if they have used it up."""
        swarm = self.swarm
        tick, ticks = swarm.clock.tolist()
        self.iteration = self._done + tick
        if tick < ticks:
            return
        self._done = self.iteration
        while self._stages and self._stages[0].remaining(self._done) <= 0:
            del self._stages[0]
        swarm.clock[:] = 0
        if not self._stages:
            self.finished = True
            return
        self.stage = self._stages[0]
        swarm.clock[TICKS] = count = min(_CHUNK, self.stage.remaining(self._done))
        swarm.unit[:] = self.stage.unit
        rows = swarm.schedule[:count]
        with np.errstate(all="ignore"):  # steps underflow to 0, as they should
            rows[:, STEP], rows[:, PULL] = self.stage.schedule(self._done + 1.0 + np.arange(count))
            share = np.mean(swarm.unit / (swarm.upper - swarm.lower))
            rows[:, SHARE] = np.fmin(rows[:, STEP] * share, 1.0)
        rows[:, LEVEL] = rows[:, SHARE] if self._history.equalities else 0.0


def paced(swarm: Swarm, t: Floats, span: float) -> Floats:
    """Steps that fall from 1 over `span` iterations, no faster than the swarm can follow."""
    members, variables = swarm.points.shape
    fall = min(_PACE * math.log(members) / (variables + 2) * span, _MOST_FALL)
    steps: Floats = np.exp(-fall * (t / span) ** _BEND)
    return steps


def _new_swarm(task: Task, members: int, method: SwarmMethod) -> Swarm:
    variables = len(task.box.lower)
    check_table(members, variables, "variables")
    repeats = max(1, _TILE // variables)
    return Swarm(
        points=aligned(members, variables),
        values=np.zeros(members),
        violations=np.zeros(members),
        guide=aligned(repeats * variables),
        guide_rank=np.zeros(2),
        spare=np.zeros((members + 1, variables)),
        noise=aligned(members * variables, dtype=np.float32),
        lower=np.tile(task.box.lower, repeats),
        upper=np.tile(task.box.upper, repeats),
        unit=aligned(repeats * variables),
        choices=np.flatnonzero(task.box.choice).astype(np.int64),
        schedule=np.zeros((_CHUNK, 4)),
        clock=np.zeros(2, np.int64),
        stream=new_stream(task.rng),
        walls=WALLS.index(method.walls),
        published=method.published,
    )
