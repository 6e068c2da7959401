"""`brainswarm reproduce`: the paper's tables and figures."""

from typing import Annotated

from brainswarm.cli.common import Scheduler, Workers
from brainswarm.cli.studies import Out, Runs, Seed, conclude, joined, several, study_workers


def reproduce(
    out: Out,
    functions: Annotated[
        list[str] | None,
        several(
            "Only these of: sphere, rosenbrock, schwefel_2_21, rastrigin, ackley, griewank, "
            "alpine_1."
        ),
    ] = None,
    dimensions: Annotated[list[str] | None, several("Only these of: 10, 20, 30.")] = None,
    methods: Annotated[list[str] | None, several("Only these of: bso, bso-capso, capso.")] = None,
    runs: Runs = 25,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the paper's experiment, and set the results beside the published ones.

    It writes runs.csv, and report.html with Tables 3 to 5, Figures 2 to 10 and the paper's claims.
    """
    from brainswarm.study.reproduction import experiment

    with study_workers(workers, scheduler) as opened:
        made, findings = experiment.reproduce(
            out,
            functions=joined(functions),
            dimensions=joined(dimensions),
            methods=joined(methods),
            runs=runs,
            seed=seed,
            workers=opened,
            progress=True,
        )
    conclude(findings, made, out)
