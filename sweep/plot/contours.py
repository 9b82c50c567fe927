"""Contour lines, with labels that cover neither a marker nor each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from ..errors import InputError, quoted, warn
from ..model.axes import as_numbers
from .numbers import readable
from .scales import AxisLayout

Levels = Sequence[float] | None  # The values that get a contour. None asks for automatic ones.
_FEWEST_CELLS = 6  # With fewer cells along an axis, an automatic contour is mostly interpolation.
_MOST_LEVELS = 50  # The most contours that a user may ask for.
_AUTOMATIC_INTERVALS = 7  # Automatic contours cut the colour scale into at most so many intervals.
# The box behind a contour's label.
_LABEL_BOX = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.85, "linewidth": 0}


def check_levels(levels: Levels) -> Levels:
    """Return the contour levels sorted and without repeats, or None if none were given.

    Raise InputError unless the levels are finite numbers, and few enough to draw.
    """
    numbers = np.unique(as_numbers("levels", [] if levels is None else levels))
    if numbers.size > _MOST_LEVELS or not np.isfinite(numbers).all():
        raise InputError(
            f"levels = {quoted(levels)} must be a list of at most {_MOST_LEVELS} finite numbers."
        )
    return None if levels is None else list(numbers)


def draw_contours(x_layout: AxisLayout, y_layout: AxisLayout, mesh: Any, requested: Levels) -> None:
    """Draw labelled contours on `mesh`, the coloured cells that `pcolormesh` returned.

    The contours lie at the `requested` levels or, if that is None, at round values of the colour
    scale. Warn if requested contours cannot be drawn.
    """
    ax, cells = mesh.axes, mesh.get_array()
    if requested is None:
        low, high = mesh.get_clim()
        round_values = MaxNLocator(_AUTOMATIC_INTERVALS).tick_values(low, high)
        levels = [value for value in round_values if low < value < high]
        # Ignore cells far below the scale: the lines would crowd along the steep drop to them.
        cells = np.ma.masked_less(cells, 2 * low - high)
    else:
        levels = list(requested)
    enough_cells = min(cells.shape) >= (_FEWEST_CELLS if requested is None else 2)
    numeric = x_layout.name and y_layout.name
    if not (enough_cells and numeric and cells.count() and levels):
        if requested:
            warn(
                "No contours are drawn for levels. Contours need results along two numeric axes, "
                "with at least two values on each axis."
            )
        return
    points = x_layout.positions, y_layout.positions
    lines = ax.contour(*points, cells, levels, colors="white", linewidths=0.9, linestyles="-")
    for level, path in zip(levels, lines.get_paths(), strict=True):
        if len(vertices := np.asarray(path.vertices)):
            middle_first = np.roll(vertices, len(vertices) // 2, 0)
            ax.add_artist(_Label(ax, readable(level, 9), middle_first))


class _Label(Text):
    """A contour's label, drawn at the first of the contour's `vertices` where it has room.

    The room depends on the figure's layout, so the place is chosen again at every drawing.
    """

    def __init__(self, ax: Axes, text: str, vertices: np.ndarray) -> None:
        super().__init__(text=text, size="small", ha="center", va="center", bbox=_LABEL_BOX)
        self.set(position=vertices[0], color="black", in_layout=False, zorder=4)
        self.ax, self.vertices = ax, vertices
        self.earlier_texts = list(ax.texts)

    def draw(self, renderer: Any) -> None:
        """Draw the label inside the axes and clear of lines and earlier texts, or else hide it."""
        others = *self.earlier_texts, *self.ax.lines
        occupied = [other.get_window_extent(renderer) for other in others if other.get_visible()]
        self.set_visible(True)
        for vertex in self.vertices:
            self.set_position(vertex)
            box = self.get_window_extent(renderer).padded(renderer.points_to_pixels(3))
            inside_axes = self.ax.bbox.count_contains(box.corners()) == 4
            if inside_axes and not box.count_overlaps(occupied):
                super().draw(renderer)
                return
        self.set_visible(False)
