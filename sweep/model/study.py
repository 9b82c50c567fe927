"""A study: what to compute, as immutable and validated data."""

from __future__ import annotations  # keeps the aliases short in help()

from collections.abc import Mapping
from typing import Any, Self

from ..errors import InputError, shown
from ..kernels.runtime.compiler import Floats
from .axes import Given, Value, as_axis
from .frozen import Frozen, explains_keys
from .grades import check_shares, has_grades
from .measures import GRADE_RESULTS, LIMIT_RESULTS, RESERVED
from .options import GivenOption, Option, as_option, choices_in
from .parameters import OPTIONAL, PARAMETERS, PLANT, POLICY, YIELD, check_keys
from .plant import Plant
from .services import SERVICES
from .space import Space
from .units import as_units
from .yields import YieldModel

_KEYS = ("plant", "yields", *POLICY, "inventory", "service", "units")


class Study(Frozen):
    """A plant, its yield model, the policies to consider and the form of the model.

    Size the runs by `T` or by `lot_size`. `inventory` is "published" (the paper's stock area) or
    "exact". `service` is "safety-stock", "fill-rate" or "backorder", which hold a stock between
    cycles, or "normal" (the paper's), "exact" or "distribution-free", which check only a cycle's
    end. A list of either makes it a dimension. `units`, such as {"time": "hour", "money": "EUR"},
    only labels the results.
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
        if not isinstance(plant, Plant):
            raise InputError(f"plant = {shown(plant)} is not a Plant. Pass Plant(...) first.")
        if not isinstance(yields, YieldModel):
            raise InputError(
                f"yields = {shown(yields)} is not a yield model. Pass Binomial(...), "
                "CorrelatedBinomial(...), InterruptedGeometric(...) or CustomYield(...)."
            )
        if T is not None and lot_size is not None:
            raise InputError("T and lot_size are both given. Keep one; the other follows from it.")
        options = as_option("inventory", inventory), as_option("service", service)
        for name in choices_in(options[1]):
            _check_needs(name, plant, yields)
        axes = [
            None if axis is None else as_axis(name, axis)
            for name, axis in zip(POLICY, (n, T, lot_size), strict=True)
        ]
        self._freeze(
            dict(zip(_KEYS, (plant, yields, *axes, *options, as_units(units)), strict=True))
        )
        self.__dict__["space"] = Space(self.parameters, self.options, self.reserved)
        values = self.space.values()  # some only clash once they are lined up
        yields._kernel_fields(values)
        check_shares(values)

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments, or parameters of the plant or yield model, changed."""
        check_keys(changes, (*_KEYS, *PLANT, *OPTIONAL, *self.yields._keys), "The study")
        own = {name: value for name, value in changes.items() if name in _KEYS}
        for part, keys in (("plant", PLANT | OPTIONAL), ("yields", self.yields._keys)):
            if moved := {name: value for name, value in changes.items() if name in keys}:
                own[part] = own.get(part, getattr(self, part)).replace(**moved)
        if own.get("T") is not None or own.get("lot_size") is not None:
            own = {"T": None, "lot_size": None} | own
        return super().replace(**own)

    @property
    def parameters(self) -> dict[str, Value]:
        return self.plant.parameters | self.yields.parameters

    @property
    def parameter_names(self) -> list[str]:
        """All that it has a number for, by any name: theta and shift_probability both, say."""
        own = (name for name in self.yields._keys if name in YIELD or name in self.parameters)
        return [*self.plant.parameters, *own]

    @property
    def options(self) -> dict[str, Option]:
        """Its choices that are no numbers, as a result records them."""
        return self.yields._options | {"inventory": self.inventory, "service": self.service}

    @property
    def reserved(self) -> tuple[str, ...]:
        """The names that its results use."""
        return (
            *RESERVED,
            *(name for x in choices_in(self.service) for name in SERVICES[x].results),
            *(GRADE_RESULTS if has_grades(self.parameters) else ()),
            *(LIMIT_RESULTS if "max_run_time" in self.parameters else ()),
        )

    @property
    def axes(self) -> dict[str, Floats]:
        """The policy axes that it gives."""
        axes = {"n": self.n, "T": self.T, "lot_size": self.lot_size}
        return {name: axis for name, axis in axes.items() if axis is not None}

    @property
    def size_name(self) -> str:
        return "lot_size" if self.T is None else "T"

    @property
    def size_axis(self) -> Floats | None:
        return self.lot_size if self.T is None else self.T


def _check_needs(service: str, plant: Plant, yields: YieldModel) -> None:
    if SERVICES[service].needs_distribution:
        remedy = 'Use "distribution-free", which holds for any.'
        yields._require_distribution(f'service = "{service}"', remedy)
    for name in SERVICES[service].needs:
        if name not in plant.parameters:
            item = PARAMETERS[name]
            raise InputError(
                f'service = "{service}" needs {name}, the {item.meaning} [{item.unit}]. '
                f"Add it to the plant, for example {name} = {item.example:g}."
            )


def require_study(study: object) -> None:
    if not isinstance(study, Study):
        raise InputError(
            f"study = {shown(study)} is not a Study. Build one with Study(plant, yields), "
            "or read one with load_study(path)."
        )
