"""What the rules of the form n d > z σ √n share."""

import numpy as np

from ...kernels.compiler import Flags, Floats
from ...kernels.search import scan_given, search
from ..blocks import Block
from .rule import Choice, Rule


class TwoMoments(Rule):
    def search(self, block: Block, table: Floats, runs: Floats, sizes: Floats) -> Choice:
        found, unproven = self.best_policies(table, runs, sizes)
        return Choice(found[:, 1], found[:, 2], unproven)

    def best_policies(self, table: Floats, runs: Floats, sizes: Floats) -> tuple[Floats, Flags]:
        """A `Policy` row for each scenario, and where the search was cut short."""
        found, unproven = np.empty((table.shape[1], 3)), np.zeros(table.shape[1], bool)
        if self.scenarios.study.yields.has_distribution:
            search(table, runs, sizes, found, unproven)
        else:
            lots = self.scenarios.lots(table, sizes[None])
            scan_given(table, runs, sizes, lots, *self.scenarios.moments(table, lots), found)
        return found, unproven
