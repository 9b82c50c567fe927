"""Maximum likelihood and profile intervals for parameters that lie from 0 to 1.

The search moves angles, with parameter = sin² angle. It needs no constraints, and reaches 0 and 1
themselves, where these estimates often lie.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import optimize
from scipy.special import chdtri

from ..model.parameters import RATES
from ..progress import with_progress

Values: TypeAlias = dict[str, float]
_BEFORE, _AFTER = RATES
_FAR_BELOW = 12  # a ridge this far under the peak leads nowhere near it


class Point(NamedTuple):
    height: float
    values: Values


def angle_of(value: float) -> float:
    return math.asin(math.sqrt(value))


class Profile:
    """`starts` are rough guesses, each with every free parameter.

    Where the likelihood may have several ridges, they come in `slices` that share their first
    parameter, and the best point of each is an anchor for later climbs. `noise` is the
    likelihood's rounding error, below which climbing is futile. Correlated runs tell as much as
    1/`inflation` as many independent ones.
    """

    inflation = 1.0

    def __init__(
        self,
        likelihood: Callable[..., float],
        fixed: Values,
        slices: Sequence[Sequence[Values]],
        noise: float,
    ) -> None:
        self.likelihood, self.fixed, self.noise = likelihood, fixed, noise
        self.free = [name for name in slices[0][0] if name not in fixed]
        ridge: list[Point] = []
        for starts in with_progress(slices, len(slices), "Fitting"):
            held = fixed | {self.free[0]: starts[0][self.free[0]]} if len(slices) > 1 else fixed
            ranked = sorted(starts, key=lambda start: -self.at(start, held).height)
            tried = [*ranked[:2], *(point.values for point in ridge[-1:])]
            ridge.append(_highest([self._climb(start, held, 1e-3) for start in tried]))
        heights = [-np.inf, *(point.height for point in ridge), -np.inf]
        summits = [x for i, x in enumerate(ridge) if x.height >= max(heights[i], heights[i + 2])]
        summits = [self._climb(summit.values, fixed, 1e-4) for summit in summits]
        self.peak, self.best = self._climb(_highest(summits).values, fixed, 0)
        for name in reversed(self.free):  # prefer an end of the range that does as well
            for end in (0.0, 1.0):
                point = self.at(self.best | {name: end}, fixed)
                if point.height >= self.peak - 1e-9 - noise:
                    self.peak, self.best = point
                    break
        self.ridges = ridge + summits

    @property
    def anchors(self) -> list[Point]:
        return [x for x in self.ridges if x.height > self.peak - _FAR_BELOW * self.inflation]

    def cutoff(self, parameters: int) -> float:
        """How far under the peak the 95% region of so many parameters reaches."""
        return self.inflation * chdtri(parameters, 0.05) / 2

    def interval(self, name: str) -> tuple[float, float]:
        """The 95% profile-likelihood interval."""
        low, high = self.extremes(name, self.cutoff(1))
        return low[name], high[name]

    def extremes(self, name: str, depth: float) -> tuple[Values, Values]:
        """Of the points within `depth` of the peak, those with the least and most of `name`."""
        low = self.fixed.get(_BEFORE, 0.0) if name == _AFTER else 0.0
        high = self.fixed.get(_AFTER, 1.0) if name == _BEFORE else 1.0
        return self._extreme(name, low, depth), self._extreme(name, high, depth)

    def _extreme(self, name: str, end: float, depth: float) -> Values:
        inside = [x.values for x in self.anchors if x.height > self.peak - depth]
        start = min([self.best, *inside], key=lambda values: abs(values[name] - end))
        while True:
            edge = self._walk(name, start, end, depth)
            if edge[name] == end:
                return edge
            # Another ridge may go on where this one ends.
            step = 0.01 * abs(edge[name] - self.best[name]) + 1e-6 * edge[name] + 1e-15
            held = self.fixed | {name: edge[name] + np.clip(end - edge[name], -step, step)}
            beyond = _highest([self._climb(x.values, held, 1e-3) for x in self.anchors])
            if beyond.height <= self.peak - depth:
                return edge
            start = beyond.values

    def _walk(self, name: str, start: Values, end: float, depth: float) -> Values:
        """Along one ridge, until it falls to `depth` or reaches the end."""
        path = [start]

        @functools.cache
        def climbed(angle: float) -> Point:
            held = self.fixed | {name: end if angle == last else math.sin(angle) ** 2}
            near = _highest([self.at(values, held) for values in (*path[-6:], start)])
            point = self._climb(near.values, held, 1e-5)
            path.append(point.values)
            return point

        def excess(angle: float) -> float:  # nearly linear
            return math.sqrt(max(self.peak - climbed(angle).height, 0)) - math.sqrt(depth)

        inner, last = angle_of(start[name]), angle_of(end)
        centre, step = inner, math.copysign(max(0.05 * inner, 1e-6), last - inner)
        while inner != last and excess(inner) < 0:
            outer = centre + step if abs(step) < abs(last - centre) else last
            if excess(outer) > 0:
                return climbed(optimize.brentq(excess, inner, outer, xtol=1e-6 * abs(step))).values
            inner, step = outer, 3 * step
        return climbed(inner).values

    def at(self, values: Values, held: Values) -> Point:
        values = values | held
        if _BEFORE in values and values[_BEFORE] > values[_AFTER]:
            moved, anchor = (_BEFORE, _AFTER) if _AFTER in held else (_AFTER, _BEFORE)
            values[moved] = values[anchor]
        return Point(self.likelihood(**values), values)

    def _climb(self, start: Values, held: Values, tolerance: float) -> Point:
        free = [name for name in start if name not in held]
        if not free:
            return self.at(start, held)

        def at(angles: np.ndarray) -> Point:
            return self.at(dict(zip(free, (np.sin(angles) ** 2).tolist(), strict=True)), held)

        origin = np.array([angle_of(start[name]) for name in free])
        steps = np.diag(np.where(origin > 1e-5, 0.07 * origin, 1e-3))
        options = {
            "initial_simplex": np.vstack([origin, origin + steps]),
            "fatol": tolerance + self.noise,
            "xatol": np.inf,
            "maxfev": 600,
        }
        found = optimize.minimize(
            lambda x: -at(x).height, origin, method="Nelder-Mead", options=options
        )
        return at(found.x)


def _highest(points: Sequence[Point]) -> Point:
    return max(points, key=lambda point: point.height)
