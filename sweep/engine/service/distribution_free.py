"""Cantelli's bound, which holds for any distribution with the same two moments."""

import numpy as np

from ..scenarios import Scenarios
from .two_moments import TwoMoments


class DistributionFree(TwoMoments):
    """The two-moment rule with Cantelli's safety factor, z = √(1/ε - 1)."""

    name = "distribution-free"

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        self.fields = {"safety_factor": np.sqrt(1 / scenarios.fields["shortage_risk"] - 1)}


RULE = DistributionFree
