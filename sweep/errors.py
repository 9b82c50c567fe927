"""The errors, and the wording that their messages share."""

import difflib
import importlib
import numbers
import secrets
from collections.abc import Collection
from types import ModuleType


class InputError(ValueError):
    """Input that cannot be used. The message gives the name, the value and the fix."""


class OutputInUse(PermissionError):
    """A finished result could not take its name. The message says where it is."""


def printable(text: str) -> str:
    """Users' text with its control characters spelt out, so a terminal shows and never obeys it."""
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in text)


def shown(value: object) -> str:
    """A value as a message quotes it."""
    text = f"{value:.15g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def counted(count: int, noun: str) -> str:
    """As in "1 cell" and "1,200 cells"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def in_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def nearest(word: object, choices: Collection[str], cutoff: float = 0.6) -> str | None:
    matches = difflib.get_close_matches(str(word).lower(), choices, 1, cutoff)
    return matches[0] if matches else None


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """`value`, if it is among the choices."""
    if isinstance(value, str) and value in choices:
        return value
    guess = nearest(value, choices)
    hint = f" Did you mean {guess!r}?" if guess else ""
    raise InputError(f"{name} = {shown(value)} is not one of: {', '.join(choices)}.{hint}")


def whole_number(name: str, value: object, least: int, most: int) -> int:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if number and least <= value <= most and value == int(value):  # type: ignore[operator, call-overload]
        return int(value)  # type: ignore[call-overload]
    raise InputError(f"{name} = {shown(value)} must be a whole number from {least} to {most:,}.")


def checked_seed(seed: object) -> int:
    """The given seed, or a fresh one that a result can record."""
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, 2**63 - 1)


def cluster_module(name: str, purpose: str) -> ModuleType:
    """Import a module of the `cluster` extra, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"{purpose} needs {name.partition('.')[0]}, which is not installed. "
            'Run pip install ".[cluster]" in a clone, or pip install "dask[array]" distributed zarr'
        ) from None
