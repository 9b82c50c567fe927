"""Sensitivity of the optimum to one parameter at a time, moved down and up."""

from numbers import Real

import numpy as np
import xarray as xr

from ..api import optimize
from ..engine.checks.losses import warn_of_losses
from ..engine.jobs.optimizer import OptimumJob
from ..errors import InputError, called_by_user, quoted
from ..model.grades import MOST_SHARES, PRICE_OF_SHARE
from ..model.options import takes_whole_lots
from ..model.parameters import PARAMETERS, RATES
from ..model.study import Study, require_study
from ..results.attributes import grid_attribute, labels_of
from ..results.descriptions import described
from .whole_lots import with_rate_free

# The variables of each move's optimum that a tornado reports.
_REPORTED = ("profit", "n", "lot_size", "feasible", "on_boundary")
# The parameters that lie near 1, and so move through 1 minus their value.
COMPLEMENTED = ("theta", "target_fill_rate")


def tornado(study: Study, *, change: float = 0.1) -> xr.Dataset:
    """Move each parameter down and up by a fraction, one at a time, and optimise again.

    theta moves through 1 - theta, so "up" is a larger chance of a shift. target_fill_rate moves
    through 1 - f, so "up" is a lower target: 0.99 goes "down" to 0.991 and "up" to 0.989. A
    parameter of 0 does not move.

    Parameters
    ----------
    study : Study
        The base case. If it sweeps parameters, each scenario gets its own tornado.
    change : float, default 0.1
        The fraction by which each parameter moves, above 0 and below 1. For 10%, give 0.1.

    Returns
    -------
    xarray.Dataset
        On the dimensions (parameter, direction, *swept), where direction is "down" or "up":

        - `value`: the parameter's value after the move.
        - `profit`, `n`, `lot_size`, `feasible`, `on_boundary` and, if the rule has one,
          `safety_stock`: the optimum after the move, as from `optimize`.
        - `status`: "ok", or else "out of range" or "infeasible", with an optimum of NaN. A move
          is also out of range if the shares of rework and seconds would add up to over 1.

        `elasticity`, on (parameter, *swept), is the arc elasticity of profit between the two
        moves: about the percent change in profit for 1% more of the parameter, or of 1 - theta or
        1 - f. `base_profit`, on the swept dimensions, is the optimal profit with no move. The
        study's parameters are recorded too.

    Raises
    ------
    InputError
        If `change` is out of range, or the study has a dimension "parameter" or "direction".

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial(0.15, rho=0.3))
    >>> price = eq.tornado(study).sel(parameter="price")
    >>> price["value"].values.tolist(), price["profit"].values.round(2).tolist()
    ([4.5, 5.5], [29.17, 53.17])
    """
    require_study(study)
    check_change(change)
    needs_whole_lots = takes_whole_lots(study.service)
    result = _tornado(with_rate_free(study), change)
    if study.T is not None and needs_whole_lots.any() and not needs_whole_lots.all():
        over_time = _tornado(study, change)  # as the rules that take any lot would have it alone
        for name, values in over_time.items():
            if set(needs_whole_lots.dims) <= set(values.dims):
                over_time[name] = values.where(~needs_whole_lots.variable, result[name])
        result = over_time
    if called_by_user():
        warn_of_losses(result, "base_profit")
    return result


def _tornado(study: Study, change: float) -> xr.Dataset:
    """Return the result of `tornado` for a study whose policy axes are used as they are."""
    base = optimize(study)
    swept, names = list(base["profit"].dims), list(study.parameters)
    if clash := {"parameter", "direction"} & {*base.dims, *base.coords}:
        raise InputError(
            f"The study has a dimension or label named {clash.pop()!r}, which a tornado uses for "
            "its own result. Rename it in the study."
        )
    moves, value, valid = _moves(study, change)

    # All moves are one study, whose scenarios are numbered so that no axis name gets in the way.
    flat = {name: xr.DataArray(values.ravel(), dims="move") for name, values in moves.items()}
    job = OptimumJob(study.replace(**flat))
    best, reported = job.collect(), (*_REPORTED, *job.rule.outputs)
    results = {name: best[name].values.reshape(value.shape) for name in reported}
    for values in results.values():
        values[~valid] = False if values.dtype == bool else np.nan
    results["value"] = value
    results["status"] = np.select(
        [~valid, ~results["feasible"]], ["out of range", "infeasible"], "ok"
    )

    down, up = results["profit"][:, 0], results["profit"][:, 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        elasticity = (up - down) / np.abs(up + down) / change
    dimensions = ["parameter", "direction", *swept]
    variables = {
        name: described(name, dimensions, values, study.units) for name, values in results.items()
    }
    variables["elasticity"] = described("elasticity", ["parameter", *swept], elasticity)
    if complements := [f"1 - {name}" for name in COMPLEMENTED if name in names]:
        variables["elasticity"].attrs["comment"] = f"Uses {' and '.join(complements)}"
    variables["base_profit"] = described("base_profit", swept, base["profit"].values, study.units)
    labels = {"parameter": names, "direction": ["down", "up"]}
    coordinates = {name: described(name, [name], values) for name, values in labels.items()}
    result = labels_of(study).assign(variables).assign_coords(coordinates)
    return result.assign_attrs(content="tornado", change=float(change), **grid_attribute(study))


def check_change(change: object) -> None:
    """Raise InputError unless `change` is a number above 0 and below 1."""
    if not isinstance(change, Real) or not 0 < float(change) < 1:
        raise InputError(f"change = {quoted(change)} must lie between 0 and 1. For 10%, write 0.1.")


def _moves(study: Study, change: float) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """Return the parameters and swept options in each move, the moved value, and if it is valid.

    All lie on (parameter, direction, *swept). In the first, an invalid move keeps the base value,
    so that the study of all moves can still be optimised.
    """
    space, base_values = study.space, study.space.values()
    shape = (len(space.parameters), 2, *space.sizes.values())
    names = [*space.parameters, *(name for name, option in space.options.items() if option.ndim)]
    moves = {name: np.broadcast_to(base_values[name], shape).copy() for name in names}
    factors = np.reshape([1 - change, 1 + change], (2, *(1,) * len(space.sizes)))
    value, valid = np.empty(shape), np.empty(shape, bool)
    for index, name in enumerate(space.parameters):
        values = base_values[name]
        value[index] = 1 - (1 - values) * factors if name in COMPLEMENTED else values * factors
        valid[index] = PARAMETERS[name].admits(value[index])
        moved = base_values | {name: value[index]}
        valid[index] &= sum(moved.get(share, 0) for share in PRICE_OF_SHARE) <= MOST_SHARES
        if name in RATES:
            valid[index] &= moved[RATES[0]] <= moved[RATES[1]]
        moves[name][index] = np.where(valid[index], value[index], values)
    return moves, value, valid


def ranking(result: xr.Dataset) -> np.ndarray:
    """Return the positions of one scenario's parameters, from most to least influential.

    Parameters with an infeasible move come first. Within each group, a larger swing in profit
    leads.
    """
    swing = abs(result["profit"] - result["base_profit"]).fillna(0).sum("direction")
    lost = (result["status"] == "infeasible").any("direction")
    return np.lexsort((-swing.values, ~lost.values))
