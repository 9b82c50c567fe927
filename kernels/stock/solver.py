"""Asks the kernel for the `Outcomes` of many `Requests`, and never for one twice."""

import functools

import numpy as np

from ..model.fields import ROW
from ..numerics.distinct import distinct
from ..runtime.building import build_of, machine_code
from ..runtime.compiler import Floats, Linked, Wanted
from ..runtime.threads import in_parallel
from .measure import measure_stock
from .requests import ASKED, OUTCOME, TO_RISK, TO_STOCK
from .rules import RULE
from .sizing import USUAL
from .spitzer import solve_independent

INDEPENDENT = build_of(solve_independent)
FINER = (4 * USUAL, 16 * USUAL)  # Stated: the grids on which a blurred step is tried again.
_MOST_KEPT = 200_000  # Speed only: so many outcomes, about 50 MB, are kept before all are dropped.
# Speed only: once glibc has freed so many bytes at once, it reuses the memory of smaller arrays,
# where it would otherwise ask the system for fresh pages each time.
_WORKSPACE = 1 << 24
_PIECES_A_THREAD = 2  # Speed only: more would even out the threads' work, but share less of it.
_UNSETTLED = {"backlog": np.inf, "lacking": 1.0, "risk": 1.0, "unresolved": 0.0, "blurred": 0.0}
_BLANK = np.array([_UNSETTLED.get(name, np.nan) for name in OUTCOME._fields])
_AS_BYTES = np.dtype((np.void, 8 * len(ASKED)))


@functools.cache
def _let_memory_be_reused() -> None:
    np.empty(_WORKSPACE, np.uint8)  # freed at once


class Solver:
    """For the scenarios in one table. Requests and outcomes are columns.

    Only correlated runs take long enough to gain from several `threads`.
    """

    def __init__(self, table: Floats, with_risk: bool, threads: int = 1) -> None:
        self.table, self.with_risk, self.threads = table, with_risk, threads
        self._forget()
        _let_memory_be_reused()

    def _forget(self) -> None:
        self._places: dict[object, int] = {}  # the row of `_found` for each request
        self._found = np.empty((0, len(OUTCOME)))

    def outcomes(self, asked: Floats) -> Floats:
        """On finer grids wherever the usual one blurs a step of the risk, or calm spells."""
        found, sizes = self.on_one_grid(asked), asked[ASKED.size].copy()
        for matter in (TO_STOCK, TO_RISK):
            for size in FINER:
                at = np.flatnonzero((found[OUTCOME.blurred] == matter) & (sizes < size))
                if not at.size:
                    continue
                again = asked[:, at]
                again[ASKED.size] = sizes[at] = size
                if matter == TO_STOCK:
                    found[:, at] = self.on_one_grid(again)
                    continue
                # Asking for the risk must not move the stock, nor break its promise.
                most = np.where(again[ASKED.rule] == RULE.risk, found[OUTCOME.risk, at], 1.0)
                again[ASKED.rule], again[ASKED.level] = RULE.given, found[OUTCOME.stock, at]
                fine = self.on_one_grid(again)
                found[OUTCOME.risk, at] = np.minimum(fine[OUTCOME.risk], most)
                found[OUTCOME.blurred, at] = np.minimum(fine[OUTCOME.blurred], TO_RISK)
        return found

    def on_one_grid(self, asked: Floats) -> Floats:
        if len(self._places) > _MOST_KEPT:
            self._forget()
        firsts, which = distinct(asked[::-1])  # so they are sorted as the kernel needs them
        rows, known, kept = asked.T.take(firsts, axis=0), len(self._places), self._places
        keys = rows.view(_AS_BYTES).ravel().tolist()
        places = np.array([kept.setdefault(key, len(kept)) for key in keys], np.intp)
        if len(kept) > len(self._found):  # with room to spare, so that growing seldom copies
            self._found = np.concatenate([self._found[:known], np.empty((len(kept), len(OUTCOME)))])
        if (new := places >= known).any():
            self._found[places[new]] = self._solved(rows[new])
        return self._found.take(places[which], axis=0).T

    def _solved(self, rows: Floats) -> Floats:
        """Each gets the kernel that it would have alone, since their last digits may differ."""
        planned = (rows[:, ASKED.rule] == RULE.newsvendor) | (rows[:, ASKED.level] < 0)
        linked = self.table[ROW.run_correlation, rows[:, ASKED.column].astype(np.intp)] > 0
        kinds, found = 2 * planned + linked, np.empty((len(rows), len(OUTCOME)))
        for kind in np.flatnonzero(np.bincount(kinds)).tolist():
            at = kinds == kind
            found[at] = self._measured(rows[at], *(bool(x) or None for x in divmod(kind, 2)))
        return found

    def _measured(self, rows: Floats, planned: Wanted, linked: Linked) -> Floats:
        found, independent = np.full((len(rows), len(OUTCOME)), _BLANK), machine_code(INDEPENDENT)

        def measure(piece: tuple[Floats, Floats]) -> None:
            some, out = piece
            measure_stock(self.table, some, self.with_risk, out, independent, planned, linked)

        if linked and self.threads > 1:
            count = min(_PIECES_A_THREAD * self.threads, len(rows))
            pieces = zip(np.array_split(rows, count), np.array_split(found, count), strict=True)
            list(in_parallel(measure, list(pieces), self.threads))
        else:
            measure((rows, found))
        return found
