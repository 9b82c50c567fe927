"""What is doubtful about some optima. Each cause gets one warning, however often it is met."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from ..engine.checks.infeasibility import why_infeasible
from ..results.recorded_study import Record, recorded_axes
from .screen import label, say

_EXPLAINED = 3  # infeasible scenarios
_NAMING = 3  # of a table's columns, which say where a scenario is


class OptimaWarnings:
    """Optima that were not `searched` for are those of a stored lattice.

    The edges of `chosen` axes were ours to set, and choosing them has warned already.
    """

    def __init__(self, searched: bool = True, chosen: Collection[str] = ()) -> None:
        self.searched, self.chosen = searched, chosen
        self.reasons: dict[str, str] = {}  # and where each was first met
        self.axes: dict[str, None] = {}
        self.count = self.infeasible = self.edges = self.unproven = self.endless = self.limited = 0

    def add(self, piece: xr.Dataset) -> None:
        # Masking a stored optimum makes its flags floats.
        infeasible, endless = piece["feasible"] != 1, np.isinf(piece["n"])
        for row in np.flatnonzero(infeasible)[: max(_EXPLAINED - self.infeasible, 0)]:
            self.reasons.setdefault(why_no_policy(scenario_at(piece, row)), place_of(piece, row))
        flagged = ((piece["on_boundary"] == 1) & ~endless).values
        if flagged.any():
            edges = {name: flagged & at for name, at in _edges(piece).items()}
            theirs = {name: at for name, at in edges.items() if name not in self.chosen}
            unexplained = int((flagged & ~np.any(list(edges.values()), axis=0)).sum())
            self.axes |= {name: None for name, at in theirs.items() if at.any()}
            self.edges += int(np.any(list(theirs.values()), axis=0).sum())
            self.edges += 0 if self.searched else unexplained  # at a mask
            self.unproven += unexplained if self.searched else 0
        if "limit_binds" in piece.data_vars:
            self.limited += int(((piece["limit_binds"] == 1) & ~infeasible).sum())
        self.count += infeasible.size
        self.infeasible += int(infeasible.sum())
        self.endless += int(endless.sum())

    def warn(self) -> None:
        if self.limited:
            where = f"in {self.limited:,} of {self.count:,} scenarios"
            say(f"max_run_time binds {where}: without it, a longer run would earn more.")
        axes = f"the grid of {' and '.join(self.axes)}" if self.axes else "the grid"
        problems = (
            (self.edges, "the optimum is on the edge of the policies searched, so a better one may "
             f"lie beyond. Widen {axes}, or leave it out."),
            (self.unproven, "the search stopped at one of its limits before it had proved the "
             "optimum. The policy is the best that it found."),
            (self.endless, "a run and its stop exactly meet demand_rate, so the best cycle never "
             "ends (n = inf) and the profit is its limit."),
            (self.infeasible, "no policy searched is feasible."),
        )  # fmt: skip
        for found, text in problems:
            if found:
                say(f"warning: in {found:,} of {self.count:,} scenarios {text}")
        for reason, place in self.reasons.items():
            say(f"  {place}{reason}")


def scenario_at(result: xr.Dataset, row: int) -> xr.Dataset:
    profit = result["profit"]
    return result.isel(dict(zip(profit.dims, np.unravel_index(row, profit.shape), strict=True)))


def place_of(result: xr.Dataset, row: int) -> str:
    """As in "at rho = 0.3, ", or nothing if the result has no labels."""
    one, swept = scenario_at(result, row), [x for x in result.coords if x in result.dims]
    names = [*swept, *[x for x in result.coords if x not in swept][:_NAMING]]
    labels = "".join(f"{name} = {label(one[name].item())}, " for name in names)
    return labels and f"at {labels}"


def why_no_policy(optimum: xr.Dataset) -> str:
    """Why one scenario has no feasible policy."""
    record = Record(optimum)
    return "the scenario is masked." if record.gaps else why_infeasible(record.study)


def _edges(piece: xr.Dataset) -> dict[str, np.ndarray]:
    """For each axis of the grid, which policies lie on an end that has others beyond it."""
    edges, lots = {}, piece["lot_size"].values
    for name, axis in recorded_axes(piece).items():
        values = piece[name].values
        half = 0.5 * values / lots if name == "T" else 0  # T may be rounded
        lowest = (values - half <= np.min(axis)) & ((values if name == "n" else lots) > 1)
        edges[name] = lowest | (values + half >= np.max(axis))
    return edges
