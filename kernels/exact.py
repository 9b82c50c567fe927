"""Exact service, (4): the shortage probability, and the bounds that spare computing it."""

import numpy as np
from scipy.special import betainc

from .bounds import UNBOUNDED, Run, fewest_runs_between, most_surplus_share, profit_ceiling, run_of
from .compiler import Flags, Floats, Matrix, Vector, formula, kernel
from .convolution import tail_probabilities
from .distributions import defect_distribution
from .economics import surplus
from .fields import FLAWLESS, ROW, Law, Plant, read_law, read_plant
from .moments import least_dispersion

MOST_ITEMS = 30_000_000  # n × lot in one convolution; it then needs about 1 GB
MOST_RUNS = 100_000  # rounding in φⁿ grows with n, and reaches 1e-11 here
_BERRY_ESSEEN = 0.4748  # Shevtsova (2011)


def shortage_probabilities(table: Floats, at: int, lot: float, runs: Floats) -> Floats:
    """P(S > v) in scenario `at`, for a whole lot and ascending `runs`."""
    return _tails(table, at, lot, runs, _allowed_defects(table, at, lot, runs))


def is_binomial(table: Floats, at: int) -> bool:
    return not (table[ROW.hazard, at] or table[ROW.rho, at])


def has_defects(table: Floats) -> Flags:
    worsens = table[ROW.out_of_control_rate] * table[ROW.hazard] > 0
    return (table[ROW.in_control_rate] > 0) | worsens


def _tails(table: Floats, at: int, lot: float, runs: Floats, thresholds: Floats) -> Floats:
    if not is_binomial(table, at):
        return tail_probabilities(defect_distribution(table, at, int(lot)), runs, thresholds)
    # A sum of binomials is one.
    items = runs * lot
    allowed = np.clip(thresholds, 0, items - 1)
    tails = betainc(allowed + 1, items - allowed, table[ROW.in_control_rate, at])
    return np.where(thresholds == allowed, tails, thresholds < 0)


def risk_limit(table: Floats) -> Floats:
    """ε, less the convolution's rounding, so that a risk of exactly ε stays infeasible."""
    return table[ROW.shortage_risk] - 1e-12


def shortage_floors(table: Floats, at: int, low: float, high: float, runs: Floats) -> Floats:
    """For each n, a risk that no lot from `low` to `high` gets under. Exact if they are equal."""
    # A longer run has at least the defects of its first `low` items.
    thresholds = _allowed_defects(table, at, high, runs)
    slack: Floats | float = 0.0
    if high > low + 8:
        # Its share of defects is also, by Hoeffding's inequality, hardly below theirs.
        chance = 1e-3 * table[ROW.shortage_risk, at]
        noise = np.sqrt(-0.5 * np.log(chance) * low * (1 - low / high) * runs)
        scaled = np.ceil(runs * (low * _allowed_share(table, at, high)) + noise)
        slack = chance * (scaled < thresholds)
        thresholds = np.minimum(scaled, thresholds)
    return _tails(table, at, low, runs, thresholds) - slack


@kernel
def _allowed_defects(table: Matrix, at: int, lot: float, runs: Vector) -> Floats:
    """⌊v⌋, where v is often a whole number that doubles just miss."""
    plant, allowed = read_plant(table, at), np.empty(runs.size)
    each = surplus(plant, lot, 0.0) + plant.rounding * lot if lot < np.inf else lot
    for i in range(runs.size):
        allowed[i] = np.floor(runs[i] * each)
    return allowed


@kernel
def _allowed_share(table: Matrix, at: int, lot: float) -> float:
    """v / (n y)."""
    return most_surplus_share(read_plant(table, at), Run(1.0, 0.0, 0.0), Run(lot, 0.0, 0.0))


@formula
def _most_runs(plant: Plant, law: Law, low: Run, high: Run) -> float:
    """A ceiling on the feasible n, finite where no lot in the interval has a surplus."""
    if fewest_runs_between(plant, FLAWLESS, Run(1.0, 0.0, 0.0), high) == np.inf:
        return 0.0  # short even without defects
    share, risk = most_surplus_share(plant, low, high), plant.shortage_risk
    if share > 0 or low.variance == 0:
        return np.inf
    cantelli = risk / (1 - risk) * 0.25 / (share * share)  # σ ≤ y/2
    # By Berry-Esseen the sum exceeds its mean about half the time, sooner the less skewed it is.
    independent = law.hazard == 0 and law.rho == 0
    spread = low.variance if independent else least_dispersion(law, low.variance, high.lot)
    return np.floor(min(cantelli, (_BERRY_ESSEEN / (0.5 - risk)) ** 2 / spread) * (1 + 1e-9))


@kernel
def prospects(table: Matrix, at: int, low: float, high: float) -> tuple[float, float, float, float]:
    """The `Curve` above all feasible profits with lots from `low` to `high`, and the most runs."""
    plant, law = read_plant(table, at), read_law(table, at)
    first, last = run_of(law, low), run_of(law, high) if high < np.inf else UNBOUNDED
    curve = profit_ceiling(plant, first, last, plant.shortage_risk, 1.0)
    return curve.constant, curve.inverse, curve.linear, _most_runs(plant, law, first, last)
