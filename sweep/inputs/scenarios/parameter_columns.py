"""Finds the columns of a scenario table that give parameters or options, or only seem to."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, quoted, warn
from ...kernels.runtime.annotations import Floats
from ...model.options import holds_stock
from ...model.parameters import (
    OPTIONAL_NAMES,
    OPTIONS,
    PARAMETERS,
    POLICY,
    SAFETY_STOCK,
    SCENARIO,
    named_by_symbol,
    plain,
)
from ...model.services import ONLY_USED_BY
from ...model.study import Study
from ...model.usual_names import advice_on, probably_meant
from ..tables.table import Table

# What inventory textbooks mean by some of the paper's symbols, in either case.
_OTHER_MEANINGS = {
    "s": "the set-up cost (setup_cost) or a reorder point",
    "ss": "the safety stock",
    "p": "the production rate (production_rate), the price or a shortage cost",
    "k": "the set-up cost (setup_cost) or a safety factor",
    "r": "a reorder point or a yearly holding rate",
    "f": "a fixed cost (setup_cost)",
}
_SERVICE_LEVEL_SYMBOLS = ("α", "alpha", "β", "beta")  # rates in the paper
_POLICY_PARTS = (*POLICY, SAFETY_STOCK.name)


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


def parameter_columns(
    study: Study, table: Table, taken: dict[int, str], with_policy: bool
) -> dict[int, str]:
    """Return the parameter that each column sets, by position, and warn of near misses.

    `taken` holds the columns that are options or, `with_policy`, the policy. Raise InputError if a
    parameter comes twice or does not belong to the yield model, or if no column sets anything.
    """
    usable = study.parameter_names
    meanings = [parameter_in(header) for header in table.headers]
    beside_policy = with_policy or any(name in POLICY for name in meanings)
    names: dict[int, str] = {}
    copied: dict[str, str | None] = {}  # for each other header, the parameter that it names
    for column, (header, name) in enumerate(zip(table.headers, meanings, strict=True)):
        where = f"{table.source}: the column {quoted(header)}"
        if header.strip() == "SS" and beside_policy:
            copied[header] = SAFETY_STOCK.name
        elif name in names.values():
            raise InputError(f"{where} gives {name} a second time. Delete or rename one of them.")
        elif name in usable:
            names[column] = name
        elif name in SCENARIO and name not in OPTIONAL_NAMES:
            raise InputError(
                f"{where} is {name}, which the study's {study.yields.name} model does not have. "
                "Change the model, or rename the column."
            )
        elif column not in taken:
            copied[header] = name
    given = {*names.values(), *taken.values()}
    cautions = [
        f"{table.source}: the column {quoted(header)} is only copied to the result{reason}"
        for header, name in copied.items()
        if (reason := _why_copied(study, header, name, given, with_policy))
    ]
    if not given:
        raise InputError(
            f"{table.source} has no column named for a parameter; its header is "
            f"{quoted(table.headers)}. Name a column for one of: {', '.join(usable)}. "
            f"{' '.join(cautions)}".strip()
        )
    for caution in cautions:
        warn(caution)
    return names


def warn_of_symbols(table: Table, names: dict[int, str], numbers: dict[int, Floats]) -> None:
    """Warn of each column that sets a parameter by a symbol with another usual meaning.

    `names` has the parameter that each column sets, and `numbers` its values.
    """
    for column, name in names.items():
        symbol = table.headers[column].strip()
        other = _OTHER_MEANINGS.get(symbol.lower())
        if symbol.lower() in _SERVICE_LEVEL_SYMBOLS and not (numbers[column] >= 1).any():
            other = "a service level"
        if other and not (symbol.lower() == "k" and "setup_cost" in names.values()):
            warn(
                f"{table.source}: the column {quoted(symbol)} is read as {name}. In many "
                f"textbooks, {symbol} is {other}. If the column is {name}, name it {name}. If not, "
                "give it the full name of what it holds."
            )


def _why_copied(
    study: Study, header: str, name: str | None, given: set[str], with_policy: bool
) -> str | None:
    """Return the end of the warning on a copied column, or None if it seems to be a mere label.

    `name` is the parameter that the header names, if any. `given` has those that columns set.
    """
    if (option := option_in(header)) and option in study.options:
        return f", as none of its cells is a choice of {option}: {', '.join(OPTIONS[option])}."
    if option or plain(header) == "model":
        return ". Every row uses the study's yield model."
    if name in OPTIONAL_NAMES:  # a lone letter is more likely the user's own
        return f", as the study has no {name}.{_needs(study, name)}" if len(header) > 1 else None
    if name is None and header in study.reserved:  # a column of an exported result
        return None
    if advice := advice_on(header):
        return f". {advice}"
    known = [*study.parameter_names, *OPTIONAL_NAMES, *_POLICY_PARTS]
    guess = name or _resembled_parameter(header, known)
    if guess is None or guess in given:
        return None
    if guess in _POLICY_PARTS and not with_policy:
        return f", as optimize chooses the policy itself. If it is {guess}, assess can read it."
    if guess in SCENARIO and _bare(header).lower() in _OTHER_MEANINGS:
        return ". If it is a parameter, give it that parameter's full name."
    unit = PARAMETERS.get(guess, SAFETY_STOCK).unit
    units = "" if unit == "1" else f", and give it in the study's units [{unit}]"
    return f". If it is {guess}, name it {guess}{units}.{_needs(study, guess)}"


def _needs(study: Study, name: str) -> str:
    """Return a sentence on what the study lacks for a column `name` to count, or ""."""
    steps = []
    if name in OPTIONAL_NAMES and name not in study.parameter_names:
        steps.append(f"give {name} a value in the study")
        if (rule := ONLY_USED_BY.get(name)) and rule not in np.ravel(study.service):
            steps.append(f'choose service = "{rule}"')
    if name == SAFETY_STOCK.name and not holds_stock(study.service).any():
        steps.append('choose a rule that holds a stock, such as service = "safety-stock"')
    return f" To use the column, {' and '.join(steps)}." if steps else ""


def _resembled_parameter(header: str, known: list[str]) -> str | None:
    """Return the parameter among `known` that a header probably means, or None."""
    if _bare(header).upper() == "SS":
        return SAFETY_STOCK.name
    guess = parameter_in(_bare(header)) or probably_meant(
        header, [*known, "alpha", "beta", "epsilon"]
    )
    guess = guess and (parameter_in(guess) or guess)
    return guess if guess in known else None


def _bare(header: str) -> str:
    """Return a header without a unit in brackets, and without signs such as % and $."""
    return re.sub(r"[(\[].*?[)\]]|[%$€£#*:]", "", header).strip()
