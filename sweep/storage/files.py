"""Atomic writing: an existing file stays intact until its replacement is complete."""

import contextlib
import itertools
import os
import secrets
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TypeAlias

from ..errors import InputError, OutputInUse, quoted

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    """Return `path` as a Path with ~ expanded, or raise InputError if it is not a path."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path = {quoted(path)} is not a file name. Give a string or a Path.")
    return Path(path).expanduser()


def destination(path: PathLike, suffixes: Collection[str]) -> Path:
    """Return an output's path, or raise InputError if it cannot be written.

    `suffixes` are the allowed endings of the name, in lower case. A link is checked at its target,
    but is returned as it is, since the name that was given sets the format.
    """
    given = as_path(path)
    if given.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {given}: its name must end in {' or '.join(suffixes)}.")
    real = given.resolve()
    if not real.parent.is_dir():
        raise InputError(f"Cannot write {given}: there is no folder {given.parent}. Create it.")
    if not os.access(real.parent, os.W_OK):
        raise InputError(f"Cannot write {given}: its folder is read-only. Choose another.")
    if given.suffix.lower() != ".zarr" and real.is_dir():
        raise InputError(f"Cannot write {given}: it is a folder. Choose another name.")
    return given


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` if the writing succeeds.

    If `path` is a link, its target is replaced.
    """
    target = path.resolve()
    temporary = target.with_name(f".{path.stem[:100]}.{secrets.token_hex(4)}{path.suffix}")
    try:
        yield temporary
        publish(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def publish(finished: Path, path: Path) -> None:
    """Flush the file `finished` to the disk, and rename it to `path` in one step."""
    flush(finished)
    with keeping(finished, path):
        finished.replace(path)
    flush(path.parent)


@contextlib.contextmanager
def keeping(finished: Path, path: Path) -> Iterator[None]:
    """Keep `finished` under a spare name, and raise OutputInUse, if replacing `path` is denied.

    Windows cannot replace a file that a program has open.
    """
    try:
        yield
    except PermissionError as error:
        names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
        spare = next(name for name in names if not name.exists())
        finished.rename(spare)
        raise OutputInUse(
            f"Cannot replace {path}, which is probably open in Excel or a notebook. The finished "
            f"result is {spare}. Close the old file in that program, then rename the new one."
        ) from error


def flush(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    if not path.is_dir():
        with path.open("r+b") as file:
            sync(file.fileno())
        return
    with contextlib.suppress(OSError):  # Windows and some network drives cannot sync a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


def sync(descriptor: int) -> None:
    """Wait until the data of the open file `descriptor` is on the disk."""
    if sys.platform == "darwin":  # where fsync stops at the drive's cache
        import fcntl

        with contextlib.suppress(OSError):  # not every drive has it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)
