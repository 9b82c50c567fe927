"""Maximum likelihood and profile intervals for parameters that lie from 0 to 1.

The search moves angles, with parameter = sin² angle. It needs no constraints, and reaches 0 and 1
themselves, where these estimates often lie.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy import optimize

from ..model.parameters import RATES

Values: TypeAlias = dict[str, float]
CUTOFF = 3.841458820694124 / 2  # half the 95% point of χ² with one degree of freedom
_BEFORE, _AFTER = RATES


def _angle(value: float) -> float:
    return math.asin(math.sqrt(value))


class Profile:
    """`starts` are rough guesses, each with every free parameter. `noise` is the
    likelihood's rounding error, below which climbing is futile.
    """

    def __init__(
        self,
        likelihood: Callable[..., float],
        fixed: Values,
        starts: Sequence[Values],
        noise: float,
    ) -> None:
        self.likelihood, self.fixed, self.starts = likelihood, fixed, starts
        self.noise = noise
        ranked = sorted(starts, key=lambda start: -self._at(start, fixed)[0])
        climbed = (self._climb(start, fixed, 1e-3) for start in ranked[:4])
        self.peak, self.best = max(climbed, key=lambda found: found[0])
        self.peak, self.best = self._climb(self.best, fixed, 0)
        for name in reversed(starts[0]):  # prefer an end of the range that does as well
            for end in (0.0, 1.0):
                height, values = self._at(self.best | {name: end}, fixed)
                if height >= self.peak - 1e-9 - noise:
                    self.peak, self.best = height, values
                    break

    def interval(self, name: str) -> tuple[float, float]:
        """The 95% profile-likelihood interval."""
        low = self.fixed.get(_BEFORE, 0.0) if name == _AFTER else 0.0
        high = self.fixed.get(_AFTER, 1.0) if name == _BEFORE else 1.0
        return self._limit(name, low), self._limit(name, high)

    def _limit(self, name: str, end: float) -> float:
        path = [self.best]

        @functools.cache
        def excess(angle: float) -> float:
            held = self.fixed | {name: math.sin(angle) ** 2}
            start = max((path[-1], self.best, *self.starts[:3]), key=lambda x: self._at(x, held)[0])
            height, values = self._climb(start, held, 1e-5)
            path.append(values)
            return math.sqrt(max(self.peak - height, 0)) - math.sqrt(CUTOFF)  # nearly linear

        inner, last = _angle(self.best[name]), _angle(end)
        centre, step = inner, math.copysign(max(0.05 * inner, 1e-4), last - inner)
        while inner != last:
            outer = centre + step if abs(step) < abs(last - centre) else last
            if excess(outer) > 0:
                return math.sin(optimize.brentq(excess, inner, outer, xtol=1e-4 * abs(step))) ** 2
            inner, step = outer, 3 * step
        return end

    def _at(self, values: Values, held: Values) -> tuple[float, Values]:
        values = values | held
        if _BEFORE in values and values[_BEFORE] > values[_AFTER]:
            moved, anchor = (_BEFORE, _AFTER) if _AFTER in held else (_AFTER, _BEFORE)
            values[moved] = values[anchor]
        return self.likelihood(**values), values

    def _climb(self, start: Values, held: Values, tolerance: float) -> tuple[float, Values]:
        free = [name for name in start if name not in held]
        if not free:
            return self._at(start, held)

        def at(angles: np.ndarray) -> tuple[float, Values]:
            return self._at(dict(zip(free, (np.sin(angles) ** 2).tolist(), strict=True)), held)

        origin = np.array([_angle(start[name]) for name in free])
        steps = np.diag(np.where(origin > 1e-5, 0.07 * origin, 1e-3))
        simplex = np.vstack([origin, origin + steps])
        options = {
            "initial_simplex": simplex,
            "fatol": tolerance + self.noise,
            "xatol": np.inf,
            "maxfev": 600,
        }
        found = optimize.minimize(
            lambda x: -at(x)[0], origin, method="Nelder-Mead", options=options
        )
        return at(found.x)
