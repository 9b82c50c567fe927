"""Finds the columns of a scenario table that give parameters or options, or only seem to."""

import re
import warnings

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, nearest, quoted
from ...model.parameters import (
    OPTIONAL_NAMES,
    OPTIONS,
    PARAMETERS,
    POLICY,
    SCENARIO,
    named_by_symbol,
    plain,
)
from ...model.study import Study
from ..tables.table import Table

_LEAST_SIMILARITY = 0.75  # A header this similar to a name (1 is equal) may be a misspelling.
# Headers that suggest a parameter. They draw a warning, and never set the parameter.
_SYNONYMS = {
    "correlation": "rho",
    "defects": "defect_rate",
    "scrap_rate": "defect_rate",
    "changeover_cost": "setup_cost",
}


def parameter_in(header: str) -> str | None:
    """Return the parameter that a header gives by its name or its symbol, or None."""
    if symbol := named_by_symbol(header.strip()):
        return symbol
    squeezed = plain(header).replace("_", "")
    return next((name for name in PARAMETERS if name.replace("_", "") == squeezed), None)


def option_in(header: str) -> str | None:
    """Return the option, such as service, that a header names, or None."""
    return plain(header) if plain(header) in OPTIONS else None


def option_columns(study: Study, table: Table) -> dict[int, str]:
    """Return the option that each column sets, by the column's position.

    A column that is named for an option but holds none of its choices is left out: its words are
    the user's own.
    """
    options: dict[int, str] = {}
    for column, header in enumerate(table.headers):
        name = option_in(header)
        if name in study.options and choices_in(table, column, name).any():
            if name in options.values():
                raise InputError(f"{table.source} gives {name} twice. Delete one of the columns.")
            options[column] = name
    return options


def choices_in(table: Table, column: int, name: str) -> np.ndarray:
    """Return each cell as a choice of the option `name`, however spelt, or "" if it is none."""
    words = pc.utf8_lower(pc.utf8_trim_whitespace(table.columns[column].texts))
    words = pc.replace_substring_regex(words, r"[\s\pZ_‐-―]+", "-")
    positions = pc.index_in(words, pa.array(OPTIONS[name])).fill_null(-1)
    return np.array([*OPTIONS[name], ""], object)[positions.to_numpy()]


def parameter_columns(study: Study, table: Table, options: dict[int, str]) -> dict[int, str]:
    """Return the parameter that each column sets, by position, and warn of near misses.

    `options` holds the columns that are already taken as options or as the policy. Raise InputError
    if a parameter comes twice or does not belong to the yield model, or if no column sets anything.
    """
    usable = study.parameter_names
    names: dict[int, str] = {}
    cautions = []
    for column, header in enumerate(table.headers):
        name = parameter_in(header)
        where = f"{table.source}: the column {quoted(header)}"
        if name in OPTIONAL_NAMES and name not in usable:
            if len(header) > 1:  # a lone letter is more likely the user's own
                cautions.append(
                    f"{where} is only copied to the result, as the study has no {name}. To use the "
                    f"column, give {name} a value in the study."
                )
            continue
        if name in names.values():
            raise InputError(f"{where} gives {name} a second time. Delete or rename one of them.")
        if name in usable:
            names[column] = name
        elif name in SCENARIO:
            raise InputError(
                f"{where} is {name}, which the study's {study.yields.name} model does not have. "
                "Change the model, or rename the column."
            )
        elif column in options:
            continue
        elif name in POLICY:
            cautions.append(
                f"{where} is only copied to the result, as optimize chooses {name} itself."
            )
        elif (option := option_in(header)) and option in study.options:
            cautions.append(
                f"{where} is only copied to the result, as none of its cells is a choice of "
                f"{option}: {', '.join(OPTIONS[option])}."
            )
        elif option or plain(header) == "model":
            cautions.append(
                f"{where} is only copied to the result. Every row uses the study's yield model."
            )
        elif header not in study.reserved and (guess := _resembled_parameter(header, usable)):
            cautions.append(
                f"{where} is only copied to the result. If it is {guess}, name it {guess}."
            )
    if not names and not options:
        raise InputError(
            f"{table.source} has no column named for a parameter; its header is "
            f"{quoted(table.headers)}. Name a column for one of: {', '.join(usable)}. "
            f"{' '.join(cautions)}".strip()
        )
    for caution in cautions:
        warnings.warn(caution, stacklevel=4)
    return names


def _resembled_parameter(header: str, usable: list[str]) -> str | None:
    """Return the parameter among `usable` that a header probably means, or None."""
    without_units = re.sub(r"[(\[].*?[)\]]|[%$€£#*:]", "", header)
    words = f"_{re.sub(r'[^a-z0-9]+', '_', plain(header))}_"
    inside_header = [name for name in usable if f"_{name}_" in words]
    containing_header = [
        name
        for name in usable
        if len(without_units) > 3 and f"_{plain(without_units)}_" in f"_{name}_"
    ]
    similar = nearest(
        plain(without_units), [*usable, "alpha", "beta", "epsilon"], _LEAST_SIMILARITY
    )
    guesses = [
        parameter_in(without_units),
        _SYNONYMS.get(plain(without_units)),
        similar and parameter_in(similar),
        *inside_header,
        *containing_header,
    ]
    return next((name for name in guesses if name in usable), None)
