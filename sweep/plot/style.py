"""What all the pictures share."""

from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..errors import InputError, counted, printable
from ..model.parameters import PARAMETERS, SCENARIO
from ..results.descriptions import DESCRIPTIONS
from ..storage.files import replacing

SUFFIXES = (".png", ".svg", ".pdf")
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00")  # of Okabe and Ito's colour-blind-safe set
GREY = "#d4d4d4"
_SIZE = (7.2, 4.6)


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = _SIZE
) -> tuple[Figure, list[Axes]]:
    """A figure that needs no display and that pyplot does not keep alive."""
    figure = Figure(size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=_SIZE, layout="constrained")[1]


def literal(text: object) -> str:
    """Users' text, which matplotlib would otherwise read as mathematics between dollars."""
    return printable(str(text)).replace("$", r"\$")


def axis_label(name: object) -> str:
    if name not in DESCRIPTIONS:
        return literal(name)
    meaning, unit = DESCRIPTIONS[str(name)]
    symbol = f", {PARAMETERS[str(name)].symbols[0]}" if name in PARAMETERS else ""
    return meaning[0].upper() + meaning[1:] + symbol + ("" if unit == "1" else f" [{unit}]")


def tidy_axes(ax: Axes, x: str, y: str, title: str = "") -> Axes:
    ax.set(xlabel=x, ylabel=y, title=title)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_below(ax: Axes) -> None:
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, frameon=False)


def whole_ticks() -> MaxNLocator:
    return MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)


def titled(title: str, result: xr.Dataset) -> str:
    """A title, followed by the parameters that were selected."""
    chosen = [name for name in SCENARIO if name in result.coords and not result[name].ndim]
    where = ", ".join(f"{PARAMETERS[key].symbols[0]} = {result[key].item():.12g}" for key in chosen)
    return f"{title} at {where}" if where else title


def showing(
    result: xr.Dataset, variable: str, count: int, own: Collection[str] = ()
) -> tuple[xr.Dataset, list[str]]:
    """The result without its dimensions of length 1, and the `count` swept ones that remain."""
    names = [str(name) for name in result[variable].dims if name not in own]
    swept = [name for name in names if result.sizes[name] > 1]
    if len(swept) > count:
        examples = [(name, _middle(result[name])) for name in swept[count:]]
        raise InputError(
            f"This plot shows {counted(count, 'swept dimension')}, and the result "
            f"has {', '.join(swept)}. Select with "
            + " ".join(f"--select {name}={value}" for name, value in examples)
            + f", or in Python .sel({', '.join(f'{name}={value!r}' for name, value in examples)})."
        )
    if len(swept) < count:
        raise InputError(
            f"This plot needs {counted(count, 'swept dimension')}, and the result has "
            f"{len(swept)}. Sweep more parameters, or choose another plot."
        )
    return result.isel({name: 0 for name in names if name not in swept}), swept


def require_dimensions(result: xr.Dataset, *names: str) -> None:
    if missing := [name for name in names if name not in result.dims]:
        raise InputError(
            f"This plot needs the dimension {missing[0]}. Select a list of it, or none."
        )


def _middle(labels: xr.DataArray) -> object:
    return labels.values[labels.size // 2 :][:1].tolist()[0]


def is_logarithmic(values: np.ndarray) -> bool:
    """Whether sorted labels are spaced by ratio rather than by step."""
    if values.size < 3 or values[0] <= 0 or values[-1] < 20 * values[0]:
        return False
    return bool(np.median(values) < 0.2 * values[-1])


def edges(centres: np.ndarray, set_scale: Callable[[str], object]) -> np.ndarray:
    """The borders of the cells around sorted centres, on the scale that it sets for them."""
    if logarithmic := is_logarithmic(centres):
        set_scale("log")
    points = np.log(centres) if logarithmic else centres.astype(float)
    gaps = np.diff(points) if points.size > 1 else np.ones(1)
    borders = np.append(
        points - np.append(gaps[0], gaps)[: points.size] / 2, points[-1] + gaps[-1] / 2
    )
    return np.exp(borders) if logarithmic else borders
