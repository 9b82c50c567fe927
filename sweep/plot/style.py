"""What all the pictures share: their colours, their words and their frame."""

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from ..errors import printable
from ..model.parameters import OPTIONS, PARAMETERS, SCENARIO
from ..model.units import named
from ..results.attributes import content_of, units_of
from ..results.descriptions import DESCRIPTIONS
from .numbers import readable_apart, use_readable_ticks
from .portable import PortableFigure

# Okabe and Ito's colour-blind-safe set
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
GREY = "#d4d4d4"  # for grid lines, backgrounds and cells with no value
SIZE = (7.2, 4.6)  # The default width and height of a figure, in inches.
_MOST_TITLE_LABELS = 2  # The most columns of a table of scenarios that name a row in a title.
_LEGEND_DROP = 0.05  # A legend starts so many inches below its Axes, for each point of font size.
_LEGEND_WIDTH = 700  # The letters that fit in a row of a legend, times the font size in points.
_LEGEND_KEY_LETTERS = 6  # The width of a legend entry's symbol and padding, in letters.


def axes_or_new(ax: Axes | None) -> Axes:
    """Return `ax` or, if it is None, the Axes of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=SIZE, layout="constrained", FigureClass=PortableFigure)[1]


def escaped(text: object) -> str:
    """Return a user's text made printable, and escaped so that "$" does not start mathematics."""
    return printable(str(text)).replace("$", r"\$")


def in_words(name: object, result: xr.Dataset | None = None) -> str:
    """Return a variable's description with its symbol, or its name if it has no description."""
    if not (meaning := _description(str(name), result)[0]):
        return escaped(name)
    symbol = f", {PARAMETERS[str(name)].symbols[0]}" if name in PARAMETERS else ""
    return escaped(meaning[0].upper() + meaning[1:]) + symbol.replace("_s", "ₛ")


def axis_label(name: object, result: xr.Dataset | None = None) -> str:
    """Return a variable's description, followed by its unit in brackets if it has one."""
    unit = _description(str(name), result)[1]
    return in_words(name, result) + ("" if unit in ("", "1") else f" [{unit}]")


def _description(name: str, result: xr.Dataset | None) -> tuple[str, str]:
    """Return a variable's description and unit. Both are empty if it is unknown.

    xarray's arithmetic copies the attributes of its operands, so a variable's attributes are used
    only if its `long_name` is none of the package's own.
    """
    given = result[name].attrs if result is not None and name in result.variables else {}
    if given.get("long_name") not in (None, *(meaning for meaning, _ in DESCRIPTIONS.values())):
        return str(given["long_name"]), escaped(given.get("units", ""))
    meaning, unit = DESCRIPTIONS.get(name, ("", ""))
    return meaning, unit_of(unit, result)


def unit_of(unit: str, result: xr.Dataset | None) -> str:
    """Return a unit such as "time" in the result's own units, such as "hour", ready to draw."""
    return escaped(named(unit, {} if result is None else units_of(result)))


def value_texts(labels: xr.DataArray) -> tuple[str, list[str]]:
    """Return the name of what a coordinate's values are, and each value as text ready to draw.

    The numbered rows of a table are named by its first column of text, with up to two more columns
    if they are needed to tell the rows apart.
    """
    columns = [x for name, x in labels.coords.items() if x.ndim == 1 and name != labels.name]
    columns.sort(key=lambda column: not _is_text(column))
    numbered = labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(labels.size))
    if numbered and columns and _is_text(columns[0]):
        for count in (1, 2, 3):
            names = [", ".join(row) for row in zip(*map(_texts, columns[:count]), strict=True)]
            if len(set(names)) == len(names):
                return ", ".join(str(column.name) for column in columns[:count]), names
    return str(labels.name), _texts(labels)


def _is_text(labels: xr.DataArray) -> bool:
    return labels.dtype.kind in "OU"


def _texts(labels: xr.DataArray) -> list[str]:
    """Return each value as text that is ready to draw."""
    values = labels.values.ravel()
    if labels.dtype.kind == "M":
        values = np.datetime_as_string(values, "auto")
    return readable_apart(values.tolist()) if labels.dtype.kind == "f" else [*map(escaped, values)]


def setting_text(name: str, text: str) -> str:
    """Return a name with its value's text, as in "ρ = 0.3", "exact service" or "plant = A"."""
    if name in OPTIONS and text in OPTIONS[name]:
        return f"{text} {name}"
    return f"{PARAMETERS[name].symbols[0] if name in PARAMETERS else escaped(name)} = {text}"


def policy_phrase(result: xr.Dataset) -> str:
    """Return which policy a result describes, as in "the optimal policy" or "the given policy"."""
    adjectives = {"assessment": "given", "simulation": "simulated", "robust policy": "robust"}
    adjectives["replay"] = "replayed"
    return f"the {adjectives.get(content_of(result), 'optimal')} policy"


def title_with_selection(title: str, result: xr.Dataset) -> str:
    """Return `title`, followed by the labels, parameters and options selected from the result.

    The labels are the user's own, such as a product's name. Those of text are preferred.
    """
    selected = {str(name): x for name, x in result.coords.items() if not x.ndim}
    labels = [name for name in selected if name not in (*DESCRIPTIONS, *OPTIONS)]
    labels = [name for name in labels if _is_text(selected[name])] or labels
    settings = [name for name in (*SCENARIO, *OPTIONS) if name in selected]
    for word, names in (("for", labels[:_MOST_TITLE_LABELS]), ("at", settings)):
        if texts := [setting_text(name, *_texts(selected[name])) for name in names]:
            title += f" {word} {', '.join(texts)}"
    return title


def tidy_axes(ax: Axes, x_label: str, y_label: str, title: str = "") -> Axes:
    """Set the labels, title and tick format, hide the top and right borders, and return `ax`."""
    ax.set(xlabel=x_label, ylabel=y_label, title=title)
    ax.spines[["top", "right"]].set_visible(False)
    use_readable_ticks(ax.xaxis)
    use_readable_ticks(ax.yaxis)
    return ax


def legend_below(
    ax: Axes, extra_handles: list[Artist] | None = None, title: str | None = None
) -> None:
    """Add a legend under the x axis's label, where it covers no data.

    The legend lists the labelled artists of `ax`, then `extra_handles`. With neither, none is
    added.
    """
    if handles := ax.get_legend_handles_labels()[0] + (extra_handles or []):
        points = rcParams["font.size"]
        longest = max(len(str(handle.get_label())) for handle in handles)
        columns = max(int(_LEGEND_WIDTH / points) // (longest + _LEGEND_KEY_LETTERS), 1)
        legend = ax.legend(
            handles=handles, title=title, ncols=columns, frameon=False, loc="upper center"
        )
        rotated = [tick.label1 for tick in ax.xaxis.majorTicks if tick.label1.get_rotation()]
        names_height = max((name.get_window_extent().height for name in rotated), default=0)
        inches = _LEGEND_DROP * points + names_height / ax.figure.dpi
        drop = ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)
        legend.set_bbox_to_anchor((0.5, 0), ax.transAxes + drop)
