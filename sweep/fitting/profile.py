"""Maximum likelihood and profile intervals for parameters that lie from 0 to 1.

The search moves angles, with parameter = sin² angle. It needs no constraints, and reaches 0 and 1
themselves, where these estimates often lie.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import optimize
from scipy.special import chdtri, digamma

from ..kernels.runtime.annotations import Floats
from ..model.parameters import RATES
from ..progress import with_progress

Values: TypeAlias = dict[str, float]
_BEFORE, _AFTER = RATES
# A point whose log-likelihood is this far below the maximum is not used as a starting point.
_FAR_BELOW = 12


class Point(NamedTuple):
    """Values of the parameters, with their log-likelihood."""

    log_likelihood: float
    values: Values


def _angle_of(value: float) -> float:
    """Return the angle from 0 to π/2 whose squared sine is `value`."""
    return math.asin(math.sqrt(value))


def angles_of(values: Values, names: Iterable[str]) -> Floats:
    """Return the angles of the named parameters."""
    return np.array([_angle_of(values[name]) for name in names])


def bartlett_excess(runs: int) -> float:
    """Return how far the mean likelihood-ratio statistic exceeds that of χ², in a log of `runs`.

    This is Bartlett's correction for estimating the variance between runs along with their mean.
    It is exact for normal defect rates, about 11/(6 runs) in a long log, and infinite for one run.
    """
    return runs * (math.log(runs / 2) - digamma((runs - 1) / 2)) - 2 if runs > 1 else math.inf


class Profile:
    """Maximises a log-likelihood when built, and then gives profile-likelihood intervals.

    `fixed` holds the parameters that are not estimated. `slices` are lists of starting points, each
    point with every free parameter. Where the likelihood may have several ridges, there is a slice
    for each value of the first parameter, and the best point of each starts later searches. `noise`
    is the rounding error of the log-likelihood: a smaller gain is not pursued.

    `best` is the estimate and `peak` its log-likelihood. The caller sets `inflation` for
    autocorrelated runs, which tell as much as 1/`inflation` as many independent ones. It sets
    `excess` to `bartlett_excess` if a parameter measures the variance between runs.
    """

    inflation, excess = 1.0, 0.0

    def __init__(
        self,
        likelihood: Callable[..., float],
        fixed: Values,
        slices: Sequence[Sequence[Values]],
        noise: float,
    ) -> None:
        """Find the maximum: within each slice first, then freely from the best slices."""
        self.likelihood, self.fixed, self.noise = likelihood, fixed, noise
        self.free = [name for name in slices[0][0] if name not in fixed]
        ridge: list[Point] = []
        for starts in with_progress(slices, len(slices), "Fitting"):
            pinned = fixed | {self.free[0]: starts[0][self.free[0]]} if len(slices) > 1 else fixed
            ranked = sorted(starts, key=lambda start: -self.point_at(start, pinned).log_likelihood)
            tried = [*ranked[:2], *(point.values for point in ridge[-1:])]
            ridge.append(_highest([self._maximise(start, pinned, 1e-3) for start in tried]))
        heights = [-np.inf, *(point.log_likelihood for point in ridge), -np.inf]
        local_maxima = [
            self._maximise(point.values, fixed, 1e-4)
            for before, point, after in zip(heights[:-2], ridge, heights[2:], strict=True)
            if point.log_likelihood >= max(before, after)
        ]
        self.peak, self.best = self._maximise(_highest(local_maxima).values, fixed, 0)
        for name in reversed(self.free):  # prefer an end of the range that does as well
            for end in (0.0, 1.0):
                point = self.point_at(self.best | {name: end}, fixed)
                if point.log_likelihood >= self.peak - 1e-9 - noise:
                    self.peak, self.best = point
                    break
        self.ridges = ridge + local_maxima

    def anchors(self, drop: float = math.inf) -> list[Values]:
        """Return the ridge points within `drop` of the maximum that are fit to start a search."""
        floor = self.peak - min(drop, _FAR_BELOW * self.inflation)
        return [point.values for point in self.ridges if point.log_likelihood > floor]

    def cutoff(self, parameters: int) -> float:
        """Return the drop in log-likelihood at the edge of a 95% region of so many parameters."""
        return self.inflation * (1 + self.excess / parameters) * chdtri(parameters, 0.05) / 2

    def interval(self, name: str) -> tuple[float, float]:
        """Return the 95% profile-likelihood interval of the parameter `name`."""
        low, high = self.extremes(name, self.cutoff(1))
        return low[name], high[name]

    def extremes(self, name: str, drop: float) -> tuple[Values, Values]:
        """Return the points with the least and greatest `name` within `drop` of the maximum."""
        low = self.fixed.get(_BEFORE, 0.0) if name == _AFTER else 0.0
        high = self.fixed.get(_AFTER, 1.0) if name == _BEFORE else 1.0
        return self._extreme(name, low, drop), self._extreme(name, high, drop)

    def _extreme(self, name: str, end: float, drop: float) -> Values:
        """Return the point within `drop` of the maximum whose `name` is nearest to `end`."""
        start = min([self.best, *self.anchors(drop)], key=lambda values: abs(values[name] - end))
        while True:
            edge = self._follow_ridge(name, start, end, drop)
            if edge[name] == end:
                return edge
            # Another ridge may go on where this one ends.
            step = 0.01 * abs(edge[name] - self.best[name]) + 1e-6 * edge[name] + 1e-15
            pinned = self.fixed | {name: edge[name] + np.clip(end - edge[name], -step, step)}
            beyond = _highest([self._maximise(values, pinned, 1e-3) for values in self.anchors()])
            if beyond.log_likelihood <= self.peak - drop:
                return edge
            start = beyond.values

    def _follow_ridge(self, name: str, start: Values, end: float, drop: float) -> Values:
        """Return the point where the ridge through `start` is `drop` below the maximum.

        The parameter `name` moves towards `end`, and stops there if the ridge stays higher.
        """
        path = [start]

        @functools.cache
        def profile_point(angle: float) -> Point:
            """Return the likeliest point at which the parameter `name` has this angle."""
            pinned = self.fixed | {name: end if angle == end_angle else math.sin(angle) ** 2}
            near = _highest([self.point_at(values, pinned) for values in (*path[-6:], start)])
            point = self._maximise(near.values, pinned, 1e-5)
            path.append(point.values)
            return point

        def excess(angle: float) -> float:
            """Return a nearly linear function of the angle that is positive beyond `drop`."""
            below_peak = max(self.peak - profile_point(angle).log_likelihood, 0)
            return math.sqrt(below_peak) - math.sqrt(drop)

        inner, end_angle = _angle_of(start[name]), _angle_of(end)
        centre, step = inner, math.copysign(max(0.05 * inner, 1e-6), end_angle - inner)
        while inner != end_angle and excess(inner) < 0:
            outer = centre + step if abs(step) < abs(end_angle - centre) else end_angle
            if excess(outer) > 0:
                crossing = optimize.brentq(excess, inner, outer, xtol=1e-6 * abs(step))
                return profile_point(crossing).values
            inner, step = outer, 3 * step
        return profile_point(inner).values

    def point_at(self, values: Values, pinned: Values) -> Point:
        """Return the point at `values` overridden by `pinned`, with p₁ <= p₂ enforced."""
        values = values | pinned
        if _BEFORE in values and values[_BEFORE] > values[_AFTER]:
            moved, anchor = (_BEFORE, _AFTER) if _AFTER in pinned else (_AFTER, _BEFORE)
            values[moved] = values[anchor]
        return Point(self.likelihood(**values), values)

    def point_at_angles(self, names: Iterable[str], angles: Floats, pinned: Values) -> Point:
        """Return the point at which the named parameters have these angles."""
        return self.point_at(dict(zip(names, (np.sin(angles) ** 2).tolist(), strict=True)), pinned)

    def _maximise(self, start: Values, pinned: Values, tolerance: float) -> Point:
        """Return the local maximum from `start` by Nelder-Mead, with `pinned` left unchanged.

        `tolerance` is on the log-likelihood.
        """
        free = [name for name in start if name not in pinned]
        if not free:
            return self.point_at(start, pinned)
        origin = angles_of(start, free)
        steps = np.diag(np.where(origin > 1e-5, 0.07 * origin, 1e-3))
        options = {
            "initial_simplex": np.vstack([origin, origin + steps]),
            "fatol": tolerance + self.noise,
            "xatol": np.inf,
            "maxfev": 600,
        }
        solution = optimize.minimize(
            lambda angles: -self.point_at_angles(free, angles, pinned).log_likelihood,
            origin,
            method="Nelder-Mead",
            options=options,
        )
        return self.point_at_angles(free, solution.x, pinned)


def _highest(points: Sequence[Point]) -> Point:
    return max(points, key=lambda point: point.log_likelihood)
