"""A study: what to compute, as immutable and validated data."""

from __future__ import annotations  # keeps the aliases short in help()

from collections.abc import Mapping
from typing import Any, Self

from ..errors import InputError, called_by_user, quoted, warn
from ..kernels.runtime.annotations import Floats
from .axes import Given, Value, as_axis
from .frozen import Frozen, explains_keys
from .grades import check_shares, has_grades
from .measures import GRADE_RESULTS, LIMIT_RESULTS, RESERVED, STOCK_RESULTS
from .options import GivenOption, Option, as_option, choices_in
from .parameters import OPTIONAL, PARAMETERS, PLANT, POLICY, YIELD, check_keys
from .plant import Plant
from .services import ONLY_USED_BY, SERVICES
from .space import Space
from .units import as_units
from .yields import YieldModel

_KEYS = ("plant", "yields", *POLICY, "inventory", "service", "units")


class Study(Frozen):
    """What to compute: a plant, its yield model, the policies to consider and the service rule.

    A policy is a number of runs per cycle and a size of run. A scenario is one combination of
    the swept parameters and options. A study is checked when made, and is immutable: use `replace`.

    Parameters
    ----------
    plant : Plant
        The rates, prices and costs.
    yields : Binomial, CorrelatedBinomial, InterruptedGeometric or CustomYield
        The model of the defects in a run, before any rework.
    n : int or sequence of int, optional
        The numbers of runs per cycle to consider, each at least 1. `evaluate` needs them. By
        default, `optimize` searches all.
    T : float or sequence of float, optional
        The lengths of a run to consider [time], each at least 0. Give `T` or `lot_size`, not both.
    lot_size : float or sequence of float, optional
        y = αT, the lots of one run to consider [items], each at least 0. A lot below 1 is
        infeasible. `evaluate` needs `T` or `lot_size`. With neither, `optimize` searches all
        whole lots.
    inventory : str, sequence of str or xarray.DataArray, default "published"
        The formula for the stock held during a cycle: "published" is the paper's equation (6),
        which overstates the stock, and "exact" is the true area. A sequence is swept.
    service : str, sequence of str or xarray.DataArray, default "normal"
        The service rule. A sequence is swept. Three rules hold no stock between cycles, and keep
        the probability that a cycle ends short below the plant's `shortage_risk`:

        - "normal" takes the defects to be normally distributed, as the paper does.
        - "exact" uses their true distribution.
        - "distribution-free" uses Cantelli's bound, which holds for any distribution.

        Three rules hold a safety stock R between cycles, and count shortages at any time:

        - "safety-stock" keeps the fraction of cycles that run out below `shortage_risk`.
        - "fill-rate" meets at least the fraction `target_fill_rate` of demand from stock.
        - "backorder" charges `backorder_cost`, and takes the most profitable R.

        All but "normal" and "distribution-free" need whole lots and a built-in yield model.
    units : mapping of str to str, optional
        The names of the units, such as ``{"time": "hour", "money": "EUR"}``. They label the
        results, and convert nothing.

    Raises
    ------
    InputError
        If an argument is invalid, the plant lacks a parameter that the service rule needs, or
        arrays that share a dimension differ in length or labels.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial(0.15, rho=[0, 0.3]))
    >>> eq.optimize(study)["n"].values.tolist()
    [1.0, 6.0]
    >>> study.replace(setup_cost=150).plant.setup_cost
    150.0
    """

    plant: Plant
    yields: YieldModel
    n: Floats | None
    T: Floats | None
    lot_size: Floats | None
    inventory: Option
    service: Option
    units: dict[str, str]
    space: Space

    @explains_keys("Study")
    def __init__(
        self,
        plant: Plant,
        yields: YieldModel,
        *,
        n: Given | None = None,
        T: Given | None = None,
        lot_size: Given | None = None,
        inventory: GivenOption = "published",
        service: GivenOption = "normal",
        units: Mapping[str, str] | None = None,
    ) -> None:
        """Check the arguments, and line up the swept parameters as scenarios."""
        if not isinstance(plant, Plant):
            raise InputError(f"plant = {quoted(plant)} is not a Plant. Pass Plant(...) first.")
        if not isinstance(yields, YieldModel):
            raise InputError(
                f"yields = {quoted(yields)} is not a yield model. Pass Binomial(...), "
                "CorrelatedBinomial(...), InterruptedGeometric(...) or CustomYield(...)."
            )
        if T is not None and lot_size is not None:
            raise InputError("T and lot_size are both given. Keep one; the other follows from it.")
        inventory, service = as_option("inventory", inventory), as_option("service", service)
        for name in choices_in(service):
            _check_needs(name, plant, yields)
        axes = [
            None if axis is None else as_axis(name, axis)
            for name, axis in zip(POLICY, (n, T, lot_size), strict=True)
        ]
        arguments = (plant, yields, *axes, inventory, service, as_units(units))
        self._freeze(dict(zip(_KEYS, arguments, strict=True)))
        self.__dict__["space"] = Space(self.parameters, self.options, self.reserved)
        # Some parameters can be checked against each other only once they are lined up.
        values = self.space.values()
        yields._kernel_fields(values)
        check_shares(values)

    def replace(self, **changes: Any) -> Self:
        """Return a copy of the study with some arguments or parameters changed.

        Parameters
        ----------
        **changes
            New values, by name, for any argument of `Study`, or for any parameter of its plant or
            its yield model. Giving one of `T` and `lot_size` removes the other. None removes a
            policy axis, or an optional parameter of the plant.

        Returns
        -------
        Study
            A new study. The original stays as it is.

        Raises
        ------
        InputError
            If a name is unknown, or the changed study is invalid.
        """
        check_keys(changes, (*_KEYS, *PLANT, *OPTIONAL, *self.yields._keys), "The study")
        arguments = {name: value for name, value in changes.items() if name in _KEYS}
        for part, keys in (("plant", PLANT | OPTIONAL), ("yields", self.yields._keys)):
            if part_changes := {name: value for name, value in changes.items() if name in keys}:
                arguments[part] = arguments.get(part, getattr(self, part)).replace(**part_changes)
        if arguments.get("T") is not None or arguments.get("lot_size") is not None:
            arguments = {"T": None, "lot_size": None} | arguments
        return super().replace(**arguments)

    @property
    def parameters(self) -> dict[str, Value]:
        """The numeric parameters given to the plant and the yield model, by name."""
        return self.plant.parameters | self.yields.parameters

    @property
    def parameter_names(self) -> list[str]:
        """The names of all parameters with a value, such as both theta and shift_probability."""
        of_yields = (name for name in self.yields._keys if name in YIELD or name in self.parameters)
        return [*self.plant.parameters, *of_yields]

    @property
    def options(self) -> dict[str, Option]:
        """The yield model's name and the study's other choices, as a result records them."""
        return self.yields._options | {"inventory": self.inventory, "service": self.service}

    @property
    def reserved(self) -> tuple[str, ...]:
        """The names of the study's result variables, which no dimension or label may take."""
        has_stock = any(SERVICES[rule].holds_stock for rule in choices_in(self.service))
        return (
            *RESERVED,
            *(STOCK_RESULTS if has_stock else ()),
            *(GRADE_RESULTS if has_grades(self.parameters) else ()),
            *(LIMIT_RESULTS if "max_run_time" in self.parameters else ()),
        )

    @property
    def axes(self) -> dict[str, Floats]:
        """The policy axes that were given, by name: any of n, T and lot_size."""
        axes = {"n": self.n, "T": self.T, "lot_size": self.lot_size}
        return {name: axis for name, axis in axes.items() if axis is not None}

    @property
    def size_name(self) -> str:
        """ "T" if the runs are sized by their length, and otherwise "lot_size"."""
        return "lot_size" if self.T is None else "T"

    @property
    def size_axis(self) -> Floats | None:
        """The values of T or lot_size, or None if the study gives neither."""
        return self.lot_size if self.T is None else self.T


def _check_needs(service: str, plant: Plant, yields: YieldModel) -> None:
    """Raise InputError unless the plant and the yield model give what the service rule needs."""
    if SERVICES[service].needs_distribution:
        remedy = 'Use "distribution-free", which needs only the mean and variance.'
        yields._require_distribution(f'service = "{service}"', remedy)
    for name in SERVICES[service].needs:
        if name not in plant.parameters:
            raise PARAMETERS[name].missing_error(f'service = "{service}" needs')


def require_study(study: object) -> None:
    """Raise InputError unless the argument is a Study, and warn of a user's unused parameters.

    The study is the user's own if the function that makes this check was called from outside the
    package. The package's own studies may be under other rules, and draw no warning.
    """
    if not isinstance(study, Study):
        raise InputError(
            f"study = {quoted(study)} is not a Study. Build one with Study(plant, yields), "
            "or read one with load_study(path)."
        )
    if called_by_user(depth=2):
        warn_of_unused(study)


def warn_of_unused(study: Study) -> None:
    """Warn of each parameter that the study gives, and that none of its service rules uses."""
    for name, rule in ONLY_USED_BY.items():
        if name in study.parameters and rule not in (rules := choices_in(study.service)):
            listed = " or ".join(f'"{choice}"' for choice in rules)
            warn(
                f'{name} has no effect under service = {listed}. Only service = "{rule}" uses '
                f"it. Choose that rule, or remove {name}."
            )
