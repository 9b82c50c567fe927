"""What may be asked about a policy with a stock, and what comes back, in items.

No price or cost enters, so scenarios that differ only in those make the same requests.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...runtime.annotations import Floats
from ..walk.grid import USUAL_NODES


class Request(NamedTuple):
    """The position of each field of a request. Sorted requests are in the order of these fields."""

    scenario: int  # a column of the table
    lot: int
    defect_shift: int  # as in `LotParameters`
    whole_items: int  # 1 for a real policy, and 0 for a run that only serves as a bound
    nodes: int
    runs: int
    rule: int  # a `StockRules` code
    target: int  # the probability at which the rule stops adding stock
    given_stock: int  # R, under the rule `given`


class Outcome(NamedTuple):
    """The position of each field of a request's outcome."""

    stock: int  # R
    deficit: int  # E[D], weighted by the cycle's good items G: E[DG]/E[G]
    backlog: int  # the time average of the items owed
    unfilled: int  # 1 - the fill rate
    risk: int  # P(L > R), if it was asked for
    cycle_stock: int  # the time average of the good items that a cycle holds above its start
    covariance_stock: int  # the part of that which is due to autocorrelation
    # The rest says how far the grid can be trusted.
    spell_excess: int  # the share by which spells of a discretised state outlast the true ones
    unresolved_deficit: int  # what the grid may have missed of the deficit in calm spells
    decay_length: int  # 1/γ
    spacing: int  # of the grid
    stock_error: int  # the part of R that may be due to discretisation error at a jump of the risk
    refine_stock: int  # 1 if R needs a finer grid
    refine_risk: int  # 1 if the risk needs a finer grid
    unconverged: int  # above 0 if an iteration was given up, and the outcome may be inaccurate


REQUEST = Request(*range(len(Request._fields)))
OUTCOME = Outcome(*range(len(Outcome._fields)))
WALK_FIELDS = REQUEST[: REQUEST.runs]  # requests that agree in the fields before n share one walk


def make_requests(
    scenario: ArrayLike,
    lot: ArrayLike,
    runs: ArrayLike,
    rule: ArrayLike,
    target: ArrayLike,
    *,
    given_stock: ArrayLike = 0.0,
    defect_shift: ArrayLike = 0.0,
    whole_items: bool = True,
    nodes: ArrayLike = USUAL_NODES,
) -> Floats:
    """Return a matrix with a row for each `Request` field, and a column for each request.

    The arguments are those fields. The first five broadcast to one shape, which the others must
    fit, and are flattened in C order. `lot` and `runs` are values, not positions, and `target` is
    the rule's ceiling on the chance of a shortage.
    """
    requests = np.empty((len(REQUEST), *np.broadcast(scenario, lot, runs, rule, target).shape))
    requests[REQUEST.scenario] = scenario
    requests[REQUEST.lot] = lot
    requests[REQUEST.defect_shift] = defect_shift
    requests[REQUEST.whole_items] = whole_items
    requests[REQUEST.nodes] = nodes
    requests[REQUEST.runs] = runs
    requests[REQUEST.rule] = rule
    requests[REQUEST.target] = target
    requests[REQUEST.given_stock] = given_stock
    return requests.reshape(len(REQUEST), -1)
