"""Points that outline the joint 95% confidence region of a fit's parameters."""

import numpy as np
from scipy import optimize
from scipy.special import chdtri

from ..kernels.runtime.annotations import Floats
from ..progress import with_progress
from .long_run_variance import LongRunVariance
from .profile import Point, Profile, Values, angles_of

# The number of directions in which the region's edge is sought, by the number of free parameters.
_RAYS = {1: 0, 2: 96, 3: 192}
# Where the region is sliced, from the estimate of r (0°) towards its largest value (90°). The rays
# are divided among the slices.
_LATITUDES = np.radians([0, 25, 50, 70])
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)  # Turning by this angle spreads rays evenly over a sphere.
_LONGEST_RAY = 3.0  # How far a ray is followed, in units of the region's principal axes.


def outline(profile: Profile, long_run: LongRunVariance | None) -> list[Values]:
    """Return points that outline the joint 95% confidence region of the fitted parameters.

    With `long_run`, run_correlation is one more axis of the region. Its values below the estimate
    are left out, since they carry less risk.
    """
    count = len(profile.free)
    if long_run is None:
        return _outline_slice(profile, profile.cutoff(count), _RAYS[count])
    drop, rays = profile.cutoff(count + 1), _RAYS[count] // len(_LATITUDES)
    standard_errors = np.sqrt(chdtri(count + 1, 0.05))
    points = [profile.best | {"run_correlation": long_run.correlation(standard_errors)}]
    for latitude in _LATITUDES:
        correlation = {"run_correlation": long_run.correlation(standard_errors * np.sin(latitude))}
        edge = _outline_slice(profile, drop * np.cos(latitude) ** 2, rays)
        points += [values | correlation for values in edge]
    return points


def _outline_slice(profile: Profile, drop: float, rays: int) -> list[Values]:
    """Return points that outline the region within `drop` of the maximum log-likelihood.

    They are the estimate and other inner points, each parameter's extremes, and the points where
    `rays` rays from inside cross the edge.
    """
    names = profile.free
    extremes = [values for name in names for values in profile.extremes(name, drop)]
    inside = [profile.best, *profile.anchors(drop)]

    def point(angles: Floats) -> Point:
        return profile.point_at_angles(names, angles.clip(0, np.pi / 2), profile.fixed)

    def margin(distance: float, centre: Floats, direction: Floats) -> float:
        return point(centre + distance * direction).log_likelihood - profile.peak + drop

    # Directions are spread as the region is, however long and slanted that is.
    offsets = [angles_of(values, names) - angles_of(profile.best, names) for values in extremes]
    axes = np.linalg.svd(offsets, full_matrices=False)
    longitudes = _GOLDEN_ANGLE * np.arange(rays)
    heights = np.linspace(-1, 1, rays)
    circle = np.array([np.cos(longitudes), np.sin(longitudes)])
    unit = circle if len(names) == 2 else np.array([*circle * np.sqrt(1 - heights**2), heights])
    directions = (unit[: len(names)].T * axes.S) @ axes.Vh
    edge = []
    for ray, direction in enumerate(with_progress(directions, rays, "Outlining")):
        centre, distance = angles_of(inside[ray % len(inside)], names), _LONGEST_RAY
        if margin(distance, centre, direction) < 0 < margin(0, centre, direction):
            distance = optimize.brentq(margin, 0, distance, (centre, direction), xtol=1e-4)
        edge.append(point(centre + distance * direction).values)
    return [*inside, *extremes, *edge]
