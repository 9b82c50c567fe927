"""Lines of equal value, with labels that cover neither a marker nor each other."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from ..errors import InputError, shown
from ..model.axes import as_numbers
from .numbers import readable
from .scales import Placed

Levels = Sequence[float] | None
_FEWEST_CELLS = 6  # along each axis; with fewer, a contour is mostly interpolation
_MOST_LEVELS = 50
_BACKING = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.85, "linewidth": 0}


def check_levels(levels: Levels) -> Levels:
    numbers = np.unique(as_numbers("levels", [] if levels is None else levels))
    if numbers.size > _MOST_LEVELS or not np.isfinite(numbers).all():
        raise InputError(f"levels = {shown(levels)} must be up to {_MOST_LEVELS} finite numbers.")
    return None if levels is None else list(numbers)


def draw_contours(across: Placed, down: Placed, mesh: Any, named: Levels) -> None:
    """On the shaded cells: at the `named` levels, or else at round ones of the colour scale."""
    ax, cells, (low, high) = mesh.axes, mesh.get_array(), mesh.get_clim()
    levels = np.asarray(MaxNLocator(7).tick_values(low, high) if named is None else named)
    if named is None:
        levels = levels[(levels > low) & (levels < high)]
        cells = np.ma.masked_less(cells, 2 * low - high)  # lines would crowd along a cliff
    fine = min(cells.shape) >= (_FEWEST_CELLS if named is None else 2)
    if not (fine and across.numeric and down.numeric and cells.count() and levels.size):
        if named:
            warnings.warn("Contours need values along two numeric axes.", stacklevel=2)
        return
    points = across.positions, down.positions
    lines = ax.contour(*points, cells, levels, colors="white", linewidths=0.9, linestyles="-")
    for level, path in zip(levels, lines.get_paths(), strict=True):
        if len(spots := np.asarray(path.vertices)):
            ax.add_artist(_Label(ax, readable(level, 9), np.roll(spots, len(spots) // 2, 0)))


class _Label(Text):
    """At the first spot with room. That depends on the layout, so each drawing looks anew."""

    def __init__(self, ax: Axes, text: str, spots: np.ndarray) -> None:
        super().__init__(text=text, size="small", ha="center", va="center", bbox=_BACKING)
        self.set(position=spots[0], color="black", in_layout=False, zorder=4)
        self.ax, self.spots, self.earlier = ax, spots, list(ax.texts)

    def draw(self, renderer: Any) -> None:
        others = [x for x in (*self.earlier, *self.ax.lines) if x.get_visible()]
        taken = [other.get_window_extent(renderer) for other in others]
        self.set_visible(True)
        for spot in self.spots:
            self.set_position(spot)
            box = self.get_window_extent(renderer).padded(renderer.points_to_pixels(3))
            if self.ax.bbox.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                super().draw(renderer)
                return
        self.set_visible(False)
