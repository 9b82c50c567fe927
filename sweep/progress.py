"""Long loops: the outermost has a progress bar, and those on other threads can be stopped."""

import contextlib
import functools
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from .kernels.runtime.threads import stop_if_abandoned

_Item = TypeVar("_Item")
_PATIENCE = 1.0  # seconds before a bar appears
_FORMAT = "{l_bar}{bar}| {n_fmt}/{total_fmt}, {remaining} left"
_LINE_EVERY = 10.0  # seconds, where standard error is a file and cannot redraw a bar


class _State(threading.local):
    """Only the thread that asked for bars draws them."""

    wanted = as_lines = False
    bar: Any = None


_state = _State()


class _Lines:
    """Takes a bar's every drawing for a line of a log."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)


@contextlib.contextmanager
def bars(wanted: bool, as_lines: bool = False) -> Iterator[None]:
    """The outermost call that wants them says how they look."""
    usual, _state.wanted = _state.wanted, _state.wanted or wanted
    _state.as_lines = _state.as_lines if usual else as_lines
    try:
        yield
    finally:
        _state.wanted = usual
        if not usual and _state.bar is not None:  # an error left its loop
            _state.bar.close()
            _state.bar = None


@functools.cache
def _bar_class() -> Any:
    """Return a tqdm class that leaves the host program as it was."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # in a notebook without ipywidgets, a text bar will do
        from tqdm.auto import tqdm

    class Bar(tqdm):  # type: ignore[misc]
        monitor_interval = 0  # its monitor is a thread that never ends

    Bar.set_lock(threading.RLock())  # its own lock would fix multiprocessing's start method
    return Bar


def with_progress(
    items: Iterable[_Item], total: int, doing: str, done: int = 0, at_once: bool = False
) -> Iterator[_Item]:
    """The items, with a bar on standard error if bars are wanted and there is none yet."""
    if not _state.wanted or _state.bar is not None or (total < 2 and not at_once):
        for item in items:
            stop_if_abandoned()
            yield item
        return
    look: dict[str, Any] = {"delay": 0 if at_once else _PATIENCE, "bar_format": _FORMAT}
    if _state.as_lines:
        look = {"delay": _LINE_EVERY, "mininterval": _LINE_EVERY, "file": _Lines()}
        look["bar_format"] = "{desc}: {percentage:.0f}%, {remaining} left"
    _state.bar = bar = _bar_class()(
        total=total, initial=done, desc=doing, leave=False, miniters=1, **look
    )
    try:
        for item in items:
            yield item
            bar.update()
    finally:
        bar.close()
        _state.bar = None


def search_through(rounds: Iterator[None], total: int, doing: str) -> None:
    """The first round may wait for the compiler, which would mislead the estimate."""
    next(rounds, None)
    for _ in with_progress(rounds, total, doing):
        pass


def make_room() -> None:
    """Wipe the bar, so that a message gets a line of its own."""
    if _state.bar is not None:
        _state.bar.clear()
