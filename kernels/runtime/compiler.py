"""Compiler policy: the types of arguments, and the flags of each kind of function.

Kernels are serial and release the GIL. Callers run them over blocks on plain threads, which,
unlike Numba's own threading layers, is safe under fork and from several threads at once.
No formula has a fast-math flag, so each gives the same bits in every kernel that inlines it.
"""

import functools
from collections.abc import Callable
from typing import Annotated, ParamSpec, TypeVar

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from . import private_numba
from .building import PARTS, Build, hints_of, machine_code, type_of
from .building import Wanted as Wanted

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Vector = Annotated[Floats, types.Array(types.float64, 1, "C", readonly=True)]
Matrix = Annotated[Floats, types.Array(types.float64, 2, "C", readonly=True)]
FlagMatrix = Annotated[Flags, types.Array(types.boolean, 2, "C", readonly=True)]
OutVector = Annotated[Floats, types.float64[::1]]
OutMatrix = Annotated[Floats, types.float64[:, ::1]]
OutStack = Annotated[Floats, types.float64[:, :, ::1]]  # of matrices
OutFlags = Annotated[Flags, types.boolean[::1]]
Spectrum = Annotated[NDArray[np.complex128], types.complex128[::1]]
Spectra = Annotated[NDArray[np.complex128], types.complex128[:, ::1]]
Linked = Wanted  # whether some scenario's runs are correlated
Random = Annotated[np.random.Generator, types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")]

_P = ParamSpec("_P")
_R = TypeVar("_R")


def _callee(function: Callable[_P, _R], counting: bool, **flags: object) -> Callable[_P, _R]:
    savings = private_numba.options(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=counting)
    flags |= savings | private_numba.deferring()
    dispatcher = numba.njit(error_model="numpy", **flags)(function)
    private_numba.ignore_literals(dispatcher)
    return dispatcher


def formula(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A function for kernels to inline, so that the loops around it vectorise.

    It counts no references, and so it may use its arguments' arrays but never make or return one.
    """
    return _callee(function, counting=False, forceinline=True)


def comparing(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A formula that never meets a NaN, so that its maxima vectorise."""
    return _callee(function, counting=False, forceinline=True, fastmath={"nnan", "nsz"})


def light(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """As a formula, but too long to be worth inlining."""
    return _callee(function, counting=False)


def routine(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A function that makes or returns arrays."""
    return _callee(function, counting=True)


def fusing(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A light function that may fuse a multiplication with an addition."""
    return _callee(function, counting=False, fastmath={"contract"})


def summing(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A fusing function that may add in any order, so that its sums vectorise."""
    return _callee(function, counting=False, fastmath={"contract", "reassoc"})


def part(function: Callable[_P, None]) -> Callable[_P, None]:
    """A large function that is compiled apart, so that another core can do so meanwhile.

    A kernel takes its `machine_code` as an argument, whose type `pointer_to` gives. An exception
    in it reaches the kernel's caller unchanged.
    """
    PARTS.add(function)
    return function


def pointer_to(function: Callable[..., None]) -> object:
    return types.FunctionType(types.none(*map(type_of, hints_of(function))))


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """An entry point from Python, compiled on first use for its annotated types alone."""

    @functools.wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        build = Build(function, tuple(arguments[at] is not None for at in flags))
        return machine_code(build)(*arguments, **keywords)

    flags = [at for at, hint in enumerate(hints_of(function)) if hint == Wanted]
    return call
