"""The names of a study's time and money. They label results, and convert nothing."""

import re
from collections.abc import Mapping

from ..errors import InputError, shown
from .parameters import check_keys

KINDS = ("time", "money")


def as_units(given: object) -> dict[str, str]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f'units = {shown(given)} must be like {{"time": "hour", "money": "EUR"}}.')
    check_keys(given, KINDS, "units")
    for kind, name in given.items():
        short = isinstance(name, str) and 0 < len(name.strip()) <= 20 and name.isprintable()
        if not short or "since" in name:  # netCDF readers would take that for a date
            raise InputError(
                f"The unit of {kind}, {shown(name)}, must be a word of up to 20 letters, such as "
                '"hour" or "EUR".'
            )
    return {kind: given[kind].strip() for kind in KINDS if kind in given}


def named(unit: str, units: Mapping[str, str]) -> str:
    """As in "EUR/hour" for "money/time"."""
    return re.sub("|".join(KINDS), lambda kind: units.get(kind[0], kind[0]), unit)
