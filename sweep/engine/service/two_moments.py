"""What the rules of the form n d > z σ √n share."""

import numpy as np

from ...kernels.model.fields import ROW, linked_in
from ...kernels.runtime.compiler import Flags, Floats
from ...kernels.search.closed_form import solve_binomials
from ...kernels.search.lots import scan_given, search_lots
from ...kernels.yields.models import WITH_CLOSED_FORM
from .rule import Rule


class TwoMoments(Rule):
    def find(self, table: Floats, runs: Floats, sizes: Floats, found: Floats, flags: Flags) -> None:
        if not self.scenarios.study.yields.has_distribution:
            lots = self.scenarios.lots(table, sizes[None])
            scan_given(table, runs, sizes, lots, *self.scenarios.moments(table, lots)[:2], found)
        elif not WITH_CLOSED_FORM[table[ROW.yield_model].astype(np.intp)].all():
            search_lots(table, runs, sizes, found, flags, linked_in(table))
        else:
            solve_binomials(table, runs, sizes, found, flags)
            if (left := np.flatnonzero(flags)).size:
                searched, still = np.empty((3, left.size)), np.empty(left.size, bool)
                search_lots(
                    table.take(left, axis=1), runs, sizes, searched, still, linked_in(table)
                )
                found[:, left], flags[left] = searched, still
