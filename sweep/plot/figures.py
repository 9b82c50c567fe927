"""Picks the picture that fits a result, and lays out its panels."""

import itertools
import math
from collections.abc import Callable, Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError, one_of
from ..fitting.result import YieldFit
from ..model.parameters import OPTIONS, POLICY
from ..results.attributes import content_of, require
from ..sensitivity.tornado import ranking
from .contours import Levels, check_levels
from .curves import MOST_CURVES, along, draw_curves
from .dimensions import Name, apart, comparing, optima_over, require_dimensions
from .fit import defect_rates, fitted_counts
from .maps import draw_maps, map_title
from .numbers import readable
from .page import check_size, finished, new_figure
from .policy_surface import draw_surfaces, one_grid
from .sensitivity import draw_tornado, one_tornado, sobol
from .stock import stock_path
from .style import SIZE, literal, policy_in, setting, titled

_TAKES: dict[str, tuple[str, ...]] = {  # the kinds, and the wishes that not all of them take
    "curves": ("hue", "x", "variables"),
    "map": ("variables", "levels"),
    **dict.fromkeys(("profit-map", "n-map", "surface"), ("levels",)),
    **dict.fromkeys(("stock", "tornado"), ()),
}
_MOST_PANELS = 12
_TITLES = {
    "surface": "Profit of each policy",
    "stock": "One cycle",
    "tornado": "What moves the optimal profit",
}


def figure(
    result: xr.Dataset,
    kind: str | None = None,
    *,
    hue: str | None = None,
    col: str | None = None,
    variables: Sequence[str] = (),
    x: str | None = None,
    levels: Levels = None,
    full_scale: bool = False,
    title: str | None = None,
    size: tuple[float, float] | None = None,
) -> Figure:
    """The whole figure that `epqsweep plot` draws. `size` is in inches.

    Each value of the dimension `hue` gets a curve, and each of `col` a panel, on shared scales.
    `variables` are those of the curves, which may be drawn against the variable `x`, or the one
    of a map. `levels` are the values that get a contour. `full_scale` leaves none off the scale.
    """
    content = content_of(result)
    check_size(size)
    levels, names = check_levels(levels), [variables] if isinstance(variables, str) else variables
    if content == "sobol" and not (hue or col or names or x or levels):
        return finished(_sobol(result), size, title)
    require(result, ["profit"], "a lattice, an optimum or an assessment")
    for option, name, most in (("hue", hue, MOST_CURVES), ("col", col, _MOST_PANELS)):
        if name:
            result = comparing(result, option, name, most)
    if hue and hue == col:
        raise InputError(f"hue and col are both {hue}. Give each its own dimension.")
    if kind is None:
        kind, hue = _fitting_kind(result, hue, col, x)
        result = comparing(result, "hue", hue, MOST_CURVES) if hue else result
    takes = _TAKES[one_of("kind", kind, _TAKES)]
    for option, given in {"hue": hue, "x": x, "variables": names, "levels": levels}.items():
        if given and option not in takes:
            raise InputError(
                f"The kind {kind} takes no {option}. Leave it out, or change the kind."
            )
    if kind == "curves":
        return finished(_curves(result, hue, col, names, x, full_scale), size, title)
    variable, *others = names or ["n" if kind == "n-map" else "profit"]
    if others:
        raise InputError(f"A map shows one of {', '.join(names)}. Draw each on its own.")
    return finished(_panels(result, kind, col, variable, levels, full_scale), size, title)


def figure_of_fits(fits: Sequence[tuple[str | None, YieldFit]]) -> Figure:
    """A row for each group. Runs that are in no order get no chart of their rates."""
    charts: list[Callable[[YieldFit, Axes], Axes]] = [fitted_counts]
    if any(fit.drift_p_value is not None for _, fit in fits):
        charts.append(defect_rates)
    page, panels = new_figure(len(fits), len(charts), (1 + 5 * len(charts), 0.6 + 3.4 * len(fits)))
    for ax, ((group, fit), chart) in zip(panels, itertools.product(fits, charts), strict=True):
        chart(fit, ax)
        if group is not None:
            ax.set_title(f"{literal(group)}: {ax.get_title().lower()}")
    return page


def _fitting_kind(result: xr.Dataset, hue: Name, col: Name, x: Name) -> tuple[str, Name]:
    """With a hue: a few options are better compared by curves than on a map."""
    if content_of(result) == "tornado":
        return "tornado", hue
    sizes = result["profit"].sizes
    swept = [str(name) for name in sizes if sizes[name] > 1 and name not in (*POLICY, hue, col)]
    if hue or len(swept) == 1:
        return "curves", hue
    if not swept:
        return "surface" if content_of(result) == "lattice" else "stock", None
    if x or swept[1] in OPTIONS:
        return "curves", swept[0] if x == swept[1] else swept[1]
    return "map", None


def _name_panels(panels: Sequence[Axes], result: xr.Dataset, col: str) -> None:
    for ax, part in zip(panels, apart(result, col), strict=False):
        base = f", from {readable(part['base_profit'].item())}" if "base_profit" in part else ""
        ax.set_title(setting(col, part[col].item()) + base)


def _curves(
    result: xr.Dataset, hue: Name, col: Name, variables: Sequence[str], x: Name, full: bool
) -> Figure:
    best, across = along(result, x, [by for by in (hue, col) if by])
    third = "safety_stock" if "safety_stock" in best.data_vars else "cycle_quantity"
    policy = ("n", "lot_size", third) if "optimal" in policy_in(best) and not x else ()
    variables, parts = variables or (*policy, "profit"), apart(best, col)
    if col:
        size = 1.5 + 2.8 * len(parts), 1.2 + 2.2 * len(variables)
        page, panels = new_figure(len(variables), len(parts), size, sharex=True, sharey="row")
    else:
        columns = 2 if len(variables) == 4 else min(len(variables), 3)
        rows = math.ceil(len(variables) / columns)
        page, panels = new_figure(rows, columns, (2 + 3.7 * columns, 1.4 + 2.7 * rows))
    for at, variable in enumerate(variables):
        row = panels[at * len(parts) : (at + 1) * len(parts)]
        draw_curves(row, best, variable, across, hue, col, full)
    for ax in panels[len(variables) * len(parts) :]:
        ax.remove()
    if col:
        _name_panels(panels, best, col)
        for ax in panels:
            ax.label_outer()
    page.suptitle(titled(policy_in(best).capitalize(), best))
    return page


def _panels(
    result: xr.Dataset, kind: str, col: Name, variable: str, levels: Levels, full_scale: bool
) -> Figure:
    swept: list[str] = []
    if kind not in ("surface", "tornado"):
        result, swept = optima_over(result, 0 if kind == "stock" else 2, [col] if col else [])
    parts = apart(result, col)
    columns = min(len(parts), 2 if len(parts) == 4 else 3)
    rows = math.ceil(len(parts) / columns)
    height = 4.4 if kind == "tornado" else 3.0
    size = (2.6 + 3 * columns, 1.4 + height * rows) if col else (SIZE[0], height + 1.8)
    page, panels = new_figure(rows, columns, size, sharex=True, sharey=True)
    pairs = list(zip(panels, parts, strict=False))
    if kind == "surface":
        draw_surfaces([(ax, one_grid(part)) for ax, part in pairs], levels, full_scale)
    elif kind == "stock":
        for ax, part in pairs:
            stock_path(part, ax)
    elif kind == "tornado":
        order = ranking(one_tornado(parts[0]))  # of the names that they share
        for ax, part in pairs:
            draw_tornado(ax, one_tornado(part).isel(parameter=order))
    else:
        draw_maps(pairs, swept, variable, levels, full_scale)
    if col:
        _name_panels(panels, result, col)
        page.suptitle(titled(_TITLES.get(kind) or map_title(variable, result), result))
        for at, ax in enumerate(panels):
            lowest = at + columns >= len(parts)
            ax.set(
                xlabel=ax.get_xlabel() if lowest else "",
                ylabel="" if at % columns else ax.get_ylabel(),
            )
            ax.tick_params(labelbottom=lowest)
            ax.set_visible(at < len(parts))
    return page


def _sobol(result: xr.Dataset) -> Figure:
    require(result, ["total_order"], "a result of sobol")
    require_dimensions(result, "parameter")
    outputs = result["output"].values.ravel().tolist()
    size = 2.6 + 2.6 * len(outputs), 2.1 + 0.35 * result.sizes["parameter"]
    page, panels = new_figure(1, len(outputs), size, sharex=True, sharey=True)
    for ax, output in zip(panels, outputs, strict=True):
        sobol(result, output, ax)
    return page
