"""What the rules of the form n d > z σ √n share."""

import numpy as np

from ...kernels.model.fields import ROW, autocorrelation_flag
from ...kernels.runtime.annotations import Floats
from ...kernels.search.closed_form import solve_binomials
from ...kernels.search.lots import scan_tabulated_lots, search_lots
from ...kernels.search.selection import no_policies
from ...kernels.yields.models import WITH_CLOSED_FORM
from .rule import Optima, Rule


class TwoMoments(Rule):
    """A rule that needs only the mean and variance of defects, and a safety factor z."""

    def find_optima(self, table: Floats, runs: Floats, sizes: Floats) -> Optima:
        """Return the optimum of each scenario, by two moments.

        A custom yield model has every lot tried. The others use a closed form where there is one,
        and a search over lots for the scenarios that remain.
        """
        best, unproven = no_policies(table.shape[1]), np.zeros(table.shape[1], bool)
        if not self.scenarios.study.yields._has_distribution:
            lots = self.scenarios.lots(table, sizes[None])
            moments = self.scenarios.moments(table, lots)
            scan_tabulated_lots(table, runs, sizes, lots, moments.mean, moments.variance, best)
        elif not WITH_CLOSED_FORM[table[ROW.yield_model].astype(np.intp)].all():
            search_lots(table, runs, sizes, best, unproven, autocorrelation_flag(table))
        else:
            solve_binomials(table, runs, sizes, best, unproven)
            if (unsolved := np.flatnonzero(unproven)).size:
                searched, cut_short = no_policies(unsolved.size), np.empty(unsolved.size, bool)
                part = table.take(unsolved, axis=1)
                search_lots(part, runs, sizes, searched, cut_short, autocorrelation_flag(table))
                best[:, unsolved], unproven[unsolved] = searched, cut_short
        return best, unproven
