"""A Python function in place of a simulator."""

import atexit
import contextlib
import inspect
import shutil
import sys
import tempfile
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from brainswarm.errors import Failure, InputError, unknown
from brainswarm.outcome import Outcome, as_array, as_outcome, terms_from
from brainswarm.simulator.formulas.conditions import Condition
from brainswarm.simulator.formulas.expressions import Values
from brainswarm.simulator.formulas.goal import Goal, Judge
from brainswarm.simulator.running import input_files
from brainswarm.simulator.running.input_files import File
from brainswarm.simulator.running.modules import import_file


@dataclass(frozen=True)
class Function:
    """The function `name` of the file `script`, which is among the `sources` in `home`."""

    home: Path
    script: str
    name: str
    sources: Mapping[str, File]
    #: Whether named outputs will do where there is no goal. The value is then 0.
    outputs_suffice: bool = False

    def __reduce__(self) -> Any:
        return Function, (self.home, self.script, self.name, self.sources, self.outputs_suffice)

    @cached_property
    def loaded(self) -> Callable[[Values], Any]:
        """The function itself, imported once in each process."""
        folder = self._folder()
        if str(folder) not in sys.path:
            sys.path.insert(0, str(folder))  # as when the file runs as a script
        module = import_file(folder / self.script)
        function: Callable[[Values], Any] | None = getattr(module, self.name, None)
        if not callable(function):
            own = [n for n, f in vars(module).items() if inspect.isfunction(f)]
            raise unknown(f"function in {self.script}:", self.name, own)
        try:
            with contextlib.suppress(ValueError):  # no signature to look at
                inspect.signature(function).bind({})
        except TypeError:
            raise InputError(
                f"{self.name} must take one argument: a dict with the value of each variable."
            ) from None
        return function

    def outcome(self, design: Values) -> Outcome:
        """What it returns, where the problem file has no goal."""
        if isinstance(returned := self._call(design), Mapping):
            if self.outputs_suffice:
                return Outcome(0.0, outputs=self._numbers(returned, ()))
            raise InputError(
                f"{self.name} returns named outputs ({', '.join(map(str, returned))}), so the "
                'problem file needs a [goal] such as minimize = "NAME".'
            )
        return as_outcome(returned)

    def outputs(self, values: Values, goal: Goal) -> dict[str, Any]:
        """What it returns, as named numbers and arrays to which any goal can be applied."""
        returned = self._call(values)
        if not isinstance(returned, Mapping):
            if np.ndim(returned) and np.size(returned) > 1:
                returned = {f"{self.name}()": returned}
            else:
                return self.as_outputs(as_outcome(returned))
        return self._numbers(returned, goal.needs)

    def _numbers(self, returned: Mapping[Any, Any], needs: Collection[str]) -> dict[str, Any]:
        outputs = {}
        for name, value in returned.items():
            needed = name in needs or name == f"{self.name}()"
            try:
                array = as_array(value, f"The values of the output {name!r}")
            except InputError:
                if needed:
                    raise
                continue  # a remark, a file's name or the like
            if array.size:
                outputs[str(name)] = array if array.size > 1 else array.item()
            elif needed:
                raise Failure(f"No value for {name}: {self.name} gave an empty array.")
        return outputs

    def as_outputs(self, outcome: Outcome) -> dict[str, Any]:
        """An outcome's outputs, and its other parts under names such as "cost() constraints"."""
        parts: dict[str, Any] = {"": outcome.value}
        parts |= {" constraints": outcome.constraints, " equalities": outcome.equalities}
        if (terms := outcome._terms) is not None:
            parts[f" {terms._kind}"] = terms._terms
        own = {f"{self.name}(){k}": np.array(v) if k else v for k, v in parts.items() if np.size(v)}
        return {**outcome.outputs, **own}

    def named(self, outputs: Values) -> dict[str, Any]:
        """The outputs that the function itself has named."""
        return {k: v for k, v in outputs.items() if not k.startswith(f"{self.name}()")}

    def judged(
        self,
        judge: Judge,
        design: Values,
        outputs: Values,
        conditions: Collection[Condition] | None,
    ) -> Outcome:
        """The goal applied to `outputs`. In it, what the function returned is called `value`."""
        own, goal = f"{self.name}()", judge.goal
        if own not in outputs and self.outputs_suffice and "value" not in outputs:
            judged = judge(design, {**outputs, "value": 0.0}, conditions)
            named = {name: value for name, value in judged.outputs.items() if name != "value"}
            return replace(judged, outputs=named)
        if own not in outputs:
            return judge(design, outputs, conditions)
        returned, terms = outputs[own], None
        for name in outputs if not goal.quantities.has_cases else ():
            if name.startswith((f"{own} squares", f"{own} worst")):
                terms = terms_from(name.removeprefix(own), outputs[name])
                users = [o for o in goal.objectives if not o.needs.isdisjoint((self.name, "value"))]
                returned = terms._value((users or goal.objectives)[0].kind == "maximize")
        limits = [np.ravel(outputs.get(f"{own} {k}", ())) for k in ("constraints", "equalities")]
        if np.ndim(returned) == 0 and np.isnan(returned):
            return Outcome(returned, outputs=outputs)
        aliases = {n: returned for n in (self.name, "value") if n not in (*design, *outputs)}
        judged = judge(design, {**outputs, **aliases}, conditions)
        as_it_is = terms is not None and goal.kind != "fit" and goal.text in aliases
        return Outcome(
            judged.value,
            [*judged.constraints, *limits[0]],
            [*judged.equalities, *limits[1]],
            {name: value for name, value in judged.outputs.items() if name not in aliases},
            terms if as_it_is else judged._terms,
        )

    def _call(self, values: Values) -> Any:
        try:
            return self.loaded(dict(values))
        except SystemExit as error:
            raise Failure(f"{self.name} called exit({error.code!r}).") from None

    def _folder(self) -> Path:
        """`home`, or a copy of it where it is missing, as on another machine, or was edited."""
        with contextlib.suppress(OSError):
            if all((self.home / n).read_bytes() == file.data for n, file in self.sources.items()):
                return self.home
        folder = Path(tempfile.mkdtemp(prefix="brainswarm-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        input_files.write(folder, self.sources)
        return folder
