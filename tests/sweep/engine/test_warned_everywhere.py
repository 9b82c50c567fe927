"""The flags of a grid that ends at max_run_time, and the warnings that every call must give."""

import warnings
from pathlib import Path

import pytest
import truth

import epqsweep as eq

pytestmark = pytest.mark.filterwarnings("always::UserWarning")
LOSING = {"price": 0.3, "salvage_price": 0, "unit_cost": 0.18, "holding_cost": 0.22}
UNUSED, LOSS = "target_fill_rate has no effect", "policy loses money"


@pytest.mark.parametrize(
    ("grid", "limits", "on_boundary", "limit_binds"),
    [  # The plant makes 40 items per unit time, and its best lot without a limit is about 300.
        ({"lot_size": [20, 30, 40]}, [0.8, 1, 1.02, 1.025], [0, 0, 0, 1], [1, 1, 1, 0]),
        ({"T": [0.5, 0.7, 1.01]}, [0.8, 1.01, 1.02], [0, 0, 1], [1, 1, 0]),
    ],
)
def test_max_run_time_is_no_edge_of_the_grid(grid, limits, on_boundary, limit_binds):
    study = truth.study(rho=0, max_run_time=limits, **grid)
    for best in (eq.optimize(study), eq.optima(eq.evaluate(study.replace(n=range(1, 200))))):
        assert best["on_boundary"].values.tolist() == on_boundary
        assert best["limit_binds"].values.tolist() == limit_binds


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda study: eq.write_lattice(study, "x.nc"), [UNUSED]),
        (lambda study: eq.write_optima(study, "x.nc"), [UNUSED]),
        (lambda study: eq.optima(eq.evaluate(study)), [UNUSED, LOSS]),
        (lambda study: eq.tornado(study), [UNUSED, LOSS]),
        (lambda study: eq.sobol(study, {"price": (0.29, 0.31)}, samples=64), [UNUSED, LOSS]),
    ],
    ids=["write_lattice", "write_optima", "optima", "tornado", "sobol"],
)
def test_functions_warn_once_at_the_callers_line(folder, call, expected):
    study = truth.study(**LOSING, rho=0, target_fill_rate=0.99, n=[6], lot_size=[79])
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(study)
    assert [text for x in caught for text in (UNUSED, LOSS) if text in str(x.message)] == expected
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("command", ["sensitivity", "fit log.csv --model binomial --study"])
def test_commands_warn_once(cli, edit, command):
    edit(**LOSING, rho=0.3, setup_cost="100\ntarget_fill_rate = 0.99")
    Path("log.csv").write_text("lot_size,defects\n80,12\n90,11\n70,13\n", "utf-8")
    err = cli(*command.split(), "study.toml").err
    assert err.count(UNUSED) == err.count(LOSS) == 1
