"""Checks that counts of items and defects are possible."""

import numpy as np

from ...kernels.runtime.annotations import Floats

LARGEST_LOT = 10_000_000_000  # past this, rounding in a log-likelihood would move the intervals


def first_fault(lots: Floats, defects: Floats) -> tuple[int, int, str] | None:
    """Return the first run with impossible counts, or None if all runs are valid.

    The result is the run's position, 0 if its lot is at fault or 1 if its defects are, and a
    message.
    """
    faults = []
    for which, (counts, least) in enumerate(((lots, 1), (defects, 0))):
        valid = (counts == np.rint(counts)) & (counts >= least) & (counts <= LARGEST_LOT)
        for row in np.flatnonzero(~valid)[:1]:
            problem = f"{counts[row]:g} is not a valid number of {('items', 'defects')[which]}"
            if np.isnan(counts[row]):
                problem = "the count is missing"
            fix = f"Give a whole number from {least} to {LARGEST_LOT:,}, or delete the run."
            faults.append((int(row), which, f"{problem}. {fix}"))
    for row in np.flatnonzero(defects > lots)[:1]:
        problem = f"{defects[row]:g} defects in {lots[row]:g} items is more defects than items"
        fix = "Correct the count, or check that the two are not swapped."
        faults.append((int(row), 1, f"{problem}. {fix}"))
    return min(faults, default=None)
