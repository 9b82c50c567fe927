"""The optimize command: finds each scenario's optimum without storing a lattice."""

from argparse import Namespace

from ..engine.checks.true_risk import prepare_true_risks, with_measures
from ..engine.jobs.optimizer import OptimumJob
from ..errors import InputError
from ..model.study import warn_of_unused
from ..storage.result_files import open_result
from ..storage.tables import SUFFIXES, check_fits_workbook
from .inputs import study_and_table
from .outputs import output_file
from .report import pieces_of, report
from .screen import say


def main(options: Namespace) -> None:
    """Print the optimum of each scenario, and write the optima to a file if asked."""
    study, table = study_and_table(options)
    inputs = options.study, options.scenarios
    output = output_file(options.output, (*SUFFIXES, ".nc", ".zarr"), *inputs)
    streamed = output is not None and output.suffix.lower() not in SUFFIXES
    if not streamed and (options.scheduler or options.compress):
        raise InputError(
            "--scheduler and --compress need a .zarr or .nc output. Add one, such as -o best.zarr."
        )
    columns = None
    if table:
        from ..inputs.scenarios.scenario_table import with_scenarios

        study, columns = with_scenarios(study, table)
    warn_of_unused(study)
    job = with_measures(OptimumJob(study, columns), options.measures)
    count = job.scenarios.count
    if not options.json:
        prepare_true_risks(study)
    if not streamed:
        check_fits_workbook(output, count, job.labels.coords.variables)
        report(job.pieces(), count, {}, options.json, output)
    else:
        from ..storage.streaming import Stream

        Stream(job, options.output, options.compress, options.scheduler).run()
        say(f"Wrote {options.output}.")
        with open_result(options.output) as result:
            report(pieces_of(result), count, {}, options.json)
