"""The service constraint (4), checked by the true distribution of a cycle's defects."""

import numpy as np
from scipy.special import ndtri

from ...errors import InputError
from ...kernels.exact.risk import MOST_RUNS, ROUNDING, measure_risks
from ...kernels.exact.search import WORK_PORTIONS, continue_search, search_exact
from ...kernels.model.fields import ROW, autocorrelation_flag, first_with_same_process, largest_lots
from ...kernels.numerics.distinct import distinct
from ...kernels.runtime.annotations import Floats
from ...kernels.runtime.building import build_of, compile_in_background
from ...kernels.search.selection import POLICY_ROW
from ...progress import search_through
from ..blocks import Arrays
from ..scenarios import Scenarios
from .distribution_free import DistributionFree
from .rule import MEASURING_KERNELS, Optima


class Exact(DistributionFree):
    """The rule that computes a cycle's shortage probability from the true distribution.

    A policy that Cantelli's bound shows to be feasible is feasible here too, with no more work.
    """

    name = "exact"
    costly = True
    block_size_limits = (2, 64)
    cells_per_block = 20_000

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        self.check_risk()
        self.fields["tail_probability"] = scenarios.fields["shortage_risk"]

    def prepare(self, searching: bool) -> None:
        """Start compiling the exact search and risk kernels, if the job is `searching`."""
        if searching:
            autocorrelated = self.scenarios.autocorrelated or None
            builds = (
                build_of(continue_search, autocorrelated),
                build_of(measure_risks, autocorrelated),
            )
            compile_in_background(builds, MEASURING_KERNELS)

    def check_lattice(self, runs: Floats, sizes: Floats) -> None:
        super().check_lattice(runs, sizes)
        _check_runs(runs)

    def check_policies(self, table: Floats, runs: Floats, sizes: Floats) -> None:
        super().check_policies(table, runs, sizes)
        _check_runs(runs[np.isfinite(runs)])  # only a plant without defects runs endlessly

    def correct_lattice(self, table: Floats, runs: Floats, lots: Floats, out: Arrays) -> None:
        """Mark as feasible the cells whose exact risk is below ε, and write any risks wanted."""
        feasible, risks = out["feasible"], out.get("shortage_probability")
        # One scenario stands for all with the same process.
        firsts, which = distinct([first_with_same_process(table)])
        in_question = np.broadcast_to(lots[firsts, None] >= 1, (firsts.size, *feasible.shape[1:]))
        if risks is None:
            uncleared = np.zeros(in_question.shape, bool)
            for its_process, cleared in zip(which, feasible, strict=True):
                uncleared[its_process] |= ~cleared
            in_question = in_question & uncleared
        # The kernel needs the policies sorted by process, then lot, then n.
        order = np.argsort(runs)
        process, lot_index, rank = np.nonzero(in_question[:, order].swapaxes(1, 2))
        columns, n_index = firsts[process], order[rank]
        exact_risks = np.ones(in_question.shape)
        exact_risks[process, n_index, lot_index] = _risks(
            table, columns, lots[columns, lot_index], runs[n_index], verdict_only=risks is None
        )
        meets_risk = exact_risks < table[ROW.shortage_risk, firsts, None, None] - ROUNDING
        feasible |= meets_risk[which] & (lots <= largest_lots(table)[:, None])[:, None]
        if risks is not None:
            np.minimum(risks, exact_risks[which], out=risks)

    def correct_policies(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:
        """Replace Cantelli's bound in `values` by the exact risk, and update feasibility."""
        runs, lots, risks = values["n"], values["lot_size"], values["shortage_probability"]
        # A search may end on more runs than can be convolved. They keep Cantelli's bound.
        columns = np.flatnonzero((values["defects_variance"] > 0) & (runs <= MOST_RUNS))
        risks[columns] = np.minimum(
            risks[columns], _risks(table, columns, lots[columns], runs[columns], verdict_only=False)
        )
        meets_risk = risks < table[ROW.shortage_risk] - ROUNDING
        values["feasible"] |= meets_risk & (lots <= largest_lots(table))

    def find_optima(self, table: Floats, runs: Floats, sizes: Floats) -> Optima:
        """Return the optimum of each scenario, by the exact risk."""
        # The normal rule's lots are the first guesses, and Cantelli's optima the first incumbents.
        normal = table.copy()
        normal[ROW.safety_factor] = -ndtri(table[ROW.shortage_risk])
        guesses, _ = super().find_optima(normal, runs, sizes)
        best, unproven = super().find_optima(table, runs, sizes)
        hints, autocorrelated = guesses[POLICY_ROW.size], autocorrelation_flag(table)
        portions = search_exact(table, runs, sizes, hints, best, unproven, autocorrelated)
        search_through(portions, WORK_PORTIONS * table.shape[1], "Searching, at most")
        return best, unproven


def _risks(
    table: Floats, columns: np.ndarray, lots: Floats, runs: Floats, verdict_only: bool
) -> Floats:
    """Return the exact shortage probability of policies in the given `columns` of the table.

    The order of the policies, and `verdict_only`, are as for `measure_risks`.
    """
    risks = np.empty(columns.size)
    measure_risks(
        table, columns.astype(float), lots, runs, verdict_only, risks, autocorrelation_flag(table)
    )
    return risks


def _check_runs(runs: Floats) -> None:
    """Raise InputError if some n is too large for the exact risk to be computed."""
    if (runs > MOST_RUNS).any():
        raise InputError(
            f"n = {runs.max():,.0f} is too large for exact service, which takes n up to "
            f'{MOST_RUNS:,}. Keep within that, or use service = "distribution-free".'
        )


RULE = Exact
