"""What a fit returns."""

from __future__ import annotations  # keeps the aliases short in help()

from dataclasses import dataclass, field

from ..kernels.runtime.annotations import Floats
from ..model.yields import YieldModel


@dataclass(frozen=True)
class YieldFit:
    """A yield model fitted to inspection counts, as `fit_yield` returns it.

    Attributes
    ----------
    model : str
        "binomial", "correlated-binomial" or "interrupted-geometric".
    yields : YieldModel
        The model at the estimates, ready for a `Study`.
    estimates : dict of str to float
        The estimate of each parameter that was not fixed.
    intervals : dict of str to (float, float)
        The 95% confidence interval of each estimate, by profile likelihood. The correlated
        binomial's have Bartlett's correction for a short log. That of run_correlation comes from
        the long-run variance.
    unidentified : tuple of str
        The parameters that the data do not determine: their interval is wider than 0.75.
    log_likelihood : float
        The maximum of the log-likelihood, which treats the runs as independent.
    aic : float
        Akaike's information criterion. Of two models for the same counts, the lower is better.
    rho_p_value : float or None
        The p-value of the test of ρ = 0. None unless the model is the correlated binomial.
    lot_size, defects : numpy.ndarray
        The items inspected and the defects found in each run.
    drift_p_value : float or None
        The p-value of the test that the defect rate never drifts or steps. This and the
        attributes below are None with fewer than five runs.
    serial_p_value : float or None
        The p-value of the test that consecutive runs are uncorrelated.
    step : int or None
        The position, from 0, of the first run after the likeliest step in the defect rate. It is
        given even where the runs are steady.
    verdict : str or None
        "steady"; "spells" (bad runs come together); "step" (the defect rate changed); "step or
        spells"; "turns" (good and bad runs alternate); or "sorted" (the rate only moves one way).
    run_correlation : float or None
        The estimate of r, whether or not `yields` includes it. None for the binomial.
    run_correlation_interval : (float, float) or None
        The 95% confidence interval of r. None for the binomial.
    """

    model: str
    yields: YieldModel
    estimates: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    unidentified: tuple[str, ...]
    log_likelihood: float
    aic: float
    rho_p_value: float | None
    lot_size: Floats = field(repr=False, compare=False)
    defects: Floats = field(repr=False, compare=False)
    drift_p_value: float | None = None
    serial_p_value: float | None = None
    step: int | None = None
    verdict: str | None = None
    run_correlation: float | None = None
    run_correlation_interval: tuple[float, float] | None = None
