"""Variance-based sensitivity of the optimum."""

import logging
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from ..engine.jobs.optimizer import OptimumJob
from ..engine.memory import require_memory
from ..errors import InputError, checked_seed, one_of, shown, whole_number
from ..kernels.runtime.compiler import Floats
from ..model.axes import as_numbers, check_range
from ..model.parameters import check_keys
from ..model.ranges import check_logarithmic
from ..model.study import Study, require_study
from ..progress import with_progress
from ..results.attributes import grid_attribute, labels_of
from ..results.descriptions import described
from .whole_lots import with_rate_free

_OUTPUTS = ("profit", "n", "lot_size")
_RESAMPLES = 100


def sobol(
    study: Study, ranges: Mapping[str, Any], *, samples: int = 4096, seed: int | None = None
) -> xr.Dataset:
    """First-order and total Sobol indices of the optimal profit, n and lot, with 95% intervals.

    `ranges` maps parameters to (low, high), for a uniform law, to SciPy distributions, or to
    {"start": low, "stop": high, "scale": "log"}, for one that is uniform in the logarithm.
    `samples` is a power of two. An output that never varies is flagged `constant`, and its
    indices are NaN. Without a seed, a fresh one is drawn and recorded in the attributes.
    """
    require_study(study)
    study = with_rate_free(study)
    laws, samples, seed = check_sampling(study, ranges, samples, seed)
    count = len(laws)
    random = np.random.default_rng(seed)

    # Saltelli's design: two independent samples, and the first with each column from the second.
    unit = stats.qmc.Sobol(2 * count, bits=64, rng=random).random(samples).T
    design = {}
    for at, (name, law) in enumerate(laws.items()):
        first, second = (_draw(name, law, unit[row]) for row in (at, count + at))
        mixed = [second if column == at else first for column in range(count)]
        # A sample's rows lie together, since those that differ only in a cost share their work.
        design[name] = np.column_stack([first, second, *mixed]).ravel()
    sampled = study.replace(**{name: xr.DataArray(x, dims="sample") for name, x in design.items()})
    if swept := [name for name in sampled.space.sizes if name != "sample"]:
        raise InputError(
            f"The study sweeps {', '.join(swept)}, and Sobol indices are for one scenario. "
            f"Give {swept[0]} a range too, or fix it at one value."
        )
    job = OptimumJob(sampled)
    logging.getLogger("epqsweep").info("The Sobol indices take %s optima.", f"{job.cells:,}")
    best, names = job.collect(), (*_OUTPUTS, *job.rule.outputs)
    _refuse_gaps(design, ~best["feasible"].values, "have no feasible policy")
    _refuse_gaps(design, np.isinf(best["n"].values), "are best with endless cycles (n = inf)")
    if edge := best["on_boundary"].values.mean():
        warnings.warn(
            f"In {100 * edge:.3g}% of the samples the optimum is on the edge of the policies "
            "searched, so the indices describe the grid as much as the plant. Widen it, "
            "or leave it out.",
            stacklevel=2,
        )

    outputs = np.stack([best[name].values.reshape(samples, count + 2).T for name in names], axis=1)
    constant = np.ptp(outputs, axis=(0, 2)) <= 1e-12 * np.abs(outputs).max(axis=(0, 2))
    estimate, margin = np.full((2, 2, len(names), count), np.nan)
    if not constant.all():
        estimate[:, ~constant], margin[:, ~constant] = _indices(outputs[:, ~constant], random)

    variables = {"constant": described("constant", ["output"], constant)}
    for at, name in enumerate(("first_order", "total_order")):
        for suffix, sign in (("", 0), ("_low", -1), ("_high", 1)):
            values = estimate[at] + sign * margin[at]
            variables[name + suffix] = described(name + suffix, ["output", "parameter"], values)
    labels = {"output": list(names), "parameter": list(laws)}
    result = labels_of(sampled).drop_dims("sample").assign(variables)
    # The ranged parameters are recorded at their medians, so that the result holds a whole study.
    result = result.assign(
        {name: described(name, [], law(0.5), study.units) for name, law in laws.items()}
    )
    result = result.assign_coords({name: described(name, [name], x) for name, x in labels.items()})
    return result.assign_attrs(content="sobol", samples=samples, seed=seed, **grid_attribute(study))


def check_sampling(
    study: Study, ranges: Mapping[str, Any], samples: int, seed: int | None
) -> tuple[dict[str, Any], int, int]:
    """The quantile functions, the number of samples and the seed."""
    laws, samples = _laws(study, ranges), whole_number("samples", samples, 16, 2**22)
    if samples & (samples - 1):
        raise InputError(
            f"samples = {samples} is not a power of two. Use {1 << samples.bit_length()}."
        )
    count = len(laws)
    require_memory(samples * (count + 2) * (16 * count + 250), f"samples = {samples}", "Use fewer.")
    return laws, samples, checked_seed(seed)


def _laws(study: Study, ranges: Mapping[str, Any]) -> dict[str, Any]:
    """Each parameter's quantile function."""
    if not isinstance(ranges, Mapping) or not ranges:
        raise InputError(f'ranges = {shown(ranges)} names no parameter. Try {{"price": (4, 6)}}.')
    check_keys(ranges, study.parameter_names, "ranges")
    laws = {}
    for name, given in ranges.items():
        if quantile := getattr(given, "ppf", None) or getattr(given, "icdf", None):
            laws[name] = quantile
            continue
        scale = "linear"
        if isinstance(given, Mapping):
            check_keys(given, ("start", "stop", "scale"), f"The range of {name}")
            scale = one_of(f"{name}: scale", given.get("scale", scale), ("linear", "log"))
            given = [given[key] for key in ("start", "stop") if key in given]
        ends = check_range(name, as_numbers(name, given))
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise InputError(
                f"The range of {name}, {shown(given)}, must be (low, high) with low below high, "
                "or a SciPy distribution."
            )
        if scale == "log":
            check_logarithmic(name, *ends)
        law = stats.loguniform(*ends) if scale == "log" else stats.uniform(ends[0], np.ptp(ends))
        laws[name] = law.ppf
    return laws


def _draw(name: str, law: Any, unit: Floats) -> Floats:
    try:
        return check_range(name, np.asarray(law(unit), float))
    except TypeError:
        raise InputError(
            f"The distribution of {name} has no parameters. Call it with some."
        ) from None
    except InputError as error:
        raise InputError(f"A sample of {error} Truncate the distribution of {name}.") from None


def _refuse_gaps(design: Mapping[str, Floats], gaps: np.ndarray, problem: str) -> None:
    if not gaps.any():
        return
    share = f"{100 * gaps.mean():.3g}% of the samples {problem}. Dropping them would be a bias."
    if gaps.all():
        raise InputError(f"{share} Check that good output can exceed demand_rate in these ranges.")
    # To blame is the parameter whose values differ most between the samples with and without.
    tests = {name: stats.ks_2samp(x[gaps], x[~gaps], method="asymp") for name, x in design.items()}
    name = max(tests, key=lambda key: tests[key].statistic)
    side = "low" if tests[name].statistic_sign > 0 else "high"
    raise InputError(f"{share} Most to blame is {name}: narrow its range at the {side} end.")


def _indices(outputs: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    """First-order and total indices, and their 95% margins, on (order, output, parameter)."""
    count, kept, samples = outputs.shape
    if (count - 2, kept) == (1, 1):  # SciPy fails on a single index
        estimates, margins = _indices(outputs.repeat(2, axis=1), random)
        return estimates[:, :1], margins[:, :1]

    def estimate(rows: np.ndarray) -> Floats:
        chosen = outputs.take(rows, axis=2)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = stats.sobol_indices(
                func={"f_A": chosen[0], "f_B": chosen[1], "f_AB": chosen[2:]}, n=samples
            )
        return np.reshape([found.first_order, found.total_order], (2, kept, count - 2))

    # SciPy's own interval is BCa, whose jackknife is quadratic in the samples.
    draws = with_progress(range(_RESAMPLES), _RESAMPLES, "Resampling")
    errors = np.std(
        [estimate(random.integers(samples, size=(samples,))) for _ in draws], axis=0, ddof=1
    )
    return estimate(np.arange(samples)), stats.norm.ppf(0.975) * errors
