"""The public function `replay`."""

from __future__ import annotations  # keeps the aliases short in help()

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..engine.blocks import cut_into_blocks
from ..engine.jobs.assessment import AssessmentJob
from ..errors import InputError, warn
from ..model.axes import Given
from ..model.study import Study, require_study
from ..progress import with_progress
from ..results.attributes import grid_attribute, labels_of
from ..results.descriptions import described
from .counts import checked_counts
from .replayer import Replay, Replayer

_NAMES = ("n", "T", "lot_size", "safety_stock", *Replay._fields)


def replay(
    study: Study,
    items: ArrayLike,
    defects: ArrayLike,
    *,
    n: Given,
    lot_size: Given | None = None,
    T: Given | None = None,
    safety_stock: Given | None = None,
) -> xr.Dataset:
    """Return how often a given policy would have run out over the history in an inspection log.

    The log's items are laid end to end and cut into the policy's lots, with each row's defects
    spread evenly over its items. The plant runs once round the log from every starting row, after
    a lap to warm up. A log of over about 1,000 runs has fewer starting rows. The replay assumes
    that the defect rates would be the same at the policy's lot, which fails under wear.

    Parameters
    ----------
    study : Study
        The plant and its service rule. The yield model only chooses a `safety_stock` that is left
        out, and tells how far a replay may break the promise by chance.
    items : int or array_like
        The items made in each row of the log, oldest first, or one number for all rows.
    defects : array_like
        The defects among them, before any rework. The study's `rework_share` of them is made good.
    n : int or xarray.DataArray
        Runs per cycle. Here and in the next three arguments, a DataArray gives each scenario its
        own value, such as a variable from `optimize`.
    lot_size : float or xarray.DataArray, optional
        Items per run. Give exactly one of `lot_size` and `T`.
    T : float or xarray.DataArray, optional
        The length of a run [time].
    safety_stock : int or xarray.DataArray, optional
        The stock R [items], only for a service rule that holds one. By default the rule picks it.
        Under the other rules it is 0.

    Returns
    -------
    xarray.Dataset
        Over the dimensions of the scenarios and of the policy, with NaN where there is no policy:

        - `stockout_probability`: the share of cycles with any time out of stock. It is 1 if the
          log has too few good items to keep up with demand.
        - `fill_rate`: the share of demand met from stock.
        - `least_stock`: the least R that keeps the study's `shortage_risk`, or its
          `target_fill_rate`, on this log [items]. NaN under back orders, or if no R does.
        - `cycles`: the whole cycles that the log holds. It takes about 3/ε to confirm a risk ε.
        - `n`, `T`, `lot_size` and `safety_stock`: the policy.

    Raises
    ------
    InputError
        If a count or the policy is invalid, or one lap of the log takes over 5,000,000 runs.

    Warns
    -----
    UserWarning
        If the replay breaks the promise of a rule with a stock by more than chance explains.

    Examples
    --------
    >>> import epqsweep as eq
    >>> defects = [12, 25, 8, 17, 30, 5, 14, 51, 9, 19, 11, 6]
    >>> yields = eq.fit_yield(100, defects).yields
    >>> study = eq.Study(eq.paper.BASE_PLANT, yields, inventory="exact", service="safety-stock")
    >>> past = eq.replay(study, 100, defects, n=2, lot_size=100, safety_stock=10)
    >>> round(past["stockout_probability"].item(), 3), past["least_stock"].item()
    (0.083, 16.0)
    """
    require_study(study)
    made, counts = checked_counts(items, defects, "items")
    job = AssessmentJob(study, n, lot_size, T, safety_stock)
    for name in {*job.labels.dims, *job.labels.coords} & set(_NAMES):
        raise InputError(f"The dimension or label {name!r} is a result of replay too. Rename it.")
    blocks, rows, broken = cut_into_blocks(job.scenarios.sizes, 1), [], None
    for block in with_progress(blocks, len(blocks), "Replaying"):
        runs, lot, stock = job.given_policy(block)
        replayer = Replayer(job.rule, block, made, counts)
        if replayer.is_too_long(runs, lot):
            raise replayer.too_long_error(runs, lot)
        if not replayer.holds_stock:
            stock = 0.0
        elif np.isnan(stock):
            stock = job.compute(block)["safety_stock"].item()
        result = replayer.replay(runs, lot, stock)
        broken = broken or replayer.broken_promise(runs, lot, result)
        rows.append((runs, lot / replayer.pace.production_rate, lot, stock, *result))
    if broken:
        which = "the policy" if len(rows) == 1 else "at least one policy"
        warn(f"Replayed on the log, {which} {broken}")
    sizes = job.scenarios.sizes
    variables = {
        name: described(name, sizes, column.reshape(tuple(sizes.values())), study.units)
        for name, column in zip(_NAMES, np.transpose(rows), strict=True)
    }
    labelled = labels_of(study, job.scenarios.space).assign(variables)
    return labelled.assign_attrs(content="replay", **grid_attribute(study))
