"""What the commands share: exit statuses, printing, and the options for workers."""

import contextlib
import enum
import functools
import io
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Annotated, Any, NoReturn, ParamSpec

import typer

from brainswarm.errors import InputError, RunError

Arguments = ParamSpec("Arguments")

Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Processes, or jobs with [queue]; -1 for one on each core."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler."),
]

# Escape sequences could repaint the terminal, and direction marks could reorder a line.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class Exit(enum.IntEnum):
    """The exit statuses other than success."""

    NO_RESULT = 1
    BAD_INPUT = 2
    INTERRUPTED = 130


def printable(text: str) -> str:
    """Text with its control characters spelt out."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))


def say(text: str = "") -> None:
    """Print to standard output, which is for results."""
    print(printable(text), flush=True)


def note(text: str) -> None:
    """Print to standard error, which is for progress and problems. Losing it stops nothing."""
    with contextlib.suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def leave(status: Exit, message: str = "") -> NoReturn:
    """End the command."""
    if message:
        note(message)
    raise typer.Exit(status)


def prepare_streams() -> None:
    """Make a name that the terminal's encoding lacks an escape sequence, not a crash."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def guarded(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Turn a user's mistake into a message and an exit status; SIGTERM and SIGHUP are Ctrl-C."""

    @functools.wraps(command)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        try:
            with _terminate_as_interrupt(), warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: note(f"Note: {message}")
                command(*args, **kwargs)
        except InputError as error:
            leave(Exit.BAD_INPUT, f"Error: {error}")
        except RunError as error:
            leave(Exit.NO_RESULT, f"Error: {error}")
        except BrokenPipeError:
            raise  # as after `| head`; Typer ends quietly
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            leave(Exit.BAD_INPUT, f"Error: {place}{error.strerror or error}.")
        except KeyboardInterrupt:
            leave(Exit.INTERRUPTED, "Interrupted.")

    return wrapper


@contextlib.contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            hang_up = getattr(signal, "SIGHUP", None)  # which stays ignored under nohup
            heeded = hang_up is not None and signal.getsignal(hang_up) is signal.SIG_DFL
            for number in [signal.SIGTERM, *([hang_up] if hang_up and heeded else [])]:
                previous = signal.signal(number, lambda *_: _interrupt())
                stack.callback(signal.signal, number, previous)
        yield


def _interrupt() -> None:
    # The driver puts off Ctrl-C while it writes, so take the same road where there is one.
    handler = signal.getsignal(signal.SIGINT)
    (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, None)


@contextlib.contextmanager
def open_workers(workers: int | None, scheduler: str | None, default: int = 1) -> Iterator[Any]:
    """The `workers` argument that the two options stand for: a count, or a Dask client."""
    if scheduler is None:
        if workers is not None and workers < 1 and workers != -1:
            raise InputError(f"--workers must be at least 1, or -1 for all cores, not {workers}.")
        yield default if workers is None else workers
        return
    if workers is not None:
        raise InputError("Give --workers or --scheduler, not both: a cluster has its own workers.")
    from brainswarm.workers import connect

    with connect(scheduler) as client:
        yield client
