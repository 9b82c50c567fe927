"""Picks the picture that fits a result, and lays out its panels."""

import math
from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError, one_of, quoted
from ..fitting.replayer import StockHistory
from ..fitting.result import YieldFit
from ..model.parameters import OPTIONS, POLICY
from ..results.attributes import content_of, require
from ..sensitivity.tornado import ranking
from .contours import Levels, check_levels
from .curves import MOST_CURVES, draw_curves, optima_and_x
from .dimensions import Name, comparable_along, optima_over, require_dimensions, split_along
from .fit import defect_rates, draw_stock_history, fitted_counts
from .maps import draw_maps, map_title
from .numbers import readable
from .page import check_size, finished, new_figure
from .policy_surface import draw_surfaces, one_grid
from .sensitivity import draw_tornado, one_tornado, sobol
from .stock import stock_path
from .style import SIZE, escaped, policy_phrase, setting_text, title_with_selection, value_texts

# For each kind of figure, which of the arguments hue, x, variables and levels it accepts.
_ARGUMENTS_OF_KIND: dict[str, tuple[str, ...]] = {
    "curves": ("hue", "x", "variables"),
    "map": ("variables", "levels"),
    **dict.fromkeys(("profit-map", "n-map", "surface"), ("levels",)),
    **dict.fromkeys(("stock", "tornado"), ()),
}
_MOST_PANELS = 12  # The most values that the dimension `col` may have.
# The title above several panels, for the kinds that show a fixed variable.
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
    """Return the whole figure that `epqsweep plot` draws for a result.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `evaluate`, `optimize`, `assess`, `robust_policy`, `tornado` or `sobol`. A
        result of `sobol` gets a panel for each output, and takes only `title` and `size`.
    kind : str, optional
        "curves", "map", "profit-map", "n-map", "surface", "stock" or "tornado". By default, the
        swept dimensions other than `hue` and `col` decide. With no sweep, a lattice gives a surface
        and any other result a stock path. One sweep gives curves. Two give a map, or curves if the
        second is an option or `x` is given. A `hue` gives curves, and a tornado result a tornado.
    hue : str, optional
        A dimension with at most 20 values, each of which gets a curve. For curves only.
    col : str, optional
        A dimension with at most 12 values, each of which gets a panel. The panels share scales.
    variables : sequence of str, optional
        The variables of the curves, or the one variable of a "map". The default is profit. Curves
        of optima with no `x` also show n, the lot, and the safety stock or cycle quantity.
    x : str, optional
        The variable on the x axis of curves. By default, the swept dimension.
    levels : sequence of float, optional
        At most 50 values that get a contour on a map or a surface. An empty list gives none. By
        default, only profit gets contours, and only with six values or more along each axis.
    full_scale : bool, default False
        Whether the scales cover every finite value. Otherwise outliers may be left off.
    title : str, optional
        Replaces the automatic title. An empty string leaves none.
    size : tuple of float, optional
        The width and height in inches, each from 2 to 100. By default, they suit the panels.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. It shows in a notebook, or by `show()`, and is written by `savefig(path)`.

    Raises
    ------
    InputError
        If a name is unknown, an argument is out of range or does not apply to the kind, or the
        result has too many or too few swept dimensions for the kind.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial(0.15, [0, 0.2, 0.4]))
    >>> page = eq.plot.figure(eq.optimize(study), variables=["n", "profit"])
    >>> page.get_suptitle(), len(page.axes)
    ('The optimal policy', 2)
    >>> page.savefig("optimum.png")
    """
    content = content_of(result)
    check_size(size)
    levels = check_levels(levels)
    names = [variables] if isinstance(variables, str) else variables
    arguments = {"hue": hue, "x": x, "variables": names, "levels": levels}
    if content == "sobol":
        for option, value in {"kind": kind, "col": col, **arguments}.items():
            if value:
                raise InputError(
                    f"{option} = {quoted(value)} does not apply to a result of sobol, which has "
                    f"only one figure. Leave {option} out."
                )
        return finished(_figure_of_sobol(result), size, title)
    require(result, ["profit"], "a lattice, an optimum or an assessment")
    for option, name, most in (("hue", hue, MOST_CURVES), ("col", col, _MOST_PANELS)):
        if name:
            result = comparable_along(result, option, name, most)
    if hue and hue == col:
        raise InputError(f"hue and col are both {hue}. Choose a different dimension for each.")
    if kind is None:
        kind, hue = _default_kind_and_hue(result, hue, col, x)
        result = comparable_along(result, "hue", hue, MOST_CURVES) if hue else result
    accepted = _ARGUMENTS_OF_KIND[one_of("kind", kind, _ARGUMENTS_OF_KIND)]
    for option, given in arguments.items():
        if given and option not in accepted:
            raise InputError(
                f"The kind {kind} takes no {option}. Leave it out, or change the kind."
            )
    if kind == "curves":
        return finished(_figure_of_curves(result, hue, col, names, x, full_scale), size, title)
    variable, *others = names or ["n" if kind == "n-map" else "profit"]
    if others:
        raise InputError(
            f"A map can show only one of {', '.join(names)}. Draw a separate map for each variable."
        )
    return finished(_figure_of_panels(result, kind, col, variable, levels, full_scale), size, title)


def figure_of_fits(groups: Sequence[tuple[str | None, YieldFit, StockHistory | None]]) -> Figure:
    """Return a figure with a row of charts for each group's name, fit and replayed stock.

    The chart of defect rates by run is left out unless some fit was tested for drift, which needs
    the runs in time order. That of the stock is left out unless some policy was replayed.
    """
    with_rates = any(fit.drift_p_value is not None for _, fit, _ in groups)
    with_stock = any(history for _, _, history in groups)
    columns = 1 + with_rates + with_stock
    width, height = 1 + 5 * columns, 0.6 + 3.4 * len(groups)  # inches: margins and panels
    page, panels = new_figure(len(groups), columns, (width, height))
    for row, (name, fit, history) in enumerate(groups):
        axes = panels[row * columns : (row + 1) * columns]
        fitted_counts(fit, axes[0])
        if with_rates:
            defect_rates(fit, axes[1])
        if history:
            draw_stock_history(history, axes[-1])
        elif with_stock:
            axes.pop().set_axis_off()
        for ax in () if name is None else axes:
            ax.set_title(f"{escaped(name)}: {ax.get_title().lower()}")
    return page


def _default_kind_and_hue(result: xr.Dataset, hue: Name, col: Name, x: Name) -> tuple[str, Name]:
    """Return the kind of figure that suits the swept dimensions, and the hue to draw it with.

    If the second of two swept dimensions is an option, it becomes the hue: a few choices are better
    compared by curves than on a map.
    """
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


def _rows_and_columns(panels: int) -> tuple[int, int]:
    """Return the shape of a grid for so many panels: at most three in a row, or two by two."""
    columns = 2 if panels == 4 else min(panels, 3)
    return math.ceil(panels / columns), columns


def _title_panels(panels: Sequence[Axes], result: xr.Dataset, col: str) -> None:
    """Title each panel with its value of `col` and, for a tornado, its base profit."""
    name, texts = value_texts(result[col])
    for ax, part, text in zip(panels, split_along(result, col), texts, strict=False):
        title = setting_text(name, text)
        if "base_profit" in part:
            base = part["base_profit"].item()
            title += ", infeasible, so from 0" if math.isnan(base) else f", from {readable(base)}"
        ax.set_title(title)


def _figure_of_curves(
    result: xr.Dataset, hue: Name, col: Name, variables: Sequence[str], x: Name, full_scale: bool
) -> Figure:
    """Return a figure of curves, with a panel for each variable and each value of `col`.

    With no `variables`, it shows profit, after the policy if that is optimal and `x` is not given.
    """
    best, x_name = optima_and_x(result, x, [name for name in (hue, col) if name])
    quantity = "safety_stock" if "safety_stock" in best.data_vars else "cycle_quantity"
    policy = ("n", "lot_size", quantity) if "optimal" in policy_phrase(best) and not x else ()
    variables = variables or (*policy, "profit")
    parts = split_along(best, col)
    # Sizes are in inches: a margin, plus so much for each column or row.
    if col:
        size = 1.5 + 2.8 * len(parts), 1.2 + 2.2 * len(variables)
        page, panels = new_figure(len(variables), len(parts), size, sharex=True, sharey="row")
    else:
        rows, columns = _rows_and_columns(len(variables))
        page, panels = new_figure(rows, columns, (2 + 3.7 * columns, 1.4 + 2.7 * rows))
    for index, variable in enumerate(variables):
        row = panels[index * len(parts) : (index + 1) * len(parts)]
        draw_curves(row, best, variable, x_name, hue, col, full_scale)
    for ax in panels[len(variables) * len(parts) :]:
        ax.remove()
    if col:
        _title_panels(panels, best, col)
        for ax in panels:
            ax.label_outer()
    page.suptitle(title_with_selection(policy_phrase(best).capitalize(), best))
    return page


def _figure_of_panels(
    result: xr.Dataset, kind: str, col: Name, variable: str, levels: Levels, full_scale: bool
) -> Figure:
    """Return a figure of maps, surfaces, stock paths or tornadoes: one for each value of `col`.

    `variable` is what a map shows. The other kinds ignore it.
    """
    swept: list[str] = []
    if kind not in ("surface", "tornado"):
        result, swept = optima_over(result, 0 if kind == "stock" else 2, [col] if col else [])
    parts = split_along(result, col)
    rows, columns = _rows_and_columns(len(parts))
    # Sizes are in inches: a margin, plus so much for each column or row.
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
        order = ranking(one_tornado(parts[0]))  # the panels share one axis of names
        for ax, part in pairs:
            draw_tornado(ax, one_tornado(part).isel(parameter=order))
    else:
        draw_maps(pairs, swept, variable, levels, full_scale)
    if col:
        _title_panels(panels, result, col)
        title = _TITLES.get(kind) or map_title(variable, result)
        page.suptitle(title_with_selection(title, result))
        for index, ax in enumerate(panels):
            last_in_column = index + columns >= len(parts)
            ax.set_xlabel(ax.get_xlabel() if last_in_column else "")
            ax.set_ylabel("" if index % columns else ax.get_ylabel())
            ax.tick_params(labelbottom=last_in_column)
            ax.set_visible(index < len(parts))
    return page


def _figure_of_sobol(result: xr.Dataset) -> Figure:
    """Return a figure of Sobol indices, with a panel for each output."""
    require(result, ["total_order"], "a result of sobol")
    require_dimensions(result, "parameter")
    outputs = result["output"].values.ravel().tolist()
    size = 2.6 + 2.6 * len(outputs), 2.1 + 0.35 * result.sizes["parameter"]  # inches
    page, panels = new_figure(1, len(outputs), size, sharex=True, sharey=True)
    for ax, output in zip(panels, outputs, strict=True):
        sobol(result, output, ax)
    return page
