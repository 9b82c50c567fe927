"""(4) by the true distribution of a cycle's defects. What Cantelli's bound clears needs no more."""

import numpy as np
from scipy.special import ndtri

from ...errors import InputError
from ...kernels.exact.risk import MOST_RUNS, ROUNDING, measure_risks
from ...kernels.exact.search import WORK_PORTIONS, continue_search, search_exact
from ...kernels.model.fields import ROW, autocorrelation_flag, first_with_same_process, largest_lots
from ...kernels.numerics.distinct import distinct
from ...kernels.runtime.building import build_of, compile_in_background
from ...kernels.runtime.compiler import Flags, Floats
from ...kernels.search.selection import POLICY_ROW
from ...progress import search_through
from ..blocks import Arrays
from ..scenarios import Scenarios
from .distribution_free import DistributionFree
from .rule import MEASURING_KERNELS


class Exact(DistributionFree):
    name = "exact"
    costly = True
    block_size_limits = (2, 64)
    cells_per_block = 20_000

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        self.check_risk()
        self.fields["tail_probability"] = scenarios.fields["shortage_risk"]

    def prepare(self, searching: bool) -> None:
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
        feasible, risks = out["feasible"], out.get("shortage_probability")
        # One scenario stands for all whose plant does the same.
        firsts, which = distinct([first_with_same_process(table)])
        in_question = np.broadcast_to(lots[firsts, None] >= 1, (firsts.size, *feasible.shape[1:]))
        if risks is None:
            doubted = np.zeros(in_question.shape, bool)
            for own, cleared in zip(which, feasible, strict=True):
                doubted[own] |= ~cleared
            in_question = in_question & doubted
        order, found = np.argsort(runs), np.ones(in_question.shape)
        own, j, rank = np.nonzero(in_question[:, order].swapaxes(1, 2))
        at, i = firsts[own], order[rank]
        found[own, i, j] = _risks(table, at, lots[at, j], runs[i], verdict_only=risks is None)
        keeps = found < table[ROW.shortage_risk, firsts, None, None] - ROUNDING
        feasible |= keeps[which] & (lots <= largest_lots(table)[:, None])[:, None]
        if risks is not None:
            np.minimum(risks, found[which], out=risks)

    def correct_policies(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:
        runs, lots, risks = values["n"], values["lot_size"], values["shortage_probability"]
        # A search may end on more runs than can be convolved. They keep Cantelli's bound.
        at = np.flatnonzero((values["defects_variance"] > 0) & (runs <= MOST_RUNS))
        risks[at] = np.minimum(risks[at], _risks(table, at, lots[at], runs[at], verdict_only=False))
        keeps = risks < table[ROW.shortage_risk] - ROUNDING
        values["feasible"] |= keeps & (lots <= largest_lots(table))

    def find_optima(
        self, table: Floats, runs: Floats, sizes: Floats, found: Floats, flags: Flags
    ) -> None:
        normal = table.copy()
        normal[ROW.safety_factor] = -ndtri(table[ROW.shortage_risk])
        super().find_optima(normal, runs, sizes, found, flags)
        hints = found[POLICY_ROW.size].copy()
        super().find_optima(table, runs, sizes, found, flags)
        portions = search_exact(
            table, runs, sizes, hints, found, flags, autocorrelation_flag(table)
        )
        search_through(portions, WORK_PORTIONS * table.shape[1], "Searching, at most")


def _risks(table: Floats, at: np.ndarray, lots: Floats, runs: Floats, verdict_only: bool) -> Floats:
    found = np.empty(at.size)
    measure_risks(
        table, at.astype(float), lots, runs, verdict_only, found, autocorrelation_flag(table)
    )
    return found


def _check_runs(runs: Floats) -> None:
    if (runs > MOST_RUNS).any():
        raise InputError(
            f"n = {runs.max():,.0f} is too large for exact service, which takes n up to "
            f'{MOST_RUNS:,}. Keep within that, or use service = "distribution-free".'
        )


RULE = Exact
