"""Pictures of results.

`figure` returns a whole matplotlib Figure. Every other function draws on an Axes and returns it.
"""

from .curves import curve
from .figures import figure
from .fit import defect_rates, fitted_counts
from .maps import heatmap
from .policy_surface import surface
from .sensitivity import sobol, tornado
from .stock import stock_path

__all__ = [
    "curve",
    "defect_rates",
    "figure",
    "fitted_counts",
    "heatmap",
    "sobol",
    "stock_path",
    "surface",
    "tornado",
]
