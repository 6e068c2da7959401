"""The [queue] of a problem file."""

from brainswarm.simulator.problem_file.document import Entry
from brainswarm.simulator.running.queue import slurm
from brainswarm.simulator.running.queue.settings import Queue


def read_queue(root: Entry) -> Queue | None:
    """None if the file has no such section."""
    section = root["queue"]
    if not section.given:
        return None
    section.table("a [queue] section", ["system", "options"])
    if not root["simulator"].given:
        raise section.error(
            "A queue runs the command of a [simulator]. Name your script in one, or, for a Python "
            "function, remove [queue] and give --scheduler with a Dask cluster."
        )
    if (system := section["system"].text('system = "slurm"')).strip().lower() != "slurm":
        raise section["system"].error(
            f'The only queue is "slurm", not {system!r}. Others are reached through dask-jobqueue, '
            "with --scheduler."
        )
    example = 'a list such as ["--partition=short", "--time=2:00:00"]'
    options = [
        str(item.value) if type(item.value) is int else item.text(example).strip()
        for item in section["options"].items()
    ]
    with section["options"].blamed():
        slurm.check_options(options)
    return Queue(tuple(options), f"brainswarm-{root.path.stem}", str(section["options"]))
