"""(4) by the true distribution of a cycle's defects. What Cantelli's bound clears needs no more."""

import numpy as np
from scipy.special import ndtri

from ...errors import InputError
from ...kernels.exact.risk import MOST_RUNS, ROUNDING, measure_risks
from ...kernels.exact.search import search_exact
from ...kernels.model.fields import ROW
from ...kernels.runtime.compiler import Flags, Floats
from ..blocks import Arrays
from ..scenarios import Scenarios
from .distribution_free import DistributionFree


class Exact(DistributionFree):
    name = "exact"
    costly = True
    scenarios_a_block = (2, 64)
    cells_a_block = 20_000

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        self.check_risk()

    def check_lattice(self, runs: Floats, sizes: Floats) -> None:
        super().check_lattice(runs, sizes)
        _check_runs(runs)

    def check_policies(self, table: Floats, runs: Floats, sizes: Floats) -> None:
        super().check_policies(table, runs, sizes)
        _check_runs(runs[np.isfinite(runs)])  # only a plant without defects runs endlessly

    def settle(self, table: Floats, runs: Floats, lots: Floats, out: Arrays) -> None:
        feasible, risks = out["feasible"], out.get("shortage_probability")
        order = np.argsort(runs)
        in_question = ~feasible if risks is None else np.ones(feasible.shape, bool)
        in_question &= lots[:, None] >= 1
        at, j, rank = np.nonzero(in_question[:, order].swapaxes(1, 2))
        cells = at, order[rank], j
        found = np.empty(at.size)
        measure_risks(table, at.astype(float), lots[at, j], runs[cells[1]], risks is None, found)
        feasible[cells] |= found < table[ROW.shortage_risk, at] - ROUNDING
        if risks is not None:
            risks[cells] = np.minimum(risks[cells], found)

    def measure(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:
        runs, lots, risks = values["n"], values["lot_size"], values["shortage_probability"]
        # A search may end on more runs than can be convolved. They keep Cantelli's bound.
        at = np.flatnonzero((values["defects_variance"] > 0) & (runs <= MOST_RUNS))
        found = np.empty(at.size)
        measure_risks(table, at.astype(float), lots[at], runs[at], False, found)
        risks[at] = np.minimum(risks[at], found)
        values["feasible"] |= risks < table[ROW.shortage_risk] - ROUNDING

    def find(self, table: Floats, runs: Floats, sizes: Floats, found: Floats, flags: Flags) -> None:
        normal = table.copy()
        normal[ROW.safety_factor] = -ndtri(table[ROW.shortage_risk])
        super().find(normal, runs, sizes, found, flags)
        hints = found[2].copy()
        super().find(table, runs, sizes, found, flags)
        search_exact(table, runs, sizes, hints, found, flags)


def _check_runs(runs: Floats) -> None:
    if (runs > MOST_RUNS).any():
        raise InputError(
            f"n = {runs.max():,.0f} is too large for exact service, which takes n up to "
            f'{MOST_RUNS:,}. Keep within that, or use service = "distribution-free".'
        )


RULE = Exact
