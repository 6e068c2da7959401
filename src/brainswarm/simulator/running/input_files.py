"""The files that a problem needs. They are read once, so an edit cannot change a run half-way,
and they travel with the objective to workers that do not share a disk.
"""

import difflib
import glob
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, NamedTuple

from brainswarm.errors import InputError

MAX_BYTES = 512 << 20
MAX_FILES = 20_000


class File(NamedTuple):
    """The contents of a file."""

    data: bytes
    executable: bool = False


def inside(name: str) -> str:
    """`name` with forward slashes, if it stays inside a folder on every system."""
    path = PurePosixPath(name.replace("\\", "/"))
    odd = not name.isprintable() or "{{" in name
    if odd or not path.parts or ".." in path.parts or PureWindowsPath(name).anchor:
        raise InputError(
            f"{name!r} is not a file inside the evaluation's folder. "
            'Give a fixed name such as "model.in", without "..", a drive or a leading slash.'
        )
    return str(path)


def locate(folder: Path, name: str) -> Path:
    """The path that a problem file in `folder` means, with either kind of slash."""
    return folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (never raises)


def check_exists(path: Path) -> None:
    """Refuse what is no file, and suggest a neighbour."""
    try:
        if path.is_file():
            return
        if path.exists():
            raise InputError(f"{path} is not a file; give the name of one.")
        close = difflib.get_close_matches(path.name, [p.name for p in path.parent.glob("*")], 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    hint = f"Did you mean {close[0]!r}?" if close else "Check its name and its folder."
    raise InputError(f"There is no file {path}. {hint}")


def read(path: Path, most: int = MAX_BYTES) -> File:
    """One file of at most so many bytes."""
    check_exists(path)
    try:
        if (status := path.stat()).st_size > most:
            raise InputError(f"{path} is too large: the limit here is {most >> 20} MB.")
        return File(path.read_bytes(), bool(status.st_mode & 0o100))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def gather(folder: Path, entries: list[str]) -> dict[str, File]:
    """What `copy` lists (files, folders and wildcards), by its name in an evaluation's folder."""
    sources: dict[str, Path] = {}
    total = 0
    for entry in entries:
        for name, path in _expand(folder, entry):
            if sources.setdefault(name, path) != path:
                raise InputError(f"Two files would both be {name}; rename one, or copy its folder.")
            total += path.stat().st_size if path.is_file() else 0
            if total > MAX_BYTES or len(sources) > MAX_FILES:
                raise InputError(
                    f"This is more than {MAX_BYTES >> 20} MB or {MAX_FILES} files for each "
                    "evaluation. Let the simulator read large files by their absolute paths."
                )
    return {name: read(path) for name, path in sources.items()}


def _expand(folder: Path, entry: str) -> Iterator[tuple[str, Path]]:
    """Files below `folder` keep their relative paths; others land at the top."""
    literal = locate(folder, entry)
    wild = [] if os.path.exists(literal) else glob.glob(entry, root_dir=folder)  # noqa: PTH110, PTH207
    for match in [folder / name for name in sorted(wild)] or [literal]:
        path = Path(os.path.normpath(match))
        if folder.is_relative_to(path):
            raise InputError(f"{entry!r} holds the problem file and its runs; list the files.")
        base = folder if path.is_relative_to(folder) else path.parent
        for file in sorted(path.rglob("*")) if os.path.isdir(path) else [path]:  # noqa: PTH112
            if not os.path.isdir(file) and "__pycache__" not in file.parts:  # noqa: PTH112
                yield file.relative_to(base).as_posix(), file


def write(folder: Path, files: Mapping[str, File]) -> None:
    """Put files into a folder."""
    for name, file in files.items():
        path = folder / name
        if "/" in name:
            path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(file.data)
        if file.executable:
            path.chmod(0o755)


def digest(content: Any) -> str:
    """A hash of bytes, or of anything that JSON can hold."""
    data = content if isinstance(content, bytes) else json.dumps(content, sort_keys=True).encode()
    return hashlib.sha256(data).hexdigest()


def digests(files: Mapping[str, File]) -> dict[str, str]:
    """A hash of each file, by which a run knows that it has changed."""
    return {name: digest(file.data)[:16] for name, file in files.items()}
