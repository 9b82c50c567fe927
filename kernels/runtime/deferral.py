"""Leaves optimising and machine code to the kernel that a function ends up in.

Numba does both for every function, with all that it calls, so each level of calls repeats the work
of those below. Deferring halves the first compile. It takes Numba's private methods, and so it is
used only with the versions that it was tried on. Any other compiles as usual, more slowly.
"""

from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler

_NEWEST_TRIED = (0, 68)


class _DeferredLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # Numba stores a pointer in each function's environment variable, so those must exist.
        variables = self._final_module.global_variables
        lines = [str(item) for item in variables if "NumbaEnv" in item.name]
        self._codegen._add_module(binding.parse_assembly("\n".join(lines)))  # noqa: SLF001
        self._finalized = True


class _Deferring(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _DeferredLibrary(self.state.targetctx.codegen(), "deferred")


PIPELINE = _Deferring if numba.version_info.short <= _NEWEST_TRIED else compiler.Compiler
