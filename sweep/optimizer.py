"""The optimum of each scenario, without building the lattice."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from . import exact_limits
from .axes import ascending
from .blocks import BLOCK_CELLS, BLOCK_SCENARIOS, Block, cut
from .errors import InputError
from .kernels.compiler import Floats
from .kernels.exact_search import ExactSearch
from .kernels.scenario import FIELDS
from .kernels.search import scan_given, search
from .kernels.selection import Policy
from .lazy import as_lazy
from .policies import Choice, Flags, PolicyJob
from .storage.files import PathLike
from .study import Study, require_study
from .tables.scenarios import with_scenarios
from .tables.table import Table
from .yields import CustomYield


def optimize(
    study: Study, *, scenarios: pd.DataFrame | PathLike | None = None, lazy: bool = False
) -> xr.Dataset:
    """The best feasible policy of each scenario, as `optima(evaluate(study))` would give it.

    An axis that the study leaves out means all whole values from 1 up, and the optimum is then
    the global one. `scenarios` is a DataFrame, or a CSV or xlsx file, with a scenario in each row:
    columns named for parameters override the study, and the others become labels along `row`.
    With `lazy`, the variables are Dask arrays and nothing is computed yet.
    """
    job = OptimumJob(study, scenarios)
    return as_lazy(job) if lazy else job.collect()


class OptimumJob(PolicyJob):
    way_out = "Stream it to a file with write_optima(study, path) or `epqsweep optimize -o`."

    def __init__(self, study: Study, table: pd.DataFrame | Table | PathLike | None = None) -> None:
        require_study(study)
        study, columns = (study, {}) if table is None else with_scenarios(study, table)
        self.runs, self.sizes = (
            np.empty(0) if axis is None else ascending(axis) for axis in (study.n, study._sizes)
        )
        self.custom = isinstance(study.yields, CustomYield)
        if self.custom and not self.sizes.size:
            raise InputError(
                "CustomYield needs lot_size or T in the study: nothing is known of its moments "
                "beyond the lots tried. Add, for example, lot_size=range(1, 1001)."
            )
        most = (
            min(BLOCK_CELLS / 4 / self.sizes.size, BLOCK_SCENARIOS)
            if self.custom
            else BLOCK_SCENARIOS
        )
        super().__init__(study._scenarios, "optimum", most)
        if columns:
            self.labels = self.labels.drop_vars(columns, errors="ignore").assign_coords(columns)
        if study.service == "exact":
            self._check_exact()

    def choose(self, block: Block, table: Floats) -> Choice:
        found, unproven = self._search(table)
        if self.study.service == "exact":
            self._refine(table, found, unproven)
        return Choice(found[:, 1], found[:, 2], unproven)

    def _search(self, table: Floats) -> tuple[Floats, Flags]:
        """A `Policy` row for each scenario, under the table's two-moment rule."""
        found, unproven = np.empty((table.shape[1], 3)), np.zeros(table.shape[1], bool)
        if self.custom:
            lots = self.scenarios.lots(table, self.sizes[None])
            moments = self.scenarios.moments(table, lots)
            scan_given(table, self.runs, self.sizes, lots, *moments, found)
        else:
            search(table, self.runs, self.sizes, found, unproven)
        return found, unproven

    def _guess(self, table: Floats) -> Floats:
        """The normal rule's optima, sized by lot."""
        normal = table.copy()
        normal[FIELDS.index("safety_factor")] = -ndtri(table[FIELDS.index("shortage_risk")])
        return self._by_lot(table, self._search(normal)[0])

    def _by_lot(self, table: Floats, found: Floats) -> Floats:
        return np.column_stack([found[:, :2], self.scenarios.lots(table, found[:, 2:])])

    def _refine(self, table: Floats, found: Floats, unproven: Flags) -> None:
        """Move from the distribution-free optima, which are safe, to the exact ones."""
        safe, guesses = self._by_lot(table, found), self._guess(table)
        for at in np.flatnonzero(_has_defects(table)):
            lots = self.scenarios.lots(table[:, at : at + 1].copy(), self.sizes[None])[0]
            first = lots.searchsorted(1)
            if lots.size and first == lots.size:
                continue
            searcher = ExactSearch(table, int(at), self.runs, lots[first:], Policy(*safe[at]))
            best, unproven[at] = searcher.run(Policy(*guesses[at]))
            found[at] = best
            if lots.size and best.profit > -np.inf:
                found[at, 2] = self.sizes[lots.searchsorted(best.size)]

    def _check_exact(self) -> None:
        exact_limits.check_risk(self.scenarios)
        count = self.scenarios.count
        exact_limits.check_work(count, f"{count:,} scenarios", exact_limits.MOST_SEARCHES)
        exact_limits.whole_lots(self.scenarios, self.sizes)
        work = 0.0
        for block in cut(self.scenarios.sizes, BLOCK_SCENARIOS):
            table = self.scenarios.table(block)
            _, runs, lots = self._guess(table)[_has_defects(table)].T
            exact_limits.check_size(runs, lots)
            work += exact_limits.CONVOLUTIONS_A_SEARCH * exact_limits.work(runs, lots)
        exact_limits.check_work(work, "This search")


def _has_defects(table: Floats) -> Flags:
    """Without defects, every service rule is exact."""
    before, after, hazard = (
        table[FIELDS.index(name)] for name in ("in_control_rate", "out_of_control_rate", "hazard")
    )
    return (before > 0) | (after * hazard > 0)
