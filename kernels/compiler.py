"""Compiler policy: flags, signatures and the cache, in one place.

Kernels are serial and release the GIL. Callers run them over blocks on plain threads, which,
unlike Numba's own threading layers, is safe under fork and from several threads at once.
No formula has a fast-math flag, so each gives the same bits in every kernel that inlines it.
"""

import functools
import hashlib
import inspect
import logging
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, ParamSpec, TypeVar

import numba
import numpy as np
import platformdirs
from numba import types
from numba.core import event
from numpy.typing import NDArray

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
Random = Annotated[np.random.Generator, types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")]

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}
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
    """A function for kernels to inline, so that the loops around it vectorise."""
    return _callee(function, forceinline=True)


def routine(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A function for kernels to call, too long to be worth inlining."""
    return _callee(function)


def summing(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A routine that may add in any order, so that its sums vectorise."""
    return _callee(function, fastmath={"reassoc"})


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """An entry point from Python, compiled on first use for its annotated types alone."""

    @functools.wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        with _compiling:
            dispatcher = compiled(function)
        return dispatcher(*arguments, **keywords)

    return call


@functools.cache
def compiled(function: Callable[..., Any]) -> Any:
    """The machine code of a kernel, from the cache if it is there."""
    dispatcher = numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=True)(function)
    folder = _cache_folder()
    if folder is not None:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
    hints = (item.annotation for item in inspect.signature(function).parameters.values())
    with event.install_listener("numba:compile", _Announcer()):
        dispatcher.compile(tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints))
    dispatcher.disable_compile()
    return dispatcher


@functools.cache
def source_digest() -> str:
    """Numba's own cache key misses a change in a callee's file; this one covers them all."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


@functools.cache
def _cache_folder() -> Path | None:
    root = numba.config.CACHE_DIR or platformdirs.user_cache_dir("epqsweep")
    folder = Path(root) / f"kernels-{source_digest()}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the wait, once in a process, when a kernel was not in the cache."""

    said = False

    def on_start(self, _: object) -> None:
        if not _Announcer.said:
            _Announcer.said = True
            later = (
                "later runs reuse them" if _cache_folder() else "set NUMBA_CACHE_DIR to keep them"
            )
            message = "Compiling kernels for this machine, a few seconds; %s."
            logging.getLogger("epqsweep").warning(message, later)

    def on_end(self, _: object) -> None:
        pass
