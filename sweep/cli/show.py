"""epqsweep show"""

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
from ..storage.checkpoint import progress_of
from ..storage.files import as_path
from ..storage.result_files import open_result
from ..storage.tables import SUFFIXES, as_frame, check_fits, write_table
from .optima_table import risks_of
from .optima_warnings import OptimaWarnings
from .outputs import output_file
from .report import pieces_of, report
from .screen import column, label, print_json, print_table, say
from .selection import selected

_ROWS = 200


def main(options: Namespace) -> None:
    path = as_path(options.result)
    path = path.with_suffix("") if path.suffix == ".partial" else path
    export = output_file(options.csv, SUFFIXES, options.result)
    if progress := progress_of(path):
        done, total = progress
        note = (
            f"A run writing {path} is unfinished: {done:,} of {total:,} blocks "
            f"({done / total:.0%}). If it has stopped, the same command goes on from there."
        )
        if path.exists():
            say(f"{note} This is the older result.")
        elif options.json:
            return print_json({"finished": False, "blocks_done": done, "blocks": total})
        else:
            return print(printable(note))

    with open_result(path) as whole:
        result = selected(whole, options.select)
        content, summary = content_of(result), {"sizes": dict(result.sizes)}
        risks = [name for name in TRUE_RISKS if name in options.measures]
        if risks and content not in ("lattice", "optimum"):
            raise InputError(f"--measures adds to optima, and this result is a finished {content}.")
        if not options.json:
            _describe(result)
        if content == "lattice":
            job = ReductionJob(result)
            pieces, count = job.pieces(), job.scenarios.count
        elif content == "optimum":
            pieces, count = pieces_of(result), math.prod(result.sizes.values())
        else:
            return _print_rows(result, options, export)
        check_fits(export, count, result.coords.variables)
        pieces = (
            rename_clashing_labels(piece, risks).assign(risks_of(piece, risks)) for piece in pieces
        )
        return report(
            pieces, count, summary, options.json, export, OptimaWarnings(content == "optimum")
        )


def _describe(result: xr.Dataset) -> None:
    attributes = result.attrs
    options = [f"{key} {_choices(result, key)}" for key in ("inventory", "service")]
    settings = (*SCENARIO, *OPTION_CODES.values(), CHECKSUM)
    fixed = [name for name in SCENARIO if name in result.variables and not result[name].ndim]
    lines = [
        f"{attributes['content']}, from epqsweep {attributes['epqsweep_version']}",
        *_wrapped("model", [_choices(result, "yield_model"), *options]),
        *(f"dimension  {name}: {_span(result[name])}" for name in result.sizes),
        *_wrapped("variables", [str(name) for name in result.data_vars if name not in settings]),
        *_wrapped("fixed", [f"{name}={label(result[name].item())}" for name in fixed]),
        *_wrapped("units", [f"{kind} {name}" for kind, name in units_of(result).items()]),
    ]
    print("\n".join(map(printable, lines)), end="\n\n")


def _choices(result: xr.Dataset, name: str) -> str:
    codes = np.unique(result.get(OPTION_CODES[name], np.nan))
    return " or ".join(x for code, x in enumerate(CHOICES[name]) if code in codes) or "unknown"


def _span(labels: xr.DataArray) -> str:
    first, last = (label(x) for x in labels.values[[0, -1]].tolist())
    return f"{labels.size:,} values, {first} to {last}" if labels.size > 1 else first


def _wrapped(title: str, items: list[str]) -> list[str]:
    return textwrap.wrap(
        ", ".join(items), 88, initial_indent=title.ljust(11), subsequent_indent=" " * 11
    )


def _print_rows(result: xr.Dataset, options: Namespace, export: Path | None) -> None:
    frame = as_frame(result)
    if options.json:
        print_json(result.attrs | {"rows": frame.to_dict("records")})
    else:
        print_table({str(name): column(str(name), x.tolist()) for name, x in frame[:_ROWS].items()})
        if len(frame) > _ROWS:
            print(f"... and {len(frame) - _ROWS:,} more rows. Export them all as CSV or JSON.")
    if export:
        check_fits(export, len(frame), result.coords.variables)
        write_table([as_frame(result, typed=True)], export, result)
