"""The moments of one run do not depend on the correlation between runs."""

import pytest
import xarray as xr

import epqsweep as eq


@pytest.mark.parametrize("formula", [eq.paper.state_moments, eq.paper.porteus_means])
@pytest.mark.parametrize("shift", [{"theta": 0.991}, {"shift_probability": 0.009}])
def test_run_correlation_changes_nothing(formula, shift):
    yields = eq.InterruptedGeometric(**shift, in_control_defect_rate=0.1)
    correlated = formula(yields.replace(run_correlation=0.5), 27)
    xr.testing.assert_allclose(correlated, formula(yields, 27))
