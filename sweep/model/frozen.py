"""The base of the model's classes: immutable, compared by value, and checked when made."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, ParamSpec, Self

import numpy as np
import xarray as xr

from .axes import Given, Value, as_value
from .parameters import PARAMETERS, check_keys

_P = ParamSpec("_P")


def explains_keys(where: str) -> Callable[[Callable[_P, None]], Callable[_P, None]]:
    """Has a constructor answer a misspelt or missing keyword with a hint, not a TypeError."""

    def decorate(constructor: Callable[_P, None]) -> Callable[_P, None]:
        known = list(inspect.signature(constructor).parameters.values())[1:]
        names = [item.name for item in known]
        required = [item.name for item in known if item.default is item.empty]
        numbers = [name for name in required if name in PARAMETERS]

        @functools.wraps(constructor)
        def checked(*arguments: _P.args, **keywords: _P.kwargs) -> None:
            check_keys([*names[: len(arguments) - 1], *keywords], names, where, numbers)
            constructor(*arguments, **keywords)

        return checked

    return decorate


class Frozen:
    """Each argument that it was made with is an attribute."""

    _arguments: dict[str, Any]

    def _freeze(self, arguments: Mapping[str, Any]) -> None:
        self.__dict__.update(arguments, _arguments=dict(arguments))

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed, and checked anew."""
        return type(self)(**self._arguments | changes)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable. Use .replace({name}=...).")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Frozen) or type(other) is not type(self):
            return False
        mine, theirs = self._arguments, other._arguments
        return mine.keys() == theirs.keys() and all(_same(mine[key], theirs[key]) for key in mine)

    def __repr__(self) -> str:
        parts = (f"{name}={_brief(value)}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({', '.join(parts)})"


class ParameterSet(Frozen):
    def _set(self, numbers: Mapping[str, Given], **others: object) -> None:
        self._freeze({name: as_value(name, given) for name, given in numbers.items()} | others)

    @property
    def parameters(self) -> dict[str, Value]:
        """The numbers that it was given, by name."""
        return {name: value for name, value in self._arguments.items() if name in PARAMETERS}


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, xr.DataArray) or isinstance(second, xr.DataArray):
        return type(first) is type(second) and first.equals(second)
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return first == second


def _brief(value: Any) -> str:
    if isinstance(value, xr.DataArray):
        return f"<on {', '.join(map(str, value.dims))}>"
    if isinstance(value, np.ndarray):
        return f"<{value.size} from {value[0]:g} to {value[-1]:g}>"
    return repr(value)
