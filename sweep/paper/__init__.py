"""The rest of the paper, for checking other work against it.

Nasr, Salameh and Moussawi-Haidar (2017), Economic production quantity with maintenance
interruptions under random and correlated yields, International Journal of Production Research
55(16), 4544-4556, doi:10.1080/00207543.2016.1265684.
"""

from .base_case import BASE_PLANT
from .formulas import equivalent_binomial, porteus_means, profit_change, state_moments
from .reproduction import tables

__all__ = [
    "BASE_PLANT",
    "equivalent_binomial",
    "porteus_means",
    "profit_change",
    "state_moments",
    "tables",
]
