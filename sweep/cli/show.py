"""The show command: describes a stored result, and prints its optima or its rows."""

import math
import textwrap
from argparse import Namespace
from pathlib import Path

import numpy as np
import xarray as xr

from ..engine.checks.true_risk import rename_clashing_labels
from ..engine.stored.reduction import ReductionJob
from ..errors import InputError, printable
from ..model.measures import CHECKSUM, OPTION_CODES
from ..model.parameters import SCENARIO
from ..results.attributes import CHOICES, content_of, units_of
from ..results.descriptions import TRUE_RISKS
from ..storage.checkpoint import unfinished_progress
from ..storage.files import as_path
from ..storage.result_files import open_result
from ..storage.tables import SUFFIXES, as_frame, check_fits_workbook, write_table
from .optima_table import risks_of
from .optima_warnings import OptimaWarnings
from .outputs import output_file
from .report import pieces_of, report
from .screen import column, label, print_json, print_table, say
from .selection import selected

_MOST_ROWS = 200  # The most rows printed of a result that is neither a lattice nor optima.
_LINE_WIDTH, _TITLE_WIDTH = 88, 11  # In characters, for the lines that describe a result.


def main(options: Namespace) -> None:
    """Print what a result holds, or how far the run that writes it has come."""
    path = as_path(options.result)
    path = path.with_suffix("") if path.suffix == ".partial" else path
    export = output_file(options.csv, SUFFIXES, options.result)
    if progress := unfinished_progress(path):
        done, total = progress
        note = (
            f"A run writing {path} is unfinished: {done:,} of {total:,} blocks "
            f"({done / total:.0%}). If it has stopped, run the same command again to continue."
        )
        if path.exists():
            say(f"{note} Showing the older result of that name.")
        elif options.json:
            return print_json({"finished": False, "blocks_done": done, "blocks": total})
        else:
            return print(printable(note))

    with open_result(path) as whole:
        result = selected(whole, options.select)
        content, summary = content_of(result), {"sizes": dict(result.sizes)}
        risks = [name for name in TRUE_RISKS if name in options.measures]
        if risks and content not in ("lattice", "optimum"):
            raise InputError(
                f"--measures works only with a lattice or optima, but this is a {content} result. "
                "Leave out --measures."
            )
        if not options.json:
            _describe(result)
        if content == "lattice":
            job = ReductionJob(result)
            pieces, count = job.pieces(), job.scenarios.count
        elif content == "optimum":
            pieces, count = pieces_of(result), math.prod(result.sizes.values())
        else:
            return _print_rows(result, options, export)
        check_fits_workbook(export, count, result.coords.variables)
        pieces = (
            rename_clashing_labels(piece, risks).assign(risks_of(piece, risks)) for piece in pieces
        )
        optima_warnings = OptimaWarnings(searched=content == "optimum")
        return report(pieces, count, summary, options.json, export, optima_warnings)


def _describe(result: xr.Dataset) -> None:
    """Print a result's kind, model, dimensions, variables, fixed parameters and units."""
    attributes = result.attrs
    options = [f"{key} {_choices(result, key)}" for key in ("inventory", "service")]
    settings = (*SCENARIO, *OPTION_CODES.values(), CHECKSUM)
    fixed = [name for name in SCENARIO if name in result.variables and not result[name].ndim]
    lines = [
        f"{attributes['content']}, from epqsweep {attributes['epqsweep_version']}",
        *_wrapped("model", [_choices(result, "yield_model"), *options]),
        *(f"dimension  {name}: {_range_text(result[name])}" for name in result.sizes),
        *_wrapped("variables", [str(name) for name in result.data_vars if name not in settings]),
        *_wrapped("fixed", [f"{name}={label(result[name].item())}" for name in fixed]),
        *_wrapped("units", [f"{kind} {name}" for kind, name in units_of(result).items()]),
    ]
    print("\n".join(map(printable, lines)), end="\n\n")


def _choices(result: xr.Dataset, name: str) -> str:
    """Return the values that the option `name` takes in a result, joined by "or"."""
    codes = np.unique(result.get(OPTION_CODES[name], np.nan))
    return " or ".join(x for code, x in enumerate(CHOICES[name]) if code in codes) or "unknown"


def _range_text(labels: xr.DataArray) -> str:
    """Return the number of a dimension's labels with the first and last, or its only label."""
    first, last = (label(x) for x in labels.values[[0, -1]].tolist())
    return f"{labels.size:,} values, {first} to {last}" if labels.size > 1 else first


def _wrapped(title: str, items: list[str]) -> list[str]:
    """Return lines that list `items` beside `title`."""
    return textwrap.wrap(
        ", ".join(items),
        _LINE_WIDTH,
        initial_indent=title.ljust(_TITLE_WIDTH),
        subsequent_indent=" " * _TITLE_WIDTH,
    )


def _print_rows(result: xr.Dataset, options: Namespace, export: Path | None) -> None:
    """Print a result as a plain table or as JSON, and write it to `export` if that is given."""
    frame = as_frame(result)
    if options.json:
        print_json(result.attrs | {"rows": frame.to_dict("records")})
    else:
        print_table({str(name): column(str(name), x) for name, x in frame[:_MOST_ROWS].items()})
        if len(frame) > _MOST_ROWS:
            print(f"... and {len(frame) - _MOST_ROWS:,} more rows. Export them all as CSV or JSON.")
    if export:
        check_fits_workbook(export, len(frame), result.coords.variables)
        write_table([as_frame(result, typed=True)], export, result)
