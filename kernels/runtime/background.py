"""Starts a second Python process, which compiles kernels into the cache while this one works.

Only the command line enables that. A library cannot know whether `sys.executable` is Python, nor
whether its host program can bear a child process.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterable
from pathlib import Path

from .machine import cores

_enabled = threading.Event()


def enable() -> None:
    """Allow this process to compile in the background."""
    _enabled.set()


def is_possible() -> bool:
    """Return whether that is enabled, and there is a core and an interpreter for it."""
    return _enabled.is_set() and cores() > 1 and bool(sys.executable) and not hasattr(sys, "frozen")


def start(module: str, arguments: Iterable[str], cache: Path) -> subprocess.Popen[bytes] | None:
    """Return a new process that runs a module with NUMBA_CACHE_DIR = `cache`, or None on failure.

    The process imports nothing from the working folder, where a user's random.py would pass for
    Python's. Its standard input is a pipe that stays open for as long as this process lives.
    """
    try:
        folders = [Path(entry).resolve() for entry in sys.path if isinstance(entry, str)]
        search_path = os.pathsep.join(str(x) for x in folders if x != Path.cwd().resolve())
        return subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {module}; {module}.main()", *arguments],
            env=os.environ | {"PYTHONPATH": search_path, "NUMBA_CACHE_DIR": str(cache)},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None


def end_with_parent() -> None:
    """In a process from `start`: exit as soon as the parent has gone, however it ended."""

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)  # returns when the system closes the parent's end
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
