"""A pattern search that takes an incumbent to the top of its own hill, in ever smaller steps."""

from collections.abc import Iterator

import numpy as np

from ...model.fields import largest_lots
from ...runtime.annotations import Floats
from ...search.axes import LARGEST_LOT
from .incumbents import Incumbents

_FIRST_STEP, _LAST_STEP = 2.0**-6, 2.0**-11  # Speed only: the steps in the lot, as shares of it.
_MOST_ROUNDS = 100  # Speed only: the search usually ends after about ten.


def climb(incumbents: Incumbents, scenarios: np.ndarray, flat_shares: Floats) -> Iterator[None]:
    """Improve in place the incumbents at the indices `scenarios`, and yield None after each round.

    A round tries a smaller and a larger lot, and a smaller and a larger n. If none earns more, the
    steps are halved. A scenario stops when its smallest steps gain nothing, or when no neighbour
    loses as much as its entry of `flat_shares` times the cost. All stop after `_MOST_ROUNDS`. Lot
    positions, counted from 1, are multiples of a power of two, so that scenarios share their walks.
    """
    relative_steps = np.full(scenarios.size, _FIRST_STEP)
    lots, largest = incumbents.lots, np.minimum(largest_lots(incumbents.table), LARGEST_LOT)
    first_lot = lots.searchsorted(1)
    last_lots = (lots.searchsorted(largest, "right") if lots.size else np.floor(largest)) - 1
    for _ in range(_MOST_ROUNDS):
        if not scenarios.size:
            return
        runs, lot = incumbents.runs_position[scenarios], incumbents.lot_position[scenarios]
        lot_step = 2 ** np.floor(np.log2(np.maximum(relative_steps * (lot + 1), 1)))
        runs_step = np.floor(2 * relative_steps * runs)
        smaller_lot = (np.ceil((lot + 1) / lot_step) - 1) * lot_step - 1
        larger_lot = (np.floor((lot + 1) / lot_step) + 1) * lot_step - 1
        near_lots = np.array([smaller_lot, np.minimum(larger_lot, last_lots[scenarios]), lot, lot])
        near_runs = np.array([runs, runs, runs - runs_step, runs + runs_step])
        new = (first_lot <= near_lots) & (near_runs <= incumbents.last_runs)
        new &= (near_lots != lot) | (near_runs != runs)
        owners = np.broadcast_to(scenarios, new.shape)
        before, gains = incumbents.profit.copy(), np.zeros(new.shape)
        gains[new] = incumbents.try_policies(owners[new], near_runs[new], near_lots[new])
        gains[new] -= before[owners[new]]
        moved = (incumbents.profit > before)[scenarios]

        # Where the stock costs anything, its error outweighs what smaller steps would gain.
        within_error = (relative_steps <= _LAST_STEP) & (incumbents.stock_cost[scenarios] != 0)
        smallest_steps = (lot_step == 1) & (runs_step <= 1)
        # On a concave hill, smaller steps can gain no more than the worst neighbour loses.
        is_flat = -gains.min(axis=0) < flat_shares[scenarios] * incumbents.cost[scenarios]
        going_on = moved | ~(smallest_steps | within_error | is_flat)
        relative_steps = np.where(moved, relative_steps, 0.5 * relative_steps)[going_on]
        scenarios = scenarios[going_on]
        yield
