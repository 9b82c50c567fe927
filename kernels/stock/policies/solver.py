"""Asks the kernel for the outcomes of many requests, and never for one twice."""

import functools
import math

import numpy as np

from ...model.fields import ROW
from ...numerics.distinct import distinct
from ...runtime.annotations import Autocorrelated, CompileFlag, Floats
from ...runtime.building import build_of, machine_code
from ...runtime.threads import in_parallel
from ..shortfall.spitzer import solve_independent
from ..walk.grid import USUAL_NODES
from .measure import measure_stock
from .requests import OUTCOME, REQUEST
from .rules import STOCK_RULE

INDEPENDENT_SOLVER = build_of(solve_independent)
_FINEST_NODES = 16 * USUAL_NODES  # Stated: no outcome is computed on a finer grid.
_REFINEMENT = 4  # Speed only: each grid has so many times the nodes of the last.
_MOST_KEPT = 200_000  # Speed only: so many outcomes, about 50 MB, are kept before all are dropped.
# Speed only: once glibc has freed so many bytes at once, it reuses the memory of smaller arrays,
# where it would otherwise ask the system for fresh pages each time.
_WORKSPACE = 1 << 24
_PIECES_PER_THREAD = 2  # Speed only: more would even out the threads' work, but share less of it.
_OF_UNSTABLE = {"backlog": np.inf, "unfilled": 1.0, "risk": 1.0, "unresolved_deficit": 0.0}
_OF_UNSTABLE |= {"refine_stock": 0.0, "refine_risk": 0.0, "unconverged": 0.0}
_UNSTABLE_OUTCOME = np.array([_OF_UNSTABLE.get(name, np.nan) for name in OUTCOME._fields])
_REQUEST_AS_BYTES = np.dtype((np.void, 8 * len(REQUEST)))


@functools.cache
def _let_memory_be_reused() -> None:
    np.empty(_WORKSPACE, np.uint8)  # freed at once


def _refine(requests: Floats, wanted: Floats) -> np.ndarray:
    """Move requests to finer grids in place, and return the indices of the columns changed.

    Those are the columns that are `wanted` and have under `_FINEST_NODES` nodes.
    """
    which = np.flatnonzero((wanted > 0) & (requests[REQUEST.nodes] < _FINEST_NODES))
    requests[REQUEST.nodes, which] *= _REFINEMENT
    return which


class Solver:
    """Computes and remembers the outcomes of requests about the scenarios of one table.

    Requests and outcomes are the columns of matrices with a row for each field. The risk is
    computed only `with_risk`. Only autocorrelated runs take long enough to gain from several
    `threads`.
    """

    def __init__(self, table: Floats, with_risk: bool, threads: int = 1) -> None:
        self.table, self.with_risk, self.threads = table, with_risk, threads
        self.unconverged = np.zeros(table.shape[1], bool)  # in any outcome of the scenario so far
        self._forget()
        _let_memory_be_reused()

    def _forget(self) -> None:
        self._rows: dict[object, int] = {}  # for each known request, its row of `_known`
        self._known = np.empty((0, len(OUTCOME)))

    def outcomes(self, requests: Floats) -> Floats:
        """Return a column of `Outcome` fields for each column of `requests`, refining as needed.

        A request is solved again on finer grids until R, and then the risk, has the stated accuracy
        or the grid has `_FINEST_NODES`. `requests` is not changed.
        """
        outcomes, requests = self.outcomes_on_one_grid(requests), requests.copy()
        while (which := _refine(requests, outcomes[OUTCOME.refine_stock])).size:
            outcomes[:, which] = self.outcomes_on_one_grid(requests[:, which])
        while (which := _refine(requests, outcomes[OUTCOME.refine_risk])).size:
            outcomes[:, which] = self._with_finer_risk(requests[:, which], outcomes[:, which])
        return outcomes

    def _with_finer_risk(self, requests: Floats, outcomes: Floats) -> Floats:
        """Overwrite `risk` and `refine_risk` in `outcomes` from the requests' grids, and return it.

        R stays as it is, and a risk that R was chosen to keep small never rises. `requests` is
        changed in place too, to ask about that given R. Both have a column for each request.
        """
        promised = requests[REQUEST.rule] == STOCK_RULE.risk
        most = np.where(promised, outcomes[OUTCOME.risk], 1.0)
        requests[REQUEST.rule], requests[REQUEST.target] = STOCK_RULE.given, 0.0
        requests[REQUEST.given_stock] = outcomes[OUTCOME.stock]
        finer = self.outcomes_on_one_grid(requests)
        outcomes[OUTCOME.risk] = np.minimum(finer[OUTCOME.risk], most)
        outcomes[OUTCOME.refine_risk] = finer[OUTCOME.refine_risk]
        return outcomes

    def outcomes_on_one_grid(self, requests: Floats) -> Floats:
        """Return a column of `Outcome` fields for each column of `requests`, with no refinement.

        Each is solved on the grid that it names, however large the error. Outcomes are cached, so
        only new requests are computed. The cache is emptied first if it holds over `_MOST_KEPT`.
        """
        if len(self._rows) > _MOST_KEPT:
            self._forget()
        firsts, which = distinct(requests[::-1])  # this also sorts them, as the kernel needs
        unique, known = requests.T.take(firsts, axis=0), len(self._rows)
        keys = unique.view(_REQUEST_AS_BYTES).ravel().tolist()
        rows = np.array([self._rows.setdefault(key, len(self._rows)) for key in keys], np.intp)
        if len(self._rows) > len(self._known):  # with room to spare, so that growing seldom copies
            room = np.empty((len(self._rows), len(OUTCOME)))
            self._known = np.concatenate([self._known[:known], room])
        if (new := rows >= known).any():
            self._known[rows[new]] = self._computed(unique[new])
        return self._known.take(rows[which], axis=0).T

    def _computed(self, requests: Floats) -> Floats:
        """Return a row of `Outcome` fields for each row of sorted requests, bypassing the cache.

        It also sets `unconverged` for the scenarios in which an iteration was given up. Each
        request goes to the build of the kernel that it would get alone, since the builds may differ
        in their last digits.
        """
        newsvendor = requests[:, REQUEST.rule] == STOCK_RULE.newsvendor
        may_plan_backlog = newsvendor | (requests[:, REQUEST.given_stock] < 0)
        scenarios = requests[:, REQUEST.scenario].astype(np.intp)
        builds = 2 * may_plan_backlog + (self.table[ROW.run_correlation, scenarios] > 0)
        outcomes = np.empty((len(requests), len(OUTCOME)))
        for build in np.flatnonzero(np.bincount(builds)).tolist():
            own, flags = builds == build, (bool(flag) or None for flag in divmod(build, 2))
            outcomes[own] = self._from_kernel(requests[own], *flags)
        self.unconverged[scenarios[outcomes[:, OUTCOME.unconverged] > 0]] = True
        return outcomes

    def _from_kernel(
        self, requests: Floats, may_plan_backlog: CompileFlag, autocorrelated: Autocorrelated
    ) -> Floats:
        """Return a row of `Outcome` fields for each row of sorted requests, from one kernel build.

        The two flags, each True or None, choose the build: whether R may be negative, and whether
        runs are autocorrelated. Only the latter uses threads. A policy that cannot keep up with
        demand gets an infinite backlog, a risk and an unfilled share of 1, and NaN for R.
        """
        outcomes = np.full((len(requests), len(OUTCOME)), _UNSTABLE_OUTCOME)
        independent = machine_code(INDEPENDENT_SOLVER)

        def measure(piece: slice) -> None:
            own, out, flags = requests[piece], outcomes[piece], (may_plan_backlog, autocorrelated)
            measure_stock(self.table, own, self.with_risk, out, independent, *flags)

        if autocorrelated and self.threads > 1:
            each = math.ceil(len(requests) / (_PIECES_PER_THREAD * self.threads))
            pieces = [slice(first, first + each) for first in range(0, len(requests), each)]
            list(in_parallel(measure, pieces, self.threads))
        else:
            measure(slice(None))
        return outcomes
