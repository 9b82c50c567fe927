"""Checks on output names that only a command, which knows its inputs too, can make."""

from collections.abc import Collection
from pathlib import Path

from ..errors import InputError
from ..storage.files import as_path, destination


def output_file(name: str | None, suffixes: Collection[str], *inputs: str | None) -> Path | None:
    """A writable path that is none of the inputs; None if none was asked for."""
    if name is None:
        return None
    path = destination(name, suffixes)
    for source in map(as_path, filter(None, inputs)):
        if path.exists() and source.exists() and path.samefile(source):
            raise InputError(f"The output {name} would replace an input. Choose another name.")
    return path


def output_folder(name: str) -> Path:
    folder = as_path(name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {name}: {error.strerror}. Choose another."
        ) from None
    return folder
