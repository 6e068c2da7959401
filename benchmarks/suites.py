"""The cells of the quality benchmark: a suite at one size and budget, and how it is scored."""

import contextlib
import dataclasses
import functools
import importlib
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from problems import large, nist
from problems.designs import DESIGNS
from problems.fits import FITS
from problems.models import MODELS
from problems.plants import PLANTS
from problems.sweeps import SWEEPS
from problems.tables import TABLES
from trials import Noisy

from brainswarm import Outcome
from brainswarm.errors import InputError
from brainswarm.outcome import as_outcome
from brainswarm.study.problems.problem import Case, Problem
from brainswarm.study.problems.suites import BBOB, bbob_case

PRECISION = 1e-8
#: CEC 2006's rule: by how much an inequality and an equality may miss.
SLACK = 1e-6, 1e-4
WORKERS, ROUNDS = 16, 1250
#: A third of BBOB's 15 standard instances are set aside: those after this one.
LAST_TUNING_INSTANCE = 10

GENERAL = ("arrde", "l-srtde", "bipop-acma", "biteopt", "scipy-de", "scipy-annealing")
GENERAL += ("scipy-slsqp", "pycma")
FRUGAL = ("pybads", "cobyqa", "pycma-lq", "nomad", "tpe")
FITTING = ("dfo-ls", "least-squares", "cobyqa")
MINIMAX = ("cobyla-epigraph", "slsqp-epigraph", "cobyqa")
CONSTRAINED = ("scipy-slsqp", "slsqp-scaled", "cobyqa")
AVERAGING = ("cma-mean", "cma-mean-30", "biteopt")
SPARSE = ("sketch", "dds", "pycma-centre", "random", "slsqp-centre")
GLOBAL = ("gp-sampler", "tpe", "random")


class Cell(NamedTuple):
    """`measure` is "targets" (BBOB's 51), "success" or "wins". `cases` builds on use."""

    name: str
    measure: str
    cases: Callable[[], list[Case]]
    runs: int = 3
    peers: tuple[str, ...] = GENERAL
    #: Whether run n meets instance n, and so another problem than any other run.
    instances: bool = False
    noisy: bool = False

    def share(self, set_aside, first=1, runs=None):
        """The cases and run numbers for tuning, or those set aside.

        Set aside are the instances from 11 on, and in other suites every third problem.
        """
        numbers = range(first, first + (runs or self.runs))
        if not self.instances:
            return [c for i, c in enumerate(self.cases()) if (i % 3 == 2) == set_aside], numbers
        if set_aside:
            return self.cases(), [LAST_TUNING_INSTANCE + number for number in numbers]
        if numbers[-1] > LAST_TUNING_INSTANCE:
            raise InputError(f"Instances after {LAST_TUNING_INSTANCE} need --set-aside.")
        return self.cases(), numbers


def cells(nist_folder=None):
    """Every cell. A name is the suite, then any number of variables, then evaluations for each.

    The budgets of `many` and `rough` are evaluations in all.
    """
    partial = functools.partial
    coco = partial(Cell, instances=True)
    models = MODELS + [sum_alone(fit) for fit in FITS[:6]]
    found = [
        Cell("models-20", "wins", partial(own, models, 20), 3, FRUGAL),
        *(coco(f"bbob-{n}-20", "wins", partial(bbob, n, 20), 10 // n, FRUGAL) for n in (5, 10)),
        Cell("fits-20", "wins", partial(own, FITS, 20), 5, FITTING),
        Cell("sweeps-20", "wins", partial(own, SWEEPS, 20), 5, MINIMAX),
        Cell("constrained-30", "success", partial(constrained, 30), 3, CONSTRAINED),
        Cell("constrained-1000", "success", partial(constrained, 1000), 3, CONSTRAINED[:2]),
    ]
    for n, peers in (60, ("pybads", *AVERAGING)), (1000, AVERAGING):
        found += [
            Cell(f"noisy-models-{n}", "wins", partial(noisy_models, n), 3, peers, noisy=True),
            coco(f"noisy-bbob-5-{n}", "wins", partial(noisy_bbob, 5, n), 1, peers, noisy=True),
        ]
    for n, peers in (100, (*GENERAL, "pycma-lq")), (1000, GENERAL), (10_000, GENERAL):
        found += [
            coco(f"bbob-{size}-{n}", "targets", partial(bbob, size, n), 3, peers)
            for size in (5, 10, 20)
        ]
    found += [
        *(Cell(f"applications-{n}", "wins", partial(applications, n), 5) for n in (200, 2000)),
        *(Cell(f"cec2017-10-{n}", "wins", partial(cec2017, n)) for n in (200, 2000)),
        Cell("bands-1000", "success", partial(cec2006, 1000, bands=True)),
        coco("mixint-10-1000", "targets", mixint),
        coco("parallel-10", "targets", partial(bbob, 10, WORKERS * ROUNDS // 10)),
    ]
    found += [
        Cell("many-constrained-400", "wins", partial(many, large.STRUCTURES), 2, SPARSE),
        Cell("many-plain-400", "wins", partial(many, large.PLAIN), 2, SPARSE),
        Cell("many-choices-400", "wins", partial(many, large.CHOICES), 2, SPARSE[:-1]),
        Cell("rough-30", "wins", rough, 5, (*GLOBAL, *SPARSE[:3])),
        Cell("rough-batches-30", "wins", partial(rough, batch_size=6), 5, GLOBAL),
    ]
    if nist_folder is not None:
        fits = partial(regressions, Path(nist_folder))
        found += [
            Cell(f"nist-{n}", "success", partial(fits, n), 3, FITTING[:2]) for n in (50, 1000)
        ]
        found.append(Cell("nist-sum-1000", "success", partial(fits, 1000, residuals=False)))
    return found


def fixed(build, budget, enough=lambda optimum: PRECISION, **settings):
    """The case of a problem that is the same in every run."""
    problem = build()
    size = len(problem.bounds)
    settings.update(enough=enough(problem.optimum), detail=1)
    return Case(problem.name, size, size * budget, lambda run: build(), **settings)


def bbob(size, budget):
    cases = [bbob_case(name, size, size * budget) for name in BBOB]
    return [dataclasses.replace(case, enough=PRECISION, detail=1) for case in cases]


def own(problems, budget):
    return [fixed(lambda p=problem: p, budget) for problem in problems]


def in_all(problem, budget, **options):
    """The case of a problem whose budget does not grow with its variables."""
    size = len(problem.bounds)
    return Case(problem.name, size, budget, lambda run: problem, detail=1, options=options)


def many(builders):
    return [in_all(build(), 400) for build in builders]


def rough(**options):
    return [in_all(table, 30, **options) for table in TABLES]


def sum_alone(problem):
    """The problem without its residuals."""
    return dataclasses.replace(problem, fun=lambda x: as_outcome(problem.fun(x)).value)


def noisy_models(budget):
    """Gaussian noise of 5% of the value."""
    return [with_noise(case, lambda value, _: 0.05 * value) for case in own(MODELS, budget)]


def noisy_bbob(size, budget):
    """Gaussian noise of 1 + 0.1 (f - f*)."""
    return [with_noise(case, lambda f, best: 1 + 0.1 * (f - best)) for case in bbob(size, budget)]


def with_noise(case, deviation):
    def build(run):
        problem = case.build(run)
        return dataclasses.replace(problem, fun=Noisy(problem, deviation, run))

    return dataclasses.replace(case, build=build, enough=-np.inf, options={"noisy": True})


def applications(budget):
    builders = [functools.partial(trajectory, name) for name in ("Cassini1", "Cassini2", "Rosetta")]
    shells = [("conductor", 2), ("conductor", 3), *(("dielectric", n) for n in (2, 3, 4))]
    builders += [functools.partial(cloak, *which) for which in shells]
    return [fixed(build, budget) for build in builders]


def trajectory(name):
    """One of ESA's GTOP problems."""
    from fcmaes import astro

    mission = getattr(astro, name)()
    return Problem(name, mission.fun, np.column_stack([mission.bounds.lb, mission.bounds.ub]))


def cloak(core, shells):
    """The example's sphere. The variables are all thicknesses, permittivities, permeabilities."""
    folder = str(Path(__file__).parents[1] / "examples" / "cloak")
    if folder not in sys.path:
        sys.path.append(folder)
    efficiency = importlib.import_module("scattering").efficiency
    inside = None if core == "conductor" else 2.1
    return Problem(
        f"cloak {core} {shells}",
        lambda x: efficiency(np.pi, inside, *x.reshape(3, -1).tolist()),
        [(np.pi / 10, np.pi / 2)] * shells + [(1, 10)] * 2 * shells,
    )


def cec2017(budget):
    """Function 2 was withdrawn from the suite as numerically unstable."""
    return [fixed(functools.partial(cec2017_problem, n), budget) for n in range(1, 31) if n != 2]


def cec2017_problem(number):
    import minionpy

    function = minionpy.CEC2017Functions(number, 10)
    return Problem(
        f"f{number}", lambda x: function([x.tolist()])[0], function.bounds, optimum=function.f_opt
    )


def regressions(folder, budget, residuals=True):
    problems = [nist.read(folder, name) for name in nist.MODELS]
    problems = problems if residuals else map(sum_alone, problems)
    return [fixed(lambda p=p: p, budget, lambda optimum: 1e-4 * optimum + 1e-18) for p in problems]


def constrained(budget):
    """Our own models, CEC 2006, and four designs from the literature."""
    solved = functools.partial(fixed, budget=budget, enough=lambda best: 1e-4 * best, slack=SLACK)
    plants, designs = ([solved(lambda p=p: p) for p in some] for some in (PLANTS, DESIGNS))
    return plants + cec2006(budget, bands=False) + designs


def cec2006(budget, bands):
    builders = [functools.partial(cec2006_problem, number, bands) for number in range(1, 13)]
    return [fixed(b, budget, lambda best: 1e-4 * max(1, abs(best)), slack=SLACK) for b in builders]


def cec2006_problem(number, bands):
    """With `bands`, an equality comes as the two inequalities of the suite's tolerance.

    The best known values of g03 and g11 use that tolerance: exact equalities cannot reach them.
    """
    import pygmo

    source = pygmo.cec2006(number)
    problem = pygmo.problem(source)
    split = 1 + problem.get_nec()

    def fun(x):
        row = problem.fitness(x)
        value, equalities, inequalities = row[0], row[1:split], row[split:]
        if bands:
            return Outcome(value, [*inequalities, *equalities - SLACK[1], *-equalities - SLACK[1]])
        return Outcome(value, inequalities, equalities)

    optimum = problem.fitness(source.best_known())[0]
    return Problem(f"g{number:02}", fun, np.transpose(problem.get_bounds()), optimum=optimum)


def mixint():
    builders = {name: functools.partial(mixint_problem, name) for name in BBOB}
    return [Case(name, 10, 10_000, b, enough=PRECISION, detail=1) for name, b in builders.items()]


def mixint_problem(name, run):
    import cocoex

    options = f"dimensions: 10 function_indices: {name[1:]}"
    function = cocoex.Suite("bbob-mixint", f"instances: {run}", options).get_problem(0)
    # COCO hides its optima from solvers, and gives them up only as a file in the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        function._best_parameter("print")
        optimum = function(np.loadtxt("._bbob_problem_best_parameter.txt"))
    bounds = np.column_stack([function.lower_bounds, function.upper_bounds])
    whole = np.arange(10) < function.number_of_integer_variables
    return Problem(name, function, bounds, optimum=optimum, integrality=whole)
