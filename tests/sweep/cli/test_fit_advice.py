"""What the fit command advises, how it says so, and its table of groups."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import truth

import epqsweep as eq
from epqsweep import progress
from epqsweep.inputs.studies.starter import plant_starter

TODAY = "--n", 2, "--lot-size", 60, "--safety-stock", 5


@pytest.fixture(autouse=True)
def plant(folder):
    """A study with no [yield] section."""
    text = re.sub(r"(?s)\[yield\].*(?=\[options\])", "", plant_starter())
    Path("plant.toml").write_text(text, "utf-8")


def drawn(runs, seed=0, rate=0.1, lots=60, weight=20):
    random = np.random.default_rng(seed)
    return random.binomial(lots, random.beta(weight * rate, weight * (1 - rate), runs))


def write(**columns):
    pd.DataFrame(columns).to_csv("log.csv", index=False)


def fitted(cli, *flags):
    printed = cli("fit", "log.csv", "--study", "plant.toml", "--json", *flags)
    fit = json.loads(printed.out)["fits"][0]
    return fit, {policy["policy"]: policy for policy in fit["policies"]}, printed.err


@pytest.mark.parametrize("bad_runs", [0, 3], ids=["spells decide", "the replay decides"])
def test_the_cautious_stock_is_the_larger_of_two(cli, bad_runs):
    defects = drawn(150) if bad_runs else drawn(150, rate=0.15, weight=4)
    defects[[20, 70, 120][:bad_runs]] = 58
    write(inspected=60, defects=defects)
    fit, policies, _ = fitted(cli, *TODAY)
    case = truth.study(**fit["estimates"], inventory="exact", service="safety-stock")
    optimal = {name: policies["optimal"][name] for name in ("n", "lot_size")}
    in_spells = eq.assess(
        case.replace(run_correlation=fit["run_correlation_interval"][1]), **optimal
    )
    stocks = in_spells["safety_stock"].item(), policies["optimal"]["replay"]["least_stock"]
    assert optimal.items() <= policies["cautious"].items()
    assert policies["cautious"]["safety_stock"] == max(stocks) == stocks[bool(bad_runs)]
    assert policies["cautious"]["safety_stock"] > policies["optimal"]["safety_stock"]
    assert policies["cautious"]["replay"]["stockout_probability"] < 0.01
    assert [policies["today"][name] for name in ("n", "lot_size", "safety_stock")] == [2, 60, 5]
    for policy in policies.values():
        given = {name: policy[name] for name in ("n", "lot_size", "safety_stock")}
        replayed = eq.replay(case, 60, defects, **given)
        assert policy["replay"] == pytest.approx({x: replayed[x].item() for x in policy["replay"]})


def test_the_screen_opens_with_the_answer(cli):
    write(
        date=pd.date_range("2026-01-01", periods=120),
        inspected=60,
        defects=drawn(120, rate=0.15, weight=4),
    )
    _, policies, _ = fitted(cli)
    printed = cli("fit", "log.csv", "--study", "plant.toml", *TODAY[:-1], 0, "--plot", "fit.svg")
    opening, cautious = printed.out.partition("\n\n")[0], policies["cautious"]
    assert opening.startswith(
        f"Make {cautious['n']:.0f} runs of {cautious['lot_size']:.0f} items in each cycle, and "
        f"hold a safety stock of {cautious['safety_stock']:.0f} items."
    )
    assert f"holds {cautious['replay']['cycles']} whole cycles: too few" in opening
    assert "takes about 300" in opening
    assert "Today's policy would have run out in" in opening
    assert not re.search("AIC|p = |rho", opening)
    figure = Path("fit.svg").read_text("utf-8")
    assert "Stock over the log, cautious policy" in figure
    assert "2026-04-30" in figure


def test_a_policy_that_fails_on_the_log_draws_a_warning(cli):
    defects = drawn(900, rate=0.15, weight=6)
    write(inspected=60, defects=defects)
    assert "warning" not in fitted(cli)[2]
    defects[25::30] = 60
    write(inspected=60, defects=defects)
    err = fitted(cli, *TODAY)[2]
    assert re.search(r"On this log, today's policy runs out in [\d.]+% of cycles", err)


def test_a_poor_fit_names_the_record_to_check(cli):
    defects = drawn(200, rate=0.03, lots=1000, weight=200)
    defects[25] = 900
    write(inspected=1000, defects=defects)
    assert "The worst is run 26, in row 27, with 900 defects" in cli("fit", "log.csv").err


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"demand_rate = 24": "demand_rate = 33"}, "output might not keep up with demand at all"),
        ({"demand_rate = 24": "demand_rate = 39"}, "No policy is feasible"),
        (
            {'= "safety-stock"': '= "backorder"', "# backorder_cost =": "backorder_cost ="},
            "rest late",
        ),
        ({'= "safety-stock"': '= "fill-rate"', "# target_fill": "target_fill"}, "as low as"),
        ({"# max_run_time": "max_run_time = 1 #"}, "misses max_run_time"),
    ],
    ids=["near a balance", "infeasible", "back orders", "fill rate", "today's run is too long"],
)
def test_the_opening_holds_in_the_corners(cli, changes, words):
    text = Path("plant.toml").read_text("utf-8")
    for old, new in changes.items():
        text = text.replace(old, new)
    Path("plant.toml").write_text(text, "utf-8")
    write(inspected=60, defects=[3, 9, 5, 12])
    out = cli("fit", "log.csv", "--study", "plant.toml", *TODAY).out
    assert words in out
    assert "Today's policy would" in out
    assert "nan" not in out


def test_a_huge_stock_is_remarked_on(cli):
    write(inspected=60, defects=np.repeat(drawn(8, 2, rate=0.27), 5))
    printed = cli("fit", "log.csv", "--study", "plant.toml", "--run-correlation")
    assert re.search(r"cautious .* a stock of [\d,]+ lots", printed.out)
    assert "which few plants would hold" in printed.err
    assert "Do not rely" not in printed.out


def test_rules_and_logs_without_a_cautious_policy(cli, edit):
    edit(n=None, T=None, rho=0.1)
    write(inspected=60, defects=drawn(40, rate=0.2))
    printed = cli("fit", "log.csv", "--study", "study.toml", "--n", 2, "--T", 1.5)
    assert "Today's policy would have run out in" in printed.out
    assert "and hold no safety stock" in printed.out
    assert "cautious" not in printed.out
    write(inspected=60, defects=[2, 5, 9, 20], times=[9, 20, 7, 2])
    _, policies, err = fitted(cli, "--frequency-column", "times")
    assert "no policy is replayed" in err
    assert "cautious" not in policies
    assert set(policies["optimal"]["replay"].values()) == {None}


def test_a_sample_stands_for_its_lot_and_rework_is_as_logged(cli):
    Path("plant.toml").write_text(plant_starter().replace("# rework_cost", "rework_cost"), "utf-8")
    scrap, rework = drawn(30, rate=0.2, lots=10), drawn(30, 1, lots=10)
    write(lot_size=60, sample_size=20, scrap=scrap, rework=rework)
    policy = fitted(cli, *TODAY[:-1], 0)[1]["today"]
    case = truth.study(inventory="exact", service="normal", demand_rate=24)
    expected = eq.replay(case, 60, 3 * scrap, n=2, lot_size=60)
    assert policy["replay"]["cycles"] == 15
    assert policy["replay"]["fill_rate"] == pytest.approx(expected["fill_rate"].item())


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (TODAY, "Add --study"),
        (("--study", "plant.toml", "--n", 2), "--lot-size or --T"),
        (("--study", "plant.toml", "--n", 0, "--T", 1), "n = 0"),
        (("-o", "log.csv"), "would replace an input"),
        (("-o", "fits.nc"), ".xlsx"),
    ],
)
def test_refusals_come_before_any_work(cli, flags, words):
    write(inspected=60, defects=drawn(9))
    printed = cli("fit", "log.csv", *flags, status=2)
    assert words in printed.err
    assert "Read log.csv" not in printed.err


def test_one_defective_item_is_no_misfit(cli):
    write(inspected=[*[500] * 40, 1], defects=[*drawn(40, rate=0.03, lots=500), 1])
    assert "warning" not in cli("fit", "log.csv").err


def test_a_fitted_rate_far_from_the_counts_is_explained(cli):
    write(inspected=[100] * 5 + [900], defects=[9, 15, 12, 17, 14, 215])
    out = cli("fit", "log.csv").out
    assert re.search(r"is 1\d.\d%, though 20.1% of the items .* larger runs were worse", out)


@pytest.mark.parametrize(
    ("header", "labels", "suggested"),
    [
        ("mould", ["A", "B", "C", "D"], True),
        ("month", [1, 2, 3, 4], False),
        ("when", ["Jan", "Feb", "March", "Apr"], False),
        ("mould", ["A", "B", "C", None], False),
    ],
    ids=["a mould", "a month's number", "a month's name", "a group of one run"],
)
def test_by_is_suggested_only_where_it_leads_somewhere(cli, header, labels, suggested):
    column = np.repeat([x or "D" for x in labels], 20).astype(object)
    column[-1] = labels[-1] or "E"
    rates = np.repeat([0.03, 0.2, 0.05, 0.15], 20)
    write(**{header: column}, inspected=200, defects=np.random.default_rng(0).binomial(200, rates))
    assert ("--by" in cli("fit", "log.csv").err) == suggested


@pytest.fixture
def moulds():
    spells = np.random.default_rng(0).binomial(60, np.tile(np.repeat([0.03, 0.15], 4), 10))
    groups = {"=A1": drawn(30), "007": spells, "short": [3, 9], "all bad": [60]}
    names = [name for name, defects in groups.items() for _ in defects]
    write(mould=names, inspected=60, defects=np.concatenate(list(groups.values())))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
@pytest.mark.usefixtures("moulds")
def test_a_table_of_fits_is_read_as_it_is(cli, suffix):
    flags = "--by", "mould", "--study", "plant.toml"
    printed = cli("fit", "log.csv", *flags, "-o", f"fits{suffix}", "--json")
    fits = json.loads(printed.out)["fits"]
    assert [fit["too_short"] for fit in fits] == [False, False, True]
    assert fits[1]["estimates"]["run_correlation"] > 0

    printed = cli("optimize", "plant.toml", "--scenarios", f"fits{suffix}", "--json")
    assert printed.err.count("warning") == 1
    assert "1 group as too short to fit" in printed.err
    optima = json.loads(printed.out)["optima"]
    assert [row["mould"].lstrip("'") for row in optima] == ["=A1", "007", "short"]
    assert [x["profit"] for x in optima] == pytest.approx(
        [x["policies"][0]["profit"] for x in fits]
    )

    for policy, stocks in (
        ((), [x["policies"][2]["safety_stock"] for x in fits]),
        (TODAY, [5] * 3),
    ):
        out = cli("assess", "plant.toml", "--scenarios", f"fits{suffix}", *policy, "--json").out
        assert [row["safety_stock"] for row in json.loads(out)["assessments"]] == stocks


@pytest.mark.parametrize("header", ["R", "Safety Stock", "SS", "n", "price", "service"])
def test_the_groups_are_never_read_back_as_values(cli, header):
    write(**{header: np.repeat([7, 8], 10)}, inspected=60, defects=drawn(20))
    cli("fit", "log.csv", "--by", header, "-o", "fits.csv")
    out = cli("assess", "plant.toml", "--scenarios", "fits.csv", *TODAY, "--json").out
    rows = json.loads(out)["assessments"]
    assert [(int(row["group"]), row["safety_stock"]) for row in rows] == [(7, 5), (8, 5)]


@pytest.mark.parametrize("flags", [("--safety-stock", 5), ()], ids=["given", "left to the rule"])
def test_todays_stock_when_output_falls_behind_demand(cli, flags):
    write(inspected=60, defects=drawn(9))
    today = fitted(cli, "--n", 2, "--lot-size", 10, *flags)[1]["today"]
    assert (today["profit"], today["safety_stock"]) == (None, 5 if flags else None)


@pytest.mark.usefixtures("moulds")
def test_groups_share_one_screen(cli):
    printed = cli("fit", "log.csv", "--by", "mould", "--study", "plant.toml", "--plot", "fits.png")
    assert printed.out.count("  too short to fit") == 2
    assert "All groups share the one plant" in printed.out
    assert "AIC" not in printed.out
    assert len(printed.out.splitlines()) < 14


@pytest.mark.usefixtures("moulds")
def test_a_table_of_fits_replaces_the_yield_model_and_needs_every_estimate(cli):
    cli("fit", "log.csv", "--by", "mould", "-o", "fits.csv")
    table = pd.read_csv("fits.csv")[:2].assign(price=[5, 6])
    best = eq.optimize(truth.study(eq.InterruptedGeometric(theta=0.99)), scenarios=table)
    row = table.loc[1, ["defect_rate", "rho", "run_correlation", "price"]]
    assert best["profit"][1] == eq.optimize(truth.study(**row))["profit"]
    retyped = table.rename(columns=lambda header: header.replace("_", " ").title())
    assert eq.optimize(truth.study(), scenarios=retyped)["profit"][1] == best["profit"][1]
    with pytest.raises(eq.InputError, match="column 'rho': the estimate is missing"):
        eq.optimize(truth.study(), scenarios=table.assign(rho=[0.1, None]))


def test_progress_never_starts_again_or_guesses_the_time_left(cli, monkeypatch):
    monkeypatch.setattr(progress, "_LINE_EVERY", 0)
    write(inspected=60, defects=drawn(30))
    lines = [x for x in fitted(cli)[2].splitlines() if re.match(r"\w+: \d+%", x)]
    assert [int(re.search(r"\d+", line)[0]) for line in lines] == [0, 20, 40, 60, 80, 100]
    assert all(line.endswith("so far") for line in lines)
