"""The base of everything that holds checked parameters."""

from collections.abc import Mapping
from typing import Any, NoReturn, Self

import numpy as np
import xarray as xr

from .axes import Given, Value, as_value
from .parameters import PARAMETERS


class Frozen:
    """Immutable data, read by attribute and equal when its `_given` are."""

    _given: dict[str, Any]

    def _freeze(self, given: Mapping[str, Any]) -> None:
        self.__dict__["_given"] = dict(given)

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed, and checked anew."""
        return type(self)(**self._given | changes)

    def __getattr__(self, name: str) -> Any:
        if name in self.__dict__.get("_given", ()):
            return self._given[name]
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable. Use .replace({name}=...).")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._given]

    def __eq__(self, other: object) -> bool:
        return (
            type(other) is type(self)
            and self._given.keys() == other._given.keys()
            and all(_same(value, other._given[name]) for name, value in self._given.items())
        )

    def __repr__(self) -> str:
        parts = (f"{name}={_brief(value)}" for name, value in self._given.items())
        return f"{type(self).__name__}({', '.join(parts)})"


class ParameterSet(Frozen):
    def _set(self, numbers: Mapping[str, Given], **others: object) -> None:
        self._freeze({name: as_value(name, given) for name, given in numbers.items()} | others)

    @property
    def _numbers(self) -> dict[str, Value]:
        return {name: value for name, value in self._given.items() if name in PARAMETERS}


def labelled(name: str, value: Value) -> xr.DataArray:
    if isinstance(value, xr.DataArray):
        return value
    return xr.DataArray(value, {name: value} if np.ndim(value) else None)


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
