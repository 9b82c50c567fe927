"""Keeps lots whole while the production rate moves."""

import numpy as np

from ..engine.scenarios import Scenarios
from ..engine.service import rule_for
from ..model.study import Study


def with_rate_free(study: Study) -> Study:
    """Return the study with its T axis turned into lot sizes, if its rule needs whole lots.

    The production rate can then move without making the lots fractional. Any other study, and one
    that sweeps the production rate, is returned unchanged.
    """
    rule = rule_for(Scenarios(study))
    if not rule.whole_lots or study.T is None or np.ndim(study.plant.production_rate):
        return study
    (lots,) = rule.scenarios.lots_at_each_rate(study.T)
    rule.check_axis(study.T)
    return study.replace(lot_size=np.unique(lots[lots >= 1].round()))
