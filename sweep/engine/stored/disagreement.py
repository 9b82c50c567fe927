"""What to report where a lattice no longer follows from the study that it records."""

import warnings
from collections.abc import Iterable

import numpy as np

from ...kernels.runtime.compiler import Flags, Floats
from ..blocks import Arrays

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


def defer_to_lattice(
    values: Arrays,
    stored_profit: Floats,
    unknown: Flags,
    moved: Flags,
    edited: Flags,
    measures: Iterable[str],
) -> None:
    """`unknown` scenarios have no known study, and `moved` ones were evaluated for another.

    In `edited` ones the stored profit is not the study's.
    """
    found = stored_profit > -np.inf
    unknown, moved = found & unknown, found & moved & ~unknown
    known = found & ~unknown & ~moved
    edited, infeasible = known & edited, known & ~values["feasible"]
    causes = {_UNKNOWN: unknown, _MOVED: moved, _EDITED: edited, _INFEASIBLE: infeasible}
    for cause, scenarios in causes.items():
        if scenarios.any():
            warnings.warn(cause, stacklevel=2)

    values["feasible"] = found & ~infeasible & ~moved
    if (foreign := unknown | moved | edited).any():
        values["profit"][foreign] = np.where(moved, np.nan, stored_profit)[foreign]
        for name in measures:
            values[name][foreign] = np.nan


def same(computed: Floats, stored: Floats) -> Flags:
    """But for rounding, to single precision too."""
    with np.errstate(over="ignore"):
        return (computed.astype(np.float32) == stored) | np.isclose(computed, stored, 1e-9, 1e-12)
