"""Which columns of a scenario table give parameters or options, and which only look so."""

import re
import warnings

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, nearest, shown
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

_SYNONYMS = {
    "correlation": "rho",
    "defects": "defect_rate",
    "scrap_rate": "defect_rate",
    "changeover_cost": "setup_cost",
}


def parameter_in(header: str) -> str | None:
    if symbol := named_by_symbol(header.strip()):
        return symbol
    squeezed = plain(header).replace("_", "")
    return next((name for name in PARAMETERS if name.replace("_", "") == squeezed), None)


def option_in(header: str) -> str | None:
    return plain(header) if plain(header) in OPTIONS else None


def option_columns(study: Study, table: Table) -> dict[int, str]:
    """A column of that name with none of the option's choices holds words of the user's own."""
    options: dict[int, str] = {}
    for column, header in enumerate(table.headers):
        name = option_in(header)
        if name in study.options and choices_in(table, column, name).any():
            if name in options.values():
                raise InputError(f"{table.source} gives {name} twice. Delete one of the columns.")
            options[column] = name
    return options


def choices_in(table: Table, column: int, name: str) -> np.ndarray:
    """Each cell as a choice of the option, however it is spelt; "" where it is none."""
    words = pc.utf8_lower(pc.utf8_trim_whitespace(table.columns[column].texts))
    words = pc.replace_substring_regex(words, r"[\s\pZ_‐-―]+", "-")
    found = pc.index_in(words, pa.array(OPTIONS[name])).fill_null(-1)
    return np.array([*OPTIONS[name], ""], object)[found.to_numpy()]


def parameter_columns(study: Study, table: Table, options: dict[int, str]) -> dict[int, str]:
    usable = study.parameter_names
    names: dict[int, str] = {}
    doubts = []
    for column, header in enumerate(table.headers):
        name, where = parameter_in(header), f"{table.source}: the column {shown(header)}"
        if name in OPTIONAL_NAMES and name not in usable:
            if len(header) > 1:  # a lone letter is more likely the user's own
                doubts.append(f"{where} is only copied, as the study has no {name}. Give it one.")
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
            doubts.append(f"{where} is a policy, which optimize chooses. It is only copied.")
        elif (option := option_in(header)) and option in study.options:
            doubts.append(f"{where} is only copied: it has none of {', '.join(OPTIONS[option])}.")
        elif option or plain(header) == "model":
            doubts.append(f"{where} is only copied. The study's yield model holds for every row.")
        elif header not in study.reserved and (guess := _resembled(header, usable)):
            doubts.append(f"{where} is only copied. If it is {guess}, name it {guess}.")
    if not names and not options:
        raise InputError(
            f"{table.source} has no column named for a parameter; its header is "
            f"{shown(table.headers)}. Name some of: {', '.join(usable)}. {' '.join(doubts)}".strip()
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=4)
    return names


def _resembled(header: str, usable: list[str]) -> str | None:
    bare = re.sub(r"[(\[].*?[)\]]|[%$€£#*:]", "", header)
    words = f"_{re.sub(r'[^a-z0-9]+', '_', plain(header))}_"
    within = [name for name in usable if f"_{name}_" in words]
    short = [name for name in usable if len(bare) > 3 and f"_{plain(bare)}_" in f"_{name}_"]
    spelt = nearest(plain(bare), [*usable, "alpha", "beta", "epsilon"], 0.75)
    guesses = [
        parameter_in(bare),
        _SYNONYMS.get(plain(bare)),
        spelt and parameter_in(spelt),
        *within,
        *short,
    ]
    return next((name for name in guesses if name in usable), None)
