"""Why a scenario has no feasible policy, in numbers."""

import numpy as np

from ..model.study import Study
from .lattice import LatticeJob
from .optimizer import OptimumJob

_LOTS = np.unique(np.geomspace(1, 1e12, 3000).round())


def why_infeasible(study: Study) -> str:
    """For a study of one scenario."""
    gridless = study.replace(n=None, T=None, lot_size=None)
    output, demand = _most_output(study), study.plant.demand_rate
    if output <= demand or not study.axes:
        lots = "any lot" if study.size_axis is None else "the grid's best lot"
        comparison = f"good output is at most {output:.6g} per unit time, stops included, at {lots}"
        if study.size_axis is None or not study.yields.has_distribution:
            return f"{comparison}, against a demand of {demand:.6g}."
        if _most_output(gridless) <= demand:
            return f"{comparison}, against a demand of {demand:.6g}. No other lot meets it either."
    if not study.yields.has_distribution:
        gridless = study.replace(n=None)
    best = OptimumJob(gridless).collect()
    needed = f"n = {best['n'].item():,.0f} with a lot of {best['lot_size'].item():,.0f}"
    beyond = (
        f"The best policy lies off it: {needed}." if best["feasible"] else "Nor does any other."
    )
    return (
        f"good output on the grid is at most {output:.6g} per unit time, against a demand of "
        f"{demand:.6g}, and no policy there keeps the service. {beyond}"
    )


def _most_output(study: Study) -> float:
    """Good items per unit time while runs and stops follow each other without a break."""
    axis = {"lot_size": _LOTS} if study.size_axis is None else {}
    runs = LatticeJob(study.replace(n=1, service="normal", **axis)).collect()
    output = (runs["lot_size"] - runs["defects_mean"]) / (runs["T"] + runs["maintenance_time"])
    return output.fillna(0).max().item()
