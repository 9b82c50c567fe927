"""The fit command: estimates a yield model from an inspection log, and finds policies for it."""

import dataclasses
from argparse import Namespace

from ..engine.jobs.assessment import AssessmentJob
from ..errors import InputError
from ..inputs.logs.columns import LogOptions
from ..inputs.logs.inspection_log import Runs, read_log
from ..inputs.studies.study_file import read_study
from ..model.study import Study, warn_of_unused
from ..model.yields import Binomial
from ..progress import steps
from ..storage.tables import SUFFIXES, write_table
from .fit_findings import Findings, examine, steps_of_a_group
from .fit_groups import SHARED_PLANT, print_groups, table_of_groups, warn_of_groups
from .fit_report import print_report
from .inputs import policy_flags, require_policy
from .outputs import output_file
from .screen import print_json, say

MOST_GROUPS = 1000  # The most groups that --by may make.
MOST_PANELS = 24  # The most groups with --plot, which draws each of them.
_FAILURES_SHOWN = 3  # The most groups whose errors are printed.


def main(options: Namespace) -> None:
    """Fit each group of the log, and print the advice, the estimates and any warnings.

    A group that fails does not stop the others. Its error is raised after all have been reported.
    """
    study = _read_single_plant(options.study) if options.study else None
    today = _todays_policy(options, study)
    output = output_file(options.output, SUFFIXES, options.log, options.study)
    groups = _read_groups(options)
    if options.plot:
        from ..plot.figures import figure_of_fits
        from ..plot.page import SUFFIXES as FIGURE_SUFFIXES
        from ..plot.page import finished, save_figure

        figure_path = output_file(options.plot, FIGURE_SUFFIXES)

    with steps(len(groups) * steps_of_a_group(study), "Fitting") as end_step:
        findings = [examine(*group, study, today, options, end_step) for group in groups.items()]
    fits = [(group.name, group.fit, group.stock) for group in findings if group.fit]
    if not fits:
        raise _failure(findings)
    table = table_of_groups(findings, options.by)
    if options.by and not options.json:
        print_groups(findings, table, study)
        warn_of_groups(findings)
    else:
        _print_in_full(findings, study, options)
    if output:
        write_table([table], output)
        say(f"Wrote {options.output}.")
    if options.plot and figure_path:
        save_figure(finished(figure_of_fits(fits), options.size), figure_path, options.dpi)
        say(f"Wrote {options.plot}.")
    # Among other groups, one that is too short to fit is only marked.
    if failed := [x for x in findings if x.error and (x.fit or not x.is_too_short)]:
        raise _failure(failed)


def _failure(groups: list[Findings]) -> InputError:
    """Return one error with the messages of the first few of these groups."""
    return InputError(" ".join(group.prefix + group.error for group in groups[:_FAILURES_SHOWN]))


def _print_in_full(findings: list[Findings], study: Study | None, options: Namespace) -> None:
    """Print the findings as JSON or as the report on a whole log, and then every warning."""
    if options.json:
        print_json({"fits": [group.document for group in findings if group.fit]})
    else:
        print_report(findings[0], study)
    if options.by and study:
        say(SHARED_PLANT)
    for group in findings:
        if group.is_too_short and not group.fit:
            say(f"warning: {group.prefix}too short to fit. {group.error}")
        for message in group.warnings.values():
            say(f"warning: {group.prefix}{message}")


def _todays_policy(options: Namespace, study: Study | None) -> dict[str, float]:
    """Return today's policy as `advise` takes it, or nothing. Raise InputError if it is invalid."""
    flags = policy_flags(options)
    if all(value is None for value in flags.values()):
        return {}
    if study is None:
        raise InputError("Today's policy is replayed in a plant. Add --study with its study file.")
    require_policy(options, "Or leave today's policy out.")
    job = AssessmentJob(study, **flags)
    if job.picks_stock:
        say(
            "With no --safety-stock, today's policy is assumed to hold the stock that the service "
            "rule would choose. If you hold none, add --safety-stock 0."
        )
    n, lot, stock = job.given_policy({})
    policy = {"n": n, "lot_size": lot}
    return policy | {"safety_stock": stock} if job.rule.holds_stock else policy


def _read_single_plant(path: str) -> Study:
    """Return the study in a file, with a placeholder yield model. Raise InputError for a sweep."""
    study = read_study(path, yields=Binomial(0))[0]
    warn_of_unused(study)
    if swept := list(study.space.sizes):
        raise InputError(
            f"{path} gives several values of {swept[0]}, but fit needs a single plant. Give "
            f"{swept[0]} one value."
        )
    return study


def _read_groups(options: Namespace) -> dict[str | None, Runs]:
    """Return the log's runs by group. Raise InputError if they do not suit the options."""
    given = {field.name: getattr(options, field.name) for field in dataclasses.fields(LogOptions)}
    groups = read_log(options.log, LogOptions(**given))
    if len(groups) > (MOST_PANELS if options.plot else MOST_GROUPS):
        raise InputError(
            f"--by {options.by} makes {len(groups):,} groups; the limit is {MOST_GROUPS:,}, or "
            f"{MOST_PANELS} with --plot. Group by another column, or split the log."
        )
    sampled = any((runs.items < runs.lots).any() for runs in groups.values())
    if sampled and options.model == "interrupted-geometric":
        raise InputError(
            f"{options.log} counts defects in samples, but --model interrupted-geometric needs "
            "every item of each run to be inspected. Leave out --model."
        )
    return groups
