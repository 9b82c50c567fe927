"""What a user would write instead. `xp` is NumPy or jax.numpy, and arguments broadcast."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np

import epqsweep as eq
from epqsweep.model.parameters import PLANT

BASE = {name: float(parameter.example) for name, parameter in PLANT.items()}
RUNS, TIMES = np.arange(1.0, 101), np.arange(1, 1001) / 40
Z = NormalDist().inv_cdf(1 - BASE["shortage_risk"])
MODELS = ("correlated binomial", "interrupted geometric")


def sweep(model: str, count: int) -> Any:
    """The paper's range of ρ, or of 1-θ."""
    ends = (0, 0.9) if model == MODELS[0] else (0.001, 0.009)
    return np.linspace(*ends, count)


def study(model: str, values: Any, **settings: Any) -> eq.Study:
    if model == MODELS[0]:
        return eq.Study(eq.Plant(**BASE), eq.CorrelatedBinomial(0.15, values), **settings)
    return eq.Study(eq.Plant(**BASE), eq.InterruptedGeometric(shift_probability=values), **settings)


def enlarged(case: eq.Study, scale: float) -> eq.Study:
    """A plant whose lots are so many times larger."""
    names = ("production_rate", "demand_rate", "setup_cost", "maintenance_cost")
    changes = {name: scale * BASE[name] for name in names}
    if isinstance(case.yields, eq.InterruptedGeometric):
        changes["shift_probability"] = case.yields.shift_probability / scale
    return case.replace(**changes)


def moments(model: str, value: Any, y: Any, p: Any = 0.15) -> tuple[Any, Any]:
    if model == MODELS[0]:
        return p * y + 0 * value, p * (1 - p) * y * (1 + (y - 1) * value)
    theta = 1 - value
    steady = theta**y
    spread = 1 - (2 * y + 1) * value * steady - theta * steady**2
    return y - theta * (1 - steady) / value, theta * spread / value**2


def as_written(xp: Any, n: Any, T: Any, m: Any, variance: Any) -> tuple[Any, Any]:
    """Profit and feasibility, formula by formula."""
    alpha, beta, t, s, salvage, c, h, K, k, _ = BASE.values()
    y, d = alpha * T, T * (alpha - beta) - t * beta - m
    cycle = n * (y - m) / beta
    after = ((n * d + t * beta) ** 2 + n * variance) / (2 * beta)
    during = (n**2 * T**2 + n * (n - 1) * t * T) * (alpha - beta) / 2 - (n - 1) * t**2 * beta / 2
    sales = n * (s * (y - m) + salvage * m) / cycle
    costs = (K + k * n + c * n * y) / cycle
    holding = h * (during + after) / cycle
    return sales - costs - holding, n * d > Z * xp.sqrt(variance) * xp.sqrt(n)


def factored(
    xp: Any,
    n: Any,
    T: Any,
    m: Any,
    variance: Any,
    plant: Mapping[str, Any] = BASE,
    exact: bool = False,
) -> tuple[Any, Any]:
    """The same, as A - B/n - Cn. `exact` takes the true stock area."""
    alpha, beta, t, s, salvage, c, h, K, k, _ = plant.values()
    y, rise, drop = alpha * T, T * (alpha - beta), t * beta
    d, rate = rise - drop - m, beta / (y - m)
    if exact:
        areas = (0.0, t * (drop - rise / 2) + T * drop / 2, (T + t) * (rise - drop) / 2)
    else:
        areas = (t * drop, -t * (rise + drop) / 2, (T + t) * rise / 2)
    held = areas[1] + d * t + variance / (2 * beta)
    A = rate * (s * (y - m) + salvage * m - k - c * y - h * held)
    B, C = rate * (K + h * areas[0]), rate * h * (areas[2] + d * d / (2 * beta))
    fewest = xp.where(d > 0, Z * Z * variance / xp.where(d > 0, d * d, 1), xp.inf)
    profit = B * (-1 / n)
    profit += A  # in place, where the library allows
    profit -= C * n
    return profit, n > fewest


def jax_in_double_precision() -> Any:
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax
