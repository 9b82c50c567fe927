"""Reduces a result to the dimensions that a picture shows, or says why it cannot."""

from collections.abc import Collection, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..engine.stored.reduction import optima
from ..errors import InputError, counted, one_of
from ..model.parameters import POLICY
from ..results.attributes import content_of, require

Name = str | None  # The name of a dimension or a variable, or None if the user gave none.
Panels = Sequence[tuple[Axes, xr.Dataset]]  # Each Axes with the part of a result that it shows.


def squeeze_to_swept(
    result: xr.Dataset, count: int, reserved: Collection[str] = ()
) -> tuple[xr.Dataset, list[str]]:
    """Return the result without dimensions of length 1, and the names of the swept dimensions.

    Only the dimensions of the profit are considered, and those in `reserved` are left alone. Raise
    InputError unless exactly `count` are swept.
    """
    names = [str(name) for name in result["profit"].dims if name not in reserved]
    if empty := [name for name, size in result["profit"].sizes.items() if not size]:
        raise InputError(f"The result has no values of {empty[0]}. Select at least one.")
    swept = [name for name in names if result.sizes[name] > 1]
    if len(swept) > count:
        examples = [(name, _middle_label(result[name])) for name in swept[count:]]
        raise InputError(
            f"This plot shows {counted(count, 'swept dimension')}, and the result "
            f"has {', '.join(swept)}. Select with "
            + " ".join(f"--select {name}={value}" for name, value in examples)
            + f", or in Python .sel({', '.join(f'{name}={value!r}' for name, value in examples)})"
            + f", or compare them with --col {swept[-1]}."
        )
    if len(swept) < count:
        raise InputError(
            f"This plot needs {counted(count, 'swept dimension')}, and the result has "
            f"{len(swept)}. Sweep more parameters, or choose another plot."
        )
    return result.isel({name: 0 for name in names if name not in swept}), swept


def require_dimensions(result: xr.Dataset, *names: str) -> None:
    """Raise InputError unless the result has all the named dimensions."""
    if missing := [name for name in names if name not in result.dims]:
        raise InputError(
            f"This plot needs the dimension {missing[0]}, and the result does not have it. "
            f"Do not select a single value of {missing[0]}: keep all values, or select a list."
        )


def comparable_along(result: xr.Dataset, option: str, name: str, most: int) -> xr.Dataset:
    """Return the result with `name` as a dimension, whose values each get a curve or a panel.

    `name` is a dimension already, or a coordinate with a distinct label for each position of one.
    Raise InputError if it is neither, or has more than `most` values. `option` is the argument that
    the message names: "hue" or "col".
    """
    is_label = name in result.coords and name not in (*result.indexes, *POLICY)
    if is_label and result[name].shape == np.unique(result[name]).shape:
        result = result.swap_dims({result[name].dims[0]: name})
    not_swept = (*POLICY, "parameter", "direction")
    swept = [str(dim) for dim in result["profit"].dims if dim not in not_swept]
    if not swept:
        raise InputError(
            f"{option} = {name!r} needs a swept dimension, and the result has none. "
            f"Leave {option} out, or keep several values of a parameter."
        )
    if result.sizes[one_of(option, name, swept)] > most:
        raise InputError(
            f"{option} = {name!r} has {result.sizes[name]:,} values, and a figure shows at "
            f"most {most}. Sweep or select fewer values."
        )
    return result


def optima_over(
    result: xr.Dataset, count: int, reserved: Collection[str] = ()
) -> tuple[xr.Dataset, list[str]]:
    """Return each scenario's optimum, and the names of the `count` swept dimensions.

    A lattice is reduced to its optima; any other result keeps its policies. Dimensions in
    `reserved` are kept but not counted. Numeric dimensions are sorted.
    """
    require(result, ["profit"], "a result of evaluate, optimize or assess")
    result, swept = squeeze_to_swept(result, count, (*POLICY, *reserved))
    best = result
    if content_of(result) == "lattice":
        selected = {
            name: coordinate
            for name, coordinate in result.coords.items()
            if not coordinate.ndim and name not in POLICY
        }
        best = optima(result).drop_vars(selected, errors="ignore").assign_coords(selected)
        for name in result.data_vars.keys() - best.variables.keys():
            best[name] = _at_optimum(result[name], best)
    numeric = [name for name in (*swept, *reserved) if best[name].dtype.kind == "f"]
    return best.sortby(numeric), swept


def _at_optimum(values: xr.DataArray, best: xr.Dataset) -> xr.Variable:
    """Return a variable of a lattice, such as one that the user added, at each optimal policy."""
    distances = {
        name: abs(values[name].variable - best[name].variable)
        for name in POLICY
        if name in values.dims
    }
    chosen = values.variable.isel(
        {name: distance.fillna(0).argmin(name) for name, distance in distances.items()}
    )
    if distances and values.dtype.kind in "biuf":
        chosen = chosen.where(best["n"].variable.notnull())
    return xr.Variable(chosen.dims, chosen.values, values.attrs)


def split_along(result: xr.Dataset, name: Name) -> list[xr.Dataset]:
    """Return a slice for each value of the dimension `name`, or the whole result for None."""
    return [result.isel({name: index}) for index in range(result.sizes[name])] if name else [result]


def values_of(best: xr.Dataset, variable: str) -> xr.DataArray:
    """Return a variable as floats, with a value for every scenario.

    A variable that scenarios have in common, such as a robust policy's n, is repeated. Raise
    InputError unless the variable is numeric and has only dimensions that profit has.
    """
    numeric = {str(name): x for name, x in best.variables.items() if x.dtype.kind in "biuf"}
    dimensions = numeric[one_of("variable", variable, numeric)].dims
    if extra := set(dimensions) - set(best["profit"].dims):
        name = extra.pop()
        raise InputError(f"{variable} also varies along {name}. Select one value of {name}.")
    return best[variable].broadcast_like(best["profit"]).compute().astype(float)


def flagged(best: xr.Dataset, flag: str, value: int) -> xr.DataArray:
    """Return where the variable `flag` equals `value`: nowhere if it is masked or missing."""
    return values_of(best, flag) == value if flag in best else xr.zeros_like(best["profit"], bool)


def _middle_label(labels: xr.DataArray) -> object:
    """Return the middle label of a coordinate as a Python value, for an example in a message."""
    return labels.values[labels.size // 2 :][:1].tolist()[0]
