"""What the rules of the form n d > z σ √n share."""

import numpy as np

from ...kernels.model.fields import ROW, autocorrelation_flag
from ...kernels.runtime.compiler import Flags, Floats
from ...kernels.search.closed_form import solve_binomials
from ...kernels.search.lots import scan_tabulated_lots, search_lots
from ...kernels.search.selection import no_policies
from ...kernels.yields.models import WITH_CLOSED_FORM
from .rule import Rule


class TwoMoments(Rule):
    def find_optima(
        self, table: Floats, runs: Floats, sizes: Floats, found: Floats, flags: Flags
    ) -> None:
        if not self.scenarios.study.yields._has_distribution:
            lots = self.scenarios.lots(table, sizes[None])
            scan_tabulated_lots(
                table, runs, sizes, lots, *self.scenarios.moments(table, lots)[:2], found
            )
        elif not WITH_CLOSED_FORM[table[ROW.yield_model].astype(np.intp)].all():
            search_lots(table, runs, sizes, found, flags, autocorrelation_flag(table))
        else:
            solve_binomials(table, runs, sizes, found, flags)
            if (left := np.flatnonzero(flags)).size:
                searched, still = no_policies(left.size), np.empty(left.size, bool)
                search_lots(
                    table.take(left, axis=1),
                    runs,
                    sizes,
                    searched,
                    still,
                    autocorrelation_flag(table),
                )
                found[:, left], flags[left] = searched, still
