"""`brainswarm tune`: the hybrid's switch and c, for a test function or a problem file."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brainswarm.cli.common import Scheduler, Workers, note
from brainswarm.cli.studies import Out, Seed, conclude, study_workers
from brainswarm.errors import Failure, InputError, whole

if TYPE_CHECKING:
    from brainswarm.study.problems.problem import Case

_BUDGET = 1000


def _count(help: str, *names: str) -> Any:
    return typer.Option(*names, metavar="N", help=help)


def tune(
    problem: Annotated[
        str,
        typer.Argument(
            metavar="PROBLEM", help="A problem file, or a function such as rastrigin or BBOB's f15."
        ),
    ],
    out: Out,
    suite: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A function's suite: paper, shifted, rotated or bbob."),
    ] = None,
    dimension: Annotated[
        int | None, _count("A function's variables; by default 10.", "--dimension", "--dimensions")
    ] = None,
    budget: Annotated[
        int | None,
        _count(f"Evaluations in a run, for each variable; by default the file's, or {_BUDGET}."),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="TEXT", help="The other settings, as in bso-capso:published.")
    ] = "bso-capso",
    samples: Annotated[int, _count("Pairs of switch and c to try.")] = 32,
    runs: Annotated[int, _count("Runs of each pair.")] = 3,
    fresh: Annotated[int, _count("Fresh seeds on which to confirm the best pair.")] = 10,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Map the hybrid's switch and c, recommend a pair, and confirm it on fresh seeds."""
    from brainswarm.study import tuning

    each = _BUDGET if budget is None else whole("--budget", budget, 1, 10**12)
    if Path(problem).suffix.lower() == ".toml" or Path(problem).is_file():
        if suite is not None or dimension is not None:
            raise InputError("--suite and --dimension are for test functions, not problem files.")
        case, sign = _file_case(Path(problem), each, own_budget=budget is None)
        if min(samples, runs, fresh) > 0:
            note(f"Tuning takes up to {(samples * runs + 2 * fresh) * case.budget:,} evaluations.")
    else:
        case, sign = _function_case(problem, suite, dimension, each), 1.0
    with study_workers(workers, scheduler) as opened:
        made, findings = tuning.tune(
            case,
            out,
            method=method,
            samples=samples,
            runs=runs,
            fresh=fresh,
            seed=seed,
            sign=sign,
            workers=opened,
            progress=True,
        )
    conclude(findings, made, out)


def _function_case(name: str, suite: str | None, dimension: int | None, budget: int) -> "Case":
    from brainswarm.study.problems import suites
    from brainswarm.study.problems.functions import FUNCTIONS

    names = suites.read_functions(name, [*FUNCTIONS, *suites.BBOB])
    usual = "bbob" if names[0] in suites.BBOB else "paper"
    cases = suites.suite_cases(
        suite or usual, 10 if dimension is None else dimension, names, budget
    )
    if len(cases) > 1:
        raise InputError("tune takes one function of one suite. Run it once for each.")
    return cases[0]


def _file_case(path: Path, budget: int, own_budget: bool) -> tuple["Case", float]:
    """The file as a case to minimize, and the sign that turns its values back."""
    from brainswarm import simulator
    from brainswarm.outcome import Outcome
    from brainswarm.study.problems.problem import Problem, case_of, fingerprint

    file = simulator.load(path)
    if not isinstance(file.maximize, bool):
        raise InputError(f"tune takes one objective, but {path} has several. Keep one of them.")
    sign = -1.0 if file.maximize else 1.0

    def objective(design: Any) -> Outcome:
        try:
            outcome = file(design)
        except (Failure, InputError):
            raise
        except Exception as error:  # skipped, as by `brainswarm run`
            raise Failure(f"{type(error).__name__}: {error}") from error
        return Outcome(sign * outcome.value, outcome.constraints, outcome.equalities)

    case = case_of(Problem(file.name, objective, file.bounds), budget)
    kept = {key: file.search[key] for key in ("constraint_tol", "noisy") if key in file.search}
    if unused := sorted(file.search.keys() - {*kept, "max_evals"}):
        note(f"Note: tune does not use these keys of [search]: {', '.join(unused)}.")
    options = {**kept, "x0": file.x0}
    tolerance = options.get("constraint_tol")
    return dataclasses.replace(
        case,
        budget=(file.search.get("max_evals") if own_budget else None) or case.budget,
        identity=fingerprint([file.identity, file.bounds, options]),
        slack=case.slack if tolerance is None else (tolerance, tolerance),
        options=options,
    ), sign
