"""The table that `epqsweep fit -o` writes, read back as scenarios.

Its column `fitted_model` marks it. Its rows give a whole yield model, which replaces the study's.
"""

import dataclasses

import numpy as np

from ...errors import counted, one_of, warn
from ...model.grades import PRICE_OF_SHARE
from ...model.parameters import OPTIONAL_YIELD, YIELD, plain
from ...model.study import Study
from ...model.yields import MODELS, YieldModel
from ..tables.table import Table, describe_rows

MODEL, REMARKS, TOO_SHORT = "fitted_model", "remarks", "too short to fit"
POLICY_COLUMNS = ("n", "lot_size", "safety_stock")
_PARAMETERS = (*YIELD, *OPTIONAL_YIELD, *PRICE_OF_SHARE)
# The columns that only describe the fit. They would crowd the result, and are left out.
STATISTICS = (
    *(MODEL, "runs", "items", "defects", "verdict", "policy", "profit"),
    *(f"{name}_{end}" for name in _PARAMETERS for end in ("low", "high")),
    *("replay_stockout_probability", "replay_fill_rate", "replay_least_stock", "replay_cycles"),
    *("today_stockout_probability", "today_fill_rate"),
)
_HEADERS = (*STATISTICS, *_PARAMETERS, *POLICY_COLUMNS, REMARKS)  # as a fit spells them


def fitted_yields(table: Table) -> YieldModel | None:
    """Return a placeholder for the yield model that a table of fits gives, or else None."""
    headers = [plain(header) for header in table.headers]
    if MODEL not in headers:
        return None
    column = headers.index(MODEL)
    names = [str(cell).strip() if cell else "" for cell in table.columns[column].to_list()]
    model = MODELS[one_of(MODEL, max(names), MODELS)]
    problem = f"other rows have {model.name}. Use one table for each model."
    table.refuse(~np.isin(names, ["", model.name]), column, problem)
    return model(**{name: 0 for name in headers if name in model._keys and name in _PARAMETERS})


def with_fits(study: Study, table: Table, with_policy: bool) -> tuple[Study, Table]:
    """Return a study that can take every estimate in a table of fits, and what to read of it.

    Any other table comes back as it is. The advised policy stays in it only `with_policy`.
    """
    if (yields := fitted_yields(table)) is None:
        return study, table
    headers = [plain(header) if plain(header) in _HEADERS else header for header in table.headers]
    table = dataclasses.replace(table, headers=headers)
    table = table.keep(~table.columns[headers.index(MODEL)].blanks(), "Skipped {}: no fit.")
    for column, header in enumerate(headers):
        if header in yields.parameters:
            problem = "the estimate is missing. Fill it in, or delete the row."
            table.refuse(table.columns[column].blanks(), column, problem)
        if header == REMARKS and (short := table.columns[column].matches(TOO_SHORT)).any():
            warn(
                f"{table.source} marks {counted(int(short.sum()), 'group')} as {TOO_SHORT}, in "
                f"{describe_rows(table.row_names[short])}. Their estimates may be far off, and so "
                "may their results."
            )
    if with_policy and "n" in headers:  # n is empty if nothing is feasible, or a cycle never ends
        column = headers.index("n")
        no_policy = table.columns[column].blanks()
        if no_policy.all():
            raise table.error(0, column, "no row has a policy. Fill in n and lot_size.")
        table = table.keep(~no_policy, "Skipped {}: no policy.")
    left_out = STATISTICS if with_policy else (*STATISTICS, *POLICY_COLUMNS)
    kept = [column for column, header in enumerate(headers) if header not in left_out]
    table = dataclasses.replace(
        table,
        headers=[headers[column] for column in kept],
        columns=[table.columns[column] for column in kept],
        notes=(*table.notes, f"Its {yields.name} fits replace any yield model of the study."),
    )
    shares = [x for x in PRICE_OF_SHARE if x in headers and PRICE_OF_SHARE[x] in study.parameters]
    return study.replace(yields=yields, **dict.fromkeys(shares, 0)), table
