"""File locks, and what to do on drives that have none, such as Lustre and some NFS mounts."""

import contextlib
import logging
import os
import socket
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import filelock
import psutil


class AlreadyClaimed(Exception):
    """Another live process holds the claim."""


def lock_state(path: Path) -> Literal["free", "held", "unsupported"]:
    """Return whether a program has locked a file to write it, or its drive has no locks."""
    if sys.platform == "win32":
        return "free"
    import fcntl

    with path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return "held"
        except OSError:
            return "unsupported"
        fcntl.flock(file, fcntl.LOCK_UN)  # a child forked meanwhile would keep it after closing
    return "free"


def drive_has_locks(folder: Path) -> bool:
    """Return whether files in a writable folder can be locked."""
    probe = folder / f".probe-{os.urandom(4).hex()}"
    probe.touch()
    try:
        return lock_state(probe) != "unsupported"
    finally:
        probe.unlink()


def claiming(path: Path) -> contextlib.AbstractContextManager[None]:
    """Return a context that holds the file `path` against other processes, and then deletes it.

    Entering it raises AlreadyClaimed if another process holds it. A killed process holds nothing.
    """
    return _locking(path) if drive_has_locks(path.parent) else _signing(path)


@contextlib.contextmanager
def _locking(path: Path) -> Iterator[None]:
    """Hold a claim by a lock, which the system lifts if the process is killed."""
    lock = filelock.FileLock(path, blocking=False)
    try:
        with path.open("a") as opened:
            lock.acquire()
            # A process that is ending deletes the file, and a lock on that one would guard nothing.
            if not os.path.samestat(os.fstat(opened.fileno()), path.stat()):
                raise FileNotFoundError
    except (filelock.Timeout, FileNotFoundError):
        lock.release()
        raise AlreadyClaimed from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            path.unlink()
        lock.release()


@contextlib.contextmanager
def _signing(path: Path) -> Iterator[None]:
    """Hold a claim by writing this process's signature into the file.

    Whether the signer still lives can be told only on the signer's own machine. A claim from
    another machine is taken over, so that a killed cluster job can resume on any node.
    """
    try:
        with path.open("x") as file:
            file.write(_signature(os.getpid()))
    except FileExistsError:
        signed = path.read_text(errors="replace")
        process = signed.partition(" ")[0]
        if process.isdecimal() and signed == _signature(int(process)):
            raise AlreadyClaimed from None
        path.write_text(_signature(os.getpid()))
    logging.getLogger("epqsweep").warning(
        "This drive has no file locks, so a run on another machine that writes the same output "
        "would not be noticed. Start only one."
    )
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def _signature(process_id: int) -> str:
    """Return a text that identifies a live process of this machine, or "" if it has ended."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(process_id)
        if process.status() != psutil.STATUS_ZOMBIE:
            return f"{process_id} {socket.gethostname()} {process.create_time():.0f}"
    return ""
