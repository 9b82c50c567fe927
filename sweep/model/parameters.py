"""Every parameter's name, symbol, range, unit and meaning."""

import math
import operator
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, nearest, quoted
from .services import SERVICES
from .usual_names import advice_on, probably_meant

LARGEST = 1e30  # The largest size of a parameter, so that a product of a few cannot overflow.
_COMPARISONS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}


@dataclass(frozen=True)
class Parameter:
    """The name, symbols, meaning, unit and valid range of one numeric parameter.

    `above` and `below` are strict limits, and `least` and `most` are inclusive ones.
    """

    name: str
    symbols: tuple[str, ...]  # the paper's first, then the ways people type it
    meaning: str
    unit: str
    example: float  # the paper's base case
    above: float | None = None
    least: float | None = None
    below: float | None = None
    most: float | None = None
    since: int = 1  # the first format version of results that has this parameter
    neutral: float | None = None  # the value that has the same effect as leaving the parameter out
    counts: str | None = None  # if the value must be whole, what it counts, such as "runs"

    @property
    def _limits(self) -> list[tuple[str, float]]:
        """The sign and the value of each limit that the parameter has."""
        limits = {">": self.above, ">=": self.least, "<": self.below, "<=": self.most}
        return [(sign, limit) for sign, limit in limits.items() if limit is not None]

    @property
    def rule(self) -> str:
        """The valid range as text, such as ">= 0 and < 1"."""
        return " and ".join(f"{sign} {limit:g}" for sign, limit in self._limits) or "any number"

    def admits(self, values: Any) -> Any:
        """Return whether each value is in range, and whole if it must be, for a number or array."""
        valid = (values >= -LARGEST) & (values <= LARGEST)
        for sign, limit in self._limits:
            valid &= _COMPARISONS[sign](values, limit)
        if self.counts:
            import numpy as np  # not at the top, since `epqsweep --help` loads this file

            valid &= values == np.rint(values)
        return valid

    def range_error(self, value: float) -> str:
        """Return the error message for a value that the parameter does not admit."""
        given = f"{self.name} = {quoted(value)}"
        if not abs(value) <= LARGEST:
            return f"{given} is not a finite number of size up to {LARGEST:g}."
        if self.counts and self.admits(math.floor(value)):
            return f"{given} is not whole. Give a whole number of {self.counts}."
        upper_limit = self.below or self.most
        looks_like_percent = (
            upper_limit is not None and upper_limit <= 1 < value <= 100 and self.admits(value / 100)
        )
        hint = f" For {value:g}%, write {value / 100:g}." if looks_like_percent else ""
        return f"{given} is out of range: it must be {self.rule}.{hint}"

    def missing_error(self, lead: str) -> InputError:
        """Return the error for a plant without this parameter. Its message opens with `lead`."""
        return InputError(
            f"{lead} {self.name}, the {self.meaning} [{self.unit}]. "
            f"Add it to the plant, for example {self.name} = {self.example:g}."
        )


def _by_name(*parameters: Parameter) -> dict[str, Parameter]:
    return {parameter.name: parameter for parameter in parameters}


# fmt: off
PLANT = _by_name(
    Parameter("production_rate", ("α", "alpha"), "production rate", "items/time", 40, above=0),
    Parameter("demand_rate", ("β", "beta"), "demand rate", "items/time", 24, above=0),
    Parameter("maintenance_time", ("t",), "length of a maintenance stop", "time", 0.2, least=0),
    Parameter("price", ("s",), "price of a good item", "money/item", 5, least=0),
    Parameter("salvage_price", ("s_s", "ss"), "salvage price of a defect", "money/item", 1),
    Parameter("unit_cost", ("c",), "cost of making an item", "money/item", 2, least=0),
    Parameter("holding_cost", ("h",), "holding cost", "money/item/time", 0.2, above=0),
    Parameter("setup_cost", ("K",), "set-up cost per cycle", "money", 100, least=0),
    Parameter("maintenance_cost", ("k",), "maintenance cost per run", "money", 10, least=0),
    Parameter("shortage_risk", ("ε", "ϵ", "epsilon", "eps"), "accepted shortage risk per cycle",
              "1", 0.01, above=0, below=0.5),
)
OPTIONAL = _by_name(  # the plant's optional parameters, besides shortage_risk
    Parameter("backorder_cost", ("b",), "cost of owing an item", "money/item/time", 1, above=0),
    Parameter("target_fill_rate", ("f",), "promised share of demand met from stock", "1", 0.99,
              least=0.5, most=0.999999, since=3),
    Parameter("max_run_time", ("T_max",), "longest run allowed", "time", 8, above=0, since=3),
    Parameter("rework_share", ("w",), "share of the defects that are reworked", "1", 0.5,
              least=0, below=1, since=3, neutral=0),
    Parameter("rework_cost", ("c_w",), "cost of reworking an item", "money/item", 1, least=0,
              since=3, neutral=0),
    Parameter("seconds_share", ("u",), "share of the defects sold as seconds", "1", 0.2,
              least=0, most=1, since=3, neutral=0),
    Parameter("seconds_price", ("s_u",), "price of a second", "money/item", 2.5, since=3,
              neutral=0),
)
YIELD = _by_name(
    Parameter("defect_rate", ("p",), "defect rate", "1", 0.15, least=0, below=1),
    Parameter("rho", ("ρ",), "correlation of defects within a run", "1", 0.3, least=0, most=1),
    Parameter("theta", ("θ",), "chance per item of staying in control", "1", 0.995,
              above=0, most=1),
    Parameter("shift_probability", ("1-θ", "1-theta"), "chance per item of losing control", "1",
              0.005, least=0, below=1),
    Parameter("in_control_defect_rate", ("p₁", "p1", "p_1"), "defect rate in control", "1", 0,
              least=0, below=1),
    Parameter("out_of_control_defect_rate", ("p₂", "p2", "p_2"), "defect rate out of control", "1",
              1, least=0, most=1),
)
OPTIONAL_YIELD = _by_name(
    Parameter("run_correlation", ("r",), "correlation across runs", "1",
              0.5, least=0, most=0.95, since=3, neutral=0),
)
POLICY = _by_name(
    Parameter("n", ("n", "N"), "runs per cycle", "1", 6, least=1, most=1e15, counts="runs"),
    Parameter("T", ("T",), "length of a run", "time", 1.975, least=0),
    Parameter("lot_size", ("y",), "lot size of a run", "items", 79, least=0),
)
SAFETY_STOCK = Parameter("safety_stock", ("R",), "safety stock", "items", 42, counts="items")
# fmt: on
RATES = ("in_control_defect_rate", "out_of_control_defect_rate")  # the first is never the larger
SCENARIO = PLANT | OPTIONAL | YIELD | OPTIONAL_YIELD  # all parameters but the policy's
OPTIONAL_NAMES = ("shortage_risk", *OPTIONAL, *OPTIONAL_YIELD)  # a study may leave these out
REQUIRED = tuple(name for name in PLANT if name not in OPTIONAL_NAMES)  # in every plant
PARAMETERS = SCENARIO | POLICY

OPTIONS = {  # each option's choices
    "inventory": ("published", "exact"),
    "service": tuple(SERVICES),
    "distribution": ("beta-binomial", "common-shock"),
}


def plain(word: str) -> str:
    """Return a key or header in lower case, with underscores for its spaces and hyphens."""
    return re.sub(r"[\s_\-‐-―]+", "_", word.strip()).lower().replace("set_up", "setup")


def named_by_symbol(symbol: object) -> str | None:
    """Return the name of the parameter that a symbol stands for, or None.

    Case matters only where it tells two symbols apart, as with K and k.
    """
    typed = str(symbol).replace(" ", "").replace("−", "-")
    for word in () if typed in SAFETY_STOCK.symbols else (typed, typed.lower()):
        for parameter in PARAMETERS.values():
            if word in parameter.symbols:
                return parameter.name
    return None


def check_keys(
    given: Iterable[object], known: Collection[str], where: str, required: Iterable[str] = ()
) -> None:
    """Raise InputError if a `given` key is not `known`, or a `required` one is missing.

    The message suggests what was probably meant. `where` is its subject, such as "The plant".
    """
    keys = list(given)
    for key in keys:
        if key not in known:
            raise InputError(f"{where} has no key {quoted(key)}. {_hint(str(key), known)}")
    if missing := [name for name in required if name not in keys]:
        example = PARAMETERS[missing[0]]
        raise InputError(
            f"{where} is missing {', '.join(missing)}. "
            f"Add, for example, {example.name} = {example.example:g} ({example.meaning})."
        )


def _hint(key: str, known: Collection[str]) -> str:
    """Return the sentences that say what to write in place of an unknown key."""
    if (meant := named_by_symbol(key)) in known:
        return f"It is the paper's symbol for {meant}: write {meant}."
    if advice := advice_on(key):
        return advice
    # The plant's names are too much alike for the nearest to be a safe guess.
    guess = probably_meant(key, known) if "setup_cost" in known else nearest(key, known)
    if guess and key not in PARAMETERS:
        return f"Did you mean {guess}?"
    return f"Use: {', '.join(known)}."
