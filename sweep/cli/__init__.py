"""The command line: parses the arguments, runs one command, and turns errors into messages.

Each command is the `main` of the module of its name. That module is imported only when the command
runs, so that --help loads nothing heavy.
"""

import atexit
import contextlib
import functools
import gc
import importlib
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from types import FrameType

from ..errors import InputError, OutputInUse
from ..kernels.runtime import background
from ..progress import bars
from .arguments import parser
from .screen import say

# Exit statuses. The last two are those that a shell gives for SIGINT and SIGPIPE.
_FAILED, _BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141
_SECONDS_TO_STOP = 0.5  # How long a command has to stop after Ctrl-C, before the process is ended.


def program() -> int:
    """Run the command line as a process of its own, and return the exit status."""
    atexit.register(gc.freeze)  # the last garbage collection would take up to a second
    background.enable()
    return main()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    options = parser().parse_args(arguments)
    output = str(getattr(options, "output", "")).lower()
    streamed = options.command == "optimize" and output.endswith((".nc", ".zarr"))
    resumable = options.command == "run" or streamed
    resume_hint = " Run the same command again to continue where it stopped." if resumable else ""
    interrupted = f"Interrupted.{resume_hint}"
    progress_as_lines = not sys.stderr.isatty()
    try:
        with _plain_messages(), _exit_soon_on_interrupt(interrupted), bars(True, progress_as_lines):
            importlib.import_module(f".{options.command}", __name__).main(options)
            sys.stdout.flush()
    except InputError as error:
        say(f"error: {error}")
        return _BAD_INPUT
    except OutputInUse as error:
        say(f"error: {error}")
        return _FAILED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        say(f"error: {error.strerror or error}{where}.{resume_hint}")
        return _FAILED
    except KeyboardInterrupt:
        say(interrupted)
        return _INTERRUPTED
    return 0


class _StderrHandler(logging.Handler):
    """Prints each log record to standard error as a plain line."""

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextlib.contextmanager
def _plain_messages() -> Iterator[None]:
    """Send log records and warnings to standard error as plain lines, each warning only once."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    logger, handler = logging.getLogger("epqsweep"), _StderrHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            say_once = functools.cache(say)
            warnings.showwarning = lambda message, *_, **__: say_once(f"warning: {message}")
            yield
    finally:
        logger.removeHandler(handler)


@contextlib.contextmanager
def _exit_soon_on_interrupt(message: str) -> Iterator[None]:
    """Raise KeyboardInterrupt on Ctrl-C, and end the process if the command does not stop soon.

    `message` is printed before such a forced exit. A compiled kernel or a disk may take long to
    return, and no finished work is lost by not waiting.
    """

    def exit_now() -> None:
        say(message)
        os._exit(_INTERRUPTED)

    def interrupt(number: int, frame: FrameType | None) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        timer.start()
        raise KeyboardInterrupt

    timer = threading.Timer(_SECONDS_TO_STOP, exit_now)
    previous_handler = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous_handler)
