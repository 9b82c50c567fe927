"""Compiler policy: flags, signatures and the cache, in one place.

Kernels are serial and release the GIL. Callers run them over blocks on plain threads, which,
unlike Numba's own threading layers, is safe under fork and from several threads at once.
No formula has a fast-math flag, so each gives the same bits in every kernel that inlines it.
"""

import functools
import gc
import inspect
import logging
import os
import threading
from collections.abc import Callable
from typing import Annotated, Any, ParamSpec, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import event
from numpy.typing import NDArray

from . import cache
from .deferral import PIPELINE

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Vector = Annotated[Floats, types.Array(types.float64, 1, "C", readonly=True)]
Matrix = Annotated[Floats, types.Array(types.float64, 2, "C", readonly=True)]
FlagMatrix = Annotated[Flags, types.Array(types.boolean, 2, "C", readonly=True)]
OutVector = Annotated[Floats, types.float64[::1]]
OutMatrix = Annotated[Floats, types.float64[:, ::1]]
OutFlags = Annotated[Flags, types.boolean[::1]]
Spectrum = Annotated[NDArray[np.complex128], types.complex128[::1]]
Spectra = Annotated[NDArray[np.complex128], types.complex128[:, ::1]]
# True if some scenario's runs are correlated. With None, Numba leaves out the code for that.
Linked = bool | None
Random = Annotated[np.random.Generator, types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")]

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean, Linked: types.boolean}
_P = ParamSpec("_P")
_R = TypeVar("_R")
_compiling = threading.Lock()
if hasattr(os, "register_at_fork"):
    # A child forked in mid-compilation would inherit locks that nobody releases.
    os.register_at_fork(
        before=_compiling.acquire,
        after_in_parent=_compiling.release,
        after_in_child=_compiling.release,
    )


def _callee(function: Callable[_P, _R], **flags: object) -> Callable[_P, _R]:
    dispatcher = numba.njit(
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        pipeline_class=PIPELINE,
        **flags,
    )(function)
    # Numba would otherwise compile it anew for each constant that a caller passes.
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda arguments, keywords: template(
            tuple(map(types.unliteral, arguments)), keywords
        )
    return dispatcher


def formula(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A function for kernels to inline, so that the loops around it vectorise.

    It counts no references, and so it may use its arguments' arrays but never make or return one.
    """
    return _callee(function, forceinline=True, _nrt=False)


def comparing(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A formula that never meets a NaN, so that its maxima vectorise."""
    return _callee(function, forceinline=True, _nrt=False, fastmath={"nnan", "nsz"})


def routine(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A function for kernels to call, too long to be worth inlining."""
    return _callee(function)


def summing(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A routine that may add in any order, so that its sums vectorise."""
    return _callee(function, fastmath={"reassoc"})


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """An entry point from Python, compiled on first use for its annotated types alone.

    If its last argument is `Linked`, it is compiled apart for None.
    """

    @functools.wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        with _compiling:
            dispatcher = compiled(function, arguments[-1] is None)
        return dispatcher(*arguments, **keywords)

    return call


@functools.cache
def compiled(function: Callable[..., Any], unlinked: bool) -> Any:
    """The machine code of a kernel, from the cache if it is there."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    hints = (item.annotation for item in inspect.signature(function).parameters.values())
    signature = tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints)
    if unlinked:
        signature = (*signature[:-1], types.none)
    root, name = cache.root(), function.__name__ + "-unlinked" * unlinked
    # The second try finds the folder empty, and the last does without it.
    for folder in [root / name] * 2 if root else []:
        dispatcher = _entry_point(function)
        try:
            with cache.kept_in(folder):
                dispatcher.enable_caching()
            _compile(dispatcher, signature)
            if dispatcher.stats.cache_misses:
                cache.seal(folder)
        except Exception:  # a damaged pickle can raise anything
            cache.discard(folder)
        if dispatcher.signatures:
            break
    else:
        dispatcher = _entry_point(function)
        _compile(dispatcher, signature)
    dispatcher.disable_compile()
    return dispatcher


def _entry_point(function: Callable[..., Any]) -> Any:
    return numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=True)(function)


def _compile(dispatcher: Any, signature: tuple[Any, ...]) -> None:
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and walking them takes a fifth longer
    try:
        with event.install_listener("numba:compile", _Announcer(dispatcher)):
            dispatcher.compile(signature)
    finally:
        if collecting:
            gc.enable()


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the wait, once in a process, when a kernel was not in the cache."""

    said = False

    def __init__(self, dispatcher: object) -> None:
        self.dispatcher = dispatcher

    def on_start(self, started: Any) -> None:
        # Numba may compile helpers of its own, even while it loads from the cache.
        if started.data["dispatcher"] is self.dispatcher and not _Announcer.said:
            _Announcer.said = True
            later = "later runs reuse them" if cache.root() else "set NUMBA_CACHE_DIR to keep them"
            message = "Compiling kernels for this machine, a few seconds; %s."
            logging.getLogger("epqsweep").warning(message, later)

    def on_end(self, _: object) -> None:
        pass
