"""The [simulator] of a problem file."""

import json
import os
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from brainswarm.errors import whole
from brainswarm.simulator.formulas.templates import Template
from brainswarm.simulator.outputs.output import STDERR, STDOUT, Output
from brainswarm.simulator.problem_file.document import Entry
from brainswarm.simulator.problem_file.outputs import read_regex
from brainswarm.simulator.running import input_files, launching
from brainswarm.simulator.running.input_files import File
from brainswarm.simulator.running.modules import with_imports
from brainswarm.simulator.running.program import Deck, Program, Step
from brainswarm.simulator.running.queue.settings import Queue
from brainswarm.simulator.text import decode
from brainswarm.space import Choice, Variable

MAX_TEMPLATE_BYTES = 128 << 20

_KEYS = "command", "steps", "templates", "copy", "stdin", "timeout", "exit_codes", "fail_if"
_SCRIPTS = (
    *(".py", ".sh", ".m", ".jl", ".r", ".pl", ".rb", ".js", ".lua", ".tcl", ".ps1", ".vbs"),
    *launching.BATCH_FILES,
)
#: What starts a script on Windows, which reads no #! line.
_INTERPRETERS = {
    ".py": ["python"],
    ".ps1": ["powershell", "-File"],
    ".vbs": ["cscript", "//nologo"],
    ".sh": ["bash"],
    ".pl": ["perl"],
}
_SHELL_WORDS = {"<", ">", ">>", "|", "&&", "2>&1"}

Variables = Mapping[str, Variable]


def read_program(
    section: Entry,
    variables: Variables,
    outputs: Mapping[str, Output],
    home: Path,
    runs_here: bool,
    queue: Queue | None = None,
) -> tuple[Program, dict[str, Any]]:
    """The program, and the parts of it that decide its values. `variables` include the cases'."""
    runs_here = runs_here and not (queue and queue.is_here)
    section.table("a [simulator] section", _KEYS)
    decks, sources = _decks(section["templates"], variables, home)
    names = [entry.text('a file name such as "parts.lib"') for entry in section["copy"].items()]
    with section["copy"].blamed():
        copies = input_files.gather(home, names)
    # A result left over from a run by hand must not pass for this evaluation's.
    for name in (*decks, STDOUT, STDERR, *(output.file for output in outputs.values())):
        copies.pop(name, None)
    present = {*decks, *copies}
    for name in decks:
        if any(str(parent) in present for parent in PurePosixPath(name).parents):
            raise section["templates"].error(f"{name} lies in a folder that is a file; rename it.")

    steps: list[Step] = []
    commands, own_scripts = [], []
    for entry in _commands(section):
        words = _words(entry)
        if PurePosixPath(words[0]).name == "sbatch":
            warnings.warn(
                f"{entry}: Jobs that this command submits are not cancelled by Ctrl-C or a "
                "timeout, nor collected after a kill. Make the job's script the command, and give "
                'the options of sbatch under [queue], with system = "slurm".',
                stacklevel=5,
            )
        # An earlier step may build the program of a later one.
        must_exist = runs_here and not (steps and words[0].startswith(("./", ".\\")))
        placed, scripts = _place(entry, words, present, home, must_exist)
        steps.append(Step(tuple(Template(word, variables, str(entry)) for word in placed), scripts))
        _check_text_for_cmd(entry, placed[0], steps[-1], variables, home)
        commands.append(words)
        own_scripts.append({i: input_files.digests(script) for i, script in scripts.items()})
    numbers = [entry.number() for entry in section["exit_codes"].items()]
    with section["exit_codes"].blamed():
        codes = tuple(whole("An exit code", code, -255, 2**32) for code in numbers) or (0,)
    timeout, stdin = section["timeout"].seconds(), _stdin(section["stdin"], present, sources)
    fail_if = tuple(read_regex(e, "'Convergence failed'") for e in section["fail_if"].items())
    program = Program(
        home, tuple(steps), decks, copies, outputs, timeout, codes, stdin, fail_if, queue
    )
    parts = {
        "command": commands if len(steps) > 1 else commands[0],
        "scripts": own_scripts if len(steps) > 1 else own_scripts[0],
        "templates": input_files.digests(sources),
        "copied files": input_files.digests(copies),
        "exit codes": sorted(codes),
    }
    optional = {"stdin": stdin, "fail_if": [pattern.pattern for pattern in fail_if]}
    return program, parts | {part: content for part, content in optional.items() if content}


def _commands(section: Entry) -> list[Entry]:
    steps = section["steps"]
    if not steps.given:
        if any(isinstance(item.value, list) for item in section["command"].items()):
            raise section["command"].error("For several commands, write steps = [[...], [...]].")
        return [section["command"]]
    if section["command"].given:
        raise steps.error("Give either `command` or `steps`; remove one.")
    if not steps.items() or not all(isinstance(item.value, list) for item in steps.items()):
        raise steps.error('Expected a list of commands: [["gmsh", "part.geo"], ["ccx", "part"]].')
    return steps.items()


def _stdin(entry: Entry, present: set[str], templates: Collection[str]) -> str | None:
    if not entry.given:
        return None
    name = entry.text('a file name such as "commands.txt"')
    with entry.blamed():
        name = input_files.inside(name)
    if name not in present:
        written = f" The templates write {', '.join(templates)}." if templates else ""
        raise entry.error(
            f"The evaluation's folder has no {name}; list it under `templates` or `copy`.{written}"
        )
    return name


def _words(entry: Entry) -> list[str]:
    example = 'a list of words such as ["ngspice", "-b", "filter.cir"]; no shell reads it'
    if not isinstance(entry.value, list) or not entry.value:
        raise entry.error(f"{'Expected' if entry.given else 'Missing; add'} {example}.")
    words = [
        str(item.value) if type(item.value) in (int, float, str) else item.text("a word in quotes")
        for item in entry.items()
    ]
    for word in _SHELL_WORDS.intersection(words):
        raise entry.error(
            f"{word!r} needs a shell, and there is none. Standard output is kept anyway, `stdin` "
            "gives input, and `steps` runs one program after another. "
            'For more, name a shell yourself: ["sh", "-c", "mesher | solver"].'
        )
    if not words[0].strip() or any("\0" in word for word in words):
        raise entry.error(f"Expected {example}.")
    return words


def _place(
    entry: Entry, words: list[str], present: set[str], home: Path, runs_here: bool
) -> tuple[list[str], dict[int, dict[str, File]]]:
    """Point the program and scripts at the problem's folder, unless the evaluation's has them."""
    placed = list(words)
    scripts = {}
    for i, word in enumerate(words):
        if "{{" in word or os.path.normpath(word).replace("\\", "/") in present:
            continue
        path = input_files.locate(home, word)
        installed = None
        if i == 0:
            path = launching.program_at(path) or path
            if launching.is_bare(word):
                installed = launching.on_path(word, here_too=not os.path.isfile(path))  # noqa: PTH113
        script = path.name.lower().endswith(_SCRIPTS)
        if (i == 0 or script) and not installed and os.path.isfile(path):  # noqa: PTH113
            placed[i] = str(path)
            # An installed program may be upgraded in the middle of a study; a user's own is theirs.
            if script or not Path(word).is_absolute():
                with entry.blamed():
                    python = path.suffix == ".py"
                    scripts[i] = (
                        with_imports(path) if python else {path.name: input_files.read(path)}
                    )
        if i == 0 and runs_here and not (installed or launching.program_at(path)):
            raise entry.error(_missing(word, path))
    return placed, scripts


def _check_text_for_cmd(
    entry: Entry, program: str, step: Step, variables: Variables, home: Path
) -> None:
    """No quoting keeps text from becoming a command inside a batch file, as through %~1."""
    if not launching.WINDOWS:
        return
    found = launching.program_at(home / program) or launching.on_path(program)
    if not launching.uses_cmd(str(found or program)):
        return
    for name in (name for word in step.words for name in word.names):
        variable = variables.get(name)
        for option in variable.options if isinstance(variable, Choice) else ():
            if unsafe := launching.UNSAFE_FOR_CMD.search(str(option)):
                raise entry.error(
                    f"{name} can be {option!r}, and cmd.exe, which reads this command, does not "
                    f"take {unsafe[0]!r} as text. Rename it, or pass it in a file from `templates`."
                )


def _missing(word: str, path: Path) -> str:
    if os.path.isfile(path):  # noqa: PTH113
        if not launching.WINDOWS:
            return (
                f"{word} is not executable. Put its interpreter first in the command, or allow it "
                "with chmod +x."
            )
        example = json.dumps([*_INTERPRETERS.get(path.suffix.lower(), ["INTERPRETER"]), word])
        return f"Windows cannot start {word} by itself. Put its interpreter first: {example}."
    if " " in word.strip() and launching.on_path(word.split()[0]):
        return f"There is no program {word!r}. Give each word its own quotes: {word.split()}."
    return f"The program {word!r} is not found. Install it and put it on PATH, or give its path."


def _decks(
    section: Entry, variables: Variables, home: Path
) -> tuple[dict[str, Deck], dict[str, File]]:
    decks, sources = {}, {}
    example = '{ "file to write" = "its template" }, both in quotes'
    for key, entry in section.table(example).items():
        source = entry.text(example)
        with entry.blamed():
            name = input_files.inside(key)
        if name in (STDOUT, STDERR) or name in decks:
            raise entry.error(f"The name {name} is taken; choose another.")
        path = input_files.locate(home, source)
        if not os.path.exists(path) and os.path.isfile(home / name):  # noqa: PTH110, PTH113
            raise entry.error(f"There is no file {path}. The order is {example}.")
        with entry.blamed():
            file = sources[name] = input_files.read(path, MAX_TEMPLATE_BYTES)
        text, encoding = decode(file.data)
        title = os.path.normpath(input_files.locate(section.path.parent, source))
        template = Template(text, variables, title, file=True)
        for variable in map(variables.get, template.names):
            for option in variable.options if isinstance(variable, Choice) else ():
                if str(option).encode(encoding, "replace").decode(encoding) != str(option):
                    raise entry.error(f"Its encoding has no {option!r}; save {source} as UTF-8.")
        decks[name] = Deck(template, encoding, file.executable)
    return decks, sources
