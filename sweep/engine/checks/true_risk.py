"""The risks that a policy really runs, whatever its rule reports. Each is NaN where unknown.

A policy with no stock is assessed again, under the rule that works the risk out from the true
distribution. A rule with a stock already counts a stockout at any instant, so its answer stands.
"""

import math
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import xarray as xr

from ...errors import InputError, one_of, warn
from ...kernels.exact.risk import MOST_RUNS, measure_risks
from ...kernels.runtime.annotations import Floats
from ...kernels.runtime.building import build_of, compile_in_background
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

# For each true risk, the service rule that computes it, and that rule's name for the measure.
_SOURCES = {
    "stockout_probability": ("safety-stock", "shortage_probability"),
    "fill_rate": ("safety-stock", "fill_rate"),
    "exact_shortage_probability": ("exact", "shortage_probability"),
}
# The variables of a policy from which its true risks are computed.
_POLICY_INPUTS = ("n", "lot_size", "shortage_probability", "fill_rate")
_SCENARIOS_A_BLOCK = (64, 1024)  # fewest and most: about a second of work


def with_measures(job: PolicyJob, measures: Iterable[str]) -> Job:
    """Return the job extended by the true risks that `measures` names, if there are any.

    The job's own measures may be named too, and change nothing. Another name is an InputError.
    """
    asked = [measures] if isinstance(measures, str) else measures or ()
    known = {one_of("measure", name, (*TRUE_RISKS, *job.measures)) for name in asked}
    if not (names := [name for name in TRUE_RISKS if name in known]):
        return job
    job.study.yields._require_distribution(names[0], "Use a built-in yield model.")
    return _WithTrueRisks(job, names)


def true_risks(
    study: Study, policy: xr.Dataset, names: Collection[str] = tuple(TRUE_RISKS)
) -> dict[str, xr.DataArray]:
    """Return the true risks, by name, of a finished optimum or assessment of the study.

    `names` may also include fill_rate.
    """
    inputs = {
        name: xr.DataArray(policy[name].variable)
        for name in _POLICY_INPUTS
        if name in policy.data_vars
    }
    scenarios = Scenarios(study, "lot_size", inputs)
    broadcast = {name: scenarios.space.broadcast(array) for name, array in inputs.items()}
    risks = {name: np.empty(tuple(scenarios.sizes.values())) for name in names}

    def fill(block: Block) -> None:
        values = {name: scenarios.take(array, block) for name, array in broadcast.items()}
        region: tuple[Any, ...] = (*(block[name] for name in scenarios.sizes), ...)
        _fill_true_risks(scenarios, block, values, {name: risks[name][region] for name in names})

    tiling = cut_into_blocks(scenarios.sizes, block_size(scenarios.count, *_SCENARIOS_A_BLOCK))
    for _ in with_progress(in_parallel(fill, tiling), len(tiling), "Checking risks"):
        pass
    arrays = {name: xr.DataArray(described(name, scenarios.sizes, risks[name])) for name in names}
    return {name: array.transpose(*policy["profit"].dims) for name, array in arrays.items()}


def prepare_true_risks(study: Study) -> None:
    """Start compiling the kernels for the study's true risks in the background."""
    if study.yields._has_distribution and not holds_stock(study.service).all():
        autocorrelated = bool(np.any(study.yields.run_correlation)) or None
        for build in (
            build_of(measure_stock, None, autocorrelated),
            build_of(measure_risks, autocorrelated),
        ):
            compile_in_background([build], [INDEPENDENT_SOLVER])


def rename_clashing_labels(labels: xr.Dataset, names: Collection[str]) -> xr.Dataset:
    """Return the dataset with each coordinate that has one of the `names` as NAME_given.

    Raise InputError if the clash is with a dimension, or if NAME_given is taken.
    """
    clashing = [key for key in (*labels.dims, *labels.coords) if str(key).lower() in names]
    for key in clashing:
        if key in labels.dims or f"{key}_given" in labels.coords:
            raise InputError(
                f"The dimension or label {key!r} clashes with the measure of that name. Rename it."
            )
    return labels.rename({key: f"{key}_given" for key in clashing})


class _WithTrueRisks(Job):
    """A policy job with the true risks in `names` as further outputs."""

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
        values = {name: out[name].ravel() for name in _POLICY_INPUTS if name in out}
        _fill_true_risks(self.scenarios, block, values, {name: out[name] for name in self.names})


def _fill_true_risks(scenarios: Scenarios, block: Block, values: Arrays, out: Arrays) -> None:
    """Write to `out` the true risks that it names, for the scenarios of a block.

    `values` has one policy a scenario, as measured by that scenario's own service rule.
    """
    runs, lots = values["n"], values["lot_size"]
    rule_risk = values["shortage_probability"]
    stocked = ~np.isnan(values.get("fill_rate", np.nan * rule_risk))  # only a stock has a fill rate
    wanted = ~stocked & ~np.isnan(rule_risk + lots) & scenarios.study.yields._has_distribution
    if fractions_in(lots[wanted]).size:
        warn(
            "The true risks are unknown where lot_size is not whole. Size the runs by a whole "
            "lot_size, or by a T that makes one."
        )
    wanted &= lots == np.rint(lots)
    measured: dict[str, Arrays] = {}
    for name, array in out.items():
        service, source = _SOURCES[name]
        risks = np.full(rule_risk.size, np.nan)
        if SERVICES[service].holds_stock:
            selected, stock = wanted, 0
            risks[stocked] = values.get(source, risks)[stocked]
        else:
            selected, stock = wanted & (runs <= MOST_RUNS), None
        if selected.any():
            if service not in measured:
                study = _study_under(service, scenarios, block, selected)
                n, lot_size = (_along_scenarios(x[selected]) for x in (runs, lots))
                job = AssessmentJob(study, n, lot_size, T=None, safety_stock=stock)
                measured[service] = job.compute({"scenario": slice(0, int(selected.sum()))})
            risks[selected] = measured[service][source]
        array[...] = risks.reshape(array.shape)


def _study_under(service: str, scenarios: Scenarios, block: Block, selected: np.ndarray) -> Study:
    """Return an unlabelled study of a block's `selected` scenarios, under another service rule."""
    count = math.prod(shape_of(block, scenarios.sizes))
    flat = {
        name: _along_scenarios(
            scenarios.take(values, block, np.empty(count, values.dtype))[selected]
        )
        for name, values in scenarios.space.values().items()
        if name != "yield_model"
    }
    # Here ε promises nothing. It only sets how small a risk is resolved.
    risk = np.maximum(flat.get("shortage_risk", PARAMETERS["shortage_risk"].example), LEAST_RISK)
    changes = {"service": service, "inventory": "exact", "shortage_risk": risk}
    return scenarios.study.replace(**flat | changes)


def _along_scenarios(values: Floats) -> xr.DataArray:
    """Return the values as a DataArray with the one dimension "scenario"."""
    return xr.DataArray(values, dims="scenario")
