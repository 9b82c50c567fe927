"""Whole figures: their size, their one legend, and their file."""

import math
import textwrap
from pathlib import Path
from typing import Any

from matplotlib import rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from ..errors import InputError, shown
from ..storage.files import replacing
from .portable import PortableFigure
from .style import SIZE, literal

SUFFIXES = (".png", ".svg", ".pdf")
_MOST_PIXELS = 200_000_000
_LETTER = 0.53 / 72  # inches wide, on average, for each point of size


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = SIZE, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure that needs no display and that pyplot does not keep alive."""
    figure = PortableFigure(size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def check_size(size: Any) -> None:
    if size is not None and not (len(size) == 2 and all(2 <= inches <= 100 for inches in size)):
        raise InputError(f"size = {shown(size)} must be a width and a height from 2 to 100 inches.")


def finished(figure: Figure, size: tuple[float, float] | None, title: str | None = None) -> Figure:
    """At its size, with the letters and labels to suit, and one legend under all its panels."""
    usual = figure.get_size_inches().prod()
    if size:
        figure.set_size_inches(size)
    if title is not None:
        if len([ax for ax in figure.axes if ax.get_title()]) == 1:
            figure.axes[0].set_title("")
        figure.suptitle(literal(title))
    shrink = min(max((figure.get_size_inches().prod() / usual) ** 0.3, 0.65), 1)
    if rcParams["font.size"] != rcParamsDefault["font.size"]:
        shrink = 1  # the user has chosen
    for ax in figure.axes:
        ax.tick_params("x", labelsize=shrink * _points("xtick.labelsize"))
        ax.tick_params("y", labelsize=shrink * _points("ytick.labelsize"))
    ticks = {x for ax in figure.axes for x in ax.xaxis.findobj(Text) + ax.yaxis.findobj(Text)}
    ticks -= {axis.label for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)}
    for text in set(figure.findobj(Text)) - ticks:
        text.set_fontsize(float(text.get_fontsize()) * shrink)
    _gather_legends(figure, shrink * _points("legend.fontsize"))
    for text in figure.texts:
        _wrap(text, figure.get_figwidth())
    figure.draw_without_rendering()
    for ax in figure.axes:
        width, height = ax.get_position().size * figure.get_size_inches()
        for text, inches in ((ax.title, width), (ax.xaxis.label, width), (ax.yaxis.label, height)):
            _wrap(text, 1.1 * inches)
    return figure


def save_figure(figure: Figure, path: Path, dpi: float) -> None:
    if (pixels := figure.get_size_inches().prod() * dpi**2) > _MOST_PIXELS:
        raise InputError(
            f"{path.name} would have {pixels:,.0f} pixels; the limit is {_MOST_PIXELS:,}. "
            "Lower --size or --dpi."
        )
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=dpi)


def _points(setting: Any) -> float:
    """The user's size for a kind of text, which may be a word such as "small"."""
    return FontProperties(size=rcParams[setting]).get_size_in_points()


def _gather_legends(figure: Figure, points: float) -> None:
    keys: dict[str, Any] = {}
    title = ""
    for ax in figure.axes:
        if legend := ax.get_legend():
            for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True):
                keys[text.get_text()] = handle
            title = title or legend.get_title().get_text()
            legend.remove()
    if not keys:
        return
    for rows in range(1, len(keys) + 1):  # the fewest that fit
        legend = figure.legend(
            keys.values(),
            keys,
            loc="outside lower center",
            ncols=math.ceil(len(keys) / rows),
            title=title,
            frameon=False,
            fontsize=points,
            title_fontsize=points,
            columnspacing=1.2,
        )
        if rows == len(keys) or legend.get_window_extent().width < figure.bbox.width:
            return
        legend.remove()


def _wrap(text: Text, inches: float) -> None:
    letters = max(int(inches / (_LETTER * float(text.get_fontsize()))), 12)
    if "^{" not in text.get_text():  # a line must not end inside a power of ten
        text.set_text(textwrap.fill(text.get_text(), letters, break_long_words=False))
