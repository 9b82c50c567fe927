"""Pictures of results. Each function draws on the given Axes, or a new one, and returns it."""

from .fit import fitted_counts
from .optima import curve, heatmap
from .policy import stock_path, surface
from .sensitivity import sobol, tornado

__all__ = ["curve", "fitted_counts", "heatmap", "sobol", "stock_path", "surface", "tornado"]
