"""The plant: rates, prices, costs and the promised service."""

from .axes import Given
from .parameters import PLANT, check_keys
from .values import ParameterSet


class Plant(ParameterSet):
    __doc__ = (
        "A plant. Give every parameter by keyword: a number, a sequence to sweep, or a DataArray.\n"
    ) + "".join(
        f"\n{item.name} ({item.symbols[0]}): {item.meaning} [{item.unit}], {item.rule}"
        for item in PLANT.values()
    )

    def __init__(self, **parameters: Given) -> None:
        check_keys(parameters, PLANT, "The plant", required=PLANT)
        self._set({name: parameters[name] for name in PLANT})
