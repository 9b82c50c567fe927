"""Warnings about optima. Each cause gets one warning, however many scenarios it affects."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from ..engine.checks.infeasibility import why_infeasible
from ..engine.checks.losses import Losses
from ..results.recorded_study import RecordedStudy, recorded_axes
from .screen import label, say

_MOST_EXPLAINED = 3  # The most infeasible scenarios whose reason is looked for.
_MOST_NAMING_COLUMNS = 3  # The most columns of a scenario table that are quoted to name a scenario.


class OptimaWarnings:
    """Counts the optima that need a warning, piece by piece, and prints one warning per cause.

    `searched` is False if the optima were read from a stored lattice, and not found by a search.
    `chosen` names the axes of the grid that the program chose. An optimum at an end of one of those
    gets no warning here, since choosing the axes has already given one.
    """

    def __init__(self, searched: bool = True, chosen: Collection[str] = ()) -> None:
        self.searched, self.chosen = searched, chosen
        self.reasons: dict[str, str] = {}  # for each reason for infeasibility, its first scenario
        self.axes_to_widen: dict[str, None] = {}  # an ordered set
        self.count = 0  # of all scenarios so far; the other counts are parts of this one
        self.infeasible = 0
        self.on_grid_edge = 0
        self.unproven = 0  # the search stopped at one of its limits
        self.endless = 0  # n is infinite
        self.limited_by_run_time = 0
        self.losses = Losses()

    def add(self, piece: xr.Dataset) -> None:
        """Add the optima of one piece of a result to the counts."""
        # The flags are compared with 1, since masking a stored optimum makes them floats.
        infeasible = piece["feasible"] != 1
        endless = np.isinf(piece["n"])
        for row in np.flatnonzero(infeasible)[: max(_MOST_EXPLAINED - self.infeasible, 0)]:
            reason = why_no_policy(scenario_at(piece, row))
            self.reasons.setdefault(reason, scenario_prefix(piece, row))
        flagged = ((piece["on_boundary"] == 1) & ~endless).values
        if flagged.any():
            edges = {name: flagged & on_edge for name, on_edge in _grid_edges(piece).items()}
            user_edges = {name: edges[name] for name in edges if name not in self.chosen}
            self.axes_to_widen |= {name: None for name in user_edges if user_edges[name].any()}
            self.on_grid_edge += int(np.any(list(user_edges.values()), axis=0).sum())
            inside_grid = int((flagged & ~np.any(list(edges.values()), axis=0)).sum())
            if self.searched:
                self.unproven += inside_grid
            else:  # these optima lie next to a masked part of the lattice
                self.on_grid_edge += inside_grid
        if "limit_binds" in piece.data_vars:
            self.limited_by_run_time += int(((piece["limit_binds"] == 1) & ~infeasible).sum())
        if "holding_cost" in piece and "unit_cost" in piece:  # a stored result may have lost them
            self.losses.add(piece)
        self.count += infeasible.size
        self.infeasible += int(infeasible.sum())
        self.endless += int(endless.sum())

    def warn(self) -> None:
        """Print one warning for each cause that was met, and why scenarios are infeasible."""
        if self.limited_by_run_time:
            say(
                f"max_run_time limits the run in {self.limited_by_run_time:,} of {self.count:,} "
                "scenarios: without that limit, a longer run could earn more."
            )
        axes = " and ".join(self.axes_to_widen)
        grid = f"the grid of {axes}" if axes else "the grid"
        problems = (
            (self.on_grid_edge, "the optimum is at the smallest or largest value searched, so a "
             f"better policy may exist. Widen {grid}, or remove that grid from the study."),
            (self.unproven, "the search stopped at one of its limits, so a better policy may "
             "exist. The policy shown is the best that was found."),
            (self.endless, "a run and its maintenance stop make exactly as much as demand_rate "
             "takes, so the best cycle never ends (n = inf). The profit shown is the value that "
             "very long cycles approach."),
            (self.infeasible, "no policy searched is feasible."),
        )  # fmt: skip
        for affected, text in problems:
            if affected:
                say(f"warning: in {affected:,} of {self.count:,} scenarios {text}")
        for reason, place in self.reasons.items():
            say(f"  {place}{reason}")
        self.losses.warn()


def scenario_at(result: xr.Dataset, row: int) -> xr.Dataset:
    """Return one scenario of a result. `row` is its position in the flattened profit."""
    profit = result["profit"]
    return result.isel(dict(zip(profit.dims, np.unravel_index(row, profit.shape), strict=True)))


def scenario_prefix(result: xr.Dataset, row: int) -> str:
    """Return words that name a scenario, such as "at rho = 0.3, ", or "" if it has no labels."""
    scenario = scenario_at(result, row)
    swept = [name for name in result.coords if name in result.dims]
    table_columns = [name for name in result.coords if name not in swept]
    names = [*swept, *table_columns[:_MOST_NAMING_COLUMNS]]
    labels = "".join(f"{name} = {label(scenario[name].item())}, " for name in names)
    return labels and f"at {labels}"


def why_no_policy(optimum: xr.Dataset) -> str:
    """Return a sentence that says why one scenario has no feasible policy."""
    record = RecordedStudy(optimum)
    if record.gaps:
        return "the scenario is masked: its parameters are missing (NaN) in this result."
    return why_infeasible(record.study)


def _grid_edges(piece: xr.Dataset) -> dict[str, np.ndarray]:
    """Return, for each axis of the grid, which policies lie at one of its ends.

    n = 1 and a lot of 1 do not count, since no policy lies beyond them. Nor does the largest lot
    where max_run_time limits the run.
    """
    edges, lots = {}, piece["lot_size"].values
    unlimited = np.asarray(piece.get("limit_binds", False)) != 1
    for name, axis in recorded_axes(piece).items():
        values = piece[name].values
        # T may have been rounded to a whole lot, by up to the time that half an item takes.
        rounding = 0.5 * values / lots if name == "T" else 0
        lowest = (values - rounding <= np.min(axis)) & ((values if name == "n" else lots) > 1)
        can_grow = name == "n" or unlimited
        edges[name] = lowest | ((values + rounding >= np.max(axis)) & can_grow)
    return edges
