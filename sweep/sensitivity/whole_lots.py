"""Keeps lots whole while the production rate moves."""

import numpy as np

from ..engine.scenarios import Scenarios
from ..engine.service import rule_for
from ..model.study import Study


def with_rate_free(study: Study) -> Study:
    """The study over its lots instead of T, if its service rule takes only whole ones."""
    rule = rule_for(Scenarios(study))
    if not rule.whole_lots or study.T is None or np.ndim(study.plant.production_rate):
        return study
    (lots,) = rule.scenarios.lots_at_each_rate(study.T)
    rule.check_axis(study.T)
    return study.replace(lot_size=np.unique(lots[lots >= 1].round()))
