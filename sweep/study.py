"""A study: what to compute, as immutable and validated data."""

from typing import Any, Self

from .axes import Given, Value, as_axis
from .errors import InputError, one_of, shown
from .kernels.compiler import Floats
from .parameters import OPTIONS, PLANT, POLICY, YIELD, check_keys
from .plant import Plant
from .scenarios import Scenarios
from .values import Frozen
from .yields import CustomYield, YieldModel

_KEYS = ("plant", "yields", *POLICY, "inventory", "service")


class Study(Frozen):
    """A plant, its yield model, the policies to consider and the form of the model.

    Size the runs by `T` or by `lot_size`. `inventory` is "published" (the paper's stock area) or
    "exact". `service` is "normal" (the paper's), "exact" or "distribution-free".
    """

    plant: Plant
    yields: YieldModel
    n: Floats | None
    T: Floats | None
    lot_size: Floats | None
    inventory: str
    service: str
    _scenarios: Scenarios

    def __init__(
        self,
        plant: Plant,
        yields: YieldModel,
        *,
        n: Given | None = None,
        T: Given | None = None,
        lot_size: Given | None = None,
        inventory: str = "published",
        service: str = "normal",
        **unknown: object,
    ) -> None:
        check_keys(unknown, _KEYS, "Study")
        if not isinstance(plant, Plant):
            raise InputError(f"plant = {shown(plant)} is not a Plant. Pass Plant(...) first.")
        if not isinstance(yields, YieldModel):
            raise InputError(
                f"yields = {shown(yields)} is not a yield model. Pass Binomial(...), "
                "CorrelatedBinomial(...), InterruptedGeometric(...) or CustomYield(...)."
            )
        if T is not None and lot_size is not None:
            raise InputError("T and lot_size are both given. Keep one; the other follows from it.")
        one_of("inventory", inventory, OPTIONS["inventory"])
        one_of("service", service, OPTIONS["service"])
        if service == "exact" and isinstance(yields, CustomYield):
            raise InputError(
                'service = "exact" needs a distribution, and CustomYield has only moments. '
                'Use "distribution-free", which holds for any.'
            )
        axes = [
            None if axis is None else as_axis(name, axis)
            for name, axis in zip(POLICY, (n, T, lot_size), strict=True)
        ]
        self._freeze(dict(zip(_KEYS, (plant, yields, *axes, inventory, service), strict=True)))
        self.__dict__["_scenarios"] = Scenarios(self, self._size_name)

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments, or parameters of the plant or yield model, changed."""
        check_keys(changes, (*_KEYS, *PLANT, *self.yields._keys), "The study")
        own = {name: value for name, value in changes.items() if name in _KEYS}
        for part, keys in (("plant", PLANT), ("yields", self.yields._keys)):
            if moved := {name: value for name, value in changes.items() if name in keys}:
                own[part] = own.get(part, self._given[part]).replace(**moved)
        if own.get("T") is not None or own.get("lot_size") is not None:
            own = {"T": None, "lot_size": None} | own
        return super().replace(**own)

    @property
    def _numbers(self) -> dict[str, Value]:
        return self.plant._numbers | self.yields._numbers

    @property
    def _parameter_names(self) -> list[str]:
        """All that `replace` takes a number for: theta and shift_probability both, say."""
        return [*PLANT, *(name for name in self.yields._keys if name in YIELD)]

    @property
    def _size_name(self) -> str:
        return "lot_size" if self.T is None else "T"

    @property
    def _sizes(self) -> Floats | None:
        return self.lot_size if self.T is None else self.T


def require_study(study: object) -> None:
    if not isinstance(study, Study):
        raise InputError(
            f"study = {shown(study)} is not a Study. Build one with Study(plant, yields), "
            "or read one with load_study(path)."
        )
