"""All that a job may ask of a service rule."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...kernels.lattice.measures import describe_policies
from ...kernels.model.fields import ROW
from ...kernels.runtime.building import build_of
from ...kernels.runtime.compiler import Flags, Floats
from ...kernels.search.selection import POLICY_ROW, no_policies
from ...kernels.yields.moments import fill_lots, fill_moments
from ...model.services import SERVICES, Promise
from ..blocks import BLOCK_CELLS, BLOCK_SCENARIOS, Arrays, Block, block_size
from ..scenarios import Scenarios, check_whole, fractions_in

MEASURING_KERNELS = [
    build_of(x) for x in (fill_lots, fill_moments, describe_policies)
]  # any policy
LEAST_RISK = 1e-9
# Under a costly rule:
_MOST_CELLS = 1e9  # several hours
_MOST_SEARCHES = 1e7  # a day
_SLOWER_IN_SPELLS = 64  # about so many times, where runs are correlated


class Choice(NamedTuple):
    """One policy a scenario."""

    runs: Floats  # NaN where there is no policy
    sizes: Floats  # T or the lot
    unproven: Flags | bool = False  # the search was cut short, or stopped at a mask
    stored_profit: Floats | None = None  # what a lattice holds for it, or -inf
    stocks: Floats | None = None  # None or NaN for the rule's own


class Rule:
    """A rule, for the scenarios of one job.

    The kernels first judge every policy by its two moments, with the rule's `fields`. A rule that
    knows more then corrects their answer in `correct_lattice` and `measure`.
    """

    name: str
    costly: bool = False  # reading a stored lattice beats searching again
    holds_stock: bool = False  # a policy has a safety stock, and cycles are linked
    outputs: tuple[str, ...] = ()  # that it adds beside profit
    measures: tuple[str, ...] = ()  # that it adds to those a lattice may be asked for
    block_size_limits: tuple[int, int] = (2048, BLOCK_SCENARIOS)  # fewest and most
    cells_per_block: int = BLOCK_CELLS  # of a lattice: under a second of work
    chosen_lots: int = 2000  # a grid chosen for it is thinned to about so many
    accuracy: float = 0.0  # of a stored profit, as a share of the holding and back-order cost

    def __init__(self, scenarios: Scenarios) -> None:
        self.scenarios = scenarios
        self.fields: dict[str, Floats | float] = {}

    def table(self, block: Block) -> Floats:
        return self.scenarios.table(block, self.fields)

    def unshared_sizes(self) -> dict[str, int]:
        """The scenario dimensions, less those along which a costly rule shares its work."""
        shared = self.scenarios.cost_dimensions(self.fields) if self.costly else []
        return {name: size for name, size in self.scenarios.sizes.items() if name not in shared}

    def scenarios_per_block(self, count: int) -> float:
        fewest, most = self.block_size_limits
        if not self.costly:
            return block_size(count, fewest, most)
        slower = _SLOWER_IN_SPELLS if self.scenarios.autocorrelated else 1
        return max(block_size(count, min(fewest / slower, math.ceil(count / 2)), most / slower), 1)

    def prepare(self, searching: bool) -> None:
        """Start compiling its largest kernel, if that is not in the cache."""

    def check_risk(self) -> None:
        """For a rule that works the risk out from a distribution."""
        if (risk := np.min(self.scenarios.fields["shortage_risk"])) < LEAST_RISK:
            raise InputError(
                f"shortage_risk = {risk:g} is below {LEAST_RISK:g}, the least that service = "
                f'"{self.name}" resolves. Raise it, or use "distribution-free".'
            )

    @property
    def promise(self) -> Promise | None:
        """Return the limit that the rule sets on a measure, or None if it only weighs costs."""
        return SERVICES[self.name].promise

    @property
    def whole_lots(self) -> bool:
        return SERVICES[self.name].needs_distribution

    def rule_of(self, table: Floats) -> "Rule":
        """The one rule of the scenarios in a table."""
        return self

    def check_axis(self, sizes: Floats) -> None:
        if self.whole_lots and not self.scenarios.by_time:
            check_whole(sizes, f'service = "{self.name}"')
        elif self.whole_lots:
            for lots in self.scenarios.lots_at_each_rate(sizes):
                if (fractional := fractions_in(lots)).size:
                    warnings.warn(
                        "This service rule needs whole lots, so each T is rounded to one: "
                        f"{fractional[0]:.6g} items to {fractional[0].round():.0f}, for example.",
                        stacklevel=2,
                    )
                    break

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
                f'{count:,} {noun} are too many for service = "{self.name}", '
                f"which takes {limit:,.0f}. Make the study smaller."
            )

    def check_policies(self, table: Floats, runs: Floats, sizes: Floats) -> None:
        """Refuse policies, one a scenario, that it cannot measure."""
        if self.whole_lots and not self.scenarios.by_time:
            check_whole(sizes, f'service = "{self.name}"')
        elif self.whole_lots and fractions_in((table[ROW.production_rate] * sizes).round(6)).size:
            warnings.warn(
                "This service rule needs whole lots, so T is rounded to one.", stacklevel=2
            )

    def correct_lattice(self, table: Floats, runs: Floats, lots: Floats, out: Arrays) -> None:
        """Correct a block of a lattice. `lots` lie on (scenario, lot), `out` on those and n."""

    def correct_policies(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:
        """Correct the `values` of one policy a scenario."""

    def search(self, table: Floats, runs: Floats, sizes: Floats) -> Choice:
        """The optima. Axes are sorted, and an empty one stands for all whole numbers."""
        found, unproven = no_policies(table.shape[1]), np.zeros(table.shape[1], bool)
        if not (self.scenarios.by_time and self.whole_lots):
            self.find_optima(table, runs, sizes, found, unproven)
            return Choice(found[POLICY_ROW.runs], found[POLICY_ROW.size], unproven)

        # Each production rate rounds T to lots of its own. The first T stands for each lot.
        rates = table[ROW.production_rate]
        for rate in np.unique(rates):
            at = np.flatnonzero(rates == rate)
            part = table.take(at, axis=1)
            lots, first = np.unique(self.scenarios.lots(part[:, :1].copy(), sizes[None]), True)
            part[ROW.items_per_size] = 1
            best, flags = no_policies(at.size), np.zeros(at.size, bool)
            self.find_optima(part, runs, lots, best, flags)
            times = np.append(sizes[first], np.nan)[lots.searchsorted(best[POLICY_ROW.size])]
            best[POLICY_ROW.size] = times
            found[:, at], unproven[at] = best, flags
        return Choice(found[POLICY_ROW.runs], found[POLICY_ROW.size], unproven)

    def find_optima(
        self, table: Floats, runs: Floats, sizes: Floats, found: Floats, flags: Flags
    ) -> None:
        """Write each scenario's profit, n and size to `found`, and flag searches cut short."""
        raise NotImplementedError
