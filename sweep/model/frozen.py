"""The base of the model's classes: immutable, compared by value, and checked when made."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, ParamSpec, Self

import numpy as np
import xarray as xr

from .axes import Value, as_value
from .parameters import OPTIONAL_NAMES, PARAMETERS, check_keys

_P = ParamSpec("_P")


def explains_keys(where: str) -> Callable[[Callable[_P, None]], Callable[_P, None]]:
    """Return a decorator that makes a constructor explain a misspelt or missing keyword.

    The constructor then raises InputError with a hint, in place of TypeError. `where` is the
    subject of the message, such as "The plant".
    """

    def decorate(constructor: Callable[_P, None]) -> Callable[_P, None]:
        """Return the constructor with a check of its keywords in front."""
        signature = list(inspect.signature(constructor).parameters.values())[1:]
        names = [item.name for item in signature]
        required = [item.name for item in signature if item.default is item.empty]
        required_numbers = [name for name in required if name in PARAMETERS]

        @functools.wraps(constructor)
        def checked(*arguments: _P.args, **keywords: _P.kwargs) -> None:
            positional = names[: len(arguments) - 1]  # the first argument is self
            check_keys([*positional, *keywords], names, where, required_numbers)
            constructor(*arguments, **keywords)

        return checked

    return decorate


class Frozen:
    """An immutable object, compared by value, whose constructor arguments are its attributes."""

    _arguments: dict[str, Any]

    def _freeze(self, arguments: Mapping[str, Any]) -> None:
        """Store the constructor's arguments as attributes, and keep them for `replace`."""
        self.__dict__.update(arguments, _arguments=dict(arguments))

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed. The original stays as it is.

        Parameters
        ----------
        **changes
            New values for any of the constructor's arguments, by name. None removes an optional
            parameter that has no default value.

        Returns
        -------
        Self
            A new object of the same class.

        Raises
        ------
        InputError
            If a name is unknown, or the constructor refuses a value.
        """
        return type(self)(**self._arguments | changes)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable. Use .replace({name}=...).")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Frozen) or type(other) is not type(self):
            return False
        mine, theirs = self._arguments, other._arguments
        return mine.keys() == theirs.keys() and all(_same(mine[key], theirs[key]) for key in mine)

    def __repr__(self) -> str:
        parts = (f"{name}={_short_repr(value)}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({', '.join(parts)})"


class ParameterSet(Frozen):
    """An immutable set of checked parameters: the base of `Plant` and of the yield models."""

    def _set(self, numbers: Mapping[str, Any], **others: object) -> None:
        """Check and store the numeric parameters, and store the `others` unchecked.

        An optional parameter whose value is None is left out.
        """
        left_out = {name for name in OPTIONAL_NAMES if numbers.get(name) is None}
        names = [name for name in numbers if name not in left_out]
        self._freeze({name: as_value(name, numbers[name]) for name in names} | others)

    @property
    def parameters(self) -> dict[str, Value]:
        """The numeric parameters that were given, by name."""
        return {name: value for name, value in self._arguments.items() if name in PARAMETERS}


def _same(first: Any, second: Any) -> bool:
    """Return whether two arguments are equal, comparing arrays by their values and labels."""
    if isinstance(first, xr.DataArray) or isinstance(second, xr.DataArray):
        return type(first) is type(second) and first.equals(second)
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return first == second


def _short_repr(value: Any) -> str:
    """Return an argument's repr, with an array reduced to its range or its dimensions."""
    if isinstance(value, xr.DataArray):
        return f"<on {', '.join(map(str, value.dims))}>"
    if isinstance(value, np.ndarray):
        return f"<{value.size} from {value[0]:g} to {value[-1]:g}>"
    return repr(value)
