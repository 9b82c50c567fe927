"""Finds which column of an inspection log holds what. Where two could, the user is asked."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import InputError, quoted
from ...model.parameters import named_by_symbol, plain
from ..tables.table import Table

# Words that are dropped from a header before its role is looked up.
_FILLERS = r"\b(no|nr|num|number|of|qty|quantity|count|total|items?|units?|parts?|pieces|pcs|id)\b"
_BAD = "defect(ive)?s?|reject(s|ed)?|scrap(ped)?|nonconforming|fail(s|ed|ures)?|bad|ng|nok"
_GOOD = "good|ok|pass|passed|accepted|conforming"
_RATE = "percent|percentage|pct|rate|fraction|share|proportion"
PPM = r"\b(d?ppm|per million)\b"  # among the words of a header
GRADES = {  # the grades of defects other than scrap, each with a pattern for its header
    "rework": "re(work|pair)(ed|s)?",
    "seconds": "seconds|(second|2nd|b)(grade|quality|choice)|gradeb|downgraded",
}
_ROLES = {  # each role of a column, with a pattern for its header without fillers or spaces
    "sample": "n?insp(ected|ection)?(size)?|samplesizen?|sampled|checked|tested|examined|audited",
    "perhaps sample": "samples?|n",  # may be a sample's size, or only its serial number
    "lot": "(lot|batch|run)size|produced|made|output|processed",
    "defects": f"n?({_BAD})(found)?",
    "rate": f"({_RATE})+({_BAD})({_RATE})*|({_BAD})({_RATE})+",
    "ppm": f"({_BAD})?(rate)?(in)?(d?ppm|permillion)({_BAD})?",
    "good": _GOOD,
    "yield": f"({_RATE})*((firstpass)?yield|{_GOOD})({_RATE})*",
    "result": "(test|inspection)?(result|outcome|verdict)|status|pass(or)?fail|oknok|okng",
    **GRADES,
    **{f"{grade} rate": f"({_RATE})*({words})({_RATE})*" for grade, words in GRADES.items()},
    "frequency": "freq|frequency|runs|lots|batches|occurrences",
    "run": "run|batch|lot",
    "kind": f"({_BAD})?(type|kind|reason|cause|category)|({_BAD})(code|name|mode)",
}
# The role of a header that has nothing but filler words.
_ROLE_OF_FILLER = {"qty": "lot", "quantity": "lot", "total": "lot", "count": "frequency"}
_MEANINGS = {  # what the column that each option names must hold, for messages
    "lot_column": "items inspected, good and bad together",
    "defects_column": "defective items",
    "good_column": "good items",
    "rework_column": "reworked items",
    "seconds_column": "items sold as seconds",
}
_QUANTITY_AS_SIZE = r"\b(sample|lot|batch|run) (qty|quantity)\b"  # means the same as "lot size"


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
    date_column: str | None = None
    by: str | None = None
    ignore_column: tuple[str, ...] = ()
    defects_as: str | None = None
    defects_are: str | None = None
    counts_are: str | None = None
    lot_per: str | None = None
    date_order: str | None = None
    rows: str | None = None
    sheet: str | None = None
    decimal: str | None = None

    @property
    def named(self) -> dict[str, str]:
        """Column names, by the option that gives them."""
        keys = (*_MEANINGS, "run_column", "frequency_column", "date_column", "by")
        return {key: getattr(self, key) for key in keys if getattr(self, key)}

    def recognises(self, cell: str) -> bool:
        """Return whether a cell is a known header of a log, or a column that the user named."""
        named = map(_comparable, self.named.values())
        return role_of(cell) is not None or _comparable(cell) in named


class Columns(NamedTuple):
    """The position of each column of a log, or None for a column that the log does not have."""

    size: int | None  # the items inspected
    defects: int | None  # a count, a rate, or each item's result
    good: int | None  # a count, a rate, or each item's pass
    lot: int | None  # the items made, where `size` is a sample of them
    run: int | None  # the name of the run that a row belongs to
    frequency: int | None  # how many runs a row stands for
    group: int | None  # the name of a set of runs that is fitted on its own
    grades: dict[str, int]  # a count or a rate, for each of the `GRADES` that the log has
    unassigned: dict[str, list[int]]  # the other known headers, by role
    date: int | None  # when each run was made, if the user has named the column
    ignored: set[int]

    @property
    def counts(self) -> list[int]:
        """The positions of `size`, `good` and `defects`, as far as the log has those columns."""
        return [x for x in (self.size, self.good, self.defects) if x is not None]

    @property
    def used(self) -> set[int]:
        """The positions of all the columns that are read."""
        others = [x for x in (self.lot, self.run, self.frequency, self.group) if x is not None]
        return {*self.counts, *self.grades.values(), *others}

    @property
    def main(self) -> int:
        """The column that defects are read from: `defects`, or `good` in a log without it."""
        column = self.good if self.defects is None else self.defects
        assert column is not None
        return column


def role_of(header: str) -> str | None:
    """Return the key of `_ROLES` that a header matches, such as "defects", or None."""
    if named_by_symbol(header) == "lot_size":
        return "lot"
    words = header_words(header)
    core = re.sub(_FILLERS, "", re.sub(_QUANTITY_AS_SIZE, r"\1size", words)).replace(" ", "")
    if not core:
        roles = (_ROLE_OF_FILLER[word] for word in words.split() if word in _ROLE_OF_FILLER)
        return next(roles, None)
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, core)), None)


def suggests_rate(header: str) -> bool:
    """Return whether any word of a header suggests a rate, as in "batch yield"."""
    worded = re.search(rf"\b({_RATE}|yield|fpy)\b|{PPM}", header_words(header))
    return bool(worded) or str(role_of(header)).endswith(("rate", "yield"))


def header_words(header: str) -> str:
    """Return a header as lower-case words with spaces between them, and "percent" for %."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", header.replace("%", " percent ")).lower()


def find_columns(table: Table, options: LogOptions) -> Columns:
    """Return the columns of a log: those that the user named, and the rest by their headers.

    Raise InputError if two columns could have one role, or if none tells the defects.
    """
    named = {key: _column_named(table, name, key) for key, name in options.named.items()}
    date = named.pop("date_column", None)  # which may name the run too
    _check_named(table, named)
    ignored = {_column_named(table, x, "ignore_column") for x in options.ignore_column}
    taken = {*named.values(), *ignored}
    spellings = [_comparable(header) for header in table.headers]
    unassigned: dict[str, list[int]] = {role: [] for role in _ROLES}
    for column, header in enumerate(table.headers):
        if column not in taken and (role := role_of(header)):
            unassigned[role].append(column)

    def choose(option: str, *roles: str) -> int | None:
        """Return the column that `option` names, else the one with the first role that occurs."""
        if option in named:
            return named[option]
        for role in roles:
            standard = [x for x in unassigned[role] if spellings[x] in ("lotsize", "defects")]
            if len(candidates := standard or unassigned[role]) > 1:
                names = " and ".join(quoted(table.headers[column]) for column in candidates)
                raise InputError(
                    f"{table.source}: {names} could each be the {_MEANINGS[option]}. Choose one "
                    f"with {flag(option)} NAME. If their names are the same, rename one first."
                )
            if candidates:
                return unassigned[role].pop(unassigned[role].index(candidates[0]))
        return None

    defects = choose("defects_column", "defects", "rate")
    # Good items that the user names, and the bad ones, are all that were inspected.
    size_is_good_plus_bad = "good_column" in named and defects is not None
    size = (
        named.get("lot_column") if size_is_good_plus_bad else choose("lot_column", "sample", "lot")
    )
    good = choose("good_column", "good")
    if defects is None and good is None:
        good = choose("good_column", "yield")
    if defects is None and good is None:
        defects = choose("defects_column", "result", "ppm")
    if defects is None and good is None:
        raise missing_column_error(table, "defects_column")
    may_be_sample = size is None or role_of(table.headers[size]) != "lot"
    lot = unassigned["lot"][0] if unassigned["lot"] and may_be_sample else None
    run, frequency, group = (named.get(key) for key in ("run_column", "frequency_column", "by"))
    chosen = {grade: choose(f"{grade}_column", grade, f"{grade} rate") for grade in GRADES}
    grades = {grade: column for grade, column in chosen.items() if column is not None}
    return Columns(
        size, defects, good, lot, run, frequency, group, grades, unassigned, date, ignored
    )


def missing_column_error(table: Table, option: str) -> InputError:
    """Return the error for a log without the column that `option` would name."""
    return InputError(
        f"{table.source} has no known column for the {_MEANINGS[option]}; its header is "
        f"{', '.join(map(quoted, table.headers[:20]))}. Name it with {flag(option)} NAME, or name "
        "one that counts only good items with --good-column NAME."
    )


def flag(option: str) -> str:
    """Return the command line's flag for a field of `LogOptions`."""
    return "--" + option.replace("_", "-")


def _check_named(table: Table, named: dict[str, int]) -> None:
    """Raise InputError if two options name one column, or one misuses a column of good items.

    `named` has the position of the column that each option names.
    """
    if len(set(named.values())) < len(named):
        raise InputError(f"{' and '.join(map(flag, named))} must each name a different column.")
    for option in named.keys() & {"lot_column", "defects_column"}:
        if role_of(header := table.headers[named[option]]) in ("good", "yield"):
            raise InputError(
                f"{table.source}: {quoted(header)} counts only good items, and {flag(option)} is "
                f"for the {_MEANINGS[option]}. Pass --good-column {quoted(header)} instead."
            )


def _comparable(header: str) -> str:
    """Return a header in a form that ignores case, spaces and hyphens."""
    return "lotsize" if named_by_symbol(header) == "lot_size" else plain(header).replace("_", "")


def _column_named(table: Table, name: str, option: str) -> int:
    """Return the position of the one column called `name`, or raise InputError.

    An exact match comes before one that differs in case or spacing. `option` gave the name.
    """
    exact = [column for column, header in enumerate(table.headers) if header == name]
    wanted = _comparable(name)
    alike = [column for column, header in enumerate(table.headers) if _comparable(header) == wanted]
    if len(matches := exact or alike) > 1:
        raise InputError(f"{table.source} has {len(matches)} columns {quoted(name)}. Keep one.")
    if not matches:
        raise InputError(
            f"{table.source} has no column {quoted(name)}; its header is "
            f"{', '.join(map(quoted, table.headers[:20]))}. Give {flag(option)} one of those."
        )
    return matches[0]
