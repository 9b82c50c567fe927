"""Long loops: the outermost has a progress bar, and those on other threads can be stopped."""

import contextlib
import sys
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_PATIENCE = 1.0  # seconds before a bar appears
_FORMAT = "{l_bar}{bar}| {n_fmt}/{total_fmt}, {remaining} left"
_LINE_EVERY = 10.0  # seconds, where standard error is a file and cannot redraw a bar


class _State(threading.local):
    """Only the thread that asked for bars draws them."""

    wanted = as_lines = False
    bar: Any = None
    abandoned = threading.Event()  # set once nobody waits for this thread's work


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


def stop_at(abandoned: threading.Event) -> None:
    """Once that is set, this thread's tracked loops end at their next item."""
    _state.abandoned = abandoned


def tracked(
    items: Iterable[_Item], total: int, doing: str, done: int = 0, at_once: bool = False
) -> Iterator[_Item]:
    """The items, with a bar on standard error if bars are wanted and there is none yet."""
    if not _state.wanted or _state.bar is not None or (total < 2 and not at_once):
        for item in items:
            if _state.abandoned.is_set():
                raise CancelledError
            yield item
        return
    from tqdm.auto import tqdm

    look: dict[str, Any] = {"delay": 0 if at_once else _PATIENCE, "bar_format": _FORMAT}
    if _state.as_lines:
        look = {"delay": _LINE_EVERY, "mininterval": _LINE_EVERY, "miniters": 1, "file": _Lines()}
        look["bar_format"] = "{desc}: {percentage:.0f}%, {remaining} left"
    _state.bar = bar = tqdm(total=total, initial=done, desc=doing, leave=False, **look)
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
    for _ in tracked(rounds, total, doing):
        pass


def make_room() -> None:
    """Wipe the bar, so that a message gets a line of its own."""
    if _state.bar is not None:
        _state.bar.clear()
