"""Which column of an inspection log holds what. Where two could, the user is asked."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import InputError, shown
from ...model.parameters import named_by_symbol, plain
from ..tables.table import Table

_FILLERS = r"\b(no|nr|num|number|of|qty|quantity|count|total|items?|units?|parts?|pieces|pcs|id)\b"
_BAD = "defect(ive)?s?|reject(s|ed)?|scrap(ped)?|nonconforming|fail(s|ed|ures)?|bad|ng|nok"
_GOOD = "good|ok|pass|passed|accepted|conforming"
_RATE = "percent|percentage|pct|rate|fraction|share|proportion"
GRADES = {  # of defects that are no scrap
    "rework": "re(work|pair)(ed|s)?",
    "seconds": "seconds|(second|2nd|b)(grade|quality|choice)|gradeb|downgraded",
}
_ROLES = {  # what a header says without its fillers
    "sample": "n?insp(ected|ection)?(size)?|samplesizen?|sampled|checked|tested|examined|audited",
    "perhaps sample": "samples?|n",  # or its number
    "lot": "(lot|batch|run)size|produced|made|output|processed",
    "defects": f"n?({_BAD})(found)?",
    "rate": f"({_RATE})+({_BAD})({_RATE})*|({_BAD})({_RATE})+",
    "good": _GOOD,
    "yield": f"({_RATE})*((firstpass)?yield|{_GOOD})({_RATE})*",
    "result": "(test|inspection)?(result|outcome|verdict)|status|pass(or)?fail|oknok|okng",
    **GRADES,
    **{f"{grade} rate": f"({_RATE})*({words})({_RATE})*" for grade, words in GRADES.items()},
    "frequency": "freq|frequency|runs|lots|batches|occurrences",
    "run": "run|batch|lot",
    "kind": f"({_BAD})?(type|kind|reason|cause|category)|({_BAD})(code|name|mode)",
}
_ALONE = {"qty": "lot", "quantity": "lot", "total": "lot", "count": "frequency"}
_MEANINGS = {
    "lot_column": "items inspected, good and bad together",
    "defects_column": "defective items",
    "good_column": "good items",
    "rework_column": "reworked items",
    "seconds_column": "items sold as seconds",
}
_SIZED = r"\b(sample|lot|batch|run) (qty|quantity)\b"


@dataclass(frozen=True)
class LogOptions:
    """What the user has said about a log. Each is the command line's flag of that name."""

    lot_column: str | None = None
    defects_column: str | None = None
    good_column: str | None = None
    rework_column: str | None = None
    seconds_column: str | None = None
    run_column: str | None = None
    frequency_column: str | None = None
    by: str | None = None
    ignore_column: tuple[str, ...] = ()
    defects_as: str | None = None
    defects_are: str | None = None
    lot_per: str | None = None
    rows: str | None = None
    sheet: str | None = None
    decimal: str | None = None

    @property
    def named(self) -> dict[str, str]:
        """Column names, by the option that gives them."""
        keys = (*_MEANINGS, "run_column", "frequency_column", "by")
        return {key: getattr(self, key) for key in keys if getattr(self, key)}

    def recognises(self, cell: str) -> bool:
        return role_of(cell) is not None or _key(cell) in map(_key, self.named.values())


class Columns(NamedTuple):
    """Positions, or None for what the log does without."""

    size: int | None  # the items inspected
    defects: int | None  # a count, a rate, or each item's result
    good: int | None  # a count, a rate, or each item's pass
    lot: int | None  # the items made, where `size` is a sample of them
    run: int | None
    frequency: int | None
    group: int | None
    rework: int | None  # a count or a rate
    seconds: int | None
    spare: dict[str, list[int]]  # the other known headers, by role

    @property
    def grades(self) -> dict[str, int]:
        return {x: getattr(self, x) for x in GRADES if getattr(self, x) is not None}


def role_of(header: str) -> str | None:
    if named_by_symbol(header) == "lot_size":
        return "lot"
    words = _words(header)
    bare = re.sub(_FILLERS, "", re.sub(_SIZED, r"\1size", words)).replace(" ", "")
    if not bare:
        return next((_ALONE[word] for word in words.split() if word in _ALONE), None)
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, bare)), None)


def suggests_rate(header: str) -> bool:
    """By any of its words, as "batch yield" does."""
    worded = re.search(rf"\b({_RATE}|yield|fpy)\b", _words(header))
    return bool(worded) or str(role_of(header)).endswith(("rate", "yield"))


def _words(header: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", header.replace("%", " percent ")).lower()


def find_columns(table: Table, options: LogOptions) -> Columns:
    named = {key: _find(table, name, key) for key, name in options.named.items()}
    _check_named(table, named)
    taken = {*named.values(), *(_find(table, x, "ignore_column") for x in options.ignore_column)}
    spare: dict[str, list[int]] = {role: [] for role in _ROLES}
    for column, header in enumerate(table.headers):
        if column not in taken and (role := role_of(header)):
            spare[role].append(column)

    def choose(option: str, *roles: str) -> int | None:
        """The column that the user named, or else the one that has the first of these roles."""
        if option in named:
            return named[option]
        for role in roles:
            usual = [x for x in spare[role] if _key(table.headers[x]) in ("lotsize", "defects")]
            if len(found := usual or spare[role]) > 1:
                names = " and ".join(shown(table.headers[column]) for column in found)
                raise InputError(
                    f"{table.source}: {names} could each be the {_MEANINGS[option]}. Choose one "
                    f"with {flag(option)} NAME, and give them different names if they have none."
                )
            if found:
                return spare[role].pop(spare[role].index(found[0]))
        return None

    defects = choose("defects_column", "defects", "rate")
    # Good items that the user names, and the bad ones, are all that were inspected.
    counted = "good_column" in named and defects is not None
    size = named.get("lot_column") if counted else choose("lot_column", "sample", "lot")
    good = choose("good_column", "good")
    if defects is None and good is None:
        good = choose("good_column", "yield")
    if defects is None and good is None:
        defects = choose("defects_column", "result")
    if defects is None and good is None:
        raise missing(table, "defects_column")
    lot = spare["lot"][0] if spare["lot"] and _is_sample(table, size) else None
    run, frequency, group = (named.get(key) for key in ("run_column", "frequency_column", "by"))
    rework, seconds = (choose(f"{grade}_column", grade, f"{grade} rate") for grade in GRADES)
    return Columns(size, defects, good, lot, run, frequency, group, rework, seconds, spare)


def missing(table: Table, option: str) -> InputError:
    return InputError(
        f"{table.source} has no known column for the {_MEANINGS[option]}; its header is "
        f"{', '.join(map(shown, table.headers[:20]))}. Name it with {flag(option)} NAME, or name "
        "one that counts only good items with --good-column NAME."
    )


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _is_sample(table: Table, size: int | None) -> bool:
    return size is None or role_of(table.headers[size]) != "lot"


def _check_named(table: Table, named: dict[str, int]) -> None:
    if len(set(named.values())) < len(named):
        raise InputError(f"{' and '.join(map(flag, named))} must each name another column.")
    for option in named.keys() & {"lot_column", "defects_column"}:
        if role_of(header := table.headers[named[option]]) in ("good", "yield"):
            raise InputError(
                f"{table.source}: {shown(header)} counts only good items, and {flag(option)} is "
                f"for the {_MEANINGS[option]}. Pass --good-column {shown(header)} instead."
            )


def _key(header: str) -> str:
    return "lotsize" if named_by_symbol(header) == "lot_size" else plain(header).replace("_", "")


def _find(table: Table, name: str, option: str) -> int:
    exact = [column for column, header in enumerate(table.headers) if header == name]
    alike = [column for column, header in enumerate(table.headers) if _key(header) == _key(name)]
    if len(matches := exact or alike) > 1:
        raise InputError(f"{table.source} has {len(matches)} columns {shown(name)}. Keep one.")
    if not matches:
        raise InputError(
            f"{table.source} has no column {shown(name)}; its header is "
            f"{', '.join(map(shown, table.headers[:20]))}. Give {flag(option)} one of those."
        )
    return matches[0]
