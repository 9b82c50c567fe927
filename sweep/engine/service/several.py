"""Several rules in one study. Each scenario is handed to its own."""

from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...kernels.model.fields import ROW
from ...kernels.runtime.compiler import Floats
from ...model.services import SERVICES
from ..blocks import Arrays
from ..scenarios import Scenarios
from .rule import Choice, Rule


class Several(Rule):
    """Where only some hold a stock, the others have one of 0, and NaN for its measures."""

    def __init__(self, scenarios: Scenarios, rules: list[Rule]) -> None:
        super().__init__(scenarios)
        self.rules = {list(SERVICES).index(rule.name): rule for rule in rules}
        self.strictest = strictest = min(rules, key=lambda rule: rule.cells_per_block)
        self.name, self.costly, self.holds_stock = (
            strictest.name,
            strictest.costly,
            strictest.holds_stock,
        )
        self.outputs, self.measures = strictest.outputs, strictest.measures
        self.block_size_limits = strictest.block_size_limits
        self.cells_per_block, self.chosen_lots = strictest.cells_per_block, strictest.chosen_lots
        self.accuracy = strictest.accuracy
        under = [np.equal(scenarios.fields["service"], code) for code in self.rules]
        for name in {name for rule in rules for name in rule.fields}:
            usual = scenarios.fields.get(name, 0.0)
            self.fields[name] = np.select(under, [rule.fields.get(name, usual) for rule in rules])

    def rule_of(self, table: Floats) -> Rule:
        (rule, _, _), *others = self._parts(table)
        if others:
            raise InputError("One policy cannot serve several service rules. Select one of them.")
        return rule

    def prepare(self, searching: bool) -> None:
        self.strictest.prepare(searching)

    def check_lattice(self, runs: Floats, sizes: Floats) -> None:
        for rule in self.rules.values():
            rule.check_lattice(runs, sizes)

    def check_search(self, sizes: Floats) -> None:
        for rule in self.rules.values():
            rule.check_search(sizes)

    def check_policies(self, table: Floats, runs: Floats, sizes: Floats) -> None:
        for rule, at, part in self._parts(table):
            rule.check_policies(part, runs[at], sizes[at])

    def correct_lattice(self, table: Floats, runs: Floats, lots: Floats, out: Arrays) -> None:
        if not self.costly:  # two moments have said it all
            return
        for rule, at, part in self._parts(table):
            own = {name: array[at] for name, array in out.items()}
            self._without_stock(own)
            rule.correct_lattice(part, runs, lots[at], own)
            for name, array in out.items():
                array[at] = own[name]

    def correct_policies(self, table: Floats, values: Arrays, stocks: Floats | None) -> None:
        values |= {name: np.empty(table.shape[1]) for name in (*self.outputs, *self.measures)}
        for rule, at, part in self._parts(table):
            own = {name: array[at] for name, array in values.items()}
            self._without_stock(own)
            rule.correct_policies(part, own, None if stocks is None else stocks[at])
            for name, array in values.items():
                array[at] = own[name]

    def search(self, table: Floats, runs: Floats, sizes: Floats) -> Choice:
        found, unproven = np.empty((2, table.shape[1])), np.empty(table.shape[1], bool)
        for rule, at, part in self._parts(table):
            found[0, at], found[1, at], unproven[at], *_ = rule.search(part, runs, sizes)
        return Choice(found[0], found[1], unproven)

    def _without_stock(self, values: Arrays) -> None:
        for name in self.outputs:
            values[name] = np.where(np.isnan(values["profit"]), np.nan, 0.0)
        for name in values.keys() & self.measures:
            values[name][...] = np.nan

    def _parts(self, table: Floats) -> Iterator[tuple[Rule, np.ndarray, Floats]]:
        """Each rule that the table has, with its columns and the table of those."""
        for code, rule in self.rules.items():
            if (at := np.flatnonzero(table[ROW.service] == code)).size:
                yield rule, at, table.take(at, axis=1)
