"""All that a job may ask of a service rule."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from ...errors import InputError, warn
from ...kernels.lattice.measures import describe_policies
from ...kernels.model.fields import ROW
from ...kernels.runtime.annotations import Flags, Floats
from ...kernels.runtime.building import build_of
from ...kernels.search.selection import POLICY_ROW, no_policies
from ...kernels.yields.moments import fill_lots, fill_moments
from ...model.services import SERVICES
from ..blocks import BLOCK_CELLS, BLOCK_SCENARIOS, Arrays, Block, block_size
from ..scenarios import Scenarios, check_whole, fractions_in

# The kernels that measure a policy under every rule.
MEASURING_KERNELS = [build_of(kernel) for kernel in (fill_lots, fill_moments, describe_policies)]
LEAST_RISK = 1e-9  # The smallest shortage_risk that can be resolved from a distribution.
_MOST_CELLS = 1e9  # The largest lattice under a costly rule, which takes several hours.
_MOST_SEARCHES = 1e7  # The most scenarios to search under a costly rule, which takes a day.
_AUTOCORRELATED_SLOWDOWN = 64  # A costly rule is about so many times slower with autocorrelation.
# Each scenario's best profit, n and run size in the `POLICY_ROW`s, and whether its search was cut
# short.
Optima: TypeAlias = tuple[Floats, Flags]


class Choice(NamedTuple):
    """One policy for each scenario of a block."""

    runs: Floats  # NaN where there is no policy
    sizes: Floats  # T or the lot
    unproven: Flags | bool = False  # the search was cut short, or stopped at a mask
    stored_profit: Floats | None = None  # the policy's profit in a lattice, or -inf
    stocks: Floats | None = None  # None or NaN where the rule picks the stock


class Rule:
    """A service rule, applied to the scenarios of one job.

    The kernels first judge every policy by its two moments, with the `fields` that the rule adds to
    their table. A rule that knows more then corrects their answer in `correct_lattice` and
    `correct_policies`.
    """

    name: str
    costly: bool = False  # uses distributions, so reading a lattice beats searching again
    outputs: tuple[str, ...] = ()  # the variables that the rule adds to every result
    measures: tuple[str, ...] = ()  # the rule's own measures, which a lattice has on request
    block_size_limits: tuple[int, int] = (2048, BLOCK_SCENARIOS)  # fewest and most scenarios
    cells_per_block: int = BLOCK_CELLS  # of a lattice: under a second of work
    most_grid_lots: int = 2000  # choose_grid thins a longer axis to about so many lots
    accuracy: float = 0.0  # of a stored profit, as a share of the holding and back-order cost

    def __init__(self, scenarios: Scenarios) -> None:
        self.scenarios = scenarios
        self.fields: dict[str, Floats | float] = {}
        service = SERVICES[self.name]
        self.promise = service.promise  # its limit on a measure, or None if it only weighs costs
        self.whole_lots = service.needs_distribution
        self.holds_stock = service.holds_stock  # and deficits then carry over

    def table(self, block: Block) -> Floats:
        """Return the kernels' table for the block, with the rule's fields."""
        return self.scenarios.table(block, self.fields)

    def unshared_sizes(self) -> dict[str, int]:
        """Return the sizes of the scenario dimensions along which the rule shares no work."""
        shared = self.scenarios.cost_dimensions(self.fields) if self.costly else []
        return {name: size for name, size in self.scenarios.sizes.items() if name not in shared}

    def scenarios_per_block(self, count: int) -> float:
        """Return how many scenarios to put in a block, of a job that has `count`."""
        fewest, most = self.block_size_limits
        if not self.costly:
            return block_size(count, fewest, most)
        slower = _AUTOCORRELATED_SLOWDOWN if self.scenarios.autocorrelated else 1
        least = min(fewest / slower, math.ceil(count / 2))
        return max(block_size(count, least, most / slower), 1)

    def prepare(self, searching: bool) -> None:
        """Start compiling the rule's largest kernels, with those of its search if `searching`."""

    def check_risk(self) -> None:
        """Raise InputError if shortage_risk is too small to be computed from a distribution."""
        if (risk := np.min(self.scenarios.fields["shortage_risk"])) < LEAST_RISK:
            raise InputError(
                f"shortage_risk = {risk:g} is below {LEAST_RISK:g}, the least that service = "
                f'"{self.name}" can compute. Raise it, or use "distribution-free".'
            )

    def rule_of(self, table: Floats) -> "Rule":
        """Return the one rule that all the scenarios of a table have."""
        return self

    def check_axis(self, sizes: Floats) -> None:
        """If lots must be whole, raise InputError for a fractional one, or warn of a rounded T."""
        if self.whole_lots and not self.scenarios.by_time:
            check_whole(sizes, f'service = "{self.name}"')
        elif self.whole_lots:
            for lots in self.scenarios.lots_at_each_rate(sizes):
                if (fractional := fractions_in(lots)).size:
                    warn(
                        "This service rule needs whole lots, so each T is rounded to one: "
                        f"{fractional[0]:.6g} items to {fractional[0].round():.0f}, for example."
                    )
                    break

    def check_lattice(self, runs: Floats, sizes: Floats) -> None:
        """Raise InputError unless the rule can evaluate a lattice with these axes."""
        self._check_count(self.scenarios.count * runs.size * sizes.size, "cells", _MOST_CELLS)
        self.check_axis(sizes)

    def check_search(self, sizes: Floats) -> None:
        """Raise InputError unless the rule can search all the scenarios over these run sizes."""
        self._check_count(self.scenarios.count, "scenarios", _MOST_SEARCHES)
        self.check_axis(sizes)

    def _check_count(self, count: int, noun: str, limit: float) -> None:
        """Raise InputError if the rule is costly and `count`, of `noun`, exceeds `limit`."""
        if self.costly and count > limit:
            raise InputError(
                f'{count:,} {noun} are too many for service = "{self.name}", '
                f"which takes at most {limit:,.0f}. Make the study smaller."
            )

    def check_policies(self, table: Floats, runs: Floats, sizes: Floats) -> None:
        """Raise InputError unless the rule can measure the policies, and warn if T is rounded."""
        if self.whole_lots and not self.scenarios.by_time:
            check_whole(sizes, f'service = "{self.name}"')
        elif self.whole_lots and fractions_in((table[ROW.production_rate] * sizes).round(6)).size:
            warn("This service rule needs whole lots, so T is rounded to one.")

    def correct_lattice(self, table: Floats, runs: Floats, lots: Floats, out: Arrays) -> None:
        """Correct the two-moment values in `out`, a block of a lattice.

        `lots` has the axes (scenario, lot), and each array of `out` has (scenario, n, lot).
        """

    def correct_policies(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:
        """Correct the two-moment `values` of one policy a scenario, with any given `stocks`."""

    def search(self, table: Floats) -> Choice:
        """Return the optimum of each scenario in the table, on the study's axes."""
        runs, sizes = self.scenarios.search_axes
        if self.scenarios.by_time and self.whole_lots:
            best, unproven = self._optima_of_rounded_lots(table, runs, sizes)
        else:
            best, unproven = self.find_optima(table, runs, sizes)
        return Choice(best[POLICY_ROW.runs], best[POLICY_ROW.size], unproven)

    def _optima_of_rounded_lots(self, table: Floats, runs: Floats, times: Floats) -> Optima:
        """Return the optima over an axis of T, which each production rate rounds to its own lots.

        Of several T that round to one lot, the shortest is returned.
        """
        best, unproven = no_policies(table.shape[1]), np.zeros(table.shape[1], bool)
        rates = table[ROW.production_rate]
        for rate in np.unique(rates):
            columns = np.flatnonzero(rates == rate)
            part = table.take(columns, axis=1)
            rounded = self.scenarios.lots(part[:, :1].copy(), times[None])
            lots, first = np.unique(rounded, return_index=True)
            part[ROW.items_per_size] = 1
            best[:, columns], unproven[columns] = self.find_optima(part, runs, lots)
            positions = lots.searchsorted(best[POLICY_ROW.size, columns])
            best[POLICY_ROW.size, columns] = np.append(times[first], np.nan)[positions]
        return best, unproven

    def find_optima(self, table: Floats, runs: Floats, sizes: Floats) -> Optima:
        """Return the optimum of each scenario in the table.

        The axes `runs` and `sizes` are sorted, and an empty one stands for all whole numbers.
        """
        raise NotImplementedError
