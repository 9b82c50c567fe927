"""The table of service rules. Each is carried out by the file of its name in engine/service."""

from typing import NamedTuple


class Promise(NamedTuple):
    """A limit that a rule sets on one measure of a policy."""

    parameter: str  # the plant's parameter that gives the limit
    measure: str  # the result variable that is limited
    is_minimum: bool  # the measure must be at least the limit, rather than below it


class Service(NamedTuple):
    """What a rule needs of a study, and what it promises."""

    promise: Promise | None
    needs_distribution: bool = False  # two moments are not enough, and lots must be whole
    holds_stock: bool = False  # a safety stock is held between cycles
    costs: tuple[str, ...] = ()  # the plant's optional costs that it charges

    @property
    def needs(self) -> tuple[str, ...]:
        """Return the plant's optional parameters that the rule cannot do without."""
        return (self.promise.parameter, *self.costs) if self.promise else self.costs


_RISK = Promise("shortage_risk", "shortage_probability", is_minimum=False)
_FILL_RATE = Promise("target_fill_rate", "fill_rate", is_minimum=True)

SERVICES = {
    "normal": Service(_RISK),
    "exact": Service(_RISK, needs_distribution=True),
    "distribution-free": Service(_RISK),
    "safety-stock": Service(_RISK, needs_distribution=True, holds_stock=True),
    "backorder": Service(
        None, needs_distribution=True, holds_stock=True, costs=("backorder_cost",)
    ),
    "fill-rate": Service(_FILL_RATE, needs_distribution=True, holds_stock=True),
}
# For each parameter that only one rule uses, that rule.
ONLY_USED_BY = {"backorder_cost": "backorder", "target_fill_rate": "fill-rate"}
