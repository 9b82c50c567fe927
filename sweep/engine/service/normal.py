"""The paper's rule, (5): a cycle's defects are taken to be normal."""

from scipy.special import ndtri

from ..scenarios import Scenarios
from .two_moments import TwoMoments


class Normal(TwoMoments):
    """The two-moment rule whose safety factor z is the normal quantile of 1 - ε."""

    name = "normal"

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        risk = scenarios.fields["shortage_risk"]
        self.fields = {"safety_factor": -ndtri(risk), "normal_tail": 1.0}


RULE = Normal
