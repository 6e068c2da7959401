"""Experiments in place of a simulator."""

from dataclasses import dataclass

from brainswarm.errors import InputError


@dataclass(frozen=True)
class Laboratory:
    """What a problem file with no [simulator] describes: the names of what is measured."""

    outputs: tuple[str, ...]

    def refusal(self) -> InputError:
        """For whoever asks it to simulate."""
        return InputError(
            "This problem file has no [simulator] or [objective], so it describes experiments. "
            "Get designs with `brainswarm ask`, and give their results to `brainswarm tell`."
        )
