"""One parameter at a time, down and up."""

from numbers import Real

import numpy as np
import xarray as xr

from ..api import optimize
from ..engine.jobs.optimizer import OptimumJob
from ..errors import InputError, shown
from ..model.options import takes_whole_lots
from ..model.parameters import PARAMETERS, RATES
from ..model.space import labelled
from ..model.study import Study, require_study
from ..results.attributes import grid_attribute, labels_of
from ..results.descriptions import described
from .whole_lots import with_rate_free

_KEPT = ("profit", "n", "lot_size", "feasible", "on_boundary")


def tornado(study: Study, *, change: float = 0.1) -> xr.Dataset:
    """The re-optimised policy and profit with each parameter moved down and up by a share.

    theta moves through 1 - theta: "up" is a larger chance of a shift. `status` tells which moves
    left the valid range or feasibility; their results are NaN. `elasticity` is the arc elasticity
    of profit between the two moves. Swept dimensions of the study follow `direction`.
    """
    require_study(study)
    check_change(change)
    whole = takes_whole_lots(study.service)
    result = _tornado(with_rate_free(study), change)
    if study.T is None or whole.all() or not whole.any():
        return result
    over_time = _tornado(study, change)  # as the rules that take any lot would have it alone
    for name, values in over_time.items():
        if set(whole.dims) <= set(values.dims):
            over_time[name] = values.where(~whole.variable, result[name])
    return over_time


def _tornado(study: Study, change: float) -> xr.Dataset:
    base = optimize(study)
    outer, names = list(base["profit"].dims), list(study.parameters)
    if clash := {"parameter", "direction"} & {*base.dims, *base.coords}:
        raise InputError(f"A tornado needs the name {clash.pop()!r}. Rename the study's dimension.")
    shape = (len(names), 2, *base["profit"].shape)
    moves, value, valid = _moves(study, base["profit"], change)

    # All moves are one study, whose scenarios are numbered so that no axis name gets in the way.
    flat = {name: xr.DataArray(values.ravel(), dims="move") for name, values in moves.items()}
    for name, option in study.space.options.items():
        if option.ndim:
            choices = np.broadcast_to(option.variable.set_dims(dict(base["profit"].sizes)), shape)
            flat[name] = xr.DataArray(choices.ravel(), dims="move")
    job = OptimumJob(study.replace(**flat))
    best, kept = job.collect(), (*_KEPT, *job.rule.outputs)
    found = {name: best[name].values.reshape(shape) for name in kept}
    for values in found.values():
        values[~valid] = False if values.dtype == bool else np.nan
    found["value"] = value
    found["status"] = np.select([~valid, ~found["feasible"]], ["out of range", "infeasible"], "ok")

    down, up = found["profit"][:, 0], found["profit"][:, 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        elasticity = (up - down) / np.abs(up + down) / change
    dimensions = ["parameter", "direction", *outer]
    variables = {
        name: described(name, dimensions, values, study.units) for name, values in found.items()
    }
    variables["elasticity"] = described("elasticity", ["parameter", *outer], elasticity)
    variables["base_profit"] = described("base_profit", outer, base["profit"].values, study.units)
    labels = {"parameter": names, "direction": ["down", "up"]}
    result = (
        labels_of(study)
        .assign(variables)
        .assign_coords({name: described(name, [name], values) for name, values in labels.items()})
    )
    return result.assign_attrs(content="tornado", change=float(change), **grid_attribute(study))


def check_change(change: object) -> None:
    if not isinstance(change, Real) or not 0 < float(change) < 1:
        raise InputError(f"change = {shown(change)} must lie between 0 and 1. For 10%, write 0.1.")


def _moves(
    study: Study, like: xr.DataArray, change: float
) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """On (parameter, direction, ...): each parameter, the moved value, and whether it is valid."""
    usual = {
        name: labelled(name, value).variable.set_dims(dict(like.sizes)).values
        for name, value in study.parameters.items()
    }
    shape = (len(usual), 2, *like.shape)
    moves = {name: np.broadcast_to(values, shape).copy() for name, values in usual.items()}
    factors = np.reshape([1 - change, 1 + change], (2, *(1,) * like.ndim))
    value, ok = np.empty(shape), np.empty(shape, bool)
    for at, (name, values) in enumerate(usual.items()):
        value[at] = 1 - (1 - values) * factors if name == "theta" else values * factors
        ok[at] = PARAMETERS[name].admits(value[at])
        if name in RATES:
            before, after = (value[at] if rate == name else usual[rate] for rate in RATES)
            ok[at] &= before <= after
        moves[name][at] = np.where(ok[at], value[at], values)
    return moves, value, ok


def ranking(result: xr.Dataset) -> np.ndarray:
    """One scenario's parameters by position, weightiest first. Losing feasibility weighs most."""
    swing = abs(result["profit"] - result["base_profit"]).fillna(0).sum("direction")
    lost = (result["status"] == "infeasible").any("direction")
    return np.lexsort((-swing.values, ~lost.values))
