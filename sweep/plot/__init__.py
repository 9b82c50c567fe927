"""Pictures of results. Each function draws on the given Axes, or a new one, and returns it."""

from .fit import defect_rates, fitted_counts
from .optima import curve, heatmap
from .policy_surface import surface
from .sensitivity import sobol, tornado
from .stock import stock_path

__all__ = [
    "curve",
    "defect_rates",
    "fitted_counts",
    "heatmap",
    "sobol",
    "stock_path",
    "surface",
    "tornado",
]
