"""One progress bar, for the outermost loop that takes a while."""

import contextlib
import threading
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_PATIENCE = 1.0  # seconds before a bar appears
_FORMAT = "{l_bar}{bar}| {n_fmt}/{total_fmt}, {remaining} left"


class _State(threading.local):
    """Only the thread that asked for bars draws them."""

    wanted = False
    bar: Any = None


_state = _State()


@contextlib.contextmanager
def bars(wanted: bool) -> Iterator[None]:
    usual, _state.wanted = _state.wanted, _state.wanted or wanted
    try:
        yield
    finally:
        _state.wanted = usual
        if not usual and _state.bar is not None:  # an error left its loop
            _state.bar.close()
            _state.bar = None


def tracked(
    items: Iterable[_Item], total: int, doing: str, done: int = 0, at_once: bool = False
) -> Iterator[_Item]:
    """The items, with a bar on standard error if bars are wanted and there is none yet."""
    if not _state.wanted or _state.bar is not None or (total < 2 and not at_once):
        yield from items
        return
    from tqdm.auto import tqdm

    delay = 0 if at_once else _PATIENCE
    _state.bar = bar = tqdm(
        total=total, initial=done, desc=doing, delay=delay, leave=False, bar_format=_FORMAT
    )
    try:
        for item in items:
            yield item
            bar.update()
    finally:
        bar.close()
        _state.bar = None


def make_room() -> None:
    """Wipe the bar, so that a message gets a line of its own."""
    if _state.bar is not None:
        _state.bar.clear()
