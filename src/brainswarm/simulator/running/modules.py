"""A user's Python file: what it imports from beside it, and importing it."""

import ast
import contextlib
import importlib.util
import sys
import traceback
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

from brainswarm.errors import InputError
from brainswarm.simulator.running import input_files
from brainswarm.simulator.running.input_files import File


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


def import_file(path: Path) -> Any:
    """The module of a file, run anew."""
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
