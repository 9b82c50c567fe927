"""Advice from logs of correlated runs: python -m benchmarks.fitting

Logs are drawn from processes that the fit does not know. The plant is then simulated on the same
process, under the advised policy, which gives its true risk. It takes some minutes.
"""

import warnings

import numpy as np
from scipy import signal, special

import epqsweep as eq

RATE, RHO, LOT = 0.15, 0.15, 60
PLANT = eq.paper.BASE_PLANT


def independent(random, runs):
    weight = (1 - RHO) / RHO
    return random.beta(RATE * weight, (1 - RATE) * weight, runs)


def kept(random, values, chance):
    """Each value gives way to the one before it, with that chance."""
    fresh = np.where(random.random(values.size) < chance, 0, np.arange(values.size))
    return values[np.maximum.accumulate(fresh)]


def this_model(random, runs):
    return kept(random, independent(random, runs), 0.5)


def two_states(random, runs):
    """A good run, at 8%, turns bad with chance 0.06. A bad one, at 40%, stays so with 0.76."""
    return kept(random, np.where(random.random(runs) < 0.2, 0.4, 0.08), 0.7)


def slow_drift(random, runs):
    """In the log-odds, 0.3 of the variance fades as 0.85ᵏ, and the rest is noise."""
    shocks = random.normal(0, np.sqrt(1 - 0.85**2), runs + 100)
    drift = signal.lfilter([1], [1, -0.85], shocks)[100:]
    return special.expit(-2 + np.sqrt(0.3) * drift + np.sqrt(0.7) * random.normal(size=runs))


def step(random, runs):
    """Independent runs, whose rate falls by half somewhere in the middle half of the log."""
    late = np.arange(runs) >= random.integers(runs // 4, 3 * runs // 4)
    return independent(random, runs) * np.where(late, 0.5, 1)


SPELLS = (this_model, two_states, slow_drift)


def fit_to(process, runs, seed, **options):
    random = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return eq.fit_yield(LOT, random.binomial(LOT, process(random, runs)), **options)


def true_risk(process, n, lot, stock, cycles=50_000):
    """The share of cycles that run out, by the recursion in docs/stock.md."""
    random = np.random.default_rng(0)
    allowance = lot - PLANT.demand_rate * (lot / PLANT.production_rate + PLANT.maintenance_time)
    defects = random.binomial(lot, process(random, cycles * n)).reshape(cycles, n)
    behind = (defects - allowance).cumsum(axis=1)
    total = np.append(0, behind[:-1, -1].cumsum())
    deficits = total - np.minimum.accumulate(total)
    return np.mean(deficits + behind.max(axis=1).clip(0) > stock + 1e-9)


def advised_risk(process, yields, **grid):
    study = eq.Study(PLANT, yields, inventory="exact", service="safety-stock", **grid)
    best = eq.optimize(study)
    return true_risk(process, *(int(best[name]) for name in ("n", "lot_size", "safety_stock")))


def long_run_correlation(process):
    """The r that an endless log would give."""
    random = np.random.default_rng(0)
    rates = process(random, 4_000_000)
    excess = 400 * rates.reshape(-1, 400).mean(axis=1).var() / rates.var() - 1
    return max(excess / (excess + 2), 0), rates.mean()


def risks():
    print("process, median and 90th percentile of the true risk, median without run_correlation")
    for process in SPELLS:
        models = [fit_to(process, 1000, seed).yields for seed in range(20)]
        found = [advised_risk(process, yields) for yields in models]
        naive = [advised_risk(process, x.replace(run_correlation=None)) for x in models]
        figures = *np.quantile(found, [0.5, 0.9]), np.median(naive)
        print(process.__name__, *(f"{x:.2%}" for x in figures), flush=True)


def verdicts(logs=40):
    print("process, runs, and the share of logs with each outcome")
    for process in (independent, step, *SPELLS):
        correlation, rate = long_run_correlation(process)
        for runs in (100, 1000):
            count = 4 * logs if process is independent else logs
            fits = [fit_to(process, runs, seed) for seed in range(count)]
            found = {
                x: [fit.verdict == x for fit in fits] for x in ("step", "step or spells", "spells")
            }
            found["r put in"] = ["run_correlation" in fit.estimates for fit in fits]
            if process is not step:
                low, high = np.transpose([fit.run_correlation_interval for fit in fits])
                found["r covered"] = (low <= correlation) & (correlation <= high)
                low, high = np.transpose([fit.intervals["defect_rate"] for fit in fits])
                found["p covered"] = (low <= rate) & (rate <= high)
            shares = (f"{name} {np.mean(x):.1%}" for name, x in found.items())
            print(process.__name__, runs, *shares, sep=", ", flush=True)


if __name__ == "__main__":
    risks()
    verdicts()
