"""The list of yield models, and what each must give. Other kernels ask here, never a model itself.

    moments(law, lot)                  its `Run`, with no branch, so that loops over it vectorise
    curvature(law)                     a `Curvature`: bounds on the derivatives of those in the lot
    least_spread(law, low, lot)        lower bounds on σ²/y² and κ/y², from the run `low` to `lot`
    extent(law, lot)                   the fewest and the most defects that matter
    distribution(law, lot, fineness)   `Cells` with one row of masses
    by_condition(law, lot, cells, v)   the same cells, with a row for each condition; these lie
                                       closest where their mean defects are near v
    draw_condition(law, lot, random)   a condition, as a number
    draw(law, lot, condition, random)  the defects of a run in it
    HAS_CLOSED_FORM                    whether its moments are (13), which `closed_form.py` solves

The searches rely on this: given its condition, a run's items are independent, and a later one is
no less likely to be defective. So m is convex in y with m(0) = 0, and y - m never falls. Nor may
σ² or κ.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.fields import Law
from ..runtime.compiler import formula, routine
from . import beta_binomial, common_shock, interrupted_geometric

MODELS = (beta_binomial, common_shock, interrupted_geometric)
WITH_CLOSED_FORM = np.array([model.HAS_CLOSED_FORM for model in MODELS])


def by_model(
    functions: list[Callable[..., Any]], compiled: Callable[..., Any] = formula, first: int = 0
) -> Any:
    """One function of a law, which calls the one of these that belongs to the law's model."""
    own, last = functions[0], first
    while last - first + 1 < len(functions) and functions[last - first + 1] is own:
        last += 1
    if last - first + 1 == len(functions):
        return own
    others = by_model(functions[last - first + 1 :], compiled, last + 1)

    def choose(law: Law, *arguments: Any) -> Any:
        return own(law, *arguments) if law.model <= last else others(law, *arguments)

    choose.__qualname__ = f"{own.__name__}_from_model_{first}"  # names in machine code must differ
    return compiled(choose)


moments = by_model([model.moments for model in MODELS])
curvature = by_model([model.curvature for model in MODELS])
least_spread = by_model([model.least_spread for model in MODELS])
extent = by_model([model.extent for model in MODELS])
distribution = by_model([model.distribution for model in MODELS], routine)
by_condition = by_model([model.by_condition for model in MODELS], routine)
draw_condition = by_model([model.draw_condition for model in MODELS])
draw = by_model([model.draw for model in MODELS])
