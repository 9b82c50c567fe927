"""Gets a kernel's machine code: from the cache, from a second process, or by compiling it here."""

import functools
import gc
import importlib
import inspect
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core import event

from . import background, cache, private_numba
from .annotations import CompileFlag

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}
COMPILED_APART: set[Callable[..., Any]] = set()  # kernels call these through a pointer
_compiling = threading.Lock()
if hasattr(os, "register_at_fork"):
    # A child forked in mid-compilation would inherit locks that nobody releases.
    os.register_at_fork(
        before=_compiling.acquire,
        after_in_parent=_compiling.release,
        after_in_child=_compiling.release,
    )


class Build(NamedTuple):
    """One compiled version of a kernel: its Python function, and which `CompileFlag`s are True."""

    function: Callable[..., Any]
    flags: tuple[bool, ...] = ()

    @property
    def name(self) -> str:
        return "-".join([self.function.__name__, *(str(int(flag)) for flag in self.flags)])


# For each build that a second process is compiling: that process, and what to compile meanwhile.
_in_background: dict[Build, tuple[subprocess.Popen[bytes], tuple[Build, ...]]] = {}


def build_of(kernel: Callable[..., Any], *flags: CompileFlag) -> Build:
    """Return the `Build` of a kernel for these values of its `CompileFlag` arguments."""
    return Build(inspect.unwrap(kernel), tuple(flag is not None for flag in flags))


def annotations_of(function: Callable[..., Any]) -> list[Any]:
    return [item.annotation for item in inspect.signature(function).parameters.values()]


def numba_type_of(annotation: Any) -> Any:
    """Return Numba's type for an annotation: a number, a named tuple, or an `Annotated` type."""
    if hasattr(annotation, "_fields"):
        fields = inspect.get_annotations(annotation).values()
        return types.BaseTuple.from_types([numba_type_of(field) for field in fields], annotation)
    return _SCALARS.get(annotation) or annotation.__metadata__[0]


def compile_in_background(builds: Iterable[Build], meanwhile: Iterable[Build]) -> None:
    """Start compiling some large kernels in a second process, if the command line has enabled that.

    Whoever needs one of the `builds` before it is done first compiles those in `meanwhile`. If the
    process fails, all are compiled here as usual. Builds that share callees are quickest together.
    """
    if not background.is_possible() or numba.config.DISABLE_JIT or not (root := cache.root()):
        return
    missing = [x for x in builds if x not in _in_background and not cache.is_sealed(root / x.name)]
    names = [f"{build.function.__module__}-{build.name}" for build in missing]
    if missing and (process := background.start(__name__, names, root.parent)):
        _in_background.update(dict.fromkeys(missing, (process, tuple(meanwhile))))
        _announce()


def main() -> None:
    """Compile into the cache the builds that `sys.argv` names, and then end the process.

    Each argument is module-function, followed by -0 or -1 for each `CompileFlag`. This is all that
    the background process does, and it exits early if its parent ends.
    """
    background.end_with_parent()
    for argument in sys.argv[1:]:
        module, name, *flags = argument.split("-")
        function = inspect.unwrap(getattr(importlib.import_module(module), name))
        machine_code(Build(function, tuple(flag == "1" for flag in flags)))
    os._exit(0)  # tearing down the compiler's objects takes a second


def machine_code(build: Build) -> Any:
    """Return the compiled function of a build. One thread compiles at a time."""
    with _compiling:
        return _machine_code(build)


@functools.cache
def _machine_code(build: Build) -> Any:
    """Return the compiled function of a build, from the cache on disk or by compiling it.

    If a second process is compiling it, this first compiles the builds set aside for the meantime,
    and then waits. A damaged cache is deleted and filled again. If that fails too, the build is
    compiled without one. With Numba's JIT disabled, the Python function is returned, with NumPy's
    floating-point warnings off.
    """
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(build.function)
    if build in _in_background:
        process, meanwhile = _in_background[build]
        for other in meanwhile:
            _machine_code(other)
        process.wait()
    root = cache.root()
    # The second try finds the folder empty, and the last does without it.
    for folder in [root / build.name] * 2 if root else []:
        try:
            with cache.kept_in(folder):
                dispatcher, was_compiled = _load_or_compile(build, cached=True)
            if was_compiled:
                cache.seal(folder)
        except numba.NumbaError:
            raise
        except Exception:  # a damaged pickle can raise anything
            cache.discard(folder)
        else:
            return dispatcher
    return _load_or_compile(build, cached=False)[0]


def _load_or_compile(build: Build, cached: bool) -> tuple[Any, bool]:
    """Return Numba's dispatcher for a build, and whether it was compiled rather than loaded.

    Only if `cached` is Numba's cache read and written.
    """
    flags = (types.boolean if flag else types.none for flag in build.flags)
    annotations = annotations_of(build.function)
    signature = tuple(
        next(flags) if annotation == CompileFlag else numba_type_of(annotation)
        for annotation in annotations
    )
    options = {"error_model": "numpy", "cache": cached}
    listener, collecting = _CompileListener(), gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and walking them takes a fifth longer
    try:
        with event.install_listener("numba:compile", listener):
            if build.function in COMPILED_APART:  # Numba takes its address from the C wrapper
                dispatcher = numba.njit(types.none(*signature), **options)(build.function)
                private_numba.remember_address(dispatcher)
                return dispatcher, listener.has_compiled
            options |= {"nogil": True} | private_numba.options(no_cfunc_wrapper=True)
            return numba.njit(signature, **options)(build.function), listener.has_compiled
    finally:
        if collecting:
            gc.enable()


class _CompileListener(event.Listener):  # type: ignore[misc]
    """Notes whether Numba compiles one of our functions, and then announces the wait."""

    has_compiled = False

    def on_start(self, started: Any) -> None:
        # Numba may compile helpers of its own, even while it loads from the cache.
        if started.data["dispatcher"].py_func.__module__.startswith("epqsweep."):
            self.has_compiled = True
            _announce()

    def on_end(self, _: object) -> None:
        pass


@functools.cache
def _announce() -> None:
    """Explain the wait, once in a process."""
    later = "later runs reuse them" if cache.root() else "set NUMBA_CACHE_DIR to keep them"
    message = "Compiling kernels for this machine, usually for 10 to 60 seconds; %s."
    logging.getLogger("epqsweep").warning(message, later)
