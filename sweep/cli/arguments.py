"""The commands and their options."""

import argparse
import re
from typing import NoReturn

from ..errors import printable
from ..model.parameters import PARAMETERS, RATES
from ..version import __version__

_MIN_INCHES, _MAX_INCHES = 2, 100  # The range of a figure's width and height.
_MIN_DPI, _MAX_DPI = 30, 1200  # The range of a figure's resolution, in dots per inch.


class _Parser(argparse.ArgumentParser):
    """An argument parser that reports an error in one line, without the usage text."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {printable(message)}. See `{self.prog} --help`.\n")


def parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line, with a subparser for each command."""
    root = _Parser(
        prog="epqsweep",
        description="Find the number and length of production runs that give the highest profit "
        "while meeting demand, and see how that answer changes with each parameter.",
        epilog="To begin: epqsweep init, then epqsweep run study.toml -o result.nc",
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"epqsweep {__version__}")
    commands = root.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, source: str = "", json: bool = True) -> _Parser:
        """Add a command and return its parser. `source` names its input file's argument."""
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if source:
            sub.add_argument(source, metavar=source.upper(), help=_SOURCE_HELP[source])
        if json:
            sub.add_argument("--json", action="store_true", help="print JSON instead of tables")
        return sub

    init = command("init", "write a study file with comments, for you to edit", json=False)
    init.add_argument(
        "file", nargs="?", default="study.toml", help="the file to write (default: study.toml)"
    )
    init.add_argument(
        "--plant",
        action="store_true",
        help="write a study for a real plant, not the paper's example",
    )

    summary = "save the profit of every policy on a grid (the lattice), and print the best ones"
    run = command("run", summary, "study")
    _add_output(run, "OUT", "the .nc or .zarr to write (default: the study's name with .nc)")
    _add_csv(run)
    run.add_argument("--measures", nargs="+", default=(), metavar="NAME", help=_MEASURES_HELP)
    run.add_argument(
        "--float32", action="store_true", help="store profit with about 7 digits, in half the space"
    )
    run.add_argument(
        "--dry-run", action="store_true", help="print the disk and memory needed, and write nothing"
    )
    _add_storage_options(run)

    optimize = command("optimize", "find the best policy for each scenario", "study")
    _add_output(optimize, "OUT", "write the best policies to a .csv, .xlsx, .parquet, .nc or .zarr")
    _add_scenarios(optimize, "each row holds the parameters of one scenario")
    _add_true_risks(optimize)
    _add_storage_options(optimize)

    assess = command("assess", "compare today's policy with the best one", "study")
    _add_policy(assess, "number of runs per cycle")
    _add_scenarios(assess, "each row is one product, with its n, lot_size or T, and safety_stock")
    _add_true_risks(assess, "not needed, since assess always gives both of these")
    _add_output(assess, "OUT", "write the comparison to a .csv, .xlsx, .parquet or .nc file")
    _add_select(assess)

    show = command("show", "describe a result file, and print its best policies", "result")
    _add_select(show)
    _add_csv(show)
    _add_true_risks(show)

    paper = command("paper", "compute the paper's tables and figures")
    _add_output(paper, "DIR", "folder for the tables as CSV, and the figures")
    _add_figure_options(paper)

    simulate = command("simulate", "check a policy, or the best one, by simulation", "study")
    _add_policy(simulate, "number of runs per cycle (default: that of the best policy)")
    simulate.add_argument(
        "--cycles", type=float, default=100_000, help="cycles to simulate (default: 100000)"
    )
    simulate.add_argument(
        "--seed",
        type=int,
        default=0,
        help="the same seed gives the same random numbers (default: 0)",
    )
    _add_select(simulate)

    sensitivity = command("sensitivity", "rank the parameters by their effect on profit", "study")
    _add_output(sensitivity, "DIR", "folder for data and figures (default: STUDY-sensitivity)")
    _add_select(sensitivity)
    _add_figure_options(sensitivity)

    plot = command("plot", "draw a figure of a result", "result", json=False)
    _add_output(
        plot, "FIGURE", "the .png, .svg or .pdf to write (default: the result's name with .png)"
    )
    kinds = ("surface", "curves", "map", "profit-map", "n-map", "stock")
    plot.add_argument(
        "--kind",
        choices=kinds,
        help="the kind of figure (default: chosen by how many parameters vary)",
    )
    plot.add_argument(
        "--hue", metavar="NAME", help="draw one curve for each value of this parameter"
    )
    plot.add_argument(
        "--col", metavar="NAME", help="draw one panel for each value of this parameter"
    )
    plot.add_argument(
        "--variables",
        nargs="+",
        default=(),
        metavar="NAME",
        help="the results to draw, such as profit n",
    )
    plot.add_argument(
        "--x", metavar="VARIABLE", help="the result on the horizontal axis, such as fill_rate"
    )
    plot.add_argument(
        "--levels",
        nargs="*",
        type=float,
        metavar="VALUE",
        help="the values at which to draw contour lines",
    )
    plot.add_argument(
        "--full-scale", action="store_true", help="widen the scale to show even extreme values"
    )
    plot.add_argument("--title", metavar="TEXT", help='the title of the figure; "" for no title')
    _add_select(plot)
    _add_figure_options(plot)

    _add_fit_options(
        command("fit", "estimate how defects occur (the yield model) from an inspection log", "log")
    )
    return root


# The help of each positional argument.
_SOURCE_HELP = {
    "study": "a study file (.toml), or a result file, whose study is then used",
    "result": "a .nc file or .zarr store from epqsweep",
    "log": "the inspection log: a CSV, xlsx or Parquet table, with dates or else oldest first",
}
# The help of each --NAME-column option of fit.
_LOG_COLUMN_HELP = {
    "lot": "the items inspected, good and bad together",
    "defects": "the number or fraction of defective items, or each item's pass or fail",
    "good": "the items that were good at first pass",
    "rework": "the defective items that were reworked",
    "seconds": "the defective items that were sold as seconds (second grade)",
    "run": "the name of the run; rows with the same name are combined",
    "frequency": "the number of runs that had the values in this row",
    "date": "when each run was made, which puts the runs in order",
}
_MEASURES_HELP = "more results to store, such as shortage_probability cycle_time holding_cost_rate"


def _add_fit_options(fit: _Parser) -> None:
    """Add the options of the fit command: the model, the outputs, and the log's columns."""
    models = ("correlated-binomial", "binomial", "interrupted-geometric")
    summary = (
        f"{models[0]} (default), {models[1]}, or {models[2]} (only if every "
        "item of each run was inspected)"
    )
    fit.add_argument("--model", choices=models, default=models[0], metavar="NAME", help=summary)
    for name in RATES:
        summary = f"use this value for the {PARAMETERS[name].meaning} (default: estimate it)"
        fit.add_argument(f"--{name.replace('_', '-')}", type=float, metavar="RATE", help=summary)
    summary = (
        "whether to model that a bad run tends to follow a bad run (default: only if the log "
        "shows this)"
    )
    fit.add_argument("--run-correlation", action=argparse.BooleanOptionalAction, help=summary)
    fit.add_argument(
        "--by",
        metavar="COLUMN",
        help="fit each value of this column separately, such as each machine",
    )
    fit.add_argument(
        "--rows",
        metavar="FIRST:LAST",
        help="fit only these rows of the file, such as 32: for row 32 to the end",
    )
    fit.add_argument(
        "--study",
        metavar="FILE",
        help="find policies for the plant in this study file, and replay them on the log",
    )
    _add_policy(fit, "number of runs per cycle in today's policy, which is replayed too")
    _add_output(fit, "TABLE", "write a row for each group to a .csv, .xlsx or .parquet file")
    summary = "draw the fit, and with --study the stock over the log, to .png, .svg or .pdf"
    fit.add_argument("--plot", metavar="FIGURE", help=summary)
    _add_figure_options(fit, with_format=False)
    _add_table_options(fit)
    columns = fit.add_argument_group(
        "columns of the log (needed only if their headers are not recognised)"
    )
    for name, summary in _LOG_COLUMN_HELP.items():
        columns.add_argument(f"--{name}-column", metavar="COLUMN", help=summary)
    columns.add_argument(
        "--ignore-column",
        action="append",
        default=[],
        metavar="COLUMN",
        help="a column not to use; may be repeated",
    )
    columns.add_argument(
        "--defects-as",
        choices=("count", "percent", "fraction", "ppm"),
        help="what the defects column holds",
    )
    summary = "total: the defects column includes rework and seconds; scrap: it does not"
    columns.add_argument("--defects-are", choices=("total", "scrap"), help=summary)
    summary = (
        "for a run with several rows. run: each row repeats the number of items in the whole run; "
        "row: each row has its own items, which are added up"
    )
    columns.add_argument("--lot-per", choices=("run", "row"), help=summary)
    summary = (
        "cumulative: the counts are running counters, which may be reset; separate: each row has "
        "its own items, even if it looks like a counter or a subtotal"
    )
    columns.add_argument("--counts-are", choices=("cumulative", "separate"), help=summary)
    orders = ("day-first", "month-first", "year-first")
    summary = f"how to read a date such as 01/03/26: {', '.join(orders)}"
    columns.add_argument("--date-order", choices=orders, metavar="ORDER", help=summary)


def _add_policy(command: _Parser, n_help: str) -> None:
    """Add the options that state one policy: n, the lot size or T, and the safety stock."""
    command.add_argument("-n", "--n", type=float, help=n_help)
    command.add_argument("--lot-size", type=float, metavar="ITEMS", help="items made in one run")
    command.add_argument(
        "-T", "--T", type=float, help="duration of one run, instead of the lot size"
    )
    command.add_argument(
        "--safety-stock",
        type=float,
        metavar="ITEMS",
        help="items of safety stock (default: what the study's service rule chooses)",
    )


def _add_scenarios(command: _Parser, rows_help: str) -> None:
    command.add_argument(
        "--scenarios", metavar="TABLE", help=f"a CSV, xlsx or Parquet table; {rows_help}"
    )
    _add_table_options(command)


def _add_true_risks(
    command: _Parser, purpose: str = "risks to add to the saved or exported results"
) -> None:
    """Add --measures, limited to the true risks. `purpose` opens the option's help."""
    names = ("stockout_probability", "exact_shortage_probability")
    summary = f"{purpose}: {', '.join(names)}"
    command.add_argument(
        "--measures", nargs="+", choices=names, default=(), metavar="NAME", help=summary
    )


def _add_output(command: _Parser, name: str, summary: str) -> None:
    command.add_argument("-o", "--output", metavar=name, help=summary)


def _add_figure_options(command: _Parser, with_format: bool = True) -> None:
    """Add --size and --dpi, and --format if `with_format`."""
    command.add_argument(
        "--size", type=_parse_size, metavar="WxH", help="figure size in inches, such as 7x4.5"
    )
    command.add_argument("--dpi", type=_parse_dpi, default=150, help="dots per inch (default: 150)")
    if with_format:
        command.add_argument(
            "--format", choices=("png", "svg", "pdf"), help="file format of figures (default: png)"
        )


def _parse_size(text: str) -> tuple[float, float]:
    """Return the width and height in inches from a text such as "7x4.5"."""
    number = r"\s*(\d+\.?\d*)\s*"
    match = re.fullmatch(f"{number}[xX×]{number}", text.replace(",", "."))
    if not match or not all(
        _MIN_INCHES <= float(inches) <= _MAX_INCHES for inches in match.groups()
    ):
        raise argparse.ArgumentTypeError(
            f"{text!r} must be a width and a height in inches, each from {_MIN_INCHES} to "
            f"{_MAX_INCHES}, such as 7x4.5"
        )
    return float(match[1]), float(match[2])


def _parse_dpi(text: str) -> int:
    if not (text.isdecimal() and _MIN_DPI <= int(text) <= _MAX_DPI):
        raise argparse.ArgumentTypeError(
            f"{text!r} must be a whole number from {_MIN_DPI} to {_MAX_DPI}"
        )
    return int(text)


def _add_csv(command: _Parser) -> None:
    command.add_argument(
        "--csv", metavar="FILE", help="also write the best policies, one row per scenario"
    )


def _add_select(command: _Parser) -> None:
    summary = (
        "use only one value of a parameter that has several, such as rho=0.3 or service=exact; "
        "may be repeated"
    )
    command.add_argument(
        "--select", action="append", default=[], metavar="NAME=VALUE", help=summary
    )


def _add_storage_options(command: _Parser) -> None:
    command.add_argument("--compress", action="store_true", help="compress the output with zlib")
    command.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="compute on the Dask cluster at this address; needs .zarr output",
    )


def _add_table_options(command: _Parser) -> None:
    """Add the options that say how to read an input table."""
    command.add_argument("--sheet", metavar="NAME", help="the workbook's sheet to read")
    command.add_argument("--decimal", choices=("point", "comma"), help="the table's decimal mark")
