"""The best policy under exact service, by best-first branch and bound over boxes of lots and n.

The first incumbent is the distribution-free optimum, so only what Cantelli's bound leaves open is
in question. One convolution at a box's smallest lot rules out most of its n.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.cycle import Run, autocorrelation_of, covariance_factor
from ..model.economics import Curve, holding_cost_rate, profit, value_at
from ..model.fields import Plant, YieldParameters, read_plant, read_yields
from ..model.service import RunsThreshold, critical_runs, fewest_feasible_runs
from ..numerics.vectors import filled
from ..runtime.annotations import (
    Autocorrelated,
    Flags,
    Floats,
    Matrix,
    OutFlags,
    OutMatrix,
    OutVector,
    Vector,
)
from ..runtime.compiler import allocating, inlined, kernel, nonallocating
from ..search.axes import FEW_LOTS, Axes, axes_for, first_position_of, value_on
from ..search.bounds import bound_by_chord, bound_by_ends, least_surplus
from ..search.boxes import (
    Box,
    all_policies,
    is_empty,
    middle_lot_position,
    run_at,
    runs_reaching,
    runs_up_to,
    with_lots,
    with_runs,
)
from ..search.selection import Policy, better, read_policy, tie_floor, write_policy
from ..yields.models import curvature, moments
from ..yields.states import is_autocorrelated
from .bounds import proven_least_risks, smooth_least_risks
from .queue import COLUMNS, clear, pop, push, waiting
from .risk import (
    MOST_RUNS,
    ROUNDING,
    full_resolution,
    least_spacing,
    most_feasible_runs,
    write_risks,
)

# Stated limits. Work is counted in terms added, so that results never depend on a clock.
WORK_PORTIONS, _WORK_PER_PORTION = 100, 3e7  # under a minute together
_MOST_WORK = WORK_PORTIONS * _WORK_PER_PORTION
_MOST_BOXES = 20_000  # waiting at once
# Stated too: large lots within these ratios of each other are judged by their ends, and tried as
# one. The risk of correlated runs is known less closely, so finer distinctions would be noise.
_SMOOTH, _NARROW, _NARROW_AUTOCORRELATED = 1.06, 1.0001, 1.004
_GAP_TOLERANCE = 0.005  # Stated: with autocorrelation, the share of the holding cost to gain.
# Speed only.
_WORK_PER_BOX, _WORK_PER_COMPARISON = 20, 0.2
_CHORD_RATIO = 1.5  # of the lots, up to which the bound by the chord is the tighter one
_GROWTH, _FIRST_RUNS = 3, 8  # of the n that are tried together at one lot
# A box's n are listed if they are at most so many for each of the incumbent's, and so many more.
# So are those of a narrow box. A wide one with more is cheaper to halve.
_LISTED_EACH, _LISTED_MORE, _LISTED_AT_FIRST, _NARROW_WIDTH = 8, 64, 4096, 0.02


class _State(NamedTuple):
    """The entries of the vector in which a search is kept between calls."""

    scenario: int  # the scenario in hand
    work: int  # done on it
    profit: int  # its incumbent
    runs: int
    lot_position: int
    skipped_bound: int  # the highest bound of a box that was passed over at a limit


_STATE = _State(*range(len(_State._fields)))


class _Search(NamedTuple):
    """One scenario's inputs, and the vector with its `_State`."""

    plant: Plant
    yields: YieldParameters
    axes: Axes
    state: OutVector


@nonallocating
def _ends(search: _Search, box: Box) -> tuple[Run, Run]:
    """Return the runs at a box's smallest and largest lot."""
    plant, yields, axes, _ = search
    return run_at(plant, yields, axes, box.first_lot), run_at(plant, yields, axes, box.last_lot)


@inlined
def _incumbent(search: _Search) -> Policy:
    """Return the best policy so far, with the position of its lot as its size."""
    state = search.state
    return Policy(state[_STATE.profit], state[_STATE.runs], state[_STATE.lot_position])


@inlined
def _give_up(search: _Search, box: Box) -> None:
    """Record that a box was passed over at a limit, by raising `skipped_bound` to its bound."""
    search.state[_STATE.skipped_bound] = max(search.state[_STATE.skipped_bound], box.bound)


@inlined
def _has_tolerance(search: _Search, run: Run) -> bool:
    """Return whether runs are autocorrelated, and the study does not list just a few lots."""
    return is_autocorrelated(search.yields, run) and not 0 < search.axes.sizes.size <= FEW_LOTS


@allocating
def _listed_runs(search: _Search, box: Box, run: Run) -> tuple[Floats, Floats]:
    """Return the positions of a box's n at which to compute the risk, and those n.

    They are all of them, or with a tolerance one in every 0.4%, and always the first and the last.
    """
    most = max(int(box.last_runs - box.first_runs) + 1, 0)
    positions, runs, count = filled(most, box.first_runs), filled(most, 0.0), 0
    may_skip = _has_tolerance(search, run) and not search.axes.runs.size
    ratio = _NARROW_AUTOCORRELATED if may_skip else 1
    while count < most and (not count or positions[count - 1] < box.last_runs):
        if count:
            positions[count] = min(np.floor(ratio * positions[count - 1]) + 1, box.last_runs)
        runs[count], count = value_on(search.axes.runs, positions[count]), count + 1
    return positions[:count], runs[:count]


@nonallocating
def _profit_bounds(search: _Search, low: Run, high: Run, runs: float) -> tuple[Curve, Curve]:
    """Return two curves in n, the higher of which bounds the profit of lots from `low` to `high`.

    They hold for feasible policies with n ≥ `runs`. For lots within the ratio `_CHORD_RATIO` there
    is one for each end lot. For a wider range, both are the same curve.
    """
    plant, yields, _, _ = search
    factor = covariance_factor(autocorrelation_of(yields.run_correlation), runs)
    if high.lot > _CHORD_RATIO * low.lot:
        curve = bound_by_ends(plant, low, high, factor, plant.shortage_risk, 1.0)
        return curve, curve
    model_curvature = curvature(yields)
    at_low = bound_by_chord(plant, model_curvature, low, low, high, factor)
    return at_low, bound_by_chord(plant, model_curvature, high, low, high, factor)


@nonallocating
def _are_alike(search: _Search, low: Run, high: Run, ratio: float) -> bool:
    """Return whether the lots from `low` to `high` are close enough to be judged together.

    That is so if the larger is at most `ratio` times the smaller, and the smaller has
    autocorrelated runs or is so large that its defects are binned. It is never so if the study
    lists its sizes and has at most `FEW_LOTS`.
    """
    plant, yields, axes, _ = search
    if high.lot > ratio * low.lot or 0 < axes.sizes.size <= FEW_LOTS:
        return False
    nodes = full_resolution(plant, yields, low).nodes_per_deviation
    return is_autocorrelated(yields, low) or least_spacing(yields, low, nodes) > 1


@nonallocating
def _are_tried_as_one(search: _Search, box: Box, low: Run, high: Run) -> bool:
    """Return whether the middle lot may stand for all of a box, whose ends are `low` and `high`.

    Near a balance with demand, or under wear, lots within 0.4% can differ much in profit. So for
    autocorrelated runs, the middle must also earn within the gap tolerance of either end.
    """
    plant, yields, axes, _ = search
    if not is_autocorrelated(yields, low):
        return _are_alike(search, low, high, _NARROW)
    n = value_on(axes.runs, box.first_runs)
    spread = value_at(profit(plant, low, 0.0), n) - value_at(profit(plant, high, 0.0), n)
    holding = value_at(holding_cost_rate(plant, low, 0.0), n)
    is_flat = 0.5 * abs(spread) <= _GAP_TOLERANCE * holding
    return is_flat and _are_alike(search, low, high, _NARROW_AUTOCORRELATED)


@nonallocating
def _to_beat(search: _Search, low: Run) -> float:
    """Return the profit that a box's upper bound must exceed for the box to be searched.

    That is the incumbent's profit less rounding, to keep ties, or -∞ with no incumbent. If `low`,
    the run at the box's smallest lot, is autocorrelated, it is instead the incumbent's profit plus
    the share `_GAP_TOLERANCE` (0.5%) of its holding cost for independent runs. A study that lists
    at most `FEW_LOTS` sizes never gets that tolerance.
    """
    plant, yields, axes, _ = search
    best = _incumbent(search)
    if best.profit > -np.inf and _has_tolerance(search, low):
        holding = holding_cost_rate(plant, run_at(plant, yields, axes, best.size), 0.0)
        return best.profit + _GAP_TOLERANCE * value_at(holding, best.runs)
    return tie_floor(best.profit)


@nonallocating
def _narrowed(search: _Search, box: Box) -> Box:
    """Return the box with a new profit bound, and only the n that could give a better policy.

    Its lots stay. Its range of n loses those that earn too little, that cannot be feasible, and
    that Cantelli's bound proves feasible at every lot: the first incumbent, the distribution-free
    optimum, has beaten those. If no n is left, `first_runs` exceeds `last_runs`.
    """
    plant, yields, axes, _ = search
    low, high = _ends(search, box)
    most, to_beat = most_feasible_runs(plant, yields, low, high), _to_beat(search, low)
    surplus = least_surplus(plant, low, high) if high.lot < np.inf else 0.0
    if surplus > 0:
        threshold = RunsThreshold(
            critical_runs(plant, surplus, high.variance),
            critical_runs(plant, surplus, high.latent_variance),
        )
        proved = fewest_feasible_runs(threshold, autocorrelation_of(yields.run_correlation))
        most = min(most, proved - 1)
    box = runs_up_to(axes.runs, box, most)
    if is_empty(box):
        return box
    bound, fewest, most = -np.inf, np.inf, -np.inf
    for curve in _profit_bounds(search, low, high, value_on(axes.runs, box.first_runs)):
        part = runs_reaching(curve, to_beat, axes.runs, box)
        if part.bound > to_beat:
            bound = max(bound, part.bound)
            fewest, most = min(fewest, part.first_runs), max(most, part.last_runs)
    return Box(bound, box.first_lot, box.last_lot, fewest, most)


@allocating
def _try_lot(search: _Search, box: Box, autocorrelated: Autocorrelated) -> None:
    """Make the best feasible policy of a box of one lot the incumbent, if it is better.

    It updates the incumbent and the work done in `search.state`. The small n go first: they are
    cheap, and may rule out the rest. If the work runs out, or n passes `MOST_RUNS`, the state's
    `skipped_bound` is raised to the box's profit bound, to record what went untried.
    """
    plant, yields, axes, state = search
    run = run_at(plant, yields, axes, box.first_lot)
    autocorrelation = autocorrelation_of(yields.run_correlation)
    while True:
        box = _narrowed(search, box)
        if is_empty(box):
            return
        most = _GROWTH * value_on(axes.runs, box.first_runs) + _FIRST_RUNS
        part = runs_up_to(axes.runs, box, min(most, MOST_RUNS))
        budget = _MOST_WORK - state[_STATE.work]
        if is_empty(part) or budget < 0:
            _give_up(search, box)
            return
        runs = _listed_runs(search, part, run)[1]
        risks = filled(runs.size, 0.0)
        state[_STATE.work] += write_risks(plant, yields, run, runs, risks, budget, autocorrelated)
        if np.isnan(risks[runs.size - 1]):
            _give_up(search, box)
        best = _incumbent(search)
        for i in range(runs.size):
            if risks[i] < plant.shortage_risk - ROUNDING:
                curve = profit(plant, run, covariance_factor(autocorrelation, runs[i]))
                best = better(Policy(value_at(curve, runs[i]), runs[i], box.first_lot), best)
        state[_STATE.profit], state[_STATE.runs], state[_STATE.lot_position] = best
        box = with_runs(box, part.last_runs + 1, box.last_runs)


@allocating
def _without_risky_runs(search: _Search, box: Box, autocorrelated: Autocorrelated) -> Box:
    """Return the box with the n that are infeasible at all its lots trimmed from both ends.

    An n is infeasible if a lower bound on its risk of ending short is at least ε. No n above
    `MOST_RUNS` is tested. What is left then goes through `_narrowed`, and `first_runs` exceeds
    `last_runs` if nothing is. The work done is added to `search.state`.
    """
    plant, yields, axes, state = search
    low, high = _ends(search, box)
    positions, runs = _listed_runs(search, runs_up_to(axes.runs, box, float(MOST_RUNS)), low)
    if not runs.size:
        return box
    least, last = filled(runs.size, 0.0), runs.size - 1
    if _are_alike(search, low, high, _SMOOTH):
        work = smooth_least_risks(plant, yields, low, high, runs, least, autocorrelated)
    else:
        work = proven_least_risks(plant, yields, low, high, runs, least, autocorrelated)
    state[_STATE.work] += work
    fewest, most = positions[last] + 1, -np.inf  # the n beyond those listed stay
    if fewest <= box.last_runs:
        most = box.last_runs
    for i in range(runs.size):
        if not least[i] >= plant.shortage_risk:
            fewest = min(fewest, positions[i - 1] + 1 if i else positions[i])
            most = max(most, positions[i + 1] - 1 if i < last else positions[i])
    box = with_runs(box, fewest, most)
    return box if is_empty(box) else _narrowed(search, box)


@inlined
def _worth_listing(search: _Search, box: Box, width: float) -> bool:
    """Return whether to bound the risk at each n of a box, rather than halve its lots first.

    That is so if its largest n is at most a limit, a few times the incumbent's n or
    `_LISTED_AT_FIRST` with no incumbent, or if its lots are close enough to make up for more.
    `width` is the box's largest lot over its smallest, less 1.
    """
    usual = _LISTED_EACH * search.state[_STATE.runs] + _LISTED_MORE
    usual = usual if search.state[_STATE.profit] > -np.inf else _LISTED_AT_FIRST
    most = value_on(search.axes.runs, box.last_runs)
    return most <= min(usual, MOST_RUNS) or min(most, MOST_RUNS) * width <= _NARROW_WIDTH * usual


@allocating
def _examine(search: _Search, box: Box, queue: OutMatrix, autocorrelated: Autocorrelated) -> None:
    """Narrow a box's n, and then drop it, try one lot of it, or push two parts of it to `queue`.

    It is dropped if no n is left. If it has one lot, or lots too alike to tell apart, its middle
    lot is tried and may become the incumbent in `search.state`. Otherwise its lot positions are cut
    at the middle, or at about twice the first if that is less. A box past the search's limits on
    the lot or on n is given up instead, and raises the state's `skipped_bound`.
    """
    _, _, axes, state = search
    box = _narrowed(search, box)
    if is_empty(box):
        return
    low, high = _ends(search, box)
    middle = middle_lot_position(box)
    if box.first_lot == box.last_lot or _are_tried_as_one(search, box, low, high):
        _try_lot(search, with_lots(box, middle, middle), autocorrelated)
        return
    width = high.lot / low.lot - 1
    if _worth_listing(search, box, width):
        box = _without_risky_runs(search, box, autocorrelated)
    if is_empty(box):
        return
    # Once the search is sure to be marked, a box of too many runs is not worth narrowing.
    is_marked = state[_STATE.skipped_bound] > state[_STATE.profit]
    too_many = is_marked and value_on(axes.runs, box.first_runs) > MOST_RUNS
    if box.first_lot > axes.last_lot or too_many:
        _give_up(search, box)
        return
    split = min(2 * box.first_lot + 1, middle)
    push(queue, with_lots(box, box.first_lot, split))
    push(queue, with_lots(box, split + 1, box.last_lot))


@allocating
def _begin(
    search: _Search, best: Policy, hint: float, queue: OutMatrix, autocorrelated: Autocorrelated
) -> None:
    """Reset `search.state` to the incumbent `best`, and `queue` to the one box of all policies.

    It also tries the first size on the axis that is at least `hint`, a run time or lot as the study
    gives it, unless that is NaN. That may improve the incumbent. The queue stays empty if no lot
    can keep up with demand.
    """
    plant, _, axes, state = search
    state[_STATE.profit] = best.profit
    state[_STATE.runs] = best.runs
    state[_STATE.skipped_bound] = -np.inf
    has_policy = best.profit > -np.inf
    state[_STATE.lot_position] = first_position_of(axes.sizes, best.size) if has_policy else np.nan
    every = all_policies(plant, axes)
    clear(queue)
    if hint > 0:  # the optimum seldom lies far off, and a good incumbent prunes most
        lot_position = first_position_of(axes.sizes, hint)
        _try_lot(search, with_lots(every, lot_position, lot_position), autocorrelated)
    if not is_empty(every):
        push(queue, every if axes.is_bounded else with_lots(every, every.first_lot, np.inf))


@kernel
def continue_search(
    table: Matrix,
    runs: Vector,
    sizes: Vector,
    hints: Vector,
    found: OutMatrix,
    unproven: OutFlags,
    queue: OutMatrix,
    state: OutVector,
    autocorrelated: Autocorrelated,
) -> None:
    """Resume the exact-service search, until all scenarios are done or one uses a portion of work.

    `state` and `queue` are updated in place, so that the next call goes on from there. As a
    scenario ends, its column of `found` gets the best profit, n and size, and its `unproven` is set
    if a box given up at a limit might earn more. A scenario whose defects do not vary is left as it
    is. `runs` and `sizes` are the axes, and `hints` has a size to try first for each scenario, or
    NaN.
    """
    for scenario in range(int(state[_STATE.scenario]), table.shape[1]):
        plant, yields = read_plant(table, scenario), read_yields(table, scenario)
        search = _Search(plant, yields, axes_for(plant, runs, sizes), state)
        if moments(yields, 2.0).variance > 0:  # with nothing left to chance, all rules agree
            pause = state[_STATE.work] + _WORK_PER_PORTION
            if state[_STATE.work] == 0:
                best = read_policy(found, scenario)
                _begin(search, best, hints[scenario], queue, autocorrelated)
            while 0 < waiting(queue) < _MOST_BOXES and state[_STATE.work] < _MOST_WORK:
                if state[_STATE.work] >= pause:
                    return
                state[_STATE.work] += _WORK_PER_BOX + _WORK_PER_COMPARISON * waiting(queue)
                _examine(search, pop(queue), queue, autocorrelated)
            if waiting(queue):
                _give_up(search, pop(queue))
            best = _incumbent(search)
            if best.profit > -np.inf:
                size = value_on(sizes, best.size)
                write_policy(Policy(best.profit, best.runs, size), found, scenario)
            unproven[scenario] |= state[_STATE.skipped_bound] > best.profit
        state[_STATE.scenario], state[_STATE.work] = scenario + 1, 0.0


def search_exact(
    table: Floats,
    runs: Floats,
    sizes: Floats,
    hints: Floats,
    found: Floats,
    unproven: Flags,
    autocorrelated: Autocorrelated,
) -> Iterator[None]:
    """Overwrite the distribution-free optima in `found` with those under exact service.

    `found` has rows of profit, n and size, and a column for each scenario of `table`. Under exact
    service, the true probability that a cycle ends short is under ε. `runs` and `sizes` are the
    axes, and `hints` has a size to try first for each scenario, or NaN. The mask `unproven` is set
    where a box given up at a limit might earn more. It yields None after each portion of work, so
    that the caller can show progress or stop.
    """
    queue, state = np.empty((_MOST_BOXES + 3, COLUMNS)), np.zeros(len(_STATE))
    while state[_STATE.scenario] < table.shape[1]:
        continue_search(table, runs, sizes, hints, found, unproven, queue, state, autocorrelated)
        yield
