"""Several rules in one study. Each scenario is handed to its own."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...kernels.model.fields import ROW
from ...kernels.runtime.annotations import Floats
from ...model.services import SERVICES
from ..blocks import Arrays
from ..scenarios import Scenarios
from .rule import Choice, Rule


class Several(Rule):
    """The rule of a study that sweeps service rules, which hands each scenario to its own.

    Block sizes and outputs are those of the costliest rule. If only some rules hold a stock, the
    others get a safety stock of 0, and NaN for the stock's measures.
    """

    def __init__(self, scenarios: Scenarios, rules: list[Rule]) -> None:
        self.costliest = costliest = min(rules, key=lambda rule: rule.cells_per_block)
        self.name, self.costly = costliest.name, costliest.costly
        super().__init__(scenarios)
        self.rules = {list(SERVICES).index(rule.name): rule for rule in rules}
        self.outputs, self.measures = costliest.outputs, costliest.measures
        self.block_size_limits = costliest.block_size_limits
        self.cells_per_block = costliest.cells_per_block
        self.most_grid_lots = costliest.most_grid_lots
        self.accuracy = costliest.accuracy
        uses_rule = [np.equal(scenarios.fields["service"], code) for code in self.rules]
        for name in {name for rule in rules for name in rule.fields}:
            default = scenarios.fields.get(name, 0.0)
            self.fields[name] = np.select(
                uses_rule, [rule.fields.get(name, default) for rule in rules]
            )

    def rule_of(self, table: Floats) -> Rule:
        """Return the rule of the table's scenarios, or raise InputError if they have several."""
        (rule, _, _), *others = self._parts(table)
        if others:
            raise InputError("One policy cannot serve several service rules. Select one of them.")
        return rule

    def prepare(self, searching: bool) -> None:
        self.costliest.prepare(searching)

    def check_lattice(self, runs: Floats, sizes: Floats) -> None:
        for rule in self.rules.values():
            rule.check_lattice(runs, sizes)

    def check_search(self, sizes: Floats) -> None:
        for rule in self.rules.values():
            rule.check_search(sizes)

    def check_policies(self, table: Floats, runs: Floats, sizes: Floats) -> None:
        for rule, columns, part in self._parts(table):
            rule.check_policies(part, runs[columns], sizes[columns])

    def correct_lattice(self, table: Floats, runs: Floats, lots: Floats, out: Arrays) -> None:
        """Let each rule correct its own scenarios of `out`, a block of a lattice."""
        if not self.costly:  # the two-moment values need no correction
            return
        for rule, columns, part in self._parts(table):
            with self._editing(out, columns) as own:
                rule.correct_lattice(part, runs, lots[columns], own)

    def correct_policies(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:
        """Let each rule correct the `values` of its own scenarios."""
        values |= {name: np.empty(table.shape[1]) for name in (*self.outputs, *self.measures)}
        for rule, columns, part in self._parts(table):
            with self._editing(values, columns) as own:
                rule.correct_policies(part, own, None if stocks is None else stocks[columns])

    def search(self, table: Floats) -> Choice:
        """Return the optimum of each scenario, under that scenario's rule."""
        best_runs, best_sizes = np.empty((2, table.shape[1]))
        unproven = np.empty(table.shape[1], bool)
        for rule, columns, part in self._parts(table):
            choice = rule.search(part)
            best_runs[columns], best_sizes[columns] = choice.runs, choice.sizes
            unproven[columns] = choice.unproven
        return Choice(best_runs, best_sizes, unproven)

    @contextlib.contextmanager
    def _editing(self, values: Arrays, columns: np.ndarray) -> Iterator[Arrays]:
        """Yield a copy of the `values` of some scenarios, and write it back at the end.

        The copy starts with no stock: 0 where there is a profit, and NaN for the stock's measures.
        """
        own = {name: array[columns] for name, array in values.items()}
        for name in self.outputs:
            own[name] = np.where(np.isnan(own["profit"]), np.nan, 0.0)
        for name in own.keys() & self.measures:
            own[name][...] = np.nan
        yield own
        for name, array in values.items():
            array[columns] = own[name]

    def _parts(self, table: Floats) -> Iterator[tuple[Rule, np.ndarray, Floats]]:
        """Yield each rule that the table uses, its column numbers, and a table of those columns."""
        for code, rule in self.rules.items():
            if (columns := np.flatnonzero(table[ROW.service] == code)).size:
                yield rule, columns, table.take(columns, axis=1)
