"""What all the pictures share: their colours, their words and their frame."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from ..errors import printable
from ..model.parameters import OPTIONS, PARAMETERS, SCENARIO
from ..model.units import named
from ..results.attributes import units_of
from ..results.descriptions import DESCRIPTIONS
from .numbers import readable, use_readable_ticks

# Okabe and Ito's colour-blind-safe set
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
GREY = "#d4d4d4"
SIZE = (7.2, 4.6)


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=SIZE, layout="constrained")[1]


def literal(text: object) -> str:
    """Users' text, which matplotlib would otherwise read as mathematics between dollars."""
    return printable(str(text)).replace("$", r"\$")


def in_words(name: object) -> str:
    """What a variable means, with its symbol. The user's own names stay as they are."""
    if name not in DESCRIPTIONS:
        return literal(name)
    meaning = DESCRIPTIONS[str(name)][0]
    symbol = f", {PARAMETERS[str(name)].symbols[0]}" if name in PARAMETERS else ""
    return meaning[0].upper() + meaning[1:] + symbol.replace("_s", "ₛ")


def axis_label(name: object, result: xr.Dataset | None = None) -> str:
    unit = DESCRIPTIONS.get(str(name), ("", "1"))[1]
    return in_words(name) + ("" if unit == "1" else f" [{unit_of(unit, result)}]")


def unit_of(unit: str, result: xr.Dataset | None) -> str:
    return literal(named(unit, {} if result is None else units_of(result)))


def setting(name: str, value: object) -> str:
    """As in "ρ = 0.3", "exact service" or "plant = A"."""
    if name in OPTIONS and value in OPTIONS[name]:
        return f"{value} {name}"
    symbol = PARAMETERS[name].symbols[0] if name in PARAMETERS else literal(name)
    return f"{symbol} = {readable(value, 12) if isinstance(value, float) else literal(value)}"


def titled(title: str, result: xr.Dataset) -> str:
    """A title, followed by the parameters and options that were selected."""
    chosen = [x for x in (*SCENARIO, *OPTIONS) if x in result.coords and not result[x].ndim]
    where = ", ".join(setting(name, result[name].item()) for name in chosen)
    return f"{title} at {where}" if where else title


def tidy_axes(ax: Axes, x: str, y: str, title: str = "") -> Axes:
    ax.set(xlabel=x, ylabel=y, title=title)
    ax.spines[["top", "right"]].set_visible(False)
    use_readable_ticks(ax.xaxis)
    use_readable_ticks(ax.yaxis)
    return ax


def legend_below(ax: Axes, more: list[Artist] | None = None, title: str | None = None) -> None:
    """Under the axis label, where it covers no data."""
    if handles := ax.get_legend_handles_labels()[0] + (more or []):
        lower = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": lower}
        longest = np.max([len(str(handle.get_label())) for handle in handles])
        columns = max(70 // (longest + 6), 1)
        ax.legend(handles=handles, title=title, ncols=columns, frameon=False, **place)  # type: ignore[call-overload]
