"""What a problem file says of its queue."""

import sys
from typing import NamedTuple

from brainswarm.errors import tell_user
from brainswarm.simulator.running.launching import on_path


class Queue(NamedTuple):
    """It has no part in a run's identity, so a run can move between a laptop and a cluster."""

    #: For sbatch.
    options: tuple[str, ...]
    #: The name of its jobs, unless the options give one.
    title: str
    #: Where the options stand, as a message starts.
    place: str

    @property
    def is_here(self) -> bool:
        """Whether this machine can submit jobs."""
        return sys.platform != "win32" and on_path("sbatch") is not None

    def tell_absence(self, more: str = "") -> None:
        tell_user(
            "[queue] is not used, since there is no sbatch on PATH: the simulator runs on this "
            f"machine{more}. On a cluster, stop and make SLURM's commands available first."
        )
