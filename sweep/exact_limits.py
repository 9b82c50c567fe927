"""What exact service refuses, and says so before any work."""

import numpy as np

from .errors import InputError, shown
from .kernels.compiler import Floats
from .kernels.exact import MOST_ITEMS, MOST_RUNS
from .scenarios import Scenarios
from .study import Study

MOST_WORK = 1e12  # in the units of `work`, roughly nanoseconds
MOST_SEARCHES = 100_000
CONVOLUTIONS_A_SEARCH = 200  # typical
LEAST_RISK = 1e-9
_ALTERNATIVES = (
    'use service = "distribution-free", which is safe at any size, or use "normal" and check '
    "its policy with simulate."
)


def work(most_runs: Floats | float, lots: Floats, count: int = 1) -> float:
    """The effort of convolving each lot for `count` values of n, up to `most_runs`."""
    return float(np.nansum(most_runs * lots + 1000)) * (count + 30)


def check_risk(scenarios: Scenarios) -> None:
    if (risk := np.min(scenarios.fields["shortage_risk"])) < LEAST_RISK:
        raise InputError(
            f"shortage_risk = {risk:g} is below {LEAST_RISK:g}, the least that exact service "
            'resolves. Raise it, or use service = "distribution-free".'
        )


def check_whole(lots: Floats, purpose: str = 'service = "exact"') -> None:
    if (fractional := lots[(lots >= 1) & (lots != np.rint(lots))]).size:
        raise InputError(
            f"{purpose} needs whole lots, and one is {shown(float(fractional[0]))} items. "
            "Give lot_size in whole numbers, or T in multiples of 1 / production_rate."
        )


def whole_lots(scenarios: Scenarios, sizes: Floats) -> Floats:
    """The largest lot that each size gives in any scenario; all must be whole."""
    scales = np.unique(scenarios.fields["items_per_size"])
    for scale in scales:
        lots = scale * sizes
        check_whole(np.where(np.abs(lots - np.rint(lots)) <= 1e-13 * lots, 1, lots))
    return np.rint(scales[-1] * sizes)


def with_rate_free(study: Study) -> Study:
    """The study over its lots, if exact service needs them to stay whole as the rate moves."""
    if study.service != "exact" or study.T is None or np.ndim(study.plant.production_rate):
        return study
    lots = whole_lots(study._scenarios, study.T)
    return study.replace(
        lot_size=np.unique(lots[study.plant.production_rate * study.T > 1 - 1e-13])
    )


def too_large(runs: Floats | float, lots: Floats) -> np.ndarray:
    return (runs * lots > MOST_ITEMS) | (runs > MOST_RUNS)


def check_size(runs: Floats | float, lots: Floats) -> None:
    if (large := too_large(runs, lots)).any():
        n, lot = (side[large][0] for side in np.broadcast_arrays(runs, lots))
        raise InputError(
            f"n = {n:,.0f} with a lot of {lot:,.0f} is too large for exact service, which takes n "
            f"up to {MOST_RUNS:,} and n x lot up to {MOST_ITEMS:,}. Keep within that, "
            + _ALTERNATIVES
        )


def check_work(amount: float, what: str, limit: float = MOST_WORK) -> None:
    if amount > limit:
        raise InputError(
            f"{what} is {amount / limit:.3g} times the most that exact service takes on. "
            f"Make it smaller, {_ALTERNATIVES}"
        )
