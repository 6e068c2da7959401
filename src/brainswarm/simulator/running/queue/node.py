"""What a job runs on its node: `python node.py FOLDER SYS.PATH...`.

It exits with 0 whenever it leaves a receipt, so a job that the queue calls failed has left none.
"""

import os
import signal
import sys
import time
from pathlib import Path

_LAST_SIGNAL = 0.2  # seconds
_LATE_INPUT = 90  # seconds for which this node may not yet see what was just written on another


def main(folder: Path) -> None:
    from brainswarm.errors import Failure
    from brainswarm.simulator.running.commands import Execution
    from brainswarm.simulator.running.process import Processes
    from brainswarm.simulator.running.queue.files import COMMANDS, STOPPED, JobFiles, Receipt

    files = JobFiles(folder)

    def stop(number: int, _: object) -> None:
        files.path(STOPPED).touch()
        sys.exit(128 + number)  # which ends the simulator on its way

    deadline = time.monotonic() + _LATE_INPUT
    while files.path(COMMANDS).name not in os.listdir(folder.parent):  # noqa: PTH208
        if time.monotonic() > deadline or not folder.exists():
            sys.exit(f"This node does not see {files.path(COMMANDS)}.")
        time.sleep(1)
    commands = files.commands()
    if not files.claim():
        return
    signal.signal(signal.SIGTERM, stop)
    start = time.monotonic()
    try:
        execution = commands.run(folder, Processes(environment=_environment()))
    except Failure as failure:
        execution = Execution([], failure.cause)
    duration = time.monotonic() - start
    # The queue signals a job's processes one by one. A simulator that answers by saving what it has
    # and exiting with 0 must not pass for one that has finished.
    time.sleep(_LAST_SIGNAL)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    files.write_receipt(Receipt(execution, duration, files.sizes(commands.logs)))


def _environment() -> dict[str, str]:
    """As many threads as the job has cores for each task, unless the user has chosen."""
    cores = os.environ.get("SLURM_CPUS_PER_TASK")
    return {**({"OMP_NUM_THREADS": cores} if cores else {}), **os.environ}


if __name__ == "__main__":
    sys.path[:] = sys.argv[2:]  # the submitter's, which `--export=NONE` would lose
    main(Path(sys.argv[1]))
