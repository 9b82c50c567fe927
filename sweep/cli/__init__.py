"""The command line. It parses, calls and prints; heavy imports wait until a command runs."""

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


def program() -> int:
    """Run the command line as a process of its own, and return the exit status."""
    atexit.register(gc.freeze)  # a last search for garbage would take up to a second
    background.enable()
    return main()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    options = parser().parse_args(arguments)
    output = str(getattr(options, "output", "")).lower()
    streamed = options.command == "optimize" and output.endswith((".nc", ".zarr"))
    resumable = options.command == "run" or streamed
    onward = " The same command goes on from the finished blocks." if resumable else ""
    as_lines = not sys.stderr.isatty()
    try:
        with _messages(), _prompt_interrupts(f"Interrupted.{onward}"), bars(True, as_lines):
            importlib.import_module(f".{options.command}", __name__).main(options)
            sys.stdout.flush()
    except InputError as error:
        say(f"error: {error}")
        return 2
    except OutputInUse as error:
        say(f"error: {error}")
        return 1
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        say(f"error: {error.strerror or error}{where}.{onward}")
        return 1
    except KeyboardInterrupt:
        say(f"Interrupted.{onward}")
        return 130
    return 0


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextlib.contextmanager
def _messages() -> Iterator[None]:
    """Notes and warnings go to standard error as plain lines."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    logger, handler = logging.getLogger("epqsweep"), _Say()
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
def _prompt_interrupts(message: str) -> Iterator[None]:
    """A kernel or a disk may not return soon, and nothing is lost by not waiting for it."""

    def leave() -> None:
        say(message)
        os._exit(130)

    def interrupt(number: int, frame: FrameType | None) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        timer.start()
        raise KeyboardInterrupt

    timer = threading.Timer(0.5, leave)
    usual = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, usual)
