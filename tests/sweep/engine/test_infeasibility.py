import truth

import epqsweep as eq
from epqsweep.engine.checks.infeasibility import why_broken


def test_a_run_of_just_the_longest_time_is_not_blamed():
    case = truth.study(production_rate=0.7, demand_rate=0.5, max_run_time=30)
    measures = ["exact_shortage_probability", "stockout_probability"]
    policy = eq.assess(case, n=1, lot_size=21, measures=measures)
    assert policy["T"] > 30  # by rounding alone
    assert "against a shortage_risk" in why_broken(policy)
    longer = eq.assess(case, n=1, lot_size=22, measures=measures)
    assert "against a max_run_time of 30" in why_broken(longer)
