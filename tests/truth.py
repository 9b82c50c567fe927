"""Independent answers: the model written plainly, sharing no code with the product."""

import math
from fractions import Fraction
from pathlib import Path
from statistics import NormalDist
from types import SimpleNamespace

import mpmath
import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy import special, stats

import epqsweep as eq
from epqsweep.engine.scenarios import Scenarios
from epqsweep.engine.service import rule_for

BASE = {
    "production_rate": 40,
    "demand_rate": 24,
    "maintenance_time": 0.2,
    "price": 5,
    "salvage_price": 1,
    "unit_cost": 2,
    "holding_cost": 0.2,
    "setup_cost": 100,
    "maintenance_cost": 10,
    "shortage_risk": 0.01,
}
PLANT = eq.Plant(**BASE)
HANG = 1800  # seconds: only a hang takes so long, on any machine
DATA = Path(__file__).parent / "data"
CHECKS = pd.read_csv(DATA / "check-values.csv")
SHIFTS = np.arange(1, 10) / 1000
PAPER_YIELDS = (
    eq.CorrelatedBinomial(0.15, np.arange(10) / 10),
    eq.InterruptedGeometric(shift_probability=SHIFTS),
    eq.InterruptedGeometric(
        shift_probability=SHIFTS, in_control_defect_rate=0.05, out_of_control_defect_rate=0.5
    ),
)


def study(yields=None, **changes):
    """The paper's plant at rho = 0.3, with anything changed."""
    return eq.Study(PLANT, yields or eq.CorrelatedBinomial(0.15, 0.3)).replace(**changes)


def paper_case(table, case):
    yields, name = PAPER_YIELDS[table - 1], "rho" if table == 1 else "shift_probability"
    return study(yields, **{name: getattr(yields, name)[case - 1]})


def yields_in(row):
    """The yield model of a row of run-correlation-values.csv."""
    given = {name: x for name, x in row._asdict().items() if x == x}
    model = eq.CorrelatedBinomial if "rho" in given else eq.InterruptedGeometric
    return model(**{name: given[name] for name in model._keys if name in given})


def table(case):
    """One scenario as the kernels take it."""
    return rule_for(Scenarios(case)).table({})


def scaled(case, scale):
    """A plant whose lots are so many times larger."""
    names = ("production_rate", "demand_rate", "setup_cost", "maintenance_cost")
    changes = {name: scale * getattr(case.plant, name) for name in names}
    if isinstance(case.yields, eq.InterruptedGeometric):
        changes["shift_probability"] = case.yields.shift_probability / scale
    return case.replace(**changes)


def swept(**changes):
    grid = {"rho": np.linspace(0, 0.9, 10), "n": range(1, 41), "T": np.arange(1, 401) / 40}
    return study(**grid).replace(**changes)


def printed_state_moments(shift, lot, before, after):
    """Equations (15)-(19) as printed, in 120 digits."""
    with mpmath.workdps(120):
        t, y, a, b = 1 - mpmath.mpf(shift), mpmath.mpf(lot), mpmath.mpf(before), mpmath.mpf(after)
        first = a * t * (1 - t**y) / (1 - t)
        second = b * y - b * t * (1 - t**y) / (1 - t)
        square1 = (
            t ** (y + 1) * (2 * a * y - 2 * a + 1) - t**y * (2 * a * y + 1) + t * (2 * a - 1) + 1
        )
        square2 = (
            t ** (y + 1) * (-2 * b - t + 1)
            + t**2 * (y**2 * b + y * b + y + 1)
            + t * (-2 * b * y**2 + 2 * b - 2 * y - 1)
            + (y**2 * b - y * b + y)
        )
        joint = t ** (y + 1) * (1 - y) + t**y * (1 + y) - t * (1 + y) + y - 1
        rest = [x / (1 - t) ** 2 for x in (t * a * square1, b * square2, a * b * t * joint)]
        variance = rest[0] + rest[1] + 2 * rest[2] - (first + second) ** 2
        return [float(x) for x in (first, second, *rest, first + second, variance)]


def moments(yields, lots):
    lots = np.asarray(lots, float)
    if not isinstance(yields, eq.InterruptedGeometric):
        p, rho = yields.defect_rate, getattr(yields, "rho", 0)
        return p * lots, p * (1 - p) * lots * (1 + (lots - 1) * rho)
    a, b = yields.in_control_defect_rate, yields.out_of_control_defect_rate
    t = np.longdouble(yields.theta)
    good = t * (1 - t**lots) / (1 - t)
    spread = t * (1 - (2 * lots + 1) * (1 - t) * t**lots - t ** (2 * lots + 1)) / (1 - t) ** 2
    variance = a * (1 - a) * good + b * (1 - b) * (lots - good) + (b - a) ** 2 * spread
    return (a * good + b * (lots - good)).astype(float), variance.astype(float)


def measures(case, n, y):
    """The model's formulas as written, for one scenario."""
    p = case.plant
    alpha, beta, t = p.production_rate, p.demand_rate, p.maintenance_time
    (m, variance), T = moments(case.yields, y), y / alpha
    variance = variance + spell_covariance(case.yields, n, y)
    d = T * (alpha - beta) - t * beta - m
    d = np.where(np.abs(d) < 1e-12, 0, d)
    cycle = n * (y - m) / beta
    area = ((n * d + t * beta) ** 2 + n * variance) / (2 * beta) + n**2 * T**2 * (alpha - beta) / 2
    if case.inventory == "exact":
        area += n * (n - 1) * t * T * (alpha - 2 * beta) / 2 - (n - 1) ** 2 * t**2 * beta / 2
    else:
        area += n * (n - 1) * t * T * (alpha - beta) / 2 - (n - 1) * t**2 * beta / 2
    normal = case.service == "normal"
    z = NormalDist().inv_cdf(1 - p.shortage_risk) if normal else math.sqrt(1 / p.shortage_risk - 1)
    found = SimpleNamespace(
        cycle_time=cycle,
        revenue_rate=n * (p.price * (y - m) + p.salvage_price * m) / cycle,
        production_cost_rate=(p.setup_cost + p.maintenance_cost * n + p.unit_cost * n * y) / cycle,
        holding_cost_rate=p.holding_cost * area / cycle,
        feasible=np.where(
            variance > 0, n * d > z * np.sqrt(n * variance) * (1 + 1e-14), d + 0 * n >= 0
        ),
    )
    found.profit = found.revenue_rate - found.production_cost_rate - found.holding_cost_rate
    return found


def distribution(yields, lot):
    counts = np.arange(lot + 1)
    if isinstance(yields, eq.InterruptedGeometric):
        steady, shifted = np.ones(1), np.zeros(1)  # item by item
        before, after = yields.in_control_defect_rate, yields.out_of_control_defect_rate
        for _ in range(lot):
            shifted = np.convolve(shifted + yields.shift_probability * steady, [1 - after, after])
            steady = np.convolve(yields.theta * steady, [1 - before, before])
        return steady + shifted
    p, rho = yields.defect_rate, getattr(yields, "rho", 0)
    if 0 < rho < 1 and p > 0 and yields.distribution == "beta-binomial":
        return stats.betabinom.pmf(counts, lot, p * (1 - rho) / rho, (1 - p) * (1 - rho) / rho)
    shock = (1 - p) * (counts == 0) + p * (counts == lot)
    return (1 - rho) * stats.binom.pmf(counts, lot, p) + rho * shock


def reworked(masses, share):
    """The distributions of the defects left, when each is reworked with this chance."""
    counts = np.arange(masses.shape[-1])
    return masses @ stats.binom.pmf(counts, counts[:, None], 1 - share) if share else masses


def latent_states(yields, lot, count=40):
    """Each state's probability, and the distribution of a run in it. A beta's are Gauss's nodes."""
    counts = np.arange(lot + 1)
    if isinstance(yields, eq.InterruptedGeometric):
        before, after = yields.in_control_defect_rate, yields.out_of_control_defect_rate
        early, late = (stats.binom.pmf(counts, counts[:, None], rate) for rate in (before, after))
        distributions = [np.convolve(early[good], late[lot - good])[: lot + 1] for good in counts]
        return yields.theta**counts * np.where(counts < lot, 1 - yields.theta, 1), np.array(
            distributions
        )
    p, rho = yields.defect_rate, yields.rho
    if yields.distribution == "common-shock" or rho in (0, 1) or p == 0:
        rates, weights = np.array([0, p, 1]), np.array([rho * (1 - p), 1 - rho, rho * p])
    else:
        size = (1 - rho) / rho
        nodes, weights = special.roots_jacobi(count, (1 - p) * size - 1, p * size - 1)
        rates, weights = (nodes + 1) / 2, weights / weights.sum()
    return weights, stats.binom.pmf(counts, lot, rates[:, None])


def spell_covariance(yields, n, lots):
    """Var S / n - σ², by the sum over all pairs of runs."""
    if not (r := yields.run_correlation):
        return 0
    if isinstance(yields, eq.InterruptedGeometric):
        gap = yields.out_of_control_defect_rate - yields.in_control_defect_rate
        plain = eq.InterruptedGeometric(shift_probability=yields.shift_probability)
        shared = gap**2 * moments(plain, lots)[1]
    else:
        shared = yields.rho * yields.defect_rate * (1 - yields.defect_rate) * lots**2
    lags = np.arange(1, 1000)  # r^1000 is nothing
    return shared * 2 * ((1 - lags / np.expand_dims(n, -1)).clip(0) @ r**lags)


def shortages(case, most_runs, lot):
    """P(S > v) for n = 1, 2, ..., by direct convolution and with v in exact fractions."""
    alpha, beta, t = (
        Fraction(str(getattr(case.plant, name)))
        for name in ("production_rate", "demand_rate", "maintenance_time")
    )
    weights, distributions, persistence = (
        np.ones(1),
        [distribution(case.yields, lot)],
        case.yields.run_correlation or 0,
    )
    if persistence:
        weights, distributions = latent_states(case.yields, lot)
    distributions = reworked(np.array(distributions), case.plant.rework_share)
    joint, risks = weights[:, None], []
    for n in range(1, most_runs + 1):
        joint = np.array(
            [np.convolve(row, one) for row, one in zip(joint, distributions, strict=True)]
        )
        allowed = math.floor(n * (lot / alpha * (alpha - beta) - t * beta))
        risks.append(joint[:, max(allowed + 1, 0) :].sum())
        joint = persistence * joint + (1 - persistence) * weights[:, None] * joint.sum(axis=0)
    return np.array(risks)


def best_profit(case, runs, lots):
    found = measures(case, np.asarray(runs, float)[:, None], np.asarray(lots, float))
    return np.where(found.feasible, found.profit, -np.inf).max()


def decimals(low, high, places=2):
    """Numbers as people type them, which also makes exact balances and ties likely."""
    scale = 10**places
    return st.integers(round(low * scale), round(high * scale)).map(lambda x: x / scale)


def or_zero(values):
    return st.one_of(values, values, st.just(0.0))


plants = st.builds(
    eq.Plant,
    production_rate=decimals(20, 120, 0),
    demand_rate=decimals(2, 30, 0),
    maintenance_time=or_zero(decimals(0.01, 0.6)),
    price=decimals(0, 20),
    salvage_price=decimals(-3, 8),
    unit_cost=decimals(0, 6),
    holding_cost=decimals(0.05, 2),
    setup_cost=or_zero(decimals(1, 400, 0)),
    maintenance_cost=or_zero(decimals(0.1, 40, 1)),
    shortage_risk=st.sampled_from([0.001, 0.01, 0.05, 0.2, 0.45]),
)
YIELD_MODELS = {
    "binomial": st.builds(eq.Binomial, decimals(0, 0.5)),
    "correlated": st.builds(
        eq.CorrelatedBinomial,
        decimals(0, 0.5),
        decimals(0, 1),
        st.sampled_from(["beta-binomial", "common-shock"]),
    ),
    "interrupted": st.builds(
        lambda shift, before, gap: eq.InterruptedGeometric(
            shift_probability=shift,
            in_control_defect_rate=before,
            out_of_control_defect_rate=min(before + gap, 1),
        ),
        st.one_of(decimals(0.0005, 0.02, 4), decimals(0.02, 0.9)),
        or_zero(decimals(0, 0.3)),
        decimals(0.01, 1.2),
    ),
}


IN_SPELLS = st.builds(
    lambda yields, correlation: yields.replace(run_correlation=correlation),
    st.one_of(YIELD_MODELS["correlated"], YIELD_MODELS["interrupted"]),
    st.sampled_from([0.1, 0.5, 0.5, 0.8, 0.95]),
)


def studies(yields=None, services=("normal", "distribution-free")):
    return st.builds(
        eq.Study,
        plants,
        st.one_of(*YIELD_MODELS.values()) if yields is None else yields,
        inventory=st.sampled_from(["published", "exact"]),
        service=st.sampled_from(services),
    )
