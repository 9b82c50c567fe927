"""Estimates from simulated cycles, each with its standard error."""

import math
import warnings

import numpy as np

from ...kernels.model.fields import ROW
from ...kernels.runtime.compiler import Floats
from ...kernels.runtime.threads import in_parallel
from ...kernels.simulation.cycles import (
    CONSECUTIVE_ROW,
    INDEPENDENT_ROW,
    simulate_consecutive,
    simulate_cycles,
)
from ...model.yields import YieldModel
from ...progress import with_progress

INDEPENDENT = ("profit", "shortage_probability", "early_stockout_probability")
CONSECUTIVE = ("profit", "shortage_probability", "fill_rate", "backlog")
_RATIO = [INDEPENDENT_ROW.earnings, INDEPENDENT_ROW.length]  # whose ratio is the profit
# The numerators of the `CONSECUTIVE` estimates, in that order.
_AMOUNTS = [
    CONSECUTIVE_ROW.earnings,
    CONSECUTIVE_ROW.runs_out,
    CONSECUTIVE_ROW.time_in_stock,
    CONSECUTIVE_ROW.backlog_area,
]
_RUNS_A_BATCH = 1 << 17
_FEWEST_TOURS = 30
_FEWEST_EVENTS = 10


def of_independent_cycles(
    table: Floats, runs: int, lot: int, cycles: int, seed: int
) -> dict[str, float]:
    """Of the `INDEPENDENT` names. Every cycle starts with no stock."""
    size = max(_RUNS_A_BATCH // (runs + 3), 1)

    def draw(start: int) -> tuple[int, Floats, Floats]:
        # A batch's stream depends on its place alone, never on the thread that runs it.
        random = np.random.default_rng([seed, start])
        out = np.empty((len(INDEPENDENT_ROW), min(size, cycles - start)))
        simulate_cycles(table, runs, lot, random, out)
        mean = out.mean(axis=1)
        centred = out[_RATIO] - mean[_RATIO, None]
        return out.shape[1], mean, np.einsum("ik,jk->ij", centred, centred)

    count, mean, scatter = 0, np.zeros(len(INDEPENDENT_ROW)), np.zeros((2, 2))
    starts = range(0, cycles, size)
    for more, its_mean, its_scatter in with_progress(
        in_parallel(draw, starts), len(starts), "Simulating"
    ):
        shift, count = its_mean - mean, count + more
        scatter += its_scatter + np.outer(shift[_RATIO], shift[_RATIO]) * (
            more * (count - more) / count
        )
        mean += shift * (more / count)

    earnings, length = mean[_RATIO].tolist()
    shares = mean[[INDEPENDENT_ROW.ends_short, INDEPENDENT_ROW.short_after_a_stop]].tolist()
    profit = earnings / length if length > 0 else math.nan
    residual = np.array([1, -profit])  # a ratio of sums errs as earnings - profit × length does
    spread = np.sqrt(max(residual @ scatter @ residual, 0) / (cycles - 1) / cycles)
    estimates = [profit, spread / length if length > 0 else math.nan]
    for share in shares:
        estimates += [share, math.sqrt(max(share * (1 - share), 0) / (cycles - 1))]
    return _by_name(INDEPENDENT, estimates)


def of_consecutive_cycles(
    table: Floats, runs: int, lot: int, cycles: int, seed: int, stock: float
) -> dict[str, float]:
    """Of the `CONSECUTIVE` names.

    A cycle depends on those before it only through its deficit and the condition that it keeps. So
    the tours from one cycle with neither to the next are independent, and the errors are those of
    ratios of sums over tours.
    """
    random, carried = np.random.default_rng(seed), (stock, np.nan)
    size = max(_RUNS_A_BATCH // (runs + 3), 1)
    totals, squares, unfinished = np.zeros((2, 4)), np.zeros((3, 4)), np.zeros((2, 4))
    guess = None
    starts = range(0, cycles, size)
    for start in with_progress(starts, len(starts), "Simulating"):
        out = np.empty((len(CONSECUTIVE_ROW), min(size, cycles - start)))
        carried = simulate_consecutive(table, runs, lot, stock, *carried, random, out)
        amounts = out[_AMOUNTS]
        lengths, renewed = out[CONSECUTIVE_ROW.length], out[CONSECUTIVE_ROW.renews]
        bases = np.stack([lengths, np.ones_like(lengths), lengths, lengths])
        if guess is None:  # deviations from it keep the digits that plain squares would lose
            guess = amounts.sum(axis=1) / bases.sum(axis=1)
        if start + size >= cycles:
            renewed[-1] = 1
        parts = np.stack([amounts - guess[:, None] * bases, bases])
        totals += parts.sum(axis=2)
        parts[:, :, 0] += unfinished
        tours = np.add.reduceat(parts, np.append(0, np.flatnonzero(renewed[:-1]) + 1), axis=2)
        unfinished = np.zeros((2, 4)) if renewed[-1] else tours[:, :, -1]
        deviation, base = tours if renewed[-1] else tours[:, :, :-1]
        squares += np.sum([deviation**2, deviation * base, base**2], axis=2)

    shift = totals[0] / totals[1]
    scatter = squares[0] - 2 * shift * squares[1] + shift**2 * squares[2]
    if cycles**2 / squares[2, 1] < min(_FEWEST_TOURS, cycles / 2):
        warnings.warn(
            f"Deficits or spells last so long that {cycles:,} cycles count as "
            f"under {_FEWEST_TOURS} independent stretches, and the standard errors are too small. "
            "Simulate more cycles.",
            stacklevel=2,
        )
    errors = np.sqrt(scatter.clip(0)) / totals[1]
    return _by_name(CONSECUTIVE, np.column_stack([guess + shift, errors]).ravel().tolist())


def allow_for_the_unseen(
    found: dict[str, float], yields: YieldModel, table: Floats, runs: float, lot: float, cycles: int
) -> None:
    """What never happened may yet happen, and the spread of the draws says nothing of it."""
    for name in found.keys() & {*INDEPENDENT[1:], "fill_rate"}:
        if min(found[name], 1 - found[name]) < 1e-15:
            found[f"{name}_stderr"] = 1.5 / cycles  # two of them make the 95% "rule of three"

    event, chance = yields._rare_event(table[:, 0], lot)
    conditions = cycles * runs * (1 - table[ROW.run_correlation, 0])  # that are drawn anew
    if 0 < conditions * chance < _FEWEST_EVENTS:
        warnings.warn(
            f"{event} is expected under {_FEWEST_EVENTS} times in {cycles:,} cycles, so it may "
            "never have been drawn. The estimates and errors then leave it out. "
            "Simulate more cycles.",
            stacklevel=2,
        )


def _by_name(names: tuple[str, ...], values: list[float]) -> dict[str, float]:
    keys = [name + suffix for name in names for suffix in ("", "_stderr")]
    return dict(zip(keys, values, strict=True))
