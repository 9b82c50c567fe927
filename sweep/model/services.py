"""The table of service rules. Each is carried out by the file of its name in engine/service."""

from typing import NamedTuple


class Service(NamedTuple):
    """What a rule needs of a study."""

    needs_distribution: bool = False  # two moments are not enough, and lots must be whole
    needs: tuple[str, ...] = ("shortage_risk",)  # of the plant's optional parameters
    results: tuple[str, ...] = ()  # that it adds, and whose names a study must then leave free


_STOCK = ("safety_stock", "fill_rate", "backlog")

SERVICES = {
    "normal": Service(),
    "exact": Service(needs_distribution=True),
    "distribution-free": Service(),
    "safety-stock": Service(needs_distribution=True, results=_STOCK),
    "backorder": Service(needs_distribution=True, needs=("backorder_cost",), results=_STOCK),
    "fill-rate": Service(needs_distribution=True, needs=("target_fill_rate",), results=_STOCK),
}
