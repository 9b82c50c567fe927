"""Yield models: how many of a run's items are defective."""

from __future__ import annotations  # keeps the aliases short in help()

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, quoted
from ..kernels.model.fields import ROW
from ..kernels.runtime.annotations import Floats
from ..kernels.yields import beta_binomial, common_shock, interrupted_geometric, models
from ..kernels.yields.moments import fill_moments
from .axes import Given, Value
from .frozen import ParameterSet, explains_keys
from .grades import after_rework
from .options import GivenOption, Option, as_option
from .parameters import RATES


class Moments(NamedTuple):
    """The moments of one run's defects, as matrices by scenario and lot."""

    mean: Floats
    variance: Floats
    latent_variance: Floats  # κ; it has no rows where runs are independent


NO_LATENT_VARIANCE = np.empty((0, 0))  # `Moments.latent_variance` for independent runs
# The kernels' codes for the distributions. The binomial is the beta-binomial with ρ = 0.
_BETA, _SHOCK, _GEOMETRIC = map(
    models.MODELS.index, (beta_binomial, common_shock, interrupted_geometric)
)


class YieldModel(ParameterSet):
    """The base of the yield models, which translates their parameters for the kernels."""

    name: ClassVar[str]  # the model's name in study and result files
    _keys: ClassVar[tuple[str, ...]] = ()  # the keys of a study file's [yield] section
    _has_distribution: ClassVar[bool] = True
    run_correlation: Value | None = None

    @property
    def _options(self) -> dict[str, Option]:
        """The model's name and its other choices, as a result records them."""
        return {"yield_model": self.name}

    def _kernel_fields(self, values: Mapping[str, Any]) -> dict[str, Floats | float]:
        """Return the model's rows of the kernels' table, from the lined-up parameter `values`."""
        return {}

    def _fill_moments(self, table: Floats, lots: Floats, out: Moments) -> None:
        """Write into `out` the moments of a run's defects, for each scenario and lot."""
        fill_moments(table, lots, *out)

    def _rare_event(self, scenario: Floats, lot: float) -> tuple[str, float]:
        """Return an event that a short simulation may miss, and its probability in one run.

        `scenario` is the column of a simulation's table. A model with no such event gives "" and 0.
        """
        return "", 0.0

    def _require_distribution(self, purpose: str, remedy: str) -> None:
        """Raise InputError unless the model has a full distribution of defects.

        The message names the `purpose` that needs the distribution, and ends with the `remedy`.
        """
        if not self._has_distribution:
            raise InputError(
                f"{purpose} needs a distribution, and {type(self).__name__} has only moments "
                f"(the mean and variance of the defects). {remedy}"
            )


class Binomial(YieldModel):
    """A yield model in which each item is defective independently of the others.

    The defects in a lot of y items have mean py and variance p(1-p)y: the paper's equation (1).

    Parameters
    ----------
    defect_rate : float or array_like
        p, the probability that an item is defective: 0.15 means 15%. At least 0 and below 1.
        A sequence or a DataArray is swept, as in `Plant`.

    Raises
    ------
    InputError
        If `defect_rate` is not numeric, or is out of range.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.Binomial(0.15))
    >>> round(eq.assess(study, n=1, lot_size=100)["defects_variance"].item(), 2)
    12.75
    """

    name = "binomial"
    _keys = ("defect_rate",)
    defect_rate: Value

    @explains_keys(f"The {name} model")
    def __init__(self, defect_rate: Given) -> None:
        self._set({"defect_rate": defect_rate})

    def _kernel_fields(self, values: Mapping[str, Any]) -> dict[str, Floats | float]:
        return {"yield_model": _BETA, "in_control_rate": values["defect_rate"]}


class CorrelatedBinomial(YieldModel):
    """A yield model in which the defects within a run are correlated.

    The defects in a lot of y items have mean py and variance p(1-p)y(1 + (y-1)ρ): the paper's
    equation (13). Any argument may be a sequence or a DataArray, and is then swept, as in `Plant`.

    Parameters
    ----------
    defect_rate : float or array_like
        p, the probability that an item is defective: 0.15 means 15%. At least 0 and below 1.
    rho : float or array_like
        ρ, the correlation between any two items of one run. From 0 (independent items) to 1 (a
        run is all good or all defective).
    distribution : str, sequence of str or xarray.DataArray, default "beta-binomial"
        Under "beta-binomial", each run draws its own defect rate. Under "common-shock", a run is
        all good or all defective with probability ρ, and binomial otherwise. Both have the same
        mean and variance, so the rules "normal" and "distribution-free" treat them alike.
    run_correlation : float or array_like, optional
        r, the probability that a run keeps the latent state (the defect rate, or the shock) of
        the run before, so that bad runs come in spells. From 0 to 0.95. By default, runs are
        independent.

    Raises
    ------
    InputError
        If an argument is missing, unknown or out of range.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial(0.15, rho=[0, 0.2]))
    >>> eq.assess(study, n=1, lot_size=100)["defects_variance"].values.round(2).tolist()
    [12.75, 265.2]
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
        """Check and store the parameters."""
        option = as_option("distribution", distribution)
        numbers = {"defect_rate": defect_rate, "rho": rho, "run_correlation": run_correlation}
        self._set(numbers, distribution=option)

    @property
    def _options(self) -> dict[str, Option]:
        return super()._options | {"distribution": self.distribution}

    def _kernel_fields(self, values: Mapping[str, Any]) -> dict[str, Floats | float]:
        """Return the kernels' code for the distribution, p, r, and ρ after and before rework."""
        shock = values.get("distribution", self.distribution) == "common-shock"
        first_pass_rho = values.get("first_pass_rho", values["rho"])
        shock = shock | (first_pass_rho == 1)  # at ρ = 1 the two distributions are the same
        return {
            "yield_model": _either(shock, _SHOCK, _BETA),
            "in_control_rate": values["defect_rate"],
            "rho": values["rho"],
            "first_pass_rho": first_pass_rho,
            "run_correlation": values.get("run_correlation", 0.0),
        }

    def _rare_event(self, scenario: Floats, lot: float) -> tuple[str, float]:
        has_shocks = scenario[ROW.yield_model] == _SHOCK
        chance = has_shocks * scenario[ROW.rho] * scenario[ROW.in_control_rate]
        return "A shock that spoils a whole run", chance


class InterruptedGeometric(YieldModel):
    """A yield model in which a run starts in control, and may shift out of control at any item.

    After a shift, the machine stays out of control until the run ends. The mean and variance of
    the defects are the paper's equations (20) and (21). Give exactly one of `theta` and
    `shift_probability`. Any argument may be a sequence or a DataArray, and is then swept, as in
    `Plant`.

    Parameters
    ----------
    theta : float or array_like, optional
        θ, the probability per item of staying in control. Above 0 and at most 1.
    shift_probability : float or array_like, optional
        1 - θ, the probability per item of losing control. At least 0 and below 1. Prefer this
        form for a very small probability, whose digits `theta` would lose.
    in_control_defect_rate : float or array_like, default 0
        p₁, the probability that an item made in control is defective. At least 0 and below 1.
    out_of_control_defect_rate : float or array_like, default 1
        p₂, the probability that an item made out of control is defective. From p₁ to 1.
    run_correlation : float or array_like, optional
        r, the probability that a run shifts at the same item as the run before, so that bad runs
        come in spells. From 0 to 0.95. By default, runs are independent.

    Raises
    ------
    InputError
        If both or neither of `theta` and `shift_probability` are given, if an argument is out of
        range, or if p₁ is above p₂.

    Examples
    --------
    >>> import epqsweep as eq
    >>> yields = eq.InterruptedGeometric(shift_probability=0.009)
    >>> round(yields.theta, 3)
    0.991
    >>> study = eq.Study(eq.paper.BASE_PLANT, yields)
    >>> round(eq.assess(study, n=1, lot_size=27)["defects_mean"].item(), 2)
    3.15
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
        """Check and store the parameters."""
        either = {"theta": theta, "shift_probability": shift_probability}
        numbers = {name: value for name, value in either.items() if value is not None}
        if len(numbers) != 1:
            raise InputError(
                f"The {self.name} model got {'both' if numbers else 'neither'} of theta and "
                "shift_probability (1 - theta). Give one, such as shift_probability = 0.005."
            )
        numbers["in_control_defect_rate"] = in_control_defect_rate
        numbers["out_of_control_defect_rate"] = out_of_control_defect_rate
        self._set(numbers | {"run_correlation": run_correlation})
        rates = self.in_control_defect_rate, self.out_of_control_defect_rate
        if not any(map(np.ndim, rates)):  # the study checks arrays, once it has lined them up
            _check_order(*rates)

    @property
    def theta(self) -> Value:
        """θ, the probability per item of staying in control."""
        given = self.parameters
        return given["theta"] if "theta" in given else 1 - given["shift_probability"]

    @property
    def shift_probability(self) -> Value:
        """1 - θ, the probability per item of losing control."""
        given = self.parameters
        return 1 - given["theta"] if "theta" in given else given["shift_probability"]

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some parameters changed. The original stays as it is.

        Parameters
        ----------
        **changes
            New values for any of the constructor's arguments, by name. Giving one of `theta` and
            `shift_probability` removes the other. None removes `run_correlation`.

        Returns
        -------
        InterruptedGeometric
            A new yield model.

        Raises
        ------
        InputError
            If a name is unknown, or the constructor refuses a value.
        """
        if changes.keys() & {"theta", "shift_probability"}:
            changes = {"theta": None, "shift_probability": None} | changes
        return super().replace(**changes)

    def _kernel_fields(self, values: Mapping[str, Any]) -> dict[str, Floats | float]:
        """Return the kernels' fields, with the hazard -log θ. Raise InputError if p₁ > p₂.

        A machine with a negligible hazard is passed on as a binomial with the rate p₁.
        """
        in_control, out_of_control = (values[name] for name in RATES)
        _check_order(in_control, out_of_control)
        if "theta" in values:
            stay = values["theta"]
            shift, hazard = 1 - stay, -np.log(stay)
        else:
            shift = values["shift_probability"]
            stay, hazard = 1 - shift, -np.log1p(-shift)
        return {
            "yield_model": _either(hazard > interrupted_geometric.LEAST_HAZARD, _GEOMETRIC, _BETA),
            "in_control_rate": in_control,
            "out_of_control_rate": out_of_control,
            "hazard": hazard,
            "theta": stay,
            "shift_probability": shift,
            "run_correlation": values.get("run_correlation", 0.0),
        }

    def _rare_event(self, scenario: Floats, lot: float) -> tuple[str, float]:
        return "A shift out of control", -np.expm1(-scenario[ROW.hazard] * lot)


def _either(use_first: Any, first: int, second: int) -> Floats | float:
    """Return `first` where `use_first` holds, and `second` elsewhere.

    If all scenarios agree, the result is a single number, which keeps a long sweep quick.
    """
    if np.all(use_first) or not np.any(use_first):
        return first if np.all(use_first) else second
    return np.where(use_first, float(first), second)


def _check_order(in_control: ArrayLike, out_of_control: ArrayLike) -> None:
    """Raise InputError if the defect rate in control is above the rate out of control."""
    in_control, out_of_control = np.broadcast_arrays(in_control, out_of_control)
    if (swapped := in_control > out_of_control).any():
        first, second = in_control[swapped][0], out_of_control[swapped][0]
        raise InputError(
            f"in_control_defect_rate = {first:g} is above out_of_control_defect_rate = "
            f"{second:g}. The rate in control must not be the higher one. Lower it, or swap them."
        )


class CustomYield(YieldModel):
    """A yield model of your own, given by the mean and variance of the defects in a run.

    With no distribution, it works only under the service rules "normal" and "distribution-free",
    and cannot be simulated. `optimize` needs the study to list `lot_size` or `T`, and tries every
    value. A result file holds the computed moments, but not the function.

    Parameters
    ----------
    moments : callable
        ``moments(lot_sizes)`` takes a 1-D array of lots, each at least 1, and returns the pair
        ``(mean, variance)`` with one number per lot in each. The mean [items] must lie from 0 to
        the lot, and the variance [items^2] must be finite and at least 0. The function may be
        called from several threads at once.

    Raises
    ------
    InputError
        If `moments` is not callable. What it returns is checked when a study is computed.

    Examples
    --------
    >>> import epqsweep as eq
    >>> poisson = eq.CustomYield(lambda lots: (0.1 * lots, 0.1 * lots))
    >>> study = eq.Study(eq.paper.BASE_PLANT, poisson)
    >>> round(eq.assess(study, n=2, lot_size=80)["defects_variance"].item(), 2)
    8.0
    """

    name = "custom"
    _has_distribution = False
    moments: Callable[[Floats], tuple[ArrayLike, ArrayLike]]

    def __init__(self, moments: Callable[[Floats], tuple[ArrayLike, ArrayLike]]) -> None:
        """Check and store the function."""
        if not callable(moments):
            raise InputError(
                f"moments = {quoted(moments)} is not a function. "
                "Give one that takes lot sizes and returns (mean, variance)."
            )
        self._set({}, moments=moments)

    def _fill_moments(self, table: Floats, lots: Floats, out: Moments) -> None:
        """Write into `out` the user's moments after rework, with NaN for lots below 1."""
        valid = lots >= 1
        mean, variance = np.full((2, *lots.shape), np.nan)
        if valid.any():
            mean[valid], variance[valid] = self._moments_at(lots[valid])
        remaining = 1 - table[ROW.rework_share, :, None]
        out.mean[...], out.variance[...] = after_rework(mean, variance, remaining)

    def _moments_at(self, lots: Floats) -> tuple[Floats, Floats]:
        """Return the mean and variance from the user's function, or raise InputError if invalid."""
        returned = self.moments(lots.copy())
        try:
            mean, variance = (np.broadcast_to(np.asarray(x, float), lots.shape) for x in returned)
        except (TypeError, ValueError):
            raise InputError(
                f"CustomYield's moments returned {quoted(returned)} for {lots.size} lots. "
                "Return (mean, variance), each with one number per lot."
            ) from None
        valid = (mean >= 0) & (mean <= lots) & (variance >= 0) & (variance < np.inf)
        if not valid.all():
            bad = np.argmin(valid)
            raise InputError(
                f"CustomYield's moments gave mean {mean[bad]:g} and variance {variance[bad]:g} for "
                f"a lot of {lots[bad]:g}. The mean must lie from 0 to the lot size, and the "
                "variance must be finite and at least 0."
            )
        return mean, variance


MODELS: dict[str, type[YieldModel]] = {
    model.name: model for model in (Binomial, CorrelatedBinomial, InterruptedGeometric)
}
