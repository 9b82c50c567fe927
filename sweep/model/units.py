"""The names of a study's time and money. They label results, and convert nothing."""

import re
from collections.abc import Mapping

from ..errors import InputError, quoted
from .parameters import check_keys

KINDS = ("time", "money")
_LONGEST_NAME = 20  # characters in the name of a unit


def as_units(given: object) -> dict[str, str]:
    """Return the checked names of the units by kind ("time", "money"). None gives no names."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(
            f'units = {quoted(given)} must be like {{"time": "hour", "money": "EUR"}}.'
        )
    check_keys(given, KINDS, "units")
    for kind, name in given.items():
        is_word = (
            isinstance(name, str) and 0 < len(name.strip()) <= _LONGEST_NAME and name.isprintable()
        )
        if not is_word or "since" in name:  # netCDF readers take a unit with "since" for a date
            raise InputError(
                f"The unit of {kind}, {quoted(name)}, must be a word of up to {_LONGEST_NAME} "
                'letters, such as "hour" or "EUR".'
            )
    return {kind: given[kind].strip() for kind in KINDS if kind in given}


def named(unit: str, units: Mapping[str, str]) -> str:
    """Return a unit with the study's names filled in, such as "EUR/hour" for "money/time"."""
    return re.sub("|".join(KINDS), lambda kind: units.get(kind[0], kind[0]), unit)
