"""The shares of a log's defects that were reworked, or sold as seconds."""

import numpy as np
from scipy.special import betaincinv

from ..kernels.runtime.annotations import Floats


def estimate_share(graded: Floats, defects: Floats) -> tuple[float, tuple[float, float]]:
    """Return the fraction of the defects that are of one grade, and its 95% interval.

    `graded` counts each run's defects of that grade. The interval is Jeffreys', with a smaller
    effective sample size where the fraction varies from run to run.
    """
    total, runs = defects.sum(), np.count_nonzero(defects)
    share = float(graded.sum() / total)
    variance = np.sum((graded - share * defects) ** 2) / total**2 * runs / max(runs - 1, 1)
    items = min(total, share * (1 - share) / variance) if variance else total
    low, high = betaincinv(share * items + 0.5, (1 - share) * items + 0.5, [0.025, 0.975])
    return share, (min(float(low), share), max(float(high), share))
