"""The sensitivity command: ranks the parameters by their effect on the optimum."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..api import evaluate
from ..engine.checks.losses import warn_of_losses
from ..engine.jobs.grid import choose_grid
from ..errors import InputError, one_of, printable
from ..inputs.studies.study_file import read_study, section, unquoted
from ..model.parameters import OPTIONS, SCENARIO
from ..model.study import Study, warn_of_unused
from ..model.units import named
from ..plot import figure
from ..plot.page import save_figure
from ..results.attributes import labels_of, units_of
from ..sensitivity.robust import CRITERIA, robust_policy
from ..sensitivity.sobol import check_sampling, sobol
from ..sensitivity.tornado import COMPLEMENTED, check_change, ranking, tornado
from ..storage.result_files import save
from ..storage.tables import as_frame, write_table
from .optima_table import first_rows, policy_cells, stockout_warnings
from .outputs import output_folder
from .screen import cell, column, print_json, print_table, say
from .selection import narrowed, study_at

# The keys of a study file's [sensitivity] section, with their defaults.
_DEFAULTS = {
    "change": 0.1,
    "ranges": None,
    "samples": 4096,
    "seed": 0,
    "robust_over": None,
    "criterion": "mean",
}
_TORNADO_COLUMNS = ("profit", "n", "lot_size", "safety_stock")
_LEFT_OUT = ["cycle_quantity", "cycle_time"]  # The columns that the robust policy's table omits.


def main(options: Namespace) -> None:
    """Run the analyses that the study asks for, and save and print each as it finishes."""
    study, given = read_study(options.study)
    warn_of_unused(study)
    swept = narrowed(study, options.select)
    settings = _settings(given, swept)
    labels = labels_of(swept)
    middle = {name: (size - 1) // 2 for name, size in labels.sizes.items()}
    single = study_at(swept, labels.isel(middle))
    if middle:
        where = " ".join(f"--select {name}={labels[name].values[middle[name]]}" for name in middle)
        say(f"The study has several scenarios. Using its middle scenario, as with {where}.")
    folder = output_folder(options.output or f"{Path(options.study).with_suffix('')}-sensitivity")

    tables, warned = {}, False
    printers = {"tornado": _print_tornado, "sobol": _print_sobol, "robust": _print_robust}
    for name, result in _analyses(single, swept, settings):
        _save(name, result, folder, options)
        tables[name] = as_frame(result).to_dict("records")
        if not options.json:
            printers[name](result)
            sys.stdout.flush()
        if name == "tornado":
            warn_of_losses(result, "base_profit")
        if not warned and "on_boundary" in result and result["on_boundary"].any():
            warned = True
            # One warning covers the later analyses too, so silence that of `sobol`.
            warnings.filterwarnings("ignore", ".* of the samples the optimum is on the edge")
            axes = " and ".join(single.axes)
            grid = f"the grid of {axes}" if axes else "the search"
            say(
                f"warning: some optima are at a limit of {grid}, so better policies may exist and "
                "the results depend on that limit. The saved results mark them as on_boundary."
            )
    if options.json:
        print_json(tables)


def _analyses(
    single: Study, swept: Study, settings: dict[str, Any]
) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield the name and result of the tornado, and of any Sobol or robust analysis asked for.

    `single` is the scenario to analyse, and `swept` the study with all its scenarios. An analysis
    starts only after the caller has saved the one before, so an interruption keeps finished work.
    """
    yield "tornado", tornado(single, change=settings["change"])
    if settings["ranges"] is not None:
        sampling = {key: settings[key] for key in ("samples", "seed")}
        yield "sobol", sobol(single, settings["ranges"], **sampling)
    if over := settings["robust_over"]:
        uncertain = single.replace(**{x: (swept.parameters | swept.options)[x] for x in over})
        lattice = evaluate(choose_grid(uncertain))
        yield "robust", robust_policy(lattice, over=over, criterion=settings["criterion"])


def _save(name: str, result: xr.Dataset, folder: Path, options: Namespace) -> None:
    """Write one analysis into `folder` as netCDF and CSV, and as a figure if it has one."""
    save(result, folder / f"{name}.nc")
    write_table([as_frame(result)], folder / f"{name}.csv")
    if name != "robust":
        path = folder / f"{name}.{options.format or 'png'}"
        save_figure(figure(result, size=options.size), path, options.dpi)
    say(f"Wrote {folder / name}.*")


def _settings(given: object, study: Study) -> dict[str, Any]:
    """Return the checked settings of the [sensitivity] section `given`, with defaults filled in."""
    entries: dict[str, Any] = _DEFAULTS | section("[sensitivity]", given, _DEFAULTS)
    robust_over, ranges = entries.pop("robust_over"), entries.pop("ranges")
    settings = {key: unquoted(key, value) for key, value in entries.items()}
    check_change(settings["change"])
    one_of("criterion", settings["criterion"], CRITERIA)
    if ranges is not None:
        ranges = section("[sensitivity.ranges]", ranges, SCENARIO)
        ranges = {name: unquoted(name, ends) for name, ends in ranges.items()}
        check_sampling(study, ranges, settings["samples"], settings["seed"])
    if not isinstance(robust_over, list):
        robust_over = [robust_over] if robust_over else []
    names = dict.fromkeys(map(str, robust_over))
    robust_over = list(section("robust_over", names, (*SCENARIO, *OPTIONS)))
    if fixed := [name for name in robust_over if name not in study.space.sizes]:
        raise InputError(
            f"robust_over names {fixed[0]}, which has only one value. Give {fixed[0]} a list or "
            "a range of values in the study."
        )
    return settings | {"ranges": ranges, "robust_over": robust_over}


def _print_tornado(result: xr.Dataset) -> None:
    """Print the optimum with each parameter moved down and up, the largest effect first."""
    result = result.isel(parameter=ranking(result))
    (base,) = column("profit", [result["base_profit"].item()])
    change = result.attrs["change"]
    if units := units_of(result):
        base += f" {named('money/time', units)}"
    verdict = f"Optimal profit is {base}"
    if result["base_profit"].isnull():
        verdict = "No policy is feasible"
    print(f"{printable(verdict)}. With each parameter moved by {100 * change:g}%:\n")
    names = result["parameter"].values.tolist()
    cells = {"parameter": [f"1 - {name}" if name in COMPLEMENTED else name for name in names]}
    shown = [name for name in _TORNADO_COLUMNS if name in result.data_vars]
    for direction in ("down", "up"):
        move = result.sel(direction=direction)
        for name in shown:
            cells[f"{direction}\n{name}"] = column(name, move[name].values.tolist())
        for row in np.flatnonzero(move["status"] != "ok"):
            cells[f"{direction}\nprofit"][row] = move["status"].values[row]
    cells["elasticity"] = [cell(x, "z.3f") for x in result["elasticity"].values.tolist()]
    print_table(cells, left=1)
    for name in (name for name in COMPLEMENTED if name in names):
        down, up = result["value"].sel(parameter=name).values
        print(
            f"\n1 - {name} moves, so down is {name} = {down:.10g} and up is {up:.10g}.\n"
            f"Its elasticity is for 1 - {name}: above 0, a higher {name} earns less."
        )


def _print_sobol(result: xr.Dataset) -> None:
    """Print a table of Sobol indices for each output, the largest total effect first."""
    for output in result["output"].values:
        indices = result.sel(output=output).sortby("total_order", ascending=False)
        if indices["constant"]:
            print(f"\nThe optimal {output} is constant in every sample.")
            continue
        print(
            f"\nSobol indices of the optimal {output}, with 95% intervals. Each is the fraction of "
            "its variation\nthat a parameter causes alone (first_order), or alone and with others "
            "(total_order):\n"
        )
        cells = {"parameter": indices["parameter"].values.tolist()}
        for name in ("first_order", "total_order"):
            parts = (indices[name + suffix].values for suffix in ("", "_low", "_high"))
            cells[name] = [
                "{:z.3f} ({:z6.3f} to {:z.3f})".format(*x) for x in zip(*parts, strict=True)
            ]
        print_table(cells, left=1)


def _print_robust(result: xr.Dataset) -> None:
    """Print the robust policy, with its profit, risks and regret in each scenario."""
    over = result.attrs["over"].split()
    if not result["feasible"].all():
        return print(f"\nNo policy of the grid is feasible for every {' and '.join(over)}.")
    value = column("profit", [result["robust_profit"].item()])[0]
    criterion = result.attrs["criterion"]
    print(f"\nOne policy for every {' and '.join(over)}, with {criterion} profit {value}:\n")
    labels, frame = first_rows([result], result["profit"].size)
    cells = {name: column(name, labels[name].tolist()) for name in over}
    with_stock = "safety_stock" in result.data_vars
    cells |= policy_cells(frame.drop(columns=_LEFT_OUT), with_stock, units_of(result))
    print_table(cells | {name: column(name, frame[name]) for name in ("best_profit", "regret")})
    for note in stockout_warnings(frame, frame["shortage_risk"]):
        say(f"warning: {note}")
    return None
