"""Reads the study and the scenario table that a command is given."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from ..errors import InputError
from ..inputs.studies.study_file import read_study
from ..model.study import Study
from ..model.yields import Binomial

if TYPE_CHECKING:
    from ..inputs.tables.table import Table


def study_and_table(options: Namespace, with_policy: bool = False) -> tuple[Study, Table | None]:
    """Return the study, and the table of --scenarios or None.

    A table of fits gives the yield model, so the study file then needs no [yield] section.
    """
    if not options.scenarios:
        return read_study(options.study)[0], None
    from ..inputs.scenarios.fitted import fitted_yields  # Arrow takes a while to load
    from ..inputs.scenarios.scenario_table import read_scenarios

    try:
        table = read_scenarios(options.scenarios, options.sheet, options.decimal, with_policy)
    except InputError:
        read_study(options.study, Binomial(0))  # its error says so if the two files are swapped
        raise
    return read_study(options.study, fitted_yields(table))[0], table
