"""A Python function in place of a simulator."""

import ast
import atexit
import contextlib
import importlib.util
import inspect
import numbers
import shutil
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

from brainswarm.errors import Failure, InputError, unknown
from brainswarm.outcome import Outcome, as_outcome, as_value
from brainswarm.simulator.formulas.expressions import Values
from brainswarm.simulator.running import input_files
from brainswarm.simulator.running.input_files import File


@dataclass(frozen=True)
class Function:
    """The function `name` of the file `script`, which is among the `sources` in `home`."""

    home: Path
    script: str
    name: str
    sources: Mapping[str, File]

    def __reduce__(self) -> Any:
        return Function, (self.home, self.script, self.name, self.sources)

    @cached_property
    def loaded(self) -> Callable[[Values], Any]:
        """The function itself, imported once in each process."""
        folder = self._folder()
        if str(folder) not in sys.path:
            sys.path.insert(0, str(folder))  # as when the file runs as a script
        module = _import(folder / self.script)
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

    def compute(self, design: Values) -> Outcome | dict[str, float]:
        """What the function returns: an outcome, or named outputs."""
        try:
            returned = self.loaded(dict(design))
        except SystemExit as error:
            raise Failure(f"{self.name} called exit({error.code!r}).") from None
        if isinstance(returned, Mapping):
            kept = (
                (str(name), value)
                for name, value in returned.items()
                if isinstance(value, numbers.Real) or getattr(value, "size", 0) == 1
            )
            return {name: as_value(value, f"The output {name!r}") for name, value in kept}
        return as_outcome(returned)

    def _folder(self) -> Path:
        """`home`, or a copy of it where it is missing, as on another machine, or was edited."""
        with contextlib.suppress(OSError):
            if all((self.home / n).read_bytes() == file.data for n, file in self.sources.items()):
                return self.home
        folder = Path(tempfile.mkdtemp(prefix="brainswarm-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        input_files.write(folder, self.sources)
        return folder


def with_imports(script: Path) -> dict[str, File]:
    """A Python file, and the modules and packages beside it that it imports, at any depth."""
    found: dict[str, File] = {}
    waiting = [script]
    while waiting:
        path = waiting.pop()
        if (name := path.relative_to(script.parent).as_posix()) in found:
            continue
        found[name] = input_files.read(path)
        for module in _imports(found[name].data):
            if (script.parent / f"{module}.py").is_file():
                waiting.append(script.parent / f"{module}.py")
            elif (script.parent / module / "__init__.py").is_file():
                waiting += (script.parent / module).rglob("*.py")
    return dict(sorted(found.items()))


def _imports(source: bytes) -> set[str]:
    names = []
    with contextlib.suppress(SyntaxError, ValueError):  # running it will say what is wrong
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return {name.partition(".")[0] for name in names}


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> Any:
        # Cached bytecode would miss an edit that keeps the file's size and its second.
        return self.source_to_code(self.get_data(self.path), self.path)


def _import(path: Path) -> Any:
    # Its own name is what Numba's cache and pickles refer to, but it must not hide another module.
    name = path.stem.replace(".", "_")
    taken = sys.modules.get(name)
    if name in sys.stdlib_module_names or (taken and not isinstance(taken.__loader__, _Loader)):
        name += "_objective"
    loader = _Loader(name, str(path))
    spec = importlib.util.spec_from_file_location(name, path, loader=loader)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        loader.exec_module(module)
    except (Exception, SystemExit) as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f[0] == str(path)]
        place = f", line {lines[-1]}" if lines else ""
        raise InputError(
            f"Importing {path.name}{place} failed with {type(error).__name__}: {error}."
        ) from error
    return module
