"""The errors and warnings, and the wording that their messages share."""

import difflib
import importlib
import inspect
import math
import numbers
import secrets
import traceback
import warnings
from collections.abc import Collection
from types import FrameType, ModuleType

_LONGEST_QUOTE = 60  # the most characters of a value that a message shows


class InputError(ValueError):
    """The error for input that cannot be used. It is a `ValueError`.

    The message gives the name of the input, its value, and how to fix it.

    Examples
    --------
    >>> import epqsweep as eq
    >>> try:
    ...     eq.Binomial(defect_rate=15)
    ... except eq.InputError as error:
    ...     print(error)
    defect_rate = 15 is out of range: it must be >= 0 and < 1. For 15%, write 0.15.
    """


class OutputInUse(PermissionError):
    """A finished result could not be moved to its path. The message says where the result is."""


def called_by_user(depth: int = 1) -> bool:
    """Return whether the function `depth` calls above this one was called from outside epqsweep."""
    frame = inspect.currentframe()
    for _ in range(depth + 1):
        frame = frame and frame.f_back
    return not (frame and _is_ours(frame))


def warn(message: str) -> None:
    """Give a `UserWarning` that names the line at which the user's program called epqsweep."""
    stack = enumerate(traceback.walk_stack(inspect.currentframe()), start=1)
    outermost = max(level for level, (frame, _) in stack if _is_ours(frame))
    warnings.warn(message, stacklevel=outermost + 1)


def _is_ours(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__", "").startswith("epqsweep.")


def printable(text: str) -> str:
    """Return the text with its control characters escaped, so that a terminal cannot obey them."""
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in text)


def quoted(value: object) -> str:
    """Return a value as a message quotes it, cut short if it is long."""
    text = f"{value:.15g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 cell" or "1,200 cells"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def percent(share: float) -> str:
    """Return a share as a percentage with two or three digits, such as "0.52%" or "99.86%"."""
    nearest_end = 100 * min(share, 1 - share)
    decimals = max(1 - math.floor(math.log10(nearest_end)), 1) if nearest_end > 0 else 0
    return f"{round(100 * share, decimals):.15g}%"


def in_bytes(count: float) -> str:
    """Return a number of bytes as text in a suitable unit, such as "1.5 GB"."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:  # anything larger would round to 1000
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def nearest(word: object, choices: Collection[str], cutoff: float = 0.6) -> str | None:
    """Return the choice most like `word`, or None if no similarity (0 to 1) reaches `cutoff`."""
    matches = difflib.get_close_matches(str(word).lower(), choices, 1, cutoff)
    return matches[0] if matches else None


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is among the choices, and otherwise raise InputError with a hint."""
    if isinstance(value, str) and value in choices:
        return value
    guess = nearest(value, choices)
    hint = f" Did you mean {guess!r}?" if guess else ""
    raise InputError(f"{name} = {quoted(value)} is not one of: {', '.join(choices)}.{hint}")


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """Return `value` as an int, or raise InputError unless it is whole and within the limits."""
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if number and least <= value <= most and value == int(value):  # type: ignore[operator, call-overload]
        return int(value)  # type: ignore[call-overload]
    raise InputError(f"{name} = {quoted(value)} must be a whole number from {least} to {most:,}.")


def checked_seed(seed: object) -> int:
    """Return the checked seed, or for None a fresh one that a result can record."""
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, 2**63 - 1)


def cluster_module(name: str, purpose: str) -> ModuleType:
    """Return a module of the `cluster` extra, or raise InputError saying how to install it.

    `purpose` names the feature that needs the module, for the message.
    """
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"{purpose} needs {name.partition('.')[0]}, which is not installed. "
            'Run pip install ".[cluster]" in a clone, or pip install "dask[array]" distributed zarr'
        ) from None
