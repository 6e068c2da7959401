"""From the words of a command to what the system starts.

Windows differs in two ways. It looks for a program in this process's current folder first, where
another simulator of the same name may lie. And it hands a batch file's arguments to cmd.exe, for
which `&` starts a command and `%` a variable.
"""

import functools
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

WINDOWS = sys.platform == "win32"
BATCH_FILES = ".bat", ".cmd"
#: What a batch file may take for a command or a variable, however its argument was quoted.
UNSAFE_FOR_CMD = re.compile(r'[&|<>^"%!\r\n]')

_STARTABLE = ".com", ".exe", *BATCH_FILES  # in the order in which cmd.exe tries them
_PLAIN = re.compile(r"[\w#$*+\-./:?@\\]+")


def is_bare(word: str) -> bool:
    """Whether it is a name without a folder."""
    return not re.search(r"[/\\]", word)


def program_at(path: Path) -> Path | None:
    """The program that a path stands for. On Windows its suffix may be left out."""
    names = [str(path)]
    if WINDOWS and path.suffix.lower() not in _STARTABLE:
        names = [f"{path}{suffix}" for suffix in _STARTABLE]
    for name in names:
        if os.path.isfile(name) and os.access(name, os.X_OK):  # noqa: PTH113 (never raises)
            return Path(name)
    return None


def on_path(name: str, here_too: bool = True) -> Path | None:
    """The installed program of a bare name. PATH may list the current folder, as "."."""
    folders = [folder.strip('"') for folder in os.get_exec_path() if folder or not WINDOWS]
    for folder in map(Path, folders):
        if (here_too or folder.parts) and (found := program_at(folder / name)):
            return found.absolute()
    return None


def uses_cmd(program: str) -> bool:
    """Whether, on Windows, cmd.exe reads this program's arguments."""
    return program.lower().endswith(BATCH_FILES) or _is_cmd(program)


def resolve(words: Sequence[str], folder: Path) -> str | list[str]:
    """The command for `Popen`. Raises `OSError` or `ValueError`."""
    switches, words = _split_at_cmd(words) if WINDOWS else ([], words)
    if switches and not _is_batch_file(words[0]):
        line = _users_line(words)
    else:
        words = [_program(words[0], folder), *words[1:]]
        if not (WINDOWS and _is_batch_file(words[0])):
            return words
        for word in words[1:]:
            if "%" in word:
                raise ValueError(f"cmd.exe does not keep the % in {word!r}; pass it in a file")
        line = _without_variables(" ".join(map(_quoted, words)))
    shell = Path(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "cmd.exe")
    # /d skips the user's AutoRun commands, and /s takes off just the outer quotes.
    switches = ["/d", "/v:off", *switches[:-1], "/s", "/c"]
    return f'"{shell}" {" ".join(switches)} "{line}"'


def command_line(words: Sequence[str]) -> str:
    """Words as one would type them in this system's shell."""
    return subprocess.list2cmdline(words) if WINDOWS else shlex.join(words)


def _program(word: str, folder: Path) -> str:
    """An absolute path: in the evaluation's folder if it is there, and else on PATH."""
    own = folder.absolute() / word
    if not is_bare(word) or own.is_file() or (WINDOWS and program_at(own)):
        return str(program_at(own) or own)
    return _installed(word, os.environ.get("PATH"))


@functools.lru_cache
def _installed(name: str, path: str | None) -> str:
    if (found := on_path(name)) is None:
        raise FileNotFoundError(2, "it is not on PATH")
    return str(found)


def _is_cmd(word: str) -> bool:
    return PureWindowsPath(word).name.lower() in ("cmd", "cmd.exe")


def _is_batch_file(word: str) -> bool:
    """Whether it names one, and is not a whole line that ends in one."""
    alone = Path(word).is_absolute() or not re.search(r"[\s&|<>]", word)
    return alone and word.lower().endswith(BATCH_FILES)


def _split_at_cmd(words: Sequence[str]) -> tuple[list[str], Sequence[str]]:
    """The switches of cmd.exe up to /c, if it is the program, and the words that it is to run."""
    lower = [word.lower() for word in words]
    if not (_is_cmd(words[0]) and "/c" in lower[:-1]):
        return [], words
    end = lower.index("/c") + 1
    # `call` would expand variables a second time, and is not needed.
    calls = lower[end] == "call" and any(map(_is_batch_file, words[end + 1 : end + 2]))
    return lower[1:end], words[end + calls :]


def _users_line(words: Sequence[str]) -> str:
    """What follows `cmd /c` is meant for the shell, but for the paths that we filled in."""
    if len(words) == 1 and not os.path.isfile(words[0]):  # noqa: PTH113 (never raises)
        return words[0]
    _without_variables(" ".join(word for word in words if Path(word).is_absolute()))
    return " ".join(
        _quoted(word) if Path(word).is_absolute() else subprocess.list2cmdline([word])
        for word in words
    )


def _quoted(word: str) -> str:
    """A word that cmd.exe passes on whole."""
    if re.search(r'["\r\n]', word):
        raise ValueError(f"cmd.exe cannot pass on the quotes or line ends in {word!r}")
    if _PLAIN.fullmatch(word):
        return word
    # A program that gets the argument would take a last backslash for an escape of the quote.
    return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'


def _without_variables(line: str) -> str:
    """Quotes do not stop their expansion, and a command line has no escape for %."""
    if found := re.search("%.*?[%:]", line):
        raise ValueError(
            f"cmd.exe would take {found[0]} for a variable. Rename the folder, or pass the text in "
            "a file from `templates`"
        )
    return line
