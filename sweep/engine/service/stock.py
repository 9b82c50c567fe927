"""What the rules that hold a stock between cycles share."""

import numpy as np

from ...errors import warn
from ...kernels.model.fields import ROW, first_with_same_process
from ...kernels.numerics.distinct import distinct
from ...kernels.runtime.annotations import Floats
from ...kernels.runtime.building import build_of, compile_in_background
from ...kernels.runtime.machine import cores
from ...kernels.stock.policies.measure import measure_stock
from ...kernels.stock.policies.requests import OUTCOME, make_requests
from ...kernels.stock.policies.rules import STOCK_RULE
from ...kernels.stock.policies.solver import INDEPENDENT_SOLVER, Solver
from ...kernels.stock.search.branch_and_bound import SEARCH_KERNELS, USUAL_ROUNDS, StockSearch
from ...kernels.stock.search.incumbents import Incumbents
from ...model.options import choices_in
from ...progress import search_through
from ..blocks import Arrays
from ..scenarios import Scenarios
from .rule import MEASURING_KERNELS, Optima, Rule


class StockRule(Rule):
    """A rule that holds a stock R between cycles.

    It sets no safety factor, so the two-moment kernels call a policy feasible if it is stable. A
    subclass says how R is picked from the distributions of the shortfall, and at what target.
    """

    stock_rule: int  # a code from `STOCK_RULE`
    costly = True
    outputs = ("safety_stock",)
    measures = ("fill_rate", "backlog")
    block_size_limits = (32, 512)
    cells_per_block = 4000
    most_grid_lots = 400
    accuracy = 2e-3  # twice the stated accuracy, since two releases may err in opposite ways

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        if "published" in choices_in(scenarios.study.inventory):
            warn(
                'inventory = "published" overstates the stock of every cycle with several runs, so '
                'profit is too low and n too small. Set inventory = "exact" for a real plant.'
            )

    def prepare(self, searching: bool) -> None:
        """Start compiling the stock kernel, and the search's kernels if `searching`."""
        may_plan_backlog = self.stock_rule == STOCK_RULE.newsvendor or None
        build = build_of(measure_stock, may_plan_backlog, self.scenarios.autocorrelated or None)
        search = [build_of(kernel) for kernel in SEARCH_KERNELS if searching]
        compile_in_background([build], [INDEPENDENT_SOLVER, *MEASURING_KERNELS, *search])

    def targets(self, table: Floats) -> Floats:
        """Return each scenario's probability at which the rule stops adding stock."""
        return table[ROW.tail_probability]

    def unavoidable_holding(self, table: Floats) -> Floats:
        """Return each scenario's fraction of Φ's holding cost that no choice of R can save."""
        raise NotImplementedError

    def find_optima(self, table: Floats, runs: Floats, sizes: Floats) -> Optima:
        """Return the optimum of each scenario, by branch and bound."""
        # A block with a large share of all scenarios has that share of the cores.
        threads = max(cores() * table.shape[1] // self.scenarios.count, 1)
        solver = Solver(table, with_risk=False, threads=threads)
        incumbents = Incumbents(solver, runs, sizes, self.stock_rule, self.targets(table))
        search = StockSearch(incumbents, self.unavoidable_holding(table))
        search_through(search.rounds(), USUAL_ROUNDS, "Searching")
        return incumbents.policies(), search.unproven()

    def correct_lattice(self, table: Floats, runs: Floats, lots: Floats, out: Arrays) -> None:
        """Add each cell's stock, with its cost and measures, to `out`, a block of a lattice."""
        # One scenario stands for all with the same process and the same target.
        firsts, which = distinct([first_with_same_process(table), self.targets(table)])
        policies = firsts[:, None, None], lots[firsts, None], runs[:, None]
        outcomes = self.outcomes(table, *policies, np.nan, "shortage_probability" in out)
        _apply_stock(outcomes, which, table[:, :, None, None], out)

    def correct_policies(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:
        """Add each policy's stock, given or picked, with its cost and measures to `values`."""
        scenarios = np.arange(table.shape[1])
        given = np.nan if stocks is None else stocks
        outcomes = self.outcomes(table, scenarios, values["lot_size"], values["n"], given, True)
        for name in (*self.outputs, *self.measures):
            values[name] = np.empty(scenarios.size)
        _apply_stock(outcomes, scenarios, table, values)

    def outcomes(
        self,
        table: Floats,
        scenarios: np.ndarray,
        lots: Floats,
        runs: Floats,
        stocks: Floats | float,
        with_risk: bool,
        roughly: bool = False,
    ) -> Floats:
        """Return the `Outcome` fields, along a first axis, of policies in some of the scenarios.

        The arguments broadcast. Where the stock is NaN, the rule picks it. `roughly` solves them as
        the search's bounds are, far sooner and within a few percent, which is enough to rank them.
        """
        picked = np.isnan(stocks)
        requests = make_requests(
            first_with_same_process(table)[scenarios],
            lots,
            runs,
            np.where(picked, self.stock_rule, STOCK_RULE.given),
            np.where(picked, self.targets(table)[scenarios], 0.0),
            given_stock=np.where(picked, 0.0, stocks),
            whole_items=not roughly,
        )
        shape = np.broadcast(scenarios, lots, runs, stocks).shape
        exists = np.broadcast_to((lots >= 1) & (runs >= 1), shape)
        outcomes = np.full((len(OUTCOME), *shape), np.nan)
        solver = Solver(table, with_risk)
        solve = solver.outcomes_on_one_grid if roughly else solver.outcomes
        outcomes[:, exists] = solve(requests[:, exists.ravel()])
        if not roughly and (outcomes[OUTCOME.unconverged] > 0).any():
            warn(
                "The solver for correlated runs did not converge for some policies, so their "
                "safety_stock, risk and profit may be inaccurate. Check them with simulate."
            )
        return outcomes


def stock_cost(stock: Floats, deficit: Floats, backlog: Floats, table: Floats) -> Floats:
    """Return what R takes from Φ: h(R - E[D]) + (h + b)·backlog. The table's rows broadcast."""
    holding = table[ROW.holding_cost]
    return holding * (stock - deficit) + (holding + table[ROW.backorder_cost]) * backlog


def _apply_stock(outcomes: Floats, which: np.ndarray, table: Floats, out: Arrays) -> None:
    """Write the stock and its measures to the arrays that `out` has, and charge its cost.

    Scenario i has the outcomes at `which[i]`.
    """
    stock, deficit = outcomes[OUTCOME.stock, which], outcomes[OUTCOME.deficit, which]
    backlog = outcomes[OUTCOME.backlog, which]
    out["profit"] -= stock_cost(stock, deficit, backlog, table)
    out["safety_stock"][...] = stock
    if "holding_cost_rate" in out:
        out["holding_cost_rate"] += table[ROW.holding_cost] * (stock - deficit + backlog)
    if "fill_rate" in out:
        out["fill_rate"][...] = 1 - outcomes[OUTCOME.unfilled, which]
    if "backlog" in out:
        out["backlog"][...] = backlog
    if "shortage_probability" in out:
        out["shortage_probability"][...] = outcomes[OUTCOME.risk, which]
