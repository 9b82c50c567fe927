"""Reads the study, the scenario table and the policy that a command is given."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..inputs.studies.study_file import read_study
from ..model.parameters import POLICY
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


def policy_flags(options: Namespace) -> dict[str, Any]:
    """Return n, T, lot_size and safety_stock as arguments of `assess`, each None if not given."""
    return {name: getattr(options, name) for name in (*POLICY, "safety_stock")}


def require_policy(options: Namespace, alternative: str) -> None:
    """Raise InputError unless the flags state a whole policy. `alternative` ends the message."""
    if options.n is None or (options.lot_size is None) == (options.T is None):
        raise InputError(f"Give the policy as --n with either --lot-size or --T. {alternative}")
