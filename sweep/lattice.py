"""The dense lattice: every scenario × n × lot."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from . import exact_limits
from .blocks import BLOCK_CELLS, Block, cut_lattice, share_of
from .errors import InputError, one_of
from .job import Arrays, Job, Output
from .kernels import exact
from .kernels.compiler import Floats
from .kernels.lattice import LARGEST_N, fill_measure, fill_profit
from .kernels.measures import MEASURES
from .layout import described
from .lazy import as_lazy
from .policies import MOMENTS
from .study import Study, require_study


def evaluate(study: Study, *, measures: Iterable[str] = (), lazy: bool = False) -> xr.Dataset:
    """Profit and feasibility of every policy of the study's grid, in every scenario.

    `measures` adds any of shortage_probability, cycle_time, revenue_rate, production_cost_rate,
    holding_cost_rate, equivalent_defect_rate and equivalent_rho. With `lazy`, the variables are
    Dask arrays and nothing is computed yet.
    """
    job = LatticeJob(study, measures)
    return as_lazy(job) if lazy else job.collect()


class LatticeJob(Job):
    way_out = (
        "Stream it to a file with write_lattice(study, path) or `epqsweep run`, "
        "or get only the optima from optimize(study)."
    )

    def __init__(self, study: Study, measures: Iterable[str] = (), dtype: str = "float64") -> None:
        require_study(study)
        if study.n is None or study._sizes is None:
            raise InputError(
                f"A lattice needs {'n' if study.n is None else 'T or lot_size'}, which the study "
                "leaves out. Give it, let choose_grid(study) pick it, or call optimize(study)."
            )
        if study.n.max() > LARGEST_N:
            raise InputError(f"n = {study.n.max():g} is past a lattice's limit. Keep n <= 2e9.")
        names = [measures] if isinstance(measures, str) else measures or ()
        self.measures = list(dict.fromkeys(one_of("measure", name, MEASURES) for name in names))
        dtype = one_of("dtype", getattr(dtype, "__name__", str(dtype)), ("float64", "float32"))
        self.study, self.scenarios = study, study._scenarios
        self.runs, self.sizes, self.size_name = study.n, study._sizes, study._size_name

        shared = pd.Index(self.sizes, copy=False)  # a long axis is too large to hold twice
        self.labels = self.scenarios.labels.assign_coords(
            {
                "n": described("n", ["n"], self.runs.astype(np.int64)),
                self.size_name: described(self.size_name, [self.size_name], shared),
            }
        ).assign_attrs(content="lattice", sized_by=self.size_name)

        outer = tuple(self.scenarios.sizes)
        cell = Output((*outer, "n", self.size_name), dtype)
        run = Output((*outer, self.size_name))
        self.outputs = {"profit": cell, "feasible": cell._replace(dtype="bool")}
        self.outputs |= dict.fromkeys(MOMENTS, run)
        self.outputs |= {name: run if "equivalent" in name else cell for name in self.measures}
        self.attached = "T" if study.T is None else "lot_size"
        moving = [name for name in outer if name in self.labels["production_rate"].dims]
        self.outputs[self.attached] = Output((*moving, self.size_name), coordinate=True)

        grid = {"n": self.runs.size, self.size_name: self.sizes.size}
        total = self.scenarios.count * self.runs.size * self.sizes.size
        cells = share_of(total, 1 << 18, BLOCK_CELLS) / (1 + len(self.measures))
        if study.service == "exact":
            cells = min(cells, total * 2e8 / self._exact_work())  # a fifth of a second a block
        self.tiling = cut_lattice(self.scenarios.sizes, grid, cells)

    def fill(self, block: Block, out: Arrays) -> None:
        table = self.scenarios.table(block)
        runs, sizes = self.runs[block["n"]], self.sizes[block[self.size_name]]
        lots = self.scenarios.lots(table, sizes[None])
        shape = (table.shape[1], sizes.size)
        mean, variance = (
            out[name].reshape(shape) if name in out else np.empty(shape) for name in MOMENTS
        )
        self.study.yields._fill_moments(table, lots, mean, variance)

        stride = self.sizes.size if not out["profit"].flags.c_contiguous else sizes.size
        spans = _span(out["profit"]), _span(out["feasible"])
        fill_profit(table, runs, lots, mean, variance, stride, *spans)
        for name in out.keys() & self.measures:
            rows = runs if "n" in self.outputs[name].dimensions else runs[:1]
            which = MEASURES.index(name), self.study.service == "normal"
            fill_measure(table, rows, lots, mean, variance, stride, *which, _span(out[name]))
        if self.study.service == "exact":
            _settle_exactly(table, runs, np.broadcast_to(lots, shape), out)
        if self.attached in out:
            out[self.attached][...] = self._attached(table, lots, out["profit"].shape[:-2])

    def _attached(self, table: Floats, lots: Floats, outer: tuple[int, ...]) -> Floats:
        """T for a lattice over lots, or the lots for one over T, where the rate varies."""
        moving = self.outputs[self.attached].dimensions
        if len(moving) == 1:
            return lots[0] / table[0, 0] if self.attached == "T" else lots[0]
        values = lots / table[0, :, None] if self.attached == "T" else lots
        values = np.broadcast_to(values, (table.shape[1], lots.shape[1])).reshape(*outer, -1)
        return values[tuple(slice(None) if name in moving else 0 for name in self.scenarios.sizes)]

    def _exact_work(self) -> float:
        exact_limits.check_risk(self.scenarios)
        lots = exact_limits.whole_lots(self.scenarios, self.sizes)
        exact_limits.check_size(self.runs.max(), lots)
        work = self.scenarios.count * exact_limits.work(self.runs.max(), lots, self.runs.size)
        exact_limits.check_work(work, "This lattice")
        return work


def _span(view: NDArray[Any]) -> NDArray[Any]:
    """The flat memory from a view's first cell to its last."""
    last = sum((size - 1) * step for size, step in zip(view.shape, view.strides, strict=True))
    return np.lib.stride_tricks.as_strided(view, (last // view.itemsize + 1,), (view.itemsize,))


def _settle_exactly(table: Floats, runs: Floats, lots: Floats, out: Arrays) -> None:
    """Convolve where it decides. So far `feasible` holds what Cantelli's bound guarantees."""
    shape = (len(lots), runs.size, lots.shape[1])
    feasible = out["feasible"].reshape(shape)
    risks = out["shortage_probability"].reshape(shape) if "shortage_probability" in out else None
    order, limits = np.argsort(runs), exact.risk_limit(table)
    for at, j in np.argwhere(lots >= 1):
        lot, rows = lots[at, j], order
        if risks is None:
            most = exact.prospects(table, at, lot, lot)[-1]
            rows = order[~feasible[at, order, j] & (runs[order] <= most)]
        if rows.size:
            found = exact.shortage_probabilities(table, at, lot, runs[rows])
            feasible[at, rows, j] |= found < limits[at]
            if risks is not None:
                risks[at, rows, j] = found
