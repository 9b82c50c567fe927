"""The list of yield models, and what each must give. Other kernels ask here, never a model itself.

Each function takes the model's `YieldParameters` first.

    moments(lot)                        the lot's `Run`, with no branch, so that loops vectorise
    curvature()                         a `Curvature`: bounds on the moments' derivatives in the lot
    least_relative_variances(low, lot)  lower bounds on σ²/y² and κ/y², from the run `low` to `lot`
    extent(lot)                         the fewest and the most defects that matter
    distribution(lot, fineness)         a `Histogram` with one row of masses
    by_latent_state(lot, histogram, v)  the same bins with a row for each latent state. The states
                                        lie densest where their mean defects are near v
    draw_latent_state(lot, random)      a random latent state, as a number
    draw(lot, state, random)            the random defects of a run in that state
    HAS_CLOSED_FORM                     whether its moments are (13), which `closed_form.py` solves

The two draws are of the first pass. The other functions are of the defects left after rework.

The searches rely on this: given its latent state, a run's items are independent, and a later one is
no less likely to be defective. So m is convex in y with m(0) = 0, and y - m never falls. Nor may
σ² or κ.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.fields import YieldParameters
from ..runtime.compiler import allocating, inlined
from . import beta_binomial, common_shock, interrupted_geometric

MODELS = (beta_binomial, common_shock, interrupted_geometric)
WITH_CLOSED_FORM = np.array([model.HAS_CLOSED_FORM for model in MODELS])


def by_model(
    functions: list[Callable[..., Any]], compiled: Callable[..., Any] = inlined, first: int = 0
) -> Any:
    """Return one compiled function that calls whichever of `functions` belongs to the yield model.

    `functions` has one entry for each model from position `first` on, and each takes
    `YieldParameters` first. `compiled` is the decorator that compiles the choice.
    """
    own, last = functions[0], first
    while last - first + 1 < len(functions) and functions[last - first + 1] is own:
        last += 1
    if last - first + 1 == len(functions):
        return own
    others = by_model(functions[last - first + 1 :], compiled, last + 1)

    def choose(yields: YieldParameters, *arguments: Any) -> Any:
        return own(yields, *arguments) if yields.model <= last else others(yields, *arguments)

    choose.__qualname__ = f"{own.__name__}_from_model_{first}"  # names in machine code must differ
    return compiled(choose)


moments = by_model([model.moments for model in MODELS])
curvature = by_model([model.curvature for model in MODELS])
least_relative_variances = by_model([model.least_relative_variances for model in MODELS])
extent = by_model([model.extent for model in MODELS])
distribution = by_model([model.distribution for model in MODELS], allocating)
by_latent_state = by_model([model.by_latent_state for model in MODELS], allocating)
draw_latent_state = by_model([model.draw_latent_state for model in MODELS])
draw = by_model([model.draw for model in MODELS])
