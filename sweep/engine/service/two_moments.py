"""What the rules of the form n d > z σ √n share."""

import numpy as np

from ...kernels.model.fields import ROW
from ...kernels.runtime.compiler import Flags, Floats
from ...kernels.search.closed_form import solve_binomials
from ...kernels.search.lots import scan_given, search
from .rule import Rule


class TwoMoments(Rule):
    def find(self, table: Floats, runs: Floats, sizes: Floats, found: Floats, flags: Flags) -> None:
        if not self.scenarios.study.yields.has_distribution:
            lots = self.scenarios.lots(table, sizes[None])
            scan_given(table, runs, sizes, lots, *self.scenarios.moments(table, lots), found)
        elif table[ROW.hazard].any():
            search(table, runs, sizes, found, flags)
        else:
            solve_binomials(table, runs, sizes, found, flags)
            if (left := np.flatnonzero(flags)).size:
                searched, still = np.empty((3, left.size)), np.empty(left.size, bool)
                search(table.take(left, axis=1), runs, sizes, searched, still)
                found[:, left], flags[left] = searched, still
