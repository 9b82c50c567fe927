"""Compiler policy: a decorator for each kind of compiled function.

A kernel is an entry point from Python. Kernels are serial and release the GIL. Callers run them
over blocks on plain threads, which, unlike Numba's own threading layers, is safe under fork and
from several threads at once.

The model's formulas are `inlined` with no fast-math flag, so each gives the same bits in every
kernel.
"""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numba
from numba import types

from . import private_numba
from .annotations import CompileFlag
from .building import COMPILED_APART, Build, annotations_of, machine_code, numba_type_of

_P = ParamSpec("_P")
_R = TypeVar("_R")


def _callee(function: Callable[_P, _R], allocates: bool, **flags: object) -> Callable[_P, _R]:
    """Return a function that only compiled code may call, with these options of `numba.njit`.

    Unless it `allocates`, it is compiled without reference counting, which is much quicker.
    """
    savings = private_numba.options(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=allocates)
    # Numba would let a function inherit the fast-math flags of whichever caller is compiled first.
    flags = {"fastmath": False} | flags | savings | private_numba.deferring()
    dispatcher = numba.njit(error_model="numpy", **flags)(function)
    private_numba.ignore_literals(dispatcher)
    return dispatcher


def inlined(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a small function to be inlined, so that the loops around its calls vectorise.

    It may read and write its arguments' arrays, but never make or return one.
    """
    return _callee(function, allocates=False, forceinline=True)


def inlined_without_nan(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile an `inlined` function that never meets a NaN, so that its maxima vectorise."""
    return _callee(function, allocates=False, forceinline=True, fastmath={"nnan", "nsz"})


def inlined_with_fused_multiply_add(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile an `inlined` function that may fuse a multiplication with an addition."""
    return _callee(function, allocates=False, forceinline=True, fastmath={"contract"})


def nonallocating(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a function that makes and returns no array, and is too long to inline."""
    return _callee(function, allocates=False)


def allocating(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a function that makes or returns arrays."""
    return _callee(function, allocates=True)


def with_fused_multiply_add(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a `nonallocating` function that may fuse a multiplication with an addition."""
    return _callee(function, allocates=False, fastmath={"contract"})


def with_reordered_sums(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a `nonallocating` function that may add in any order, so that its sums vectorise."""
    return _callee(function, allocates=False, fastmath={"contract", "reassoc"})


def compiled_apart(function: Callable[_P, None]) -> Callable[_P, None]:
    """Mark a large function to be compiled and cached alone, so that another core can do that.

    A kernel takes the function's `machine_code` as an argument, whose type `pointer_to` gives. An
    exception in the function reaches the kernel's caller unchanged.
    """
    COMPILED_APART.add(function)
    return function


def pointer_to(function: Callable[..., None]) -> object:
    """Return Numba's type for an argument that is this `compiled_apart` function."""
    return types.FunctionType(types.none(*map(numba_type_of, annotations_of(function))))


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Return an entry point from Python, which is compiled on first use for its annotated types.

    It is compiled anew for each pattern of None and not None among its `CompileFlag` arguments, so
    False counts as set. They must be passed by position.
    """

    @functools.wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        build = Build(function, tuple(arguments[position] is not None for position in flags))
        return machine_code(build)(*arguments, **keywords)

    annotations = annotations_of(function)
    flags = [position for position, kind in enumerate(annotations) if kind == CompileFlag]
    return call
