"""Moves that meet a limit: the sum of the shares, a fill rate of 1, and max_run_time."""

import pytest
import truth

import epqsweep as eq


def test_a_move_that_breaks_the_sum_of_the_shares_is_out_of_range():
    study = truth.study(rework_share=0.6, rework_cost=1, seconds_share=0.35, seconds_price=2)
    status = eq.tornado(study)["status"].sel(parameter=["rework_share", "seconds_share"])
    assert status.values.tolist() == [["ok", "out of range"], ["ok", "ok"]]


def test_a_target_fill_rate_moves_through_its_complement():
    study = truth.study(
        service="fill-rate", target_fill_rate=0.99, inventory="exact", n=[6], lot_size=[53]
    )
    result = eq.tornado(study)
    moves = result.sel(parameter="target_fill_rate")
    assert moves["value"].values == pytest.approx([0.991, 0.989])
    direct = eq.optimize(study.replace(target_fill_rate=[0.991, 0.989]))["profit"]
    assert moves["profit"].values == pytest.approx(direct.values)
    assert moves["elasticity"] > 0
    ax = eq.plot.figure(result).axes[0]
    assert any(text.get_text().endswith("1 − f") for text in ax.get_yticklabels())
    assert any(text.get_text().endswith("at f = 0.991") for text in ax.texts)


@pytest.mark.parametrize(
    ("limit", "runs", "widen", "limited"),
    [(1, None, None, True), (1.2, None, "lot_size", False), (1, [2, 3], "n", True)],
)
def test_a_grid_that_ends_at_max_run_time_is_not_to_be_widened(cli, limit, runs, widen, limited):
    study = truth.study(rho=0, max_run_time=limit, n=runs, lot_size=[20, 30, 40])
    eq.save(eq.optimize(study), "best.nc")
    printed = cli("show", "best.nc")
    assert ("max_run_time limits" in printed.err) == limited
    assert f"Widen the grid of {widen}," in printed.err if widen else "Widen" not in printed.err
    assert ("limited by max_run_time" in printed.out) == (widen is None)
