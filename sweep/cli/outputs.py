"""Checks the names of a command's output files and folders."""

from collections.abc import Collection
from pathlib import Path

from ..errors import InputError
from ..storage.files import as_path, destination


def output_file(name: str | None, suffixes: Collection[str], *inputs: str | None) -> Path | None:
    """Return the path to write to, or None if `name` is None.

    Raise InputError unless the path is writable, ends in one of `suffixes`, and is none of the
    command's `inputs`.
    """
    if name is None:
        return None
    path = destination(name, suffixes)
    for source in map(as_path, filter(None, inputs)):
        if path.exists() and source.exists() and path.samefile(source):
            raise InputError(f"The output {name} would replace an input. Choose another name.")
    return path


def output_folder(name: str) -> Path:
    """Create a folder if it is missing, and return its path. Raise InputError on failure."""
    folder = as_path(name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {name}: {error.strerror}. Choose another name."
        ) from None
    return folder
