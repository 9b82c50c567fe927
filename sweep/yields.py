"""Yield models: how many of a run's items are defective."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .axes import Given, Value
from .errors import InputError, one_of, shown
from .kernels.compiler import Floats
from .kernels.moments import fill_moments
from .parameters import OPTIONS, RATES, check_keys
from .values import ParameterSet


class YieldModel(ParameterSet):
    _name: ClassVar[str]
    _keys: ClassVar[tuple[str, ...]] = ()

    def _check(self, given: Mapping[str, object], required: tuple[str, ...] = ()) -> None:
        present = (key for key, value in given.items() if value is not None)
        check_keys(present, self._keys, f"The {self._name} model", required)

    def _law(self, values: Mapping[str, Floats]) -> dict[str, Floats | float]:
        """The kernels' fields, from this model's parameters laid out on the scenarios."""
        return {}

    def _fill_moments(self, table: Floats, lots: Floats, mean: Floats, variance: Floats) -> None:
        fill_moments(table, lots, mean, variance)


class Binomial(YieldModel):
    """Each item is defective with probability `defect_rate`, independently."""

    _name = "binomial"
    _keys = ("defect_rate",)

    def __init__(self, defect_rate: Given | None = None, **unknown: object) -> None:
        numbers: dict[str, Any] = {"defect_rate": defect_rate}
        self._check(numbers | unknown, required=self._keys)
        self._set(numbers)

    def _law(self, values: Mapping[str, Floats]) -> dict[str, Floats | float]:
        return {"in_control_rate": values["defect_rate"]}


class CorrelatedBinomial(YieldModel):
    """Any two items of a run are defective with correlation `rho`.

    `distribution` matters only to exact service and simulation. Under "beta-binomial" each run
    draws its own defect rate; under "common-shock" all its items share one outcome with
    probability `rho`.
    """

    _name = "correlated-binomial"
    _keys = ("defect_rate", "rho", "distribution")

    def __init__(
        self,
        defect_rate: Given | None = None,
        rho: Given | None = None,
        distribution: str = "beta-binomial",
        **unknown: object,
    ) -> None:
        numbers: dict[str, Any] = {"defect_rate": defect_rate, "rho": rho}
        self._check(numbers | unknown, required=tuple(numbers))
        one_of("distribution", distribution, OPTIONS["distribution"])
        self._set(numbers, distribution=distribution)

    def _law(self, values: Mapping[str, Floats]) -> dict[str, Floats | float]:
        return {
            "in_control_rate": values["defect_rate"],
            "rho": values["rho"],
            "common_shock": float(self.distribution == "common-shock"),
        }


class InterruptedGeometric(YieldModel):
    """A run starts in control and, at each item, stays so with probability `theta`.

    Give `theta` or `shift_probability`, which is 1 - theta and keeps its digits when tiny.
    """

    _name = "interrupted-geometric"
    _keys = ("theta", "shift_probability", *RATES)

    def __init__(
        self,
        *,
        theta: Given | None = None,
        shift_probability: Given | None = None,
        in_control_defect_rate: Given = 0,
        out_of_control_defect_rate: Given = 1,
        **unknown: object,
    ) -> None:
        self._check(unknown)
        either = {"theta": theta, "shift_probability": shift_probability}
        numbers = {name: value for name, value in either.items() if value is not None}
        if len(numbers) != 1:
            raise InputError(
                f"The {self._name} model got {'both' if numbers else 'neither'} of theta and "
                "shift_probability (1 - theta). Give one, such as shift_probability = 0.005."
            )
        numbers["in_control_defect_rate"] = in_control_defect_rate
        numbers["out_of_control_defect_rate"] = out_of_control_defect_rate
        self._set(numbers)
        if not any(np.ndim(self._given[name]) for name in RATES):  # else the study lines them up
            _check_order(*(np.array([self._given[name]]) for name in RATES))

    @property
    def theta(self) -> Value:
        given = self._given
        return given["theta"] if "theta" in given else 1 - given["shift_probability"]

    @property
    def shift_probability(self) -> Value:
        given = self._given
        return 1 - given["theta"] if "theta" in given else given["shift_probability"]

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed. Either of theta and shift_probability replaces both."""
        if changes.keys() & {"theta", "shift_probability"}:
            changes = {"theta": None, "shift_probability": None} | changes
        return super().replace(**changes)

    def _law(self, values: Mapping[str, Floats]) -> dict[str, Floats | float]:
        before, after = (values[name] for name in RATES)
        _check_order(before, after)
        stay = (
            np.log(values["theta"]) if "theta" in values else np.log1p(-values["shift_probability"])
        )
        return {"in_control_rate": before, "out_of_control_rate": after, "hazard": -stay}


def _check_order(before: Floats, after: Floats) -> None:
    if (swapped := before > after).any():
        first, second = (side[swapped][0] for side in np.broadcast_arrays(before, after))
        raise InputError(
            f"in_control_defect_rate = {first:g} is above out_of_control_defect_rate = "
            f"{second:g}. Losing control cannot mend quality: lower the first, or swap them."
        )


class CustomYield(YieldModel):
    """Your own model: `moments(lot_sizes)` returns the mean and variance of a run's defects.

    It gets a 1-D array of lots of at least 1, and may be called from several threads at once.
    """

    _name = "custom"

    def __init__(self, moments: Callable[[Floats], tuple[ArrayLike, ArrayLike]]) -> None:
        if not callable(moments):
            raise InputError(
                f"moments = {shown(moments)} is not a function. "
                "Give one that takes lot sizes and returns (mean, variance)."
            )
        self._set({}, moments=moments)

    def _fill_moments(self, table: Floats, lots: Floats, mean: Floats, variance: Floats) -> None:
        real = lots >= 1
        both = np.full((2, *lots.shape), np.nan)
        if real.any():
            both[:, real] = self._moments_at(lots[real])
        mean[...], variance[...] = both

    def _moments_at(self, lots: Floats) -> tuple[Floats, Floats]:
        returned = self.moments(lots.copy())
        try:
            mean, variance = (np.broadcast_to(np.asarray(x, float), lots.shape) for x in returned)
        except (TypeError, ValueError):
            raise InputError(
                f"CustomYield's moments returned {shown(returned)} for {lots.size} lots. "
                "Return (mean, variance), each with one number per lot."
            ) from None
        valid = (mean >= 0) & (mean <= lots) & (variance >= 0) & (variance < np.inf)
        if not valid.all():
            at = np.argmin(valid)
            raise InputError(
                f"CustomYield's moments gave mean {mean[at]:g} and variance {variance[at]:g} for a "
                f"lot of {lots[at]:g}. Keep the mean from 0 to the lot, the variance finite, >= 0."
            )
        return mean, variance


MODELS: dict[str, type[YieldModel]] = {
    model._name: model for model in (Binomial, CorrelatedBinomial, InterruptedGeometric)
}
