"""epqsweep optimize"""

import sys
from argparse import Namespace

from ..errors import InputError
from ..optimizer import OptimumJob
from ..storage.results import open_result
from ..study_file import load_study
from ..tables.scenarios import read_scenarios
from ..tables.writer import SUFFIXES, check_fits
from .outputs import output_file
from .report import pieces_of, report
from .screen import say


def main(options: Namespace) -> None:
    study = load_study(options.study)
    inputs = options.study, options.scenarios
    output = output_file(options.output, (*SUFFIXES, ".nc", ".zarr"), *inputs)
    streamed = output is not None and output.suffix.lower() not in SUFFIXES
    if not streamed and (options.scheduler or options.compress):
        raise InputError("--scheduler and --compress need -o with a .zarr or .nc name. Add it.")
    table = options.scenarios and read_scenarios(options.scenarios, options.sheet, options.decimal)
    job = OptimumJob(study, table)
    count = job.scenarios.count
    if not streamed:
        check_fits(output, count)
        report(job.pieces(), count, {}, options.json, output)
        return

    from ..storage.streaming import Stream

    Stream(job, options.output, options.compress, options.scheduler).run(sys.stderr.isatty())
    say(f"Wrote {options.output}.")
    with open_result(options.output) as result:
        report(pieces_of(result), count, {}, options.json)
