"""What a fit returns."""

from __future__ import annotations  # keeps the aliases short in help()

from dataclasses import dataclass, field

from ..kernels.runtime.compiler import Floats
from ..model.yields import YieldModel


@dataclass(frozen=True)
class YieldFit:
    model: str
    yields: YieldModel  # ready for a Study
    estimates: dict[str, float]  # of the free parameters
    intervals: dict[str, tuple[float, float]]  # 95%, by profile likelihood
    unidentified: tuple[str, ...]  # parameters that the data leave open
    log_likelihood: float
    aic: float
    rho_p_value: float | None  # of the test of ρ = 0; for the correlated binomial only
    lot_size: Floats = field(repr=False, compare=False)
    defects: Floats = field(repr=False, compare=False)
    drift_p_value: float | None = None  # of the test that the defect rate never drifts or steps
    serial_p_value: float | None = None  # of the test that consecutive runs are uncorrelated
    step: int | None = None  # the position of the first run after the likeliest step
    verdict: str | None = None  # steady, spells, step, "step or spells", turns or sorted
    run_correlation: float | None = None  # estimated, whether or not `yields` has it
    run_correlation_interval: tuple[float, float] | None = None
