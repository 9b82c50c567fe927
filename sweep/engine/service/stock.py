"""What the rules that hold a stock between cycles share."""

import warnings

import numpy as np

from ...kernels.model.fields import ROW, first_alike
from ...kernels.numerics.distinct import distinct
from ...kernels.runtime.building import build_of, compile_aside
from ...kernels.runtime.compiler import Flags, Floats
from ...kernels.runtime.machine import cores
from ...kernels.stock.measure import measure_stock
from ...kernels.stock.requests import OUTCOME, requests
from ...kernels.stock.rules import RULE as PICKS
from ...kernels.stock.search import SEARCH_KERNELS, USUAL_ROUNDS, StockSearch
from ...kernels.stock.solver import INDEPENDENT, Solver
from ...model.options import choices_in
from ...progress import search_through
from ..blocks import Arrays
from ..scenarios import Scenarios
from .rule import DESCRIBING, Rule


class StockRule(Rule):
    """With no safety factor, the kernels call a policy feasible when its deficit settles.

    A subclass says how R is picked from the laws of the shortfall, and at what level.
    """

    pick: int
    costly = holds_stock = True
    outputs = ("safety_stock",)
    measures = ("fill_rate", "backlog")
    scenarios_a_block = (32, 512)
    cells_a_block = 4000
    chosen_lots = 400
    accuracy = 2e-3  # twice the stated one, since two releases may err in opposite ways

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        if "published" in choices_in(scenarios.study.inventory):
            warnings.warn(
                'inventory = "published" overstates the stock of every cycle with several runs, so '
                'profit is too low and n too small. Set inventory = "exact" for a real plant.',
                stacklevel=5,
            )

    def prepare(self, searching: bool) -> None:
        planned, linked = self.pick == PICKS.newsvendor or None, self.scenarios.linked or None
        others = [
            INDEPENDENT,
            *DESCRIBING,
            *(build_of(kernel) for kernel in SEARCH_KERNELS if searching),
        ]
        compile_aside([build_of(measure_stock, planned, linked)], others)

    def levels(self, table: Floats) -> Floats:
        return table[ROW.shortage_risk]

    def held(self, table: Floats) -> Floats:
        """A share of Φ's holding cost that no R can save."""
        raise NotImplementedError

    def find(self, table: Floats, runs: Floats, sizes: Floats, found: Floats, flags: Flags) -> None:
        # A block with a large share of all scenarios has that share of the cores.
        threads = max(cores() * table.shape[1] // self.scenarios.count, 1)
        solver = Solver(table, with_risk=False, threads=threads)
        search = StockSearch(solver, runs, sizes, self.pick, self.levels(table), self.held(table))
        search_through(search.rounds(), USUAL_ROUNDS, "Searching")
        search.write(found, flags)

    def settle(self, table: Floats, runs: Floats, lots: Floats, out: Arrays) -> None:
        # One scenario stands for all whose plant does the same, and whose R is picked alike.
        firsts, which = distinct([first_alike(table), self.levels(table)])
        policies = np.arange(firsts.size)[:, None, None], lots[firsts, None], runs[:, None]
        own = table.take(firsts, axis=1)
        found = self.outcomes(own, *policies, np.nan, "shortage_probability" in out)
        _apply(found, which, table[:, :, None, None], out)

    def measure(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:
        columns, given = np.arange(table.shape[1]), np.nan if stocks is None else stocks
        found = self.outcomes(table, columns, values["lot_size"], values["n"], given, True)
        for name in (*self.outputs, *self.measures):
            values[name] = np.empty(columns.size)
        _apply(found, columns, table, values)

    def outcomes(
        self,
        table: Floats,
        columns: np.ndarray,
        lots: Floats,
        runs: Floats,
        stocks: Floats | float,
        with_risk: bool,
    ) -> Floats:
        """The `Outcomes`, along a first axis, of policies in some columns of the table.

        The arguments broadcast. A stock of NaN stands for the rule's own.
        """
        own = np.isnan(stocks)
        picks, levels = (
            np.where(own, self.pick, PICKS.given),
            np.where(own, self.levels(table)[columns], stocks),
        )
        asked = requests(first_alike(table)[columns], lots, runs, picks, levels)
        real = np.broadcast_to(
            (lots >= 1) & (runs >= 1), np.broadcast(columns, lots, runs, stocks).shape
        )
        found = np.full((len(OUTCOME), *real.shape), np.nan)
        found[:, real] = Solver(table, with_risk).outcomes(asked[:, real.ravel()])
        return found


def stock_cost(found: Floats, table: Floats) -> Floats:
    """What R takes from Φ: h (R - E[D]) + (h + b) backlog. The table's rows broadcast."""
    holding, owing = table[ROW.holding_cost], table[ROW.holding_cost] + table[ROW.backorder_cost]
    return (
        holding * (found[OUTCOME.stock] - found[OUTCOME.deficit]) + owing * found[OUTCOME.backlog]
    )


def _apply(found: Floats, which: np.ndarray, table: Floats, out: Arrays) -> None:
    """Bring the stock into the values that `out` has. Each scenario has its entry of `found`."""
    own = found[: OUTCOME.risk + 1, which]
    out["profit"] -= stock_cost(own, table)
    if "holding_cost_rate" in out:
        on_hand = own[OUTCOME.stock] - own[OUTCOME.deficit] + own[OUTCOME.backlog]
        out["holding_cost_rate"] += table[ROW.holding_cost] * on_hand
    if "fill_rate" in out:
        out["fill_rate"][...] = 1 - own[OUTCOME.lacking]
    rows = {
        "safety_stock": OUTCOME.stock,
        "backlog": OUTCOME.backlog,
        "shortage_probability": OUTCOME.risk,
    }
    for name in rows.keys() & out.keys():
        out[name][...] = own[rows[name]]
