"""Checks that a result has the dimensions that a picture shows."""

from collections.abc import Collection, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..engine.stored.reduction import optima
from ..errors import InputError, counted, one_of
from ..model.parameters import POLICY
from ..results.attributes import content_of, require

Name = str | None  # of a dimension or a variable, where one is asked for
Panels = Sequence[tuple[Axes, xr.Dataset]]


def showing(
    result: xr.Dataset, variable: str, count: int, own: Collection[str] = ()
) -> tuple[xr.Dataset, list[str]]:
    """The result without its dimensions of length 1, and the `count` swept ones that remain."""
    names = [str(name) for name in result[variable].dims if name not in own]
    swept = [name for name in names if result.sizes[name] > 1]
    if len(swept) > count:
        examples = [(name, _middle(result[name])) for name in swept[count:]]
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
    if missing := [name for name in names if name not in result.dims]:
        raise InputError(
            f"This plot needs the dimension {missing[0]}. Select a list of it, or none."
        )


def comparing(result: xr.Dataset, option: str, name: str, most: int) -> xr.Dataset:
    """The result, along a dimension or a label of one whose values each get a curve or a panel."""
    label = name in result.coords and name not in (*result.indexes, *POLICY)
    if label and result[name].shape == np.unique(result[name]).shape:
        result = result.swap_dims({result[name].dims[0]: name})
    swept = [str(x) for x in result["profit"].dims if x not in (*POLICY, "parameter", "direction")]
    if not swept:
        raise InputError(f"{option} = {name!r}, and nothing is swept any more. Leave it out.")
    if result.sizes[one_of(option, name, swept)] > most:
        raise InputError(
            f"{option} = {name!r} has {result.sizes[name]:,} values, and a figure shows {most}. "
            "Sweep or select fewer."
        )
    return result


def optima_over(
    result: xr.Dataset, count: int, own: Collection[str] = ()
) -> tuple[xr.Dataset, list[str]]:
    """The optima, sorted along the `count` swept dimensions beside the figure's `own`."""
    require(result, ["profit"], "a result of evaluate, optimize or assess")
    result, swept = showing(result, "profit", count, (*POLICY, *own))
    best = result
    if content_of(result) == "lattice":
        chosen = {name: x for name, x in result.coords.items() if not x.ndim and name not in POLICY}
        best = optima(result).drop_vars(chosen, errors="ignore").assign_coords(chosen)
        for name in result.data_vars.keys() - best.variables.keys():
            best[name] = _at_optimum(result[name], best)
    numbers = [name for name in (*swept, *own) if best[name].dtype.kind == "f"]
    return best.sortby(numbers), swept


def _at_optimum(values: xr.DataArray, best: xr.Dataset) -> xr.Variable:
    """A variable that only the lattice has, such as the user's own, at each optimal policy."""
    gaps = {x: abs(values[x].variable - best[x].variable) for x in POLICY if x in values.dims}
    chosen = values.variable.isel({x: gap.fillna(0).argmin(x) for x, gap in gaps.items()})
    if gaps and values.dtype.kind in "biuf":
        chosen = chosen.where(best["n"].variable.notnull())
    return xr.Variable(chosen.dims, chosen.values, values.attrs)


def apart(result: xr.Dataset, name: Name) -> list[xr.Dataset]:
    return [result.isel({name: at}) for at in range(result.sizes[name])] if name else [result]


def values_of(best: xr.Dataset, variable: str) -> xr.DataArray:
    """In every scenario, though a robust policy is one for them all."""
    numbers = {str(name): x for name, x in best.variables.items() if x.dtype.kind in "biuf"}
    if extra := set(numbers[one_of("variable", variable, numbers)].dims) - set(best["profit"].dims):
        raise InputError(f"{variable} also varies along {extra.pop()}. Select one value of that.")
    return best[variable].broadcast_like(best["profit"]).compute().astype(float)


def flagged(best: xr.Dataset, flag: str, value: int) -> xr.DataArray:
    """Where a flag has a value. A flag that is masked or missing has none."""
    return values_of(best, flag) == value if flag in best else xr.zeros_like(best["profit"], bool)


def _middle(labels: xr.DataArray) -> object:
    return labels.values[labels.size // 2 :][:1].tolist()[0]
