"""Estimates from simulated cycles, each with its standard error."""

import math

import numpy as np

from ...errors import warn
from ...kernels.model.fields import ROW
from ...kernels.runtime.annotations import Floats
from ...kernels.runtime.threads import in_parallel
from ...kernels.simulation.cycles import (
    CONSECUTIVE_ROW,
    INDEPENDENT_ROW,
    simulate_consecutive,
    simulate_cycles,
)
from ...model.yields import YieldModel
from ...progress import with_progress

# The measures that are estimated from independent cycles, and from consecutive ones with a stock.
INDEPENDENT = ("profit", "shortage_probability", "early_stockout_probability")
CONSECUTIVE = ("profit", "shortage_probability", "fill_rate", "backlog")
_RATIO = [INDEPENDENT_ROW.earnings, INDEPENDENT_ROW.length]  # The profit is their ratio.
# The numerators of the `CONSECUTIVE` estimates, in that order.
_AMOUNTS = [
    CONSECUTIVE_ROW.earnings,
    CONSECUTIVE_ROW.runs_out,
    CONSECUTIVE_ROW.time_in_stock,
    CONSECUTIVE_ROW.backlog_area,
]
# The runs drawn in one batch, and a cycle's overhead counted in runs. Changing either changes the
# result of a seed.
_RUNS_A_BATCH, _CYCLE_OVERHEAD = 1 << 17, 3
_FEWEST_TOURS = 30  # With fewer effective tours, a warning says that the errors are too small.
_FEWEST_EVENTS = 10  # A rare event that is expected fewer times than this gets a warning.
_ROUNDING = 1e-15  # An estimated share so near to 0 or 1 is taken to be exactly that.
# The standard error, in events, of a count of 0. Two such errors make the 95% "rule of three".
_ERROR_OF_NO_EVENTS = 1.5


def of_independent_cycles(
    table: Floats, runs: int, lot: int, cycles: int, seed: int
) -> dict[str, float]:
    """Return the `INDEPENDENT` estimates and their NAME_stderr, from cycles with no stock.

    `table` has one scenario. Batches of cycles are drawn in parallel.
    """
    batch_size = max(_RUNS_A_BATCH // (runs + _CYCLE_OVERHEAD), 1)

    def draw(start: int) -> tuple[int, Floats, Floats]:
        """Return the count, means and scatter matrix of the batch that begins at `start`."""
        # A batch's stream depends on its place alone, never on the thread that runs it.
        random = np.random.default_rng([seed, start])
        out = np.empty((len(INDEPENDENT_ROW), min(batch_size, cycles - start)))
        simulate_cycles(table, runs, lot, random, out)
        mean = out.mean(axis=1)
        centred = out[_RATIO] - mean[_RATIO, None]
        return out.shape[1], mean, np.einsum("ik,jk->ij", centred, centred)

    # Merge the batches' means and scatter matrices by Chan's pairwise update.
    count, mean, scatter = 0, np.zeros(len(INDEPENDENT_ROW)), np.zeros((2, 2))
    starts = range(0, cycles, batch_size)
    for batch_count, batch_mean, batch_scatter in with_progress(
        in_parallel(draw, starts), len(starts), "Simulating"
    ):
        shift = batch_mean - mean
        count += batch_count
        weight = batch_count * (count - batch_count) / count
        scatter += batch_scatter + np.outer(shift[_RATIO], shift[_RATIO]) * weight
        mean += shift * (batch_count / count)

    earnings, length = mean[_RATIO].tolist()
    shares = mean[[INDEPENDENT_ROW.ends_short, INDEPENDENT_ROW.short_after_a_stop]].tolist()
    profit = earnings / length if length > 0 else math.nan
    residual = np.array([1, -profit])  # a ratio of sums errs as earnings - profit × length does
    residual_error = np.sqrt(max(residual @ scatter @ residual, 0) / (cycles - 1) / cycles)
    estimates = [profit, residual_error / length if length > 0 else math.nan]
    for share in shares:
        estimates += [share, math.sqrt(max(share * (1 - share), 0) / (cycles - 1))]
    return _by_name(INDEPENDENT, estimates)


def of_consecutive_cycles(
    table: Floats, runs: int, lot: int, cycles: int, seed: int, stock: float
) -> dict[str, float]:
    """Return the `CONSECUTIVE` estimates and their NAME_stderr, with a safety `stock`.

    The errors come from the regenerative method. A cycle depends on earlier ones only through the
    deficit and the latent state that it inherits. A tour lasts from one cycle that inherits neither
    to the next. Tours are independent, so the errors are those of ratios of sums over tours.
    """
    random = np.random.default_rng(seed)
    carried = stock, np.nan  # the net stock and the latent state
    batch_size = max(_RUNS_A_BATCH // (runs + _CYCLE_OVERHEAD), 1)
    # Each estimate is a ratio, amount / base, and has a column in these sums.
    totals = np.zeros((2, len(CONSECUTIVE)))  # rows: deviation and base, over all cycles
    unfinished = np.zeros_like(totals)  # the same, over the tour that the last batch left open
    squares = np.zeros((3, len(CONSECUTIVE)))  # rows: deviation², deviation × base, base², of tours
    guess = None
    starts = range(0, cycles, batch_size)
    for start in with_progress(starts, len(starts), "Simulating"):
        out = np.empty((len(CONSECUTIVE_ROW), min(batch_size, cycles - start)))
        carried = simulate_consecutive(table, runs, lot, stock, *carried, random, out)
        amounts = out[_AMOUNTS]
        lengths, renewed = out[CONSECUTIVE_ROW.length], out[CONSECUTIVE_ROW.renews]
        bases = np.stack([lengths, np.ones_like(lengths), lengths, lengths])
        if guess is None:  # deviations from a first guess keep digits that plain squares would lose
            guess = amounts.sum(axis=1) / bases.sum(axis=1)
        if start + batch_size >= cycles:
            renewed[-1] = 1
        parts = np.stack([amounts - guess[:, None] * bases, bases])
        totals += parts.sum(axis=2)
        parts[:, :, 0] += unfinished
        tour_starts = np.append(0, np.flatnonzero(renewed[:-1]) + 1)
        tours = np.add.reduceat(parts, tour_starts, axis=2)
        unfinished = np.zeros_like(totals) if renewed[-1] else tours[:, :, -1]
        deviation, base = tours if renewed[-1] else tours[:, :, :-1]
        squares += np.sum([deviation**2, deviation * base, base**2], axis=2)

    total_deviation, total_base = totals
    deviation_squares, cross_products, base_squares = squares
    shift = total_deviation / total_base
    scatter = deviation_squares - 2 * shift * cross_products + shift**2 * base_squares
    # The base of the shortage probability is a tour's number of cycles.
    effective_tours = cycles**2 / base_squares[CONSECUTIVE.index("shortage_probability")]
    if effective_tours < min(_FEWEST_TOURS, cycles / 2):
        warn(
            f"Low stock or spells of similar runs last so long that {cycles:,} cycles count as "
            f"under {_FEWEST_TOURS} independent stretches, and the standard errors are too small: "
            "the estimates are less certain than shown. Simulate more cycles."
        )
    assert guess is not None
    errors = np.sqrt(scatter.clip(0)) / total_base
    return _by_name(CONSECUTIVE, np.column_stack([guess + shift, errors]).ravel().tolist())


def allow_for_the_unseen(
    estimates: dict[str, float],
    yields: YieldModel,
    table: Floats,
    runs: float,
    lot: float,
    cycles: int,
) -> None:
    """Set the standard errors of shares estimated as 0 or 1, and warn of too rare events.

    An event that was never drawn may still happen, although the sample variance is 0.
    """
    for name in estimates.keys() & {*INDEPENDENT[1:], "fill_rate"}:
        if min(estimates[name], 1 - estimates[name]) < _ROUNDING:
            estimates[f"{name}_stderr"] = _ERROR_OF_NO_EVENTS / cycles

    event, chance = yields._rare_event(table[:, 0], lot)
    states_drawn = cycles * runs * (1 - table[ROW.run_correlation, 0])  # new latent states
    if 0 < states_drawn * chance < _FEWEST_EVENTS:
        warn(
            f"{event} is expected under {_FEWEST_EVENTS} times in {cycles:,} cycles, so it may "
            "never have been drawn. The estimates and errors then leave it out. "
            "Simulate more cycles."
        )


def _by_name(names: tuple[str, ...], values: list[float]) -> dict[str, float]:
    """Return a dict from `values`, which has each name's estimate and then its standard error."""
    keys = [name + suffix for name in names for suffix in ("", "_stderr")]
    return dict(zip(keys, values, strict=True))
