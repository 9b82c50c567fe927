"""Variance-based sensitivity of the optimum."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from ..engine.checks.losses import warn_of_losses
from ..engine.jobs.optimizer import OptimumJob
from ..engine.memory import require_memory
from ..errors import InputError, called_by_user, checked_seed, one_of, quoted, warn, whole_number
from ..kernels.runtime.annotations import Floats
from ..model.axes import as_numbers, check_range
from ..model.parameters import check_keys
from ..model.ranges import check_logarithmic
from ..model.study import Study, require_study
from ..progress import with_progress
from ..results.attributes import grid_attribute, labels_of
from ..results.descriptions import described
from .whole_lots import with_rate_free

_OUTPUTS = ("profit", "n", "lot_size")
_RESAMPLES = 100  # The bootstrap resamples behind each confidence interval.


def sobol(
    study: Study, ranges: Mapping[str, Any], *, samples: int = 4096, seed: int | None = None
) -> xr.Dataset:
    """Compute how much of the variance of the optimum is due to each uncertain parameter.

    All the parameters in `ranges` vary at once, independently, and each sample is optimised. With k
    parameters that takes (k + 2) * `samples` optima, so start with a few hundred samples under a
    rule with a stock.

    Parameters
    ----------
    study : Study
        The plant and its yield model. Any parameter that it sweeps must be in `ranges`.
    ranges : mapping
        The distribution of each uncertain parameter, by name and in the parameter's own unit:
        `(low, high)` for a uniform one, `{"start": low, "stop": high, "scale": "log"}` for one
        that is uniform in the logarithm, or a SciPy distribution.
    samples : int, default 4096
        The number of base samples: a power of two from 16 to 2**22.
    seed : int, optional
        Makes the result repeatable. By default a fresh seed is drawn.

    Returns
    -------
    xarray.Dataset
        On the dimensions (output, parameter), where the outputs are the optimal "profit", "n",
        "lot_size" and, if the rule has one, "safety_stock":

        - `first_order`: the fraction of the output's variance due to the parameter alone.
        - `total_order`: that fraction with the parameter's interactions added.
        - `first_order_low`, `first_order_high`, `total_order_low`, `total_order_high`: the ends
          of their 95% bootstrap intervals.

        `constant`, on (output), flags an output that never varies, whose indices are NaN. The
        study's parameters are recorded too, those in `ranges` at their medians, and the
        attributes hold `samples` and `seed`.

    Raises
    ------
    InputError
        If a range is invalid, or any sample has no feasible policy or is best with n = inf.

    Warns
    -----
    UserWarning
        If some optima are on the edge of the policies searched.

    Examples
    --------
    >>> import epqsweep as eq
    >>> study = eq.Study(eq.paper.BASE_PLANT, eq.CorrelatedBinomial(0.15, rho=0.3))
    >>> ranges = {"price": (4.8, 5.2), "defect_rate": (0.12, 0.18)}
    >>> indices = eq.sobol(study, ranges, samples=1024, seed=0)
    >>> indices["total_order"].sel(output="profit").values.round(1).tolist()
    [0.3, 0.7]
    """
    require_study(study)
    study = with_rate_free(study)
    quantile_functions, samples, seed = check_sampling(study, ranges, samples, seed)
    count = len(quantile_functions)
    random = np.random.default_rng(seed)

    # Saltelli's design: two independent samples, and the first with each column from the second.
    uniforms = stats.qmc.Sobol(2 * count, bits=64, rng=random).random(samples).T
    design = {}
    for index, (name, quantile) in enumerate(quantile_functions.items()):
        first, second = (_draw(name, quantile, uniforms[row]) for row in (index, count + index))
        mixed = [second if column == index else first for column in range(count)]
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
    infeasible, endless = ~best["feasible"].values, np.isinf(best["n"].values)
    _refuse_unusable_samples(design, infeasible, "have no feasible policy")
    _refuse_unusable_samples(design, endless, "are best with endless cycles (n = inf)")
    if called_by_user():
        warn_of_losses(best)
    if share_on_edge := best["on_boundary"].values.mean():
        warn(
            f"In {100 * share_on_edge:.3g}% of the samples the optimum is on the edge of the "
            "policies searched, so the indices describe the grid as much as the plant. Widen the "
            "ranges of n and of T or lot_size, or leave them out of the study."
        )

    outputs = np.stack([best[name].values.reshape(samples, count + 2).T for name in names], axis=1)
    constant = np.ptp(outputs, axis=(0, 2)) <= 1e-12 * np.abs(outputs).max(axis=(0, 2))
    estimate, margin = np.full((2, 2, len(names), count), np.nan)
    if not constant.all():
        estimate[:, ~constant], margin[:, ~constant] = _indices(outputs[:, ~constant], random)

    variables = {"constant": described("constant", ["output"], constant)}
    for index, name in enumerate(("first_order", "total_order")):
        for suffix, sign in (("", 0), ("_low", -1), ("_high", 1)):
            values = estimate[index] + sign * margin[index]
            variables[name + suffix] = described(name + suffix, ["output", "parameter"], values)
    labels = {"output": list(names), "parameter": list(quantile_functions)}
    result = labels_of(sampled).drop_dims("sample").assign(variables)
    # The ranged parameters are recorded at their medians, so that the result holds a whole study.
    for name, quantile in quantile_functions.items():
        result[name] = described(name, [], quantile(0.5), study.units)
    result = result.assign_coords({name: described(name, [name], x) for name, x in labels.items()})
    return result.assign_attrs(content="sobol", samples=samples, seed=seed, **grid_attribute(study))


def check_sampling(
    study: Study, ranges: Mapping[str, Any], samples: int, seed: int | None
) -> tuple[dict[str, Any], int, int]:
    """Return each parameter's quantile function, the number of samples and the seed.

    Raises InputError if an argument of `sobol` is invalid, or the samples do not fit in memory.
    """
    if not isinstance(ranges, Mapping) or not ranges:
        raise InputError(f'ranges = {quoted(ranges)} names no parameter. Try {{"price": (4, 6)}}.')
    check_keys(ranges, study.parameter_names, "ranges")
    quantile_functions = {name: _quantile_function(name, given) for name, given in ranges.items()}
    samples = whole_number("samples", samples, 16, 2**22)
    if samples & (samples - 1):
        raise InputError(
            f"samples = {samples} is not a power of two. Use {1 << samples.bit_length()}."
        )
    count = len(quantile_functions)
    require_memory(
        samples * (count + 2) * (16 * count + 250), f"samples = {samples}", "Use fewer samples."
    )
    return quantile_functions, samples, checked_seed(seed)


def _quantile_function(name: str, given: Any) -> Any:
    """Return the quantile function of the range or distribution given for the parameter `name`."""
    if quantile := getattr(given, "ppf", None) or getattr(given, "icdf", None):
        return quantile
    scale = "linear"
    if isinstance(given, Mapping):
        check_keys(given, ("start", "stop", "scale"), f"The range of {name}")
        scale = one_of(f"{name}: scale", given.get("scale", scale), ("linear", "log"))
        given = [given[key] for key in ("start", "stop") if key in given]
    ends = check_range(name, as_numbers(name, given))
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise InputError(
            f"The range of {name}, {quoted(given)}, must be (low, high) with low below high, "
            "or a SciPy distribution."
        )
    if scale == "log":
        check_logarithmic(name, *ends)
        return stats.loguniform(*ends).ppf
    return stats.uniform(ends[0], np.ptp(ends)).ppf


def _draw(name: str, quantile: Any, uniforms: Floats) -> Floats:
    """Return values of the parameter `name` at the probabilities `uniforms`, if all are valid."""
    try:
        return check_range(name, np.asarray(quantile(uniforms), float))
    except InputError as error:
        raise InputError(f"A sample of {error} Truncate the distribution of {name}.") from None
    except (TypeError, ValueError):
        raise InputError(
            f"The distribution of {name} needs one number for each of its parameters, as in "
            "scipy.stats.norm(5, 0.1)."
        ) from None


def _refuse_unusable_samples(
    design: Mapping[str, Floats], unusable: np.ndarray, problem: str
) -> None:
    """Raise InputError if any sample is `unusable`, and name the parameter most to blame.

    `design` holds each parameter's sampled values. `problem` ends the sentence "x% of the samples".
    """
    if not unusable.any():
        return
    share = (
        f"{100 * unusable.mean():.3g}% of the samples {problem}. Leaving them out "
        "would distort the indices."
    )
    if unusable.all():
        raise InputError(f"{share} Check that good output can exceed demand_rate in these ranges.")
    # To blame is the parameter whose values differ most between the samples with and without.
    tests = {
        name: stats.ks_2samp(x[unusable], x[~unusable], method="asymp")
        for name, x in design.items()
    }
    name = max(tests, key=lambda key: tests[key].statistic)
    side = "low" if tests[name].statistic_sign > 0 else "high"
    raise InputError(f"{share} Most to blame is {name}: narrow its range at the {side} end.")


def _indices(outputs: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the Sobol indices and their 95% margins, each on (order, output, parameter).

    `outputs` lies on (design column, output, sample). The orders are first, then total.
    """
    design_columns, output_count, samples = outputs.shape
    shape = output_count, design_columns - 2  # of each order's indices
    if shape == (1, 1):  # SciPy fails on a single index
        estimates, margins = _indices(outputs.repeat(2, axis=1), random)
        return estimates[:, :1], margins[:, :1]

    def estimate(rows: np.ndarray) -> Floats:
        """Return the first-order and total indices from the samples at the positions `rows`."""
        chosen = outputs.take(rows, axis=2)
        with np.errstate(divide="ignore", invalid="ignore"):
            indices = stats.sobol_indices(
                func={"f_A": chosen[0], "f_B": chosen[1], "f_AB": chosen[2:]}, n=samples
            )
        return np.reshape([indices.first_order, indices.total_order], (2, *shape))

    # SciPy's own interval is BCa, whose jackknife is quadratic in the samples.
    draws = with_progress(range(_RESAMPLES), _RESAMPLES, "Resampling")
    resampled = [estimate(random.integers(samples, size=(samples,))) for _ in draws]
    return estimate(np.arange(samples)), stats.norm.ppf(0.975) * np.std(resampled, axis=0, ddof=1)
