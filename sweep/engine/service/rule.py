"""All that a job may ask of a service rule."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, NamedTuple

import numpy as np

from ...errors import InputError
from ...kernels.compiler import Flags, Floats
from ..blocks import BLOCK_CELLS, BLOCK_SCENARIOS, Arrays, Block
from ..scenarios import Scenarios, check_whole

LEAST_RISK = 1e-9
# Under a costly rule:
_MOST_CELLS = 1e9  # several hours
_MOST_SEARCHES = 1e7  # a day


class Choice(NamedTuple):
    """One policy a scenario."""

    runs: Floats  # NaN where there is no policy
    sizes: Floats  # T or the lot
    unproven: Flags | bool = False  # the search was cut short
    stored_profit: Floats | None = None  # what a lattice holds for it, or -inf
    stocks: Floats | None = None  # None or NaN for the rule's own


class Rule(ABC):
    """A rule, for the scenarios of one job.

    The kernels first judge every policy by its two moments, with the rule's `fields`. A rule that
    knows more then corrects their answer in `settle` and `measure`.
    """

    whole_lots: ClassVar[bool] = False  # it takes no other
    approximate: ClassVar[bool] = False  # the true risk may be above the one it reports
    costly: ClassVar[bool] = False  # reading a stored lattice beats searching again
    holds_stock: ClassVar[bool] = False  # a policy has a safety stock, and cycles are linked
    outputs: ClassVar[tuple[str, ...]] = ()  # that it adds beside profit
    measures: ClassVar[tuple[str, ...]] = ()  # that it adds to those a lattice may be asked for
    scenarios_a_block: ClassVar[tuple[int, int]] = (2048, BLOCK_SCENARIOS)  # fewest and most
    cells_a_block: ClassVar[int] = BLOCK_CELLS  # of a lattice: under a second of work
    chosen_lots: ClassVar[int] = 2000  # a grid chosen for it is thinned to about so many

    def __init__(self, scenarios: Scenarios) -> None:
        self.scenarios = scenarios
        self.fields: dict[str, Floats | float] = {}

    def table(self, block: Block) -> Floats:
        return self.scenarios.table(block, self.fields)

    def check_risk(self) -> None:
        """For a rule that works the risk out from a distribution."""
        if (risk := np.min(self.scenarios.fields["shortage_risk"])) < LEAST_RISK:
            raise InputError(
                f"shortage_risk = {risk:g} is below {LEAST_RISK:g}, the least that service = "
                f'"{self.scenarios.study.service}" resolves. Raise it, or use "distribution-free".'
            )

    def check_lots(self, lots: Floats) -> None:
        if self.whole_lots:
            check_whole(lots, f'service = "{self.scenarios.study.service}"')

    def check_axis(self, sizes: Floats) -> None:
        if self.whole_lots:
            for lots in self.scenarios.lots_at_each_rate(sizes):
                self.check_lots(lots)

    def check_lattice(self, runs: Floats, sizes: Floats) -> None:
        """Refuse a lattice that it cannot take."""
        self._check_count(self.scenarios.count * runs.size * sizes.size, "cells", _MOST_CELLS)
        self.check_axis(sizes)

    def check_search(self, sizes: Floats) -> None:
        """Refuse a search that it cannot take."""
        self._check_count(self.scenarios.count, "scenarios", _MOST_SEARCHES)
        self.check_axis(sizes)

    def _check_count(self, count: int, noun: str, limit: float) -> None:
        if self.costly and count > limit:
            raise InputError(
                f'{count:,} {noun} are too many for service = "{self.scenarios.study.service}", '
                f"which takes {limit:,.0f}. Make the study smaller."
            )

    def check_policies(self, blocks: Iterable[tuple[Floats, Floats]]) -> None:
        """Refuse policies, given as n and lots, that it cannot measure."""
        if self.whole_lots:
            for _, lots in blocks:
                self.check_lots(lots)

    def settle(self, table: Floats, runs: Floats, lots: Floats, out: Arrays) -> None:  # noqa: B027
        """Correct a block of a lattice. `lots` lie on (scenario, lot), `out` on those and n."""

    def measure(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:  # noqa: B027
        """Correct the `values` of one policy a scenario."""

    def search(self, table: Floats, runs: Floats, sizes: Floats) -> Choice:
        """The optima. Axes are sorted, and an empty one stands for all whole numbers."""
        found, unproven = np.empty((3, table.shape[1])), np.zeros(table.shape[1], bool)
        self.find(table, runs, sizes, found, unproven)
        return Choice(found[1], found[2], unproven)

    @abstractmethod
    def find(self, table: Floats, runs: Floats, sizes: Floats, found: Floats, flags: Flags) -> None:
        """Write each scenario's profit, n and size to `found`, and flag searches cut short."""
