"""Points that outline the joint 95% confidence region of a fit's parameters."""

import numpy as np
from scipy import optimize

from ..kernels.runtime.compiler import Floats
from ..progress import with_progress
from .long_run_variance import LongRunVariance
from .profile import Profile, Values, angle_of

_RAYS = {1: 0, 2: 96, 3: 192}  # by the number of parameters
_LATITUDES = np.radians([0, 25, 50, 70])  # of the slices towards the largest r; they share the rays


def outline(profile: Profile, spells: LongRunVariance | None) -> list[Values]:
    """r's error is one more axis of the region. Its lower half is left out, as the safer one."""
    count = len(profile.free)
    if spells is None:
        return _slice(profile, profile.cutoff(count), _RAYS[count])
    depth, rays = profile.cutoff(count + 1), _RAYS[count] // len(_LATITUDES)
    errors = np.sqrt(2 * depth / profile.inflation)
    points = [profile.best | {"run_correlation": spells.correlation(errors)}]
    for latitude in _LATITUDES:
        level = {"run_correlation": spells.correlation(errors * np.sin(latitude))}
        points += [x | level for x in _slice(profile, depth * np.cos(latitude) ** 2, rays)]
    return points


def _slice(profile: Profile, depth: float, count: int) -> list[Values]:
    """The estimate, each parameter's extremes, and where so many rays from within leave it."""
    names = profile.free
    extremes = [values for name in names for values in profile.extremes(name, depth)]
    inside = [profile.best, *(x.values for x in profile.anchors if x.height > profile.peak - depth)]

    def angles(values: Values) -> Floats:
        return np.array([angle_of(values[name]) for name in names])

    def point(place: Floats) -> Values:
        moved = np.sin(place.clip(0, np.pi / 2)) ** 2
        return profile.at(dict(zip(names, moved.tolist(), strict=True)), profile.fixed).values

    def margin(distance: float, centre: Floats, direction: Floats) -> float:
        return profile.likelihood(**point(centre + distance * direction)) - profile.peak + depth

    # Directions are spread as the region is, however long and slanted that is.
    shape = np.linalg.svd([angles(x) - angles(profile.best) for x in extremes], full_matrices=False)
    turns, tilts = np.pi * (3 - 5**0.5) * np.arange(count), np.linspace(-1, 1, count)
    circle = np.array([np.cos(turns), np.sin(turns)])
    unit = circle if len(names) == 2 else np.array([*circle * np.sqrt(1 - tilts**2), tilts])
    directions, edge = (unit[: len(names)].T * shape.S) @ shape.Vh, []
    for ray, direction in enumerate(with_progress(directions, count, "Outlining")):
        centre, reach = angles(inside[ray % len(inside)]), 3.0
        if margin(reach, centre, direction) < 0 < margin(0, centre, direction):
            reach = optimize.brentq(margin, 0, reach, (centre, direction), xtol=1e-4)
        edge.append(point(centre + reach * direction))
    return [*inside, *extremes, *edge]
