"""The jobs of `brainswarm check`: all cases go into the queue at once, and are told in turn."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from brainswarm.errors import Failure
from brainswarm.simulator.running.launching import command_line
from brainswarm.simulator.running.moving import move, remove
from brainswarm.simulator.running.program import Program
from brainswarm.simulator.running.queue.pool import JobPool
from brainswarm.simulator.running.simulations import Simulation
from brainswarm.workers import Done

_MOST_AT_ONCE = 32


class TrialJobs:
    """Nothing is recorded, so `close` cancels what is left, even after a lost login."""

    def __init__(
        self,
        program: Program,
        cases: Sequence[Mapping[str, Any]],
        folder: Path,
        tell: Callable[[str], None],
    ) -> None:
        assert program.queue is not None
        self._options = program.queue.options
        self._folder = folder / "jobs"
        self._pool = JobPool(program, self._folder, _MOST_AT_ONCE, None)
        self._pool.show = self._show
        self._results = self._pool.run(cases)
        self._done: dict[int, Done] = {}
        self._tell = tell
        self._shown = ""

    def outputs(self, case: int, here: Path, notes: dict[str, str]) -> dict[str, Any]:
        """As `Program.simulate` in the empty folder `here`."""
        if case == 0:
            self._tell(f"\nSubmitting with {command_line(['sbatch', *self._options])}")
        while case not in self._done:
            position, done = next(self._results)
            self._done[position] = done
        if (error := self._done[case].error) is not None:
            raise error if isinstance(error, Failure) else Failure(str(error))
        simulation: Simulation = self._done[case].result
        assert isinstance(simulation.folder, Path)
        for path in simulation.folder.iterdir():
            move(path, here / path.name)
        notes |= simulation.notes
        if case == 0:
            for words, ending in simulation.steps:
                self._tell(f"\nThe job ran {command_line(words)}\nIt ended with {ending}.")
        if simulation.failure is not None:
            raise simulation.failure
        return dict(simulation.outputs)

    def close(self) -> None:
        self._pool.close()
        remove(self._folder)

    def _show(self, jobs: str) -> None:
        if jobs != self._shown and not self._done and jobs != "0 waiting, 0 running":
            self._shown = jobs
            self._tell(f"  Jobs: {jobs}")
