"""What to report where a lattice no longer follows from the study that it records."""

import warnings
from collections.abc import Callable, Iterable

import numpy as np

from ..kernels.compiler import Flags, Floats
from ..model.measures import MOMENTS
from .blocks import Arrays

_UNKNOWN = (
    "The lattice was joined from studies that cannot be told apart, such as different yield "
    "models. Their optima follow the stored profit, and their other measures are NaN."
)
_EDITED = (
    "The lattice's profit differs from that of the study it records: it was edited, interpolated "
    "or joined. Its optima follow the stored profit, and their other measures are NaN."
)
_RELABELLED = (
    "The lattice's defects do not belong to its labels, as after interpolating. The profit and "
    "measures of its optima are NaN. Evaluate a study at these values instead."
)
_INFEASIBLE = (
    "The lattice calls policies feasible that are not, as after interpolating or editing. Optima "
    "among them are marked infeasible. Evaluate a study at these values instead."
)


def defer_to_lattice(
    values: Arrays,
    stored_profit: Floats,
    stored: Callable[[str], Floats],
    unknown: Flags,
    measures: Iterable[str],
) -> None:
    """`stored` reads a variable at the chosen policies. `unknown` scenarios have no known study."""
    found = stored_profit > -np.inf
    unknown = unknown & found
    known = found & ~unknown
    differs = known & ~_same(values["profit"], stored_profit)
    relabelled = differs.copy()
    if differs.any():
        relabelled &= ~np.all([_same(values[name], stored(name)) for name in MOMENTS], axis=0)
    infeasible = known & ~values["feasible"]
    for cause, where in (
        (_UNKNOWN, unknown),
        (_EDITED, differs & ~relabelled),
        (_RELABELLED, relabelled),
        (_INFEASIBLE, infeasible),
    ):
        if where.any():
            warnings.warn(cause, stacklevel=2)

    values["feasible"] = found & ~infeasible
    if (foreign := unknown | differs).any():
        values["profit"][foreign] = np.where(relabelled, np.nan, stored_profit)[foreign]
        for name in measures:
            values[name][foreign] = np.nan


def _same(computed: Floats, stored: Floats) -> Flags:
    """But for rounding, to single precision too."""
    with np.errstate(over="ignore"):
        return (computed.astype(np.float32) == stored) | np.isclose(computed, stored, 1e-9, 1e-12)
