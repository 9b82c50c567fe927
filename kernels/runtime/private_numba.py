"""All that we take from Numba's private parts. Each only saves time, and is left out if it is gone.

Numba optimises every function and makes machine code for it, with all that it calls, so each level
of calls repeats the work of those below. Deferring both steps to the kernel that a function ends up
in halves the first compile.
"""

import contextlib
import functools
from typing import Any

import numba

_NEWEST_TRIED = (0, 68)
_TRIED = numba.version_info.short <= _NEWEST_TRIED


def options(**wanted: bool) -> dict[str, bool]:
    """Return those of some undocumented options of `njit` that this Numba knows."""
    return {name: value for name, value in wanted.items() if _TRIED or _knows(name)}


@functools.cache
def _knows(option: str) -> bool:
    """Return whether this Numba's `njit` accepts an option."""
    try:
        numba.njit("void()", **{option: False})(lambda: None)
    except Exception:  # a KeyError today
        return False
    return True


@functools.cache
def deferring() -> dict[str, Any]:
    """Return the option of `njit` that defers a function's optimisation to its caller.

    It overrides private methods, so for a Numba newer than the newest tried it is empty.
    """
    with contextlib.suppress(ImportError, AttributeError):
        return {"pipeline_class": _deferring_compiler()} if _TRIED else {}
    return {}


def _deferring_compiler() -> type:
    """Return a Numba pipeline that stops at unoptimised LLVM code, for a caller to link in."""
    from llvmlite import binding
    from numba.core import codegen, compiler

    class Library(codegen.JITCodeLibrary):  # type: ignore[misc]
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            # Numba stores a pointer in each function's environment variable, so those must exist.
            variables = self._final_module.global_variables
            lines = [str(item) for item in variables if "NumbaEnv" in item.name]
            self._codegen._add_module(binding.parse_assembly("\n".join(lines)))  # noqa: SLF001
            self._finalized = True

    class Compiler(compiler.Compiler):  # type: ignore[misc]
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            self.state.library = Library(self.state.targetctx.codegen(), "deferred")

    return Compiler


def ignore_literals(dispatcher: Any) -> None:
    """Stop Numba from compiling a function anew for each constant that a caller passes."""
    with contextlib.suppress(AttributeError):
        template, plain = dispatcher.get_call_template, numba.types.unliteral
        dispatcher.get_call_template = lambda types, named: template(
            tuple(map(plain, types)), named
        )


def remember_address(dispatcher: Any) -> None:
    """Make a function with one signature quick to pass to a kernel.

    Numba would otherwise look its address up anew at each call, which takes 60 µs.
    """
    with contextlib.suppress(AttributeError):
        (compiled,) = dispatcher.overloads.values()
        library = compiled.library
        library.get_pointer_to_function = functools.cache(library.get_pointer_to_function)
        dispatcher.get_compile_result = lambda _: compiled
