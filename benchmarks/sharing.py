"""Sharing across costs

No price or cost changes a distribution, so scenarios that differ only in money share most of their
work. The lattice has 40 n × 400 lots at ρ = 0.3, for 10 set-up costs × 10 prices, and stands beside
that of one scenario. The optima are under safety stock with no grid, for 10 set-up × 10 maintenance
× 10 holding costs from half to twice the base case. They stand beside 1000 values of ρ from 0.1 to
0.5, which share nothing. With correlated runs, r is 0.5 and that time is scaled up from 32 values.
"""

import functools

import numpy as np

import epqsweep as eq

from . import peers
from .rules import RULE_INPUTS
from .timing import duration, race, table


def main() -> None:
    base = peers.study(peers.MODELS[0], 0.3, inventory="exact")
    factors, rows = np.geomspace(0.5, 2, 10), []
    for service in ("exact", "safety-stock", "fill-rate", "backorder"):
        one = base.replace(service=service, **RULE_INPUTS.get(service, {}))
        one = one.replace(n=range(1, 41), lot_size=range(1, 401))
        studies = {"many": one.replace(setup_cost=100 * factors, price=5 * factors), "one": one}
        times = race({name: functools.partial(eq.evaluate, x) for name, x in studies.items()}, 2)
        rows.append((f"`{service}`", *map(duration, times.values())))
    table("Lattice | 100 scenarios of costs | One scenario", rows)

    names = "setup_cost", "maintenance_cost", "holding_cost"
    costs, rows = {name: peers.BASE[name] * factors for name in names}, []
    for title, correlation, count in (
        ("Independent runs", None, 1000),
        ("Correlated runs", 0.5, 32),
    ):
        case = base.replace(service="safety-stock", run_correlation=correlation)
        studies = {
            "costs": case.replace(**costs),
            "rho": case.replace(rho=np.linspace(0.1, 0.5, count)),
        }
        calls = {name: functools.partial(eq.optimize, x) for name, x in studies.items()}
        times = race(calls, 1 if correlation else 5)
        rows.append((title, duration(times["costs"]), duration(times["rho"] * 1000 / count)))
    table("1000 optima | Over costs | Over ρ", rows)
