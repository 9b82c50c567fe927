"""The risks that a policy really runs, whatever its rule reports. Each is NaN where unknown.

A policy with no stock is assessed again, under the rule that works the risk out from the true
distribution. A rule with a stock already counts every moment, and its own answer stands.
"""

import math
import warnings
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import xarray as xr

from ...errors import InputError, one_of
from ...kernels.exact.risk import MOST_RUNS, measure_risks
from ...kernels.runtime.building import build_of, compile_in_background
from ...kernels.runtime.compiler import Floats
from ...kernels.runtime.threads import in_parallel
from ...kernels.stock.policies.measure import measure_stock
from ...kernels.stock.policies.solver import INDEPENDENT_SOLVER
from ...model.options import holds_stock
from ...model.parameters import PARAMETERS
from ...model.services import SERVICES
from ...model.study import Study
from ...progress import with_progress
from ...results.descriptions import TRUE_RISKS, described
from ..blocks import Arrays, Block, block_size, cut_into_blocks, shape_of
from ..jobs.assessment import AssessmentJob
from ..jobs.job import Job, Output
from ..jobs.policy_job import PolicyJob
from ..scenarios import Scenarios, fractions_in
from ..service.rule import LEAST_RISK

# The rule that knows each answer, and its own name for it.
_SOURCES = {
    "stockout_probability": ("safety-stock", "shortage_probability"),
    "fill_rate": ("safety-stock", "fill_rate"),
    "exact_shortage_probability": ("exact", "shortage_probability"),
}
_READ = ("n", "lot_size", "shortage_probability", "fill_rate")  # of a policy
_SCENARIOS_A_BLOCK = (64, 1024)  # fewest and most: about a second of work


def with_measures(job: PolicyJob, measures: Iterable[str]) -> Job:
    """The job, with the true risks among the `measures`. It has all the others already."""
    asked = [measures] if isinstance(measures, str) else measures or ()
    known = {one_of("measure", name, (*TRUE_RISKS, *job.measures)) for name in asked}
    if not (names := [name for name in TRUE_RISKS if name in known]):
        return job
    job.study.yields._require_distribution(names[0], "Use a built-in yield model.")
    return _WithTrueRisks(job, names)


def true_risks(
    study: Study, policy: xr.Dataset, names: Collection[str] = tuple(TRUE_RISKS)
) -> dict[str, xr.DataArray]:
    """By name, for a finished optimum or assessment of the study. fill_rate may be named too."""
    read = {name: xr.DataArray(policy[name].variable) for name in _READ if name in policy.data_vars}
    scenarios = Scenarios(study, "lot_size", read)
    spread = {name: scenarios.space.broadcast(array) for name, array in read.items()}
    found = {name: np.empty(tuple(scenarios.sizes.values())) for name in names}

    def fill(block: Block) -> None:
        values = {name: scenarios.take(array, block) for name, array in spread.items()}
        region: tuple[Any, ...] = (*(block[name] for name in scenarios.sizes), ...)
        _fill(scenarios, block, values, {name: found[name][region] for name in names})

    tiling = cut_into_blocks(scenarios.sizes, block_size(scenarios.count, *_SCENARIOS_A_BLOCK))
    for _ in with_progress(in_parallel(fill, tiling), len(tiling), "Checking risks"):
        pass
    arrays = {name: xr.DataArray(described(name, scenarios.sizes, found[name])) for name in names}
    return {name: array.transpose(*policy["profit"].dims) for name, array in arrays.items()}


def prepare_true_risks(study: Study) -> None:
    """Start compiling for them, so that it overlaps with other work."""
    if study.yields._has_distribution and not holds_stock(study.service).all():
        autocorrelated = bool(np.any(study.yields.run_correlation)) or None
        for build in (
            build_of(measure_stock, None, autocorrelated),
            build_of(measure_risks, autocorrelated),
        ):
            compile_in_background([build], [INDEPENDENT_SOLVER])


def rename_clashing_labels(labels: xr.Dataset, names: Collection[str]) -> xr.Dataset:
    """A label of the user's own that has one of these names becomes NAME_given."""
    clashing = [key for key in (*labels.dims, *labels.coords) if str(key).lower() in names]
    for key in clashing:
        if key in labels.dims or f"{key}_given" in labels.coords:
            raise InputError(
                f"The dimension or label {key!r} clashes with the measure of that name. Rename it."
            )
    return labels.rename({key: f"{key}_given" for key in clashing})


class _WithTrueRisks(Job):
    def __init__(self, job: PolicyJob, names: list[str]) -> None:
        self.job, self.names, self.remedy = job, names, job.remedy
        self.scenarios, self.study, self.rule = job.scenarios, job.study, job.rule
        self.labels = rename_clashing_labels(job.labels, names)
        self.outputs = job.outputs | dict.fromkeys(names, Output(tuple(job.scenarios.sizes)))
        most = block_size(job.scenarios.count, *_SCENARIOS_A_BLOCK)
        small = math.prod(job.tiling.chunks.values()) <= most or job.rule.costly
        self.tiling = job.tiling if small else cut_into_blocks(job.scenarios.sizes, most)

    def fill(self, block: Block, out: Arrays) -> None:
        self.job.fill(block, {name: out[name] for name in self.job.outputs})
        values = {name: out[name].ravel() for name in _READ if name in out}
        _fill(self.scenarios, block, values, {name: out[name] for name in self.names})


def _fill(scenarios: Scenarios, block: Block, values: Arrays, out: Arrays) -> None:
    """`values` have one policy a scenario, as its own rule measured it."""
    runs, lots, own = (values[name] for name in _READ[:3])
    stocked = ~np.isnan(values.get("fill_rate", np.nan * own))  # only a stock has one
    wanted = ~stocked & ~np.isnan(own + lots) & scenarios.study.yields._has_distribution
    if fractions_in(lots[wanted]).size:
        warnings.warn(
            "The true risks are unknown where lot_size is not whole. Size the runs by a whole "
            "lot_size, or by a T that makes one.",
            stacklevel=2,
        )
    wanted &= lots == np.rint(lots)
    measured: dict[str, Arrays] = {}
    for name, target in out.items():
        service, source = _SOURCES[name]
        found = np.full(own.size, np.nan)
        if SERVICES[service].holds_stock:
            at, stock = wanted, 0
            found[stocked] = values.get(source, found)[stocked]
        else:
            at, stock = wanted & (runs <= MOST_RUNS), None
        if at.any():
            if service not in measured:
                study = _under(service, scenarios, block, at)
                job = AssessmentJob(study, _listed(runs[at]), _listed(lots[at]), None, stock)
                measured[service] = job.compute({"scenario": slice(0, int(at.sum()))})
            found[at] = measured[service][source]
        target[...] = found.reshape(target.shape)


def _under(service: str, scenarios: Scenarios, block: Block, at: np.ndarray) -> Study:
    """The study of some scenarios of a block under another rule, and with none of its labels."""
    count = math.prod(shape_of(block, scenarios.sizes))
    flat = {
        name: _listed(scenarios.take(values, block, np.empty(count, values.dtype))[at])
        for name, values in scenarios.space.values().items()
        if name != "yield_model"
    }
    # Here ε promises nothing. It only sets how small a risk is resolved.
    risk = np.maximum(flat.get("shortage_risk", PARAMETERS["shortage_risk"].example), LEAST_RISK)
    changes = {"service": service, "inventory": "exact", "shortage_risk": risk}
    return scenarios.study.replace(**flat | changes)


def _listed(values: Floats) -> xr.DataArray:
    return xr.DataArray(values, dims="scenario")
