"""Yield models: how many of a run's items are defective."""

from __future__ import annotations  # keeps the aliases short in help()

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, shown
from ..kernels.model.fields import ROW
from ..kernels.runtime.compiler import Floats
from ..kernels.yields import beta_binomial, common_shock, interrupted_geometric, models
from ..kernels.yields.moments import fill_moments
from .axes import Given, Value
from .frozen import ParameterSet, explains_keys
from .grades import after_rework
from .options import GivenOption, Option, as_option
from .parameters import RATES


class Moments(NamedTuple):
    """Of a run's defects, by scenario and lot."""

    mean: Floats
    variance: Floats
    latent_variance: Floats  # κ; it has no rows where runs are independent


NO_LATENT_VARIANCE = np.empty((0, 0))
_BETA, _SHOCK, _GEOMETRIC = map(
    models.MODELS.index, (beta_binomial, common_shock, interrupted_geometric)
)


class YieldModel(ParameterSet):
    """To the kernels a built-in model is a `Law`, with moments, a distribution and draws."""

    name: ClassVar[str]  # in files
    _keys: ClassVar[tuple[str, ...]] = ()  # of its section in a study file
    _has_distribution: ClassVar[bool] = True
    run_correlation: Value | None = None

    @property
    def _options(self) -> dict[str, Option]:
        """Its choices that are no numbers, as a result records them."""
        return {"yield_model": self.name}

    def _kernel_fields(self, values: Mapping[str, Any]) -> dict[str, Floats | float]:
        """The kernels' fields, from the values of this model's parameters."""
        return {}

    def _fill_moments(self, table: Floats, lots: Floats, out: Moments) -> None:
        fill_moments(table, lots, *out)

    def _rare_event(self, field: Floats, lot: float) -> tuple[str, float]:
        """What a short simulation of one scenario may never draw, and its chance in a run."""
        return "", 0.0

    def _require_distribution(self, purpose: str, remedy: str) -> None:
        if not self._has_distribution:
            raise InputError(
                f"{purpose} needs a distribution, and {type(self).__name__} has only moments. "
                + remedy
            )


class Binomial(YieldModel):
    """Each item is defective with probability `defect_rate`, independently."""

    name = "binomial"
    _keys = ("defect_rate",)
    defect_rate: Value

    @explains_keys(f"The {name} model")
    def __init__(self, defect_rate: Given) -> None:
        self._set({"defect_rate": defect_rate})

    def _kernel_fields(self, values: Mapping[str, Any]) -> dict[str, Floats | float]:
        return {"yield_model": _BETA, "in_control_rate": values["defect_rate"]}


class CorrelatedBinomial(YieldModel):
    """Any two items of a run are defective with correlation `rho`.

    `distribution` matters only where two moments are not enough. Under "beta-binomial" each run
    draws its own defect rate; under "common-shock" all its items share one outcome with
    probability `rho`. With chance `run_correlation` a run keeps the rate, or the outcome, of the
    one before, so that bad runs come in spells.
    """

    name = "correlated-binomial"
    _keys = ("defect_rate", "rho", "distribution", "run_correlation")
    defect_rate: Value
    rho: Value
    distribution: Option

    @explains_keys(f"The {name} model")
    def __init__(
        self,
        defect_rate: Given,
        rho: Given,
        distribution: GivenOption = "beta-binomial",
        *,
        run_correlation: Given | None = None,
    ) -> None:
        option = as_option("distribution", distribution)
        numbers = {"defect_rate": defect_rate, "rho": rho} | _if_given(run_correlation)
        self._set(numbers, distribution=option)

    @property
    def _options(self) -> dict[str, Option]:
        return super()._options | {"distribution": self.distribution}

    def _kernel_fields(self, values: Mapping[str, Any]) -> dict[str, Floats | float]:
        shock = values.get("distribution", self.distribution) == "common-shock"
        return {
            "yield_model": _either(shock | (values["rho"] == 1), _SHOCK, _BETA),  # one law at ρ = 1
            "in_control_rate": values["defect_rate"],
            "rho": values["rho"],
            "run_correlation": values.get("run_correlation", 0.0),
        }

    def _rare_event(self, field: Floats, lot: float) -> tuple[str, float]:
        chance = (field[ROW.yield_model] == _SHOCK) * field[ROW.rho] * field[ROW.in_control_rate]
        return "A shock that spoils a whole run", chance


class InterruptedGeometric(YieldModel):
    """A run starts in control and, at each item, stays so with probability `theta`.

    Give `theta` or `shift_probability`, which is 1 - theta and keeps its digits when tiny.
    With chance `run_correlation` a run shifts where the one before did, so bad runs come in spells.
    """

    name = "interrupted-geometric"
    _keys = ("theta", "shift_probability", *RATES, "run_correlation")
    in_control_defect_rate: Value
    out_of_control_defect_rate: Value

    @explains_keys(f"The {name} model")
    def __init__(
        self,
        *,
        theta: Given | None = None,
        shift_probability: Given | None = None,
        in_control_defect_rate: Given = 0,
        out_of_control_defect_rate: Given = 1,
        run_correlation: Given | None = None,
    ) -> None:
        either = {"theta": theta, "shift_probability": shift_probability}
        numbers = {name: value for name, value in either.items() if value is not None}
        if len(numbers) != 1:
            raise InputError(
                f"The {self.name} model got {'both' if numbers else 'neither'} of theta and "
                "shift_probability (1 - theta). Give one, such as shift_probability = 0.005."
            )
        numbers["in_control_defect_rate"] = in_control_defect_rate
        numbers["out_of_control_defect_rate"] = out_of_control_defect_rate
        self._set(numbers | _if_given(run_correlation))
        rates = self.in_control_defect_rate, self.out_of_control_defect_rate
        if not any(map(np.ndim, rates)):  # else the study lines them up
            _check_order(*rates)

    @property
    def theta(self) -> Value:
        given = self.parameters
        return given["theta"] if "theta" in given else 1 - given["shift_probability"]

    @property
    def shift_probability(self) -> Value:
        given = self.parameters
        return 1 - given["theta"] if "theta" in given else given["shift_probability"]

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed. Either of theta and shift_probability replaces both."""
        if changes.keys() & {"theta", "shift_probability"}:
            changes = {"theta": None, "shift_probability": None} | changes
        return super().replace(**changes)

    def _kernel_fields(self, values: Mapping[str, Any]) -> dict[str, Floats | float]:
        before, after = (values[name] for name in RATES)
        _check_order(before, after)
        if "theta" in values:
            stay, shift, hazard = values["theta"], 1 - values["theta"], -np.log(values["theta"])
        else:
            shift = values["shift_probability"]
            stay, hazard = 1 - shift, -np.log1p(-shift)
        return {
            "yield_model": _either(hazard > interrupted_geometric.LEAST_HAZARD, _GEOMETRIC, _BETA),
            "in_control_rate": before,
            "out_of_control_rate": after,
            "hazard": hazard,
            "theta": stay,
            "shift_probability": shift,
            "run_correlation": values.get("run_correlation", 0.0),
        }

    def _rare_event(self, field: Floats, lot: float) -> tuple[str, float]:
        return "A shift out of control", -np.expm1(-field[ROW.hazard] * lot)


def _if_given(run_correlation: Given | None) -> dict[str, Given]:
    return {} if run_correlation is None else {"run_correlation": run_correlation}


def _either(first_holds: Any, first: int, second: int) -> Floats | float:
    """One number where that will do, which keeps a long sweep quick."""
    if np.all(first_holds) or not np.any(first_holds):
        return first if np.all(first_holds) else second
    return np.where(first_holds, float(first), second)


def _check_order(before: ArrayLike, after: ArrayLike) -> None:
    before, after = np.broadcast_arrays(before, after)
    if (swapped := before > after).any():
        first, second = before[swapped][0], after[swapped][0]
        raise InputError(
            f"in_control_defect_rate = {first:g} is above out_of_control_defect_rate = "
            f"{second:g}. Losing control cannot mend quality: lower the first, or swap them."
        )


class CustomYield(YieldModel):
    """Your own model: `moments(lot_sizes)` returns the mean and variance of a run's defects.

    It gets a 1-D array of lots of at least 1, and may be called from several threads at once.
    """

    name = "custom"
    _has_distribution = False
    moments: Callable[[Floats], tuple[ArrayLike, ArrayLike]]

    def __init__(self, moments: Callable[[Floats], tuple[ArrayLike, ArrayLike]]) -> None:
        if not callable(moments):
            raise InputError(
                f"moments = {shown(moments)} is not a function. "
                "Give one that takes lot sizes and returns (mean, variance)."
            )
        self._set({}, moments=moments)

    def _fill_moments(self, table: Floats, lots: Floats, out: Moments) -> None:
        real = lots >= 1
        both = np.full((2, *lots.shape), np.nan)
        if real.any():
            both[:, real] = self._moments_at(lots[real])
        left = 1 - table[ROW.rework_share, :, None]
        out.mean[...], out.variance[...] = after_rework(both[0], both[1], left)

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
    model.name: model for model in (Binomial, CorrelatedBinomial, InterruptedGeometric)
}
