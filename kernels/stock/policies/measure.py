"""The kernel that gives the stock of many policies, and what follows from it, in items.

The policies of one lot share their walk, and the rules at one policy share its distributions. No
outcome depends on what else was requested.
"""

import numpy as np

from ...model.cycle import (
    Run,
    autocorrelation_of,
    covariance_factor,
    variance_per_run,
    with_fewer_defects,
)
from ...model.economics import surplus_of
from ...model.fields import Plant, YieldParameters, read_plant, read_yields
from ...runtime.annotations import Autocorrelated, CompileFlag, Matrix, OutMatrix, OutVector, Vector
from ...runtime.compiler import allocating, inlined, kernel, nonallocating
from ...yields.defects import DefectDistribution, moments_given_state
from ...yields.models import moments
from ..shortfall.below_zero import grid_below_zero, tail_below_zero, walk_below_zero
from ..shortfall.distributions import Shortfalls, layer_of, mean_deficit
from ..shortfall.solve import defects_for_walk, solve_lot
from ..shortfall.spitzer import SolveIndependent
from ..walk.grid import LotParameters
from ..walk.shocks import unresolved_deficit
from ..walk.steps import no_walk
from .outcomes import outputs_for, plans_a_backlog, write_outcomes
from .requests import OUTCOME, REQUEST, WALK_FIELDS
from .rules import BelowZero

_MOST_AT_ONCE = 48  # Speed only: up to so many n of a lot are solved together.


@inlined
def is_stable(plant: Plant, run: Run) -> bool:
    """Return whether the deficit stays bounded: the run has a surplus, or exactly meets demand."""
    surplus = surplus_of(plant, run.lot, run.mean)
    return surplus > 0 or (surplus == 0 and run.variance == 0)


@inlined
def _cycle_stock(parameters: LotParameters, run: Run, runs: float, factor: float) -> float:
    """Return the time average of the good items that a cycle of n = `runs` holds above its start.

    `factor` is the covariance factor g = 2 Σ (1 - k/n) rᵏ over 0 < k < n, or 0 for independent
    runs.
    """
    size_bias = variance_per_run(run, factor) / (run.lot - run.mean)
    rise = parameters.run_break_even - run.mean + size_bias
    surplus = parameters.break_even - run.mean
    return 0.5 * ((runs - 1) * (surplus if surplus > parameters.rounding else 0.0) + rise)


@allocating
def _deficit_covariance(
    defects: DefectDistribution, spacing: float, masses: OutMatrix, runs: float
) -> float:
    """Return Cov(D, G)/E[G] in items, where G is the good output of the cycle that inherits D.

    A deficit comes with a bad state, which may persist into that cycle of n = `runs`. `masses` is
    only read. Its rows from `DEFICIT` on hold D given each state of the last run, on nodes
    `spacing` items apart.
    """
    run, persistence = defects.run, defects.persistence
    extra_output = np.empty(defects.weight.size)  # of each state, times its weight
    for k in range(extra_output.size):
        mean = moments_given_state(defects, k, defects.mass.size)[1]
        extra_output[k] = defects.weight[k] * (run.mean - mean)
    lasting_runs = persistence * (1 - persistence**runs) / (1 - persistence)
    covariance = mean_deficit(masses, extra_output, spacing) * lasting_runs
    return covariance / (runs * (run.lot - run.mean))


@nonallocating
def _write_means(
    yields: YieldParameters,
    parameters: LotParameters,
    defects: DefectDistribution,
    runs: float,
    deficit: float,
    out: OutMatrix,
) -> float:
    """Write four outcomes that do not depend on R to every row of `out`, and return E[Z] in items.

    They are the given mean `deficit`, `cycle_stock`, `covariance_stock` and `spell_excess`, at n =
    `runs`. E[Z] is the deficit less the cycle's stock.
    """
    factor = covariance_factor(autocorrelation_of(yields.run_correlation), runs)
    cycle_stock = _cycle_stock(parameters, defects.run, runs, factor)
    covariance_stock = cycle_stock - _cycle_stock(parameters, defects.run, runs, 0.0)
    raised_by = max(defects.persistence - yields.run_correlation, 0.0)
    for request in range(len(out)):
        out[request, OUTCOME.deficit] = deficit
        out[request, OUTCOME.cycle_stock] = cycle_stock
        out[request, OUTCOME.covariance_stock] = covariance_stock
        out[request, OUTCOME.spell_excess] = raised_by / (1 - defects.persistence)
    return deficit - cycle_stock


@allocating
def _measure_lot(
    yields: YieldParameters,
    parameters: LotParameters,
    runs: OutVector,
    requests: Matrix,
    with_risk: bool,
    out: OutMatrix,
    solve_independent: SolveIndependent,
    may_plan_backlog: CompileFlag,
    autocorrelated: Autocorrelated,
) -> None:
    """Write a row of `Outcome` fields to `out` for each row of `requests`, all about one lot.

    The requests agree in the `WALK_FIELDS`, so one solve serves them all, and they ascend in n.
    `runs` lists their distinct n, and is only read. The risk is written only `with_risk`.
    `may_plan_backlog` must be True if any R may be negative, and may otherwise be None.
    """
    defects, lundberg = defects_for_walk(yields, parameters, autocorrelated)
    outputs = outputs_for(parameters, requests, with_risk, may_plan_backlog is not None)
    main, calm = solve_lot(
        parameters, defects, lundberg, runs, outputs, solve_independent, autocorrelated
    )
    if may_plan_backlog is not None:
        walk_below = no_walk()  # kept from one n to the next, while its grid stays the same
    stop = 0
    for i in range(runs.size):
        first, n = stop, runs[i]
        while stop < len(requests) and requests[stop, REQUEST.runs] == n:
            stop += 1
        own_requests, own_out = requests[first:stop], out[first:stop]
        main_masses, calm_masses = main.masses[i], calm.masses[i]
        shortfalls = Shortfalls(
            layer_of(main.grid, calm.mean_deficits[i], main_masses),
            layer_of(calm.grid, 0.0, calm_masses),
        )
        deficit = max(main.mean_deficits[i] + calm.mean_deficits[i], 0.0)
        if autocorrelated is not None and defects.persistence > 0:
            deficit += _deficit_covariance(defects, main.grid.spacing, main_masses, n)
            finest = calm.grid if calm.grid.decay_length > 0 else main.grid
            unresolved = unresolved_deficit(defects, parameters.break_even, finest)
            for outcome in own_out:
                outcome[OUTCOME.unresolved_deficit] = unresolved
                outcome[OUTCOME.unconverged] = main.unconverged[i] + calm.unconverged[i]
        mean = _write_means(yields, parameters, defects, n, deficit, own_out)

        below = BelowZero(mean, shortfalls.calm.random_time)
        if may_plan_backlog is not None and plans_a_backlog(
            parameters, shortfalls, below, own_requests
        ):
            grid, depth = grid_below_zero(parameters, defects, shortfalls, n)
            if grid != walk_below.grid:
                walk_below = walk_below_zero(parameters, defects, grid, autocorrelated)
            tail = tail_below_zero(
                walk_below, depth, shortfalls, main_masses, calm_masses, n, autocorrelated
            )
            below = BelowZero(mean, tail)
        write_outcomes(parameters, shortfalls, below, own_requests, with_risk, own_out)


@inlined
def _parameters_of(plant: Plant, request: Vector) -> LotParameters:
    """Return the `LotParameters` of one row of `Request` fields.

    They are its lot, defect shift and grid options, with the plant's tail probability and the
    defects at which a run of that lot just keeps up with demand, with and without its stop.
    """
    lot = request[REQUEST.lot]
    return LotParameters(
        lot=lot,
        break_even=surplus_of(plant, lot, 0.0),
        run_break_even=lot * plant.buildup_fraction,
        rounding=lot * plant.rounding,
        tail_probability=plant.tail_probability,
        defect_shift=request[REQUEST.defect_shift],
        nodes=int(request[REQUEST.nodes]),
        whole_items=request[REQUEST.whole_items] != 0,
    )


@nonallocating
def _next_batch(requests: Matrix, first: int, runs: OutVector) -> tuple[int, int]:
    """Return the row after the batch of requests from row `first`, and its count of distinct n.

    A batch is a stretch of the sorted `requests` that agree in the `WALK_FIELDS`, such as scenario,
    lot and grid. Its distinct n are written to the start of `runs`, and it ends early if one more
    would not fit.
    """
    count = 0
    for request in range(first, len(requests)):
        for field in WALK_FIELDS:
            if requests[request, field] != requests[first, field]:
                return request, count
        if not count or requests[request, REQUEST.runs] != runs[count - 1]:
            if count == runs.size:
                return request, count
            runs[count] = requests[request, REQUEST.runs]
            count += 1
    return len(requests), count


@kernel
def measure_stock(
    table: Matrix,
    requests: Matrix,
    with_risk: bool,
    out: OutMatrix,
    solve_independent: SolveIndependent,
    may_plan_backlog: CompileFlag,
    autocorrelated: Autocorrelated,
) -> None:
    """Write a row of `Outcome` fields to `out` for each row of the sorted `requests`.

    An outcome is a policy's R, deficit, backlog and risk, with estimates of the grid's error. The
    row of a policy that cannot keep up with demand is left as it is, and so is the risk unless
    `with_risk`. `may_plan_backlog` must be True if any R may be negative.
    """
    first, all_runs = 0, np.empty(_MOST_AT_ONCE)
    while first < len(requests):
        stop, count = _next_batch(requests, first, all_runs)
        scenario = int(requests[first, REQUEST.scenario])
        plant, yields = read_plant(table, scenario), read_yields(table, scenario)
        parameters = _parameters_of(plant, requests[first])
        run = with_fewer_defects(moments(yields, parameters.lot), parameters.defect_shift)
        if is_stable(plant, run):
            _measure_lot(
                yields,
                parameters,
                all_runs[:count],
                requests[first:stop],
                with_risk,
                out[first:stop],
                solve_independent,
                may_plan_backlog,
                autocorrelated,
            )
        first = stop
