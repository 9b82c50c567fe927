"""What to report where a lattice no longer follows from the study that it records."""

from collections.abc import Iterable, Mapping

import numpy as np

from ...errors import warn
from ...kernels.runtime.annotations import Flags, Floats
from ..blocks import Arrays

# The warnings, one for each way in which a lattice may disagree with its study.
_UNKNOWN = (
    "The lattice was joined from studies that cannot be told apart, such as different yield "
    "models, or an old file not opened by open_result. Those optima follow the stored profit, and "
    "their other measures are NaN."
)
_EDITED = (
    "The lattice's profit differs from that of the study it records. Its optima follow the stored "
    "profit, and their other measures are NaN."
)
_MOVED = (
    "The lattice was not evaluated at its present labels: it was interpolated, relabelled, or "
    "joined without data_vars='all'. Those optima are not called feasible, and their profit and "
    "measures are NaN. Evaluate a study at these values instead."
)
_INFEASIBLE = (
    "The lattice calls policies feasible that are not, as after editing or interpolating it. "
    "Optima among them are marked infeasible."
)
_OUTDATED = (
    "The lattice was written by an earlier epqsweep, which only approximated the defects left "
    "after rework. Its optima with rework show the stored values, and NaN for measures that were "
    "not stored. Their stock and risk may be too high or too low. Run the study again."
)
_RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING = 1e-9, 1e-12  # Values that differ by less are the same.


def defer_to_lattice(
    values: Arrays,
    stored_profit: Floats,
    unknown: Flags,
    moved: Flags,
    edited: Flags,
    measures: Iterable[str],
) -> None:
    """Warn where the lattice disagrees with its study, and correct the optima's `values` there.

    `unknown` flags the scenarios whose study is not known, `moved` those that were evaluated at
    other parameters than their labels say, and `edited` those whose stored profit is not the
    study's. In all three the `measures` become NaN. The profit becomes the stored one, or NaN where
    `moved`.
    """
    has_optimum = stored_profit > -np.inf
    moved = has_optimum & moved & ~unknown
    unknown = has_optimum & unknown
    known = has_optimum & ~unknown & ~moved
    edited = known & edited
    infeasible = known & ~values["feasible"]
    causes = {_UNKNOWN: unknown, _MOVED: moved, _EDITED: edited, _INFEASIBLE: infeasible}
    for cause, scenarios in causes.items():
        if scenarios.any():
            warn(cause)

    values["feasible"] = has_optimum & ~infeasible & ~moved
    if (mismatched := unknown | moved | edited).any():
        values["profit"][mismatched] = np.where(moved, np.nan, stored_profit)[mismatched]
        for name in measures:
            values[name][mismatched] = np.nan


def keep_stored(values: Arrays, stored: Mapping[str, Floats], outdated: Flags) -> None:
    """Warn of the `outdated` optima, and replace their `values` by the `stored` ones."""
    warn(_OUTDATED)
    values["feasible"][outdated] = True
    for name, numbers in stored.items():
        values[name][outdated] = numbers[outdated]


def same(computed: Floats, stored: Floats) -> Flags:
    """Flag the values that are equal but for rounding, including rounding to single precision."""
    with np.errstate(over="ignore"):
        close = np.isclose(computed, stored, rtol=_RELATIVE_ROUNDING, atol=_ABSOLUTE_ROUNDING)
        return (computed.astype(np.float32) == stored) | close
