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
from .numbers import readable, use_readable_ticks
from .portable import PortableFigure

# Okabe and Ito's colour-blind-safe set
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
GREY = "#d4d4d4"  # for grid lines, backgrounds and cells with no value
SIZE = (7.2, 4.6)  # The default width and height of a figure, in inches.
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


def setting_text(name: str, value: object) -> str:
    """Return a name and its value as text, as in "ρ = 0.3", "exact service" or "plant = A"."""
    if name in OPTIONS and value in OPTIONS[name]:
        return f"{value} {name}"
    symbol = PARAMETERS[name].symbols[0] if name in PARAMETERS else escaped(name)
    return f"{symbol} = {readable(value, 12) if isinstance(value, float) else escaped(value)}"


def policy_phrase(result: xr.Dataset) -> str:
    """Return which policy a result describes, as in "the optimal policy" or "the given policy"."""
    adjectives = {"assessment": "given", "simulation": "simulated", "robust policy": "robust"}
    return f"the {adjectives.get(content_of(result), 'optimal')} policy"


def title_with_selection(title: str, result: xr.Dataset) -> str:
    """Return `title`, followed by the parameters and options selected from the result."""
    selected = [
        name for name in (*SCENARIO, *OPTIONS) if name in result.coords and not result[name].ndim
    ]
    where = ", ".join(setting_text(name, result[name].item()) for name in selected)
    return f"{title} at {where}" if where else title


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
        below_axes = ax.transAxes + ScaledTranslation(
            0, -_LEGEND_DROP * points, ax.figure.dpi_scale_trans
        )
        placement = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, 0),
            "bbox_transform": below_axes,
        }
        longest = np.max([len(str(handle.get_label())) for handle in handles])
        columns = max(int(_LEGEND_WIDTH / points) // (longest + _LEGEND_KEY_LETTERS), 1)
        ax.legend(handles=handles, title=title, ncols=columns, frameon=False, **placement)  # type: ignore[call-overload]
