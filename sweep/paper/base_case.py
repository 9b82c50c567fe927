"""The plant of the paper's examples."""

from ..model.parameters import PLANT
from ..model.plant import Plant

BASE_PLANT = Plant(**{name: parameter.example for name, parameter in PLANT.items()})
