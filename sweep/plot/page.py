"""Whole figures: their size, their one legend, and their file."""

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from ..errors import InputError, quoted
from ..model.axes import as_numbers
from ..storage.files import replacing
from .portable import PortableFigure
from .scales import fit_names, name_spacing
from .style import SIZE, escaped

SUFFIXES = (".png", ".svg", ".pdf")  # The file formats that a figure can be saved in.
_MOST_PIXELS = 200_000_000  # A larger image is refused, to protect the memory.
_LETTER_WIDTH = 0.53 / 72  # The average width of a letter in inches, for each point of font size.
# Text in a figure smaller than its default shrinks by this power of the ratio of the areas, but
# never below this fraction of its size.
_SHRINK_EXPONENT, _SMALLEST_TEXT_SCALE = 0.3, 0.65
_LABEL_OVERHANG = 1.1  # A title or axis label is wrapped at this multiple of its panel's extent.
_MOST_GROWTH = 3  # A figure grows by at most this factor for its names. Beyond that, they shrink.
_UNBROKEN_EQUALS = "\xa0=\xa0"  # No-break spaces keep a name on one line with its value.
_SHORTEST_LINE = 12  # Text is never wrapped at fewer letters than this.


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = SIZE, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """Return a new figure of `size` inches, and its Axes row by row.

    The figure needs no display, and pyplot does not keep it alive. `sharing` holds `sharex` and
    `sharey` for `Figure.subplots`.
    """
    figure = PortableFigure(size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def check_size(size: Any) -> None:
    """Raise InputError unless `size` is None, or a width and a height of 2 to 100 inches."""
    inches = as_numbers("size", SIZE if size is None else size)
    if inches.shape != (2,) or not all(2 <= length <= 100 for length in inches):
        raise InputError(
            f"size = {quoted(size)} must be a width and a height from 2 to 100 inches."
        )


def finished(figure: Figure, size: tuple[float, float] | None, title: str | None = None) -> Figure:
    """Return the figure resized, with its text scaled and wrapped, and one legend for all panels.

    The figure is changed in place. `size` is in inches. A `size` or `title` of None keeps the
    present one, except that the figure grows if the names on an axis need room.
    """
    default_area = figure.get_size_inches().prod()
    if size:
        figure.set_size_inches(size)
    if title is not None:
        if len([ax for ax in figure.axes if ax.get_title()]) == 1:
            figure.axes[0].set_title("")
        figure.suptitle(escaped(title))
    area_ratio = figure.get_size_inches().prod() / default_area
    text_scale = min(max(area_ratio**_SHRINK_EXPONENT, _SMALLEST_TEXT_SCALE), 1)
    if rcParams["font.size"] != rcParamsDefault["font.size"]:
        text_scale = 1  # the user has chosen a font size
    for text in set(figure.findobj(Text)):
        text.set_fontsize(float(text.get_fontsize()) * text_scale)
    for ax in figure.axes:  # also for the ticks that are yet to be made
        ax.tick_params("x", labelsize=text_scale * _font_points("xtick.labelsize"))
        ax.tick_params("y", labelsize=text_scale * _font_points("ytick.labelsize"))
    _gather_legends(figure, text_scale * _font_points("legend.fontsize"))
    for text in figure.texts:
        _wrap(text, figure.get_figwidth())
    figure.draw_without_rendering()
    if not size:
        _grow_for_names(figure)
    for ax in figure.axes:
        fit_names(ax.xaxis)
        fit_names(ax.yaxis)
        width, height = ax.get_position().size * figure.get_size_inches()
        centre = ax.get_position().intervalx.mean()
        # A title may overhang its panel, but not the figure.
        room = 2 * min(centre, 1 - centre) * figure.get_figwidth()
        _wrap(ax.title, min(_LABEL_OVERHANG * width, room))
        _wrap(ax.xaxis.label, _LABEL_OVERHANG * width)
        _wrap(ax.yaxis.label, _LABEL_OVERHANG * height)
    return figure


def save_figure(figure: Figure, path: Path, dpi: float) -> None:
    """Write the figure to `path`, or raise InputError if it would have too many pixels."""
    if (pixels := figure.get_size_inches().prod() * dpi**2) > _MOST_PIXELS:
        raise InputError(
            f"{path.name} would have {pixels:,.0f} pixels; the limit is {_MOST_PIXELS:,}. "
            "Lower --size or --dpi."
        )
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=dpi)


def _grow_for_names(figure: Figure) -> None:
    """Enlarge a figure that has been laid out, so that each name on its axes has room."""
    spacings = [[name_spacing(ax.xaxis), name_spacing(ax.yaxis)] for ax in figure.axes]
    growth = np.clip(_font_points("ytick.labelsize") / np.min(spacings, axis=0), 1, _MOST_GROWTH)
    if growth.max() > 1:
        figure.set_size_inches(figure.get_size_inches() * growth)
        figure.draw_without_rendering()


def _font_points(rc_key: Any) -> float:
    """Return a font size of `rcParams` in points, even if it is a word such as "small"."""
    return FontProperties(size=rcParams[rc_key]).get_size_in_points()


def _gather_legends(figure: Figure, points: float) -> None:
    """Replace the panels' legends by one below the figure, with a font size of `points`."""
    handles: dict[str, Any] = {}
    title = ""
    for ax in figure.axes:
        if legend := ax.get_legend():
            for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True):
                handles[text.get_text()] = handle
            title = title or legend.get_title().get_text()
            legend.remove()
    if not handles:
        return
    for rows in range(1, len(handles) + 1):  # stop at the fewest rows that fit the width
        legend = figure.legend(
            handles.values(),
            handles,
            loc="outside lower center",
            ncols=math.ceil(len(handles) / rows),
            title=title,
            frameon=False,
            fontsize=points,
            title_fontsize=points,
            columnspacing=1.2,
        )
        if rows == len(handles) or legend.get_window_extent().width < figure.bbox.width:
            return
        legend.remove()


def _wrap(text: Text, inches: float) -> None:
    """Break a text into lines that are at most about `inches` wide."""
    letters = max(int(inches / (_LETTER_WIDTH * float(text.get_fontsize()))), _SHORTEST_LINE)
    if "^{" not in text.get_text():  # a line must not end inside a power of ten
        joined = text.get_text().replace(" = ", _UNBROKEN_EQUALS)
        lines = textwrap.fill(joined, letters, break_long_words=False)
        text.set_text(lines.replace(_UNBROKEN_EQUALS, " = "))
