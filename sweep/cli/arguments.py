"""The commands and their options."""

import argparse
import re
from typing import NoReturn

from ..errors import printable
from ..model.parameters import PARAMETERS, RATES
from ..version import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {printable(message)}. See `{self.prog} --help`.\n")


def parser() -> argparse.ArgumentParser:
    root = _Parser(
        prog="epqsweep",
        description="Find the number and length of production runs that earn most while meeting "
        "demand, and see how that answer moves with every parameter.",
        epilog="To begin: epqsweep init, then epqsweep run study.toml -o result.nc",
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"epqsweep {__version__}")
    commands = root.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, source: str = "", json: bool = True) -> _Parser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if source:
            sub.add_argument(source, metavar=source.upper(), help=_SOURCES[source])
        if json:
            sub.add_argument("--json", action="store_true", help="print JSON instead of tables")
        return sub

    init = command("init", "write a commented starter study", json=False)
    init.add_argument("file", nargs="?", default="study.toml", help="default: study.toml")
    init.add_argument("--plant", action="store_true", help="for a real plant, not the paper's")

    run = command("run", "write the lattice to a file and print its optima", "study")
    _output(run, "OUT", ".nc or .zarr (default: the study's name with .nc)")
    _csv(run)
    run.add_argument("--measures", nargs="+", default=(), metavar="NAME", help=_MEASURES)
    run.add_argument("--float32", action="store_true", help="store profit in half the space")
    run.add_argument("--dry-run", action="store_true", help="give the sizes and write nothing")
    _storage(run)

    optimize = command("optimize", "find each scenario's optimum without a lattice", "study")
    _output(optimize, "OUT", ".csv, .xlsx, .parquet, .nc or .zarr")
    _scenarios(optimize, "a scenario a row")
    _true_risks(optimize)
    _storage(optimize)

    assess = command("assess", "set today's policy beside the optimum, and give the gain", "study")
    _policy(assess, "runs per cycle")
    _scenarios(assess, "a product a row, with its n, lot_size or T, and safety_stock")
    _true_risks(assess, "assess always gives both")
    _output(assess, "OUT", ".csv, .xlsx, .parquet or .nc")
    _select(assess)

    show = command("show", "say what a result holds, and print its optima", "result")
    _select(show)
    _csv(show)
    _true_risks(show)

    paper = command("paper", "compute the paper's tables and figures")
    _output(paper, "DIR", "folder for the tables as CSV, and the figures")
    _figures(paper)

    simulate = command("simulate", "check a policy, or the optimum, by Monte Carlo", "study")
    _policy(simulate, "runs per cycle (default: the optimum's)")
    simulate.add_argument("--cycles", type=float, default=100_000, help="default: 100000")
    simulate.add_argument("--seed", type=int, default=0, help="default: 0")
    _select(simulate)

    sensitivity = command("sensitivity", "rank the parameters by their effect", "study")
    _output(sensitivity, "DIR", "folder for data and figures (default: STUDY-sensitivity)")
    _select(sensitivity)
    _figures(sensitivity)

    plot = command("plot", "draw the picture that fits a result", "result", json=False)
    _output(plot, "FIGURE", ".png, .svg or .pdf (default: the result's name with .png)")
    kinds = ("surface", "curves", "map", "profit-map", "n-map", "stock")
    plot.add_argument("--kind", choices=kinds, help="default: by the swept dimensions left")
    plot.add_argument("--hue", metavar="NAME", help="a curve for each value of this dimension")
    plot.add_argument("--col", metavar="NAME", help="a panel for each value of this dimension")
    plot.add_argument("--variables", nargs="+", default=(), metavar="NAME", help="such as profit n")
    plot.add_argument("--x", metavar="VARIABLE", help="draw curves against this, such as fill_rate")
    plot.add_argument("--levels", nargs="*", type=float, metavar="VALUE", help="of the contours")
    plot.add_argument("--full-scale", action="store_true", help="leave no value off the scale")
    plot.add_argument("--title", metavar="TEXT", help='in place of the usual one; "" for none')
    _select(plot)
    _figures(plot)

    _fit(command("fit", "estimate a yield model from an inspection log", "log"))
    return root


_SOURCES = {
    "study": "a study file, or a result that carries its study",
    "result": "a .nc file or .zarr store from epqsweep",
    "log": "CSV, xlsx or Parquet, in the order of time",
}
_LOG_COLUMNS = {
    "lot": "the items inspected, good and bad together",
    "defects": "the defective items, their share, or each item's pass or fail",
    "good": "the items that were good at first pass",
    "rework": "the defective items that were mended",
    "seconds": "the defective items that were sold as seconds",
    "run": "the name of the run, whose rows are then combined",
    "frequency": "how many runs each row stands for",
}
_MEASURES = "also store these, such as shortage_probability cycle_time holding_cost_rate"


def _fit(fit: _Parser) -> None:
    models = ("correlated-binomial", "binomial", "interrupted-geometric")
    summary = f"{models[0]} (default), {models[1]}, or, for whole runs only, {models[2]}"
    fit.add_argument("--model", choices=models, default=models[0], metavar="NAME", help=summary)
    for name in RATES:
        summary = f"fix the {PARAMETERS[name].meaning} (default: fit it)"
        fit.add_argument(f"--{name.replace('_', '-')}", type=float, metavar="RATE", help=summary)
    summary = "put it into the model, or leave it out (default: in if the runs are not independent)"
    fit.add_argument("--run-correlation", action=argparse.BooleanOptionalAction, help=summary)
    fit.add_argument("--by", metavar="COLUMN", help="fit each machine or product apart")
    fit.add_argument("--rows", metavar="FIRST:LAST", help="fit only these rows, such as 32:")
    fit.add_argument("--study", metavar="FILE", help="go on to policies for this study's plant")
    fit.add_argument("--plot", metavar="FIGURE", help="draw the fit to .png, .svg or .pdf")
    _figures(fit, named=True)
    _reading(fit)
    columns = fit.add_argument_group("columns, where the usual headers do not settle them")
    for name, summary in _LOG_COLUMNS.items():
        columns.add_argument(f"--{name}-column", metavar="COLUMN", help=summary)
    columns.add_argument(
        "--ignore-column", action="append", default=[], metavar="COLUMN", help="may be repeated"
    )
    columns.add_argument(
        "--defects-as",
        choices=("count", "percent", "fraction"),
        help="what the defects column holds",
    )
    summary = "whether the defects column includes rework and seconds"
    columns.add_argument("--defects-are", choices=("total", "scrap"), help=summary)
    columns.add_argument(
        "--lot-per", choices=("run", "row"), help="whether a run's rows repeat its items, or add up"
    )


def _policy(command: _Parser, runs: str) -> None:
    command.add_argument("-n", "--n", type=float, help=runs)
    command.add_argument("--lot-size", type=float, metavar="ITEMS", help="lot of a run")
    command.add_argument("-T", "--T", type=float, help="length of a run, instead of the lot")
    command.add_argument(
        "--safety-stock", type=float, metavar="ITEMS", help="default: the service rule's own"
    )


def _scenarios(command: _Parser, rows: str) -> None:
    command.add_argument("--scenarios", metavar="TABLE", help=f"CSV, xlsx or Parquet; {rows}")
    _reading(command)


def _true_risks(command: _Parser, purpose: str = "also store or export these") -> None:
    names = ("stockout_probability", "exact_shortage_probability")
    summary = f"{purpose}: {', '.join(names)}"
    command.add_argument(
        "--measures", nargs="+", choices=names, default=(), metavar="NAME", help=summary
    )


def _output(command: _Parser, name: str, summary: str) -> None:
    command.add_argument("-o", "--output", metavar=name, help=summary)


def _figures(command: _Parser, named: bool = False) -> None:
    """The format of a figure that is always `named` goes by that name."""
    command.add_argument("--size", type=_size, metavar="WxH", help="in inches, such as 7x4.5")
    command.add_argument("--dpi", type=_dpi, default=150, help="dots an inch (default: 150)")
    if not named:
        command.add_argument("--format", choices=("png", "svg", "pdf"), help="default: png")


def _size(text: str) -> tuple[float, float]:
    number = r"\s*(\d+\.?\d*)\s*"
    found = re.fullmatch(f"{number}[xX×]{number}", text.replace(",", "."))
    if not found or not all(2 <= float(inches) <= 100 for inches in found.groups()):
        raise argparse.ArgumentTypeError(f"{text!r} must be inches from 2 to 100, such as 7x4.5")
    return float(found[1]), float(found[2])


def _dpi(text: str) -> int:
    if not (text.isdecimal() and 30 <= int(text) <= 1200):
        raise argparse.ArgumentTypeError(f"{text!r} must be a whole number from 30 to 1200")
    return int(text)


def _csv(command: _Parser) -> None:
    command.add_argument("--csv", metavar="FILE", help="also write the optima as a tidy table")


def _select(command: _Parser) -> None:
    summary = "keep one value of a sweep, such as rho=0.3 or service=exact; may be repeated"
    command.add_argument(
        "--select", action="append", default=[], metavar="NAME=VALUE", help=summary
    )


def _storage(command: _Parser) -> None:
    command.add_argument("--compress", action="store_true", help="compress with zlib")
    command.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler, for .zarr output")


def _reading(command: _Parser) -> None:
    command.add_argument("--sheet", metavar="NAME", help="the workbook's sheet to read")
    command.add_argument("--decimal", choices=("point", "comma"), help="the table's decimal mark")
