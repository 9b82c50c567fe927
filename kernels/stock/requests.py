"""What may be asked about a policy with a stock, and what comes back, in items.

No price or cost enters, so scenarios that differ only in those make the same requests.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.compiler import Floats
from .sizing import USUAL


class Requests(NamedTuple):
    """The rows of a matrix with one policy a column. Work is shared along the first five."""

    column: int  # of the table
    lot: int
    relief: int  # as in `Task`; infinite for a real policy, whose items are whole
    size: int
    runs: int
    rule: int
    level: int


class Outcomes(NamedTuple):
    """The rows of a matrix with one policy a column."""

    stock: int  # R
    deficit: int  # as the good items meet it: E[DG]/E[G], which is E[D] for independent runs
    backlog: int
    lacking: int  # 1 - the fill rate
    risk: int
    held: int  # the mean of the good items that a cycle holds above its start
    in_spells: int  # the part of that which is due to correlated runs
    lengthening: int  # the share by which the slices' spells outlast the true ones
    unresolved: int  # the deficit of calm spells that the grid may have lost
    length: int  # 1/γ
    step: int  # of the grid
    doubt: int  # the part of R that may be due to the grid's blurring a step of the risk
    blurred: int  # what blurring matters to: nothing, `TO_RISK` or `TO_STOCK`


ASKED = Requests(*range(len(Requests._fields)))
OUTCOME = Outcomes(*range(len(Outcomes._fields)))
TO_RISK, TO_STOCK = 1.0, 2.0


def requests(
    columns: np.ndarray,
    lots: Floats,
    runs: Floats,
    rule: int | np.ndarray,
    level: Floats | float,
    relief: Floats | float = np.inf,
    size: Floats | int = USUAL,
) -> Floats:
    """The `Requests` of the same arguments, which broadcast."""
    asked = np.empty((len(ASKED), *np.broadcast(columns, lots, runs, rule, level).shape))
    for row, values in enumerate((columns, lots, relief, size, runs, rule, level)):
        asked[row] = values
    return asked.reshape(len(ASKED), -1)
