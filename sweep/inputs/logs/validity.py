"""What counts of items and defects must look like."""

import numpy as np

from ...kernels.runtime.compiler import Floats

LARGEST_LOT = 10_000_000_000  # past this, rounding in a log-likelihood would move the intervals


def first_fault(lots: Floats, defects: Floats) -> tuple[int, int, str] | None:
    """The first run that cannot be: its position, 0 for its lot or 1 for its defects, and why."""
    faults = []
    for which, (counts, least) in enumerate(((lots, 1), (defects, 0))):
        valid = (counts == np.rint(counts)) & (counts >= least) & (counts <= LARGEST_LOT)
        for row in np.flatnonzero(~valid)[:1]:
            found = (
                "the count is missing" if np.isnan(counts[row]) else f"{counts[row]:g} is no count"
            )
            fix = f"Give a whole number from {least} to {LARGEST_LOT:,}, or delete the run."
            faults.append((int(row), which, f"{found}. {fix}"))
    for row in np.flatnonzero(defects > lots)[:1]:
        problem = f"{defects[row]:g} defects in {lots[row]:g} items. Correct the count, or check"
        faults.append((int(row), 1, f"{problem} that the two are not swapped."))
    return min(faults, default=None)
