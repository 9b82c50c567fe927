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
GREY = "#d4d4d4"
SIZE = (7.2, 4.6)


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=SIZE, layout="constrained", FigureClass=PortableFigure)[1]


def literal(text: object) -> str:
    """Users' text, which matplotlib would otherwise read as mathematics between dollars."""
    return printable(str(text)).replace("$", r"\$")


def in_words(name: object, result: xr.Dataset | None = None) -> str:
    """What a variable means, with its symbol. Without a meaning, its name stays as it is."""
    if not (meaning := _description(str(name), result)[0]):
        return literal(name)
    symbol = f", {PARAMETERS[str(name)].symbols[0]}" if name in PARAMETERS else ""
    return literal(meaning[0].upper() + meaning[1:]) + symbol.replace("_s", "ₛ")


def axis_label(name: object, result: xr.Dataset | None = None) -> str:
    unit = _description(str(name), result)[1]
    return in_words(name, result) + ("" if unit in ("", "1") else f" [{unit}]")


def _description(name: str, result: xr.Dataset | None) -> tuple[str, str]:
    """Meaning and unit. Arithmetic hands attributes on, so only a new `long_name` is believed."""
    given = result[name].attrs if result is not None and name in result.variables else {}
    if given.get("long_name") not in (None, *(meaning for meaning, _ in DESCRIPTIONS.values())):
        return str(given["long_name"]), literal(given.get("units", ""))
    meaning, unit = DESCRIPTIONS.get(name, ("", ""))
    return meaning, unit_of(unit, result)


def unit_of(unit: str, result: xr.Dataset | None) -> str:
    return literal(named(unit, {} if result is None else units_of(result)))


def setting(name: str, value: object) -> str:
    """As in "ρ = 0.3", "exact service" or "plant = A"."""
    if name in OPTIONS and value in OPTIONS[name]:
        return f"{value} {name}"
    symbol = PARAMETERS[name].symbols[0] if name in PARAMETERS else literal(name)
    return f"{symbol} = {readable(value, 12) if isinstance(value, float) else literal(value)}"


def policy_in(result: xr.Dataset) -> str:
    whose = {"assessment": "given", "simulation": "simulated", "robust policy": "robust"}
    return f"the {whose.get(content_of(result), 'optimal')} policy"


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
        points = rcParams["font.size"]
        lower = ax.transAxes + ScaledTranslation(0, -0.05 * points, ax.figure.dpi_scale_trans)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": lower}
        longest = np.max([len(str(handle.get_label())) for handle in handles])
        columns = max(int(700 / points) // (longest + 6), 1)
        ax.legend(handles=handles, title=title, ncols=columns, frameon=False, **place)  # type: ignore[call-overload]
