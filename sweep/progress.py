"""Long loops: the outermost has a progress bar, and those on other threads can be stopped."""

import contextlib
import functools
import itertools
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeVar

from .kernels.runtime.threads import stop_if_abandoned

_Item = TypeVar("_Item")
_BAR_DELAY = 1.0  # seconds before a bar appears
_LINE_EVERY = 10.0  # seconds between lines of progress, where a bar cannot be redrawn


class _State(threading.local):
    """One thread's progress settings and bar. Only a thread that asks for bars draws any."""

    wanted = as_lines = False
    bar: Any = None


_state = _State()


class _Lines:
    """A stream for tqdm that prints each redrawing of a bar as a new line on standard error."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)


@contextlib.contextmanager
def bars(wanted: bool, as_lines: bool = False) -> Iterator[None]:
    """Turn on progress bars for this thread within the `with` block, if `wanted`.

    With `as_lines`, progress is printed as lines for a log. In nested blocks, the outermost one
    that wants bars decides this.
    """
    already_wanted, _state.wanted = _state.wanted, _state.wanted or wanted
    _state.as_lines = _state.as_lines if already_wanted else as_lines
    try:
        yield
    finally:
        _state.wanted = already_wanted
        if not already_wanted and _state.bar is not None:  # an error ended the bar's loop early
            _state.bar.close()
            _state.bar = None


@functools.cache
def _bar_class() -> Any:
    """Return a tqdm class that leaves the host program as it was."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # in a notebook without ipywidgets, a text bar will do
        from tqdm.auto import tqdm

    class Bar(tqdm):  # type: ignore[misc]
        monitor_interval = 0  # tqdm's monitor is a thread that never ends

    Bar.set_lock(threading.RLock())  # tqdm's lock would fix multiprocessing's start method
    return Bar


def with_progress(
    items: Iterable[_Item],
    total: int,
    doing: str,
    done: int = 0,
    at_once: bool = False,
    uneven: bool = False,
) -> Generator[_Item, None, None]:
    """Yield the items, with a bar on standard error if bars are wanted and none is showing.

    `doing` is the bar's caption, and `done` is how many of the `total` were finished earlier. With
    `at_once`, a drawn bar appears without the usual delay. Items of `uneven` length predict
    nothing, so their bar shows the time spent and not the time left. A loop with no bar stops if
    its thread's work has been abandoned.
    """
    if not _state.wanted or _state.bar is not None or (total < 2 and not at_once):
        for item in items:
            stop_if_abandoned()
            yield item
        return
    time = "{elapsed} so far" if uneven else "{remaining} left"
    style: dict[str, Any] = {"delay": 0 if at_once else _BAR_DELAY}
    style["bar_format"] = "{l_bar}{bar}| {n_fmt}/{total_fmt}, " + time
    if _state.as_lines:
        style = {"delay": _LINE_EVERY, "mininterval": _LINE_EVERY, "file": _Lines()}
        style["bar_format"] = "{desc}: {percentage:.0f}%, " + time
    _state.bar = bar = _bar_class()(
        total=total, initial=done, desc=doing, leave=False, miniters=1, **style
    )
    try:
        for item in items:
            yield item
            bar.update()
    finally:
        bar.close()
        _state.bar = None


@contextlib.contextmanager
def steps(total: int, doing: str) -> Iterator[Callable[[], object]]:
    """Show one bar for `total` steps of uneven length, and yield a function that ends a step.

    With several steps, no loop within the `with` block gets a bar of its own.
    """
    with contextlib.closing(with_progress(itertools.count(), total, doing, uneven=True)) as bar:
        next(bar)
        yield functools.partial(next, bar)


def search_through(rounds: Iterator[None], total: int, doing: str) -> None:
    """Run all the rounds of a search, with a progress bar captioned `doing`.

    The first round runs before the bar starts: it may wait for the compiler, which would distort
    the estimate of the time left.
    """
    next(rounds, None)
    for _ in with_progress(rounds, total, doing):
        pass


def clear_bar() -> None:
    """Wipe the bar, so that a message gets a line of its own."""
    if _state.bar is not None:
        _state.bar.clear()
