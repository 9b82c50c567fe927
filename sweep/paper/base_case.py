"""The plant of the paper's examples."""

from ..parameters import PLANT
from ..plant import Plant

BASE_PLANT = Plant(**{name: parameter.example for name, parameter in PLANT.items()})
